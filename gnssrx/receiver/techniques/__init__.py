"""The ways to correlate a reflection. A new one is a class and a line in the table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from gnssrx.errors import InputError
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch

_RUN_S = 1.0
_RUN_PIXELS = 500_000  # of one reflection, so that short epochs of a large grid fit in memory


class Technique(Protocol):
    """Made from `(tracked, settings)`."""

    satellites: list[str]  # those to steer
    axes: dict[str, np.ndarray]  # of the product
    attributes: dict[str, Any]

    def correlate_run(self, epochs: Sequence[Epoch]) -> list[dict[str, Any]]:
        """The samples of one of `runs_of`, by epoch; threads call it at once for different runs.

        Each holds epoch, satellite, signal, channel, flags, looks, chip_length_m, ddm and what else
        the technique measures. The pipeline adds time, geometry, noise and SNR where absent.
        """


def runs_of(epochs: Iterable[Epoch], pixels: int = 1) -> Iterator[list[Epoch]]:
    """Unbroken runs of epochs, each of about a second or a single longer epoch.

    `pixels` are those of one DDM.
    """
    run: list[Epoch] = []
    for epoch in epochs:
        if run and (
            epoch.stretch is not run[-1].stretch
            or epoch.number != run[-1].number + 1
            or (len(run) + 1) * pixels > _RUN_PIXELS
            or epoch.stop_s - run[0].start_s > _RUN_S + 1e-6
        ):
            yield run
            run = []
        run.append(epoch)
    if run:
        yield run


# Module and class, imported on use.
TECHNIQUES = {
    "clean": ("clean_replica", "CleanReplica"),
    "interferometric": ("interferometry", "Interferometric"),
}


def find_technique(name: str) -> Callable[[Tracked, Settings], Technique]:
    if name not in TECHNIQUES:
        raise InputError(f"--technique: '{name}' is unknown; choose {' or '.join(TECHNIQUES)}")
    module, kind = TECHNIQUES[name]
    return getattr(import_module(f"gnssrx.receiver.techniques.{module}"), kind)
