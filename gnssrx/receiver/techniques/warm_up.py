"""Compile the receiver's kernels on a spare core, while a first run is busy with other things.

numba compiles one kernel at a time in each process. A second process fills the same disk cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from gnssrx import progress
from gnssrx.compute.workers import Workers, available_cores
from gnssrx.frontends.stream import Recording
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.direct.following import follow_briefly
from gnssrx.tracking.direct.track import RowStore

_RATE_HZ, _IF_HZ, _DURATION_S = 5e6, 1.2e6, 0.1
_PROGRAM = (
    "from gnssrx.compute.tuning import tune_process; tune_process(uses_dask=False); "
    f"from {__name__} import track_a_made_up_signal; track_a_made_up_signal()"
)


@contextmanager
def receiver_compiling() -> Iterator[None]:
    """If the block has to compile any kernel, the receiver's are compiled beside it."""
    helpers: list[subprocess.Popen] = []
    announce, quiet = progress.on_compile, subprocess.DEVNULL

    def on_compile() -> None:
        announce()
        if not helpers and available_cores() > 1:
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _PROGRAM]
                helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    progress.on_compile = on_compile
    try:
        yield
    finally:
        progress.on_compile = announce
        for helper in helpers:
            helper.kill()
            helper.wait()


def track_a_made_up_signal() -> int:
    """It takes the kernels of acquisition, tracking and correlation. Returns the tracks held."""
    time_s = np.arange(round(_RATE_HZ * _DURATION_S)) / _RATE_HZ
    code = L1CA.replica(1)[(time_s * L1CA.chip_rate_hz).astype(int) % L1CA.code_chips]
    noise = 5 * np.random.default_rng(0).standard_normal(len(time_s))
    samples = np.round(code * np.cos(2 * np.pi * _IF_HZ * time_s) + noise).astype(np.int8)
    (channel,) = Recording.from_arrays(samples, sample_rate=_RATE_HZ, if_hz=_IF_HZ).channels
    mixer, windows = Mixer(channel, L1CA.carrier_hz), {1: (-500.0, 500.0)}
    with closing(RowStore()) as store, Workers(1) as workers:
        span_s, settings = (0.0, _DURATION_S), AcquisitionSettings()
        return len(follow_briefly(mixer, L1CA, windows, *span_s, store, workers, settings))
