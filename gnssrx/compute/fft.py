"""The one door to the FFT library: single-precision FFTW plans, made once per thread and shape."""

import sys
import threading
from functools import cache
from importlib import import_module, machinery, util
from typing import Any

import numpy as np

_PLANS_KEPT = 16
_planner_lock = threading.Lock()  # FFTW's planner is not thread-safe; running a plan is
_local = threading.local()


@cache
def _pyfftw() -> Any:
    """pyFFTW's compiled core alone. Its package imports Dask and scipy.fft, which takes 0.6 s."""
    package = util.find_spec("pyfftw")
    folders = package and package.submodule_search_locations
    core = machinery.PathFinder.find_spec("pyfftw.pyfftw", list(folders)) if folders else None
    if "pyfftw" in sys.modules or core is None or core.loader is None:
        return import_module("pyfftw")
    module = util.module_from_spec(core)
    core.loader.exec_module(module)
    sys.modules.pop(core.name, None)  # so that a later `import pyfftw` finds nothing amiss
    return module


class FftPlan:
    """A complex64 transform along the last axis: fill `input`, call `run()`, use the result.

    The result is the plan's own buffer, which the next run overwrites. Neither direction scales.
    """

    def __init__(self, shape: tuple[int, ...], inverse: bool) -> None:
        with _planner_lock:
            pyfftw = _pyfftw()
        self.input: np.ndarray = pyfftw.empty_aligned(shape, np.complex64)
        self._output: np.ndarray = pyfftw.empty_aligned(shape, np.complex64)
        with _planner_lock:
            self._fftw: Any = pyfftw.FFTW(
                self.input,
                self._output,
                direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
                flags=("FFTW_ESTIMATE",),
            )
        self.input[...] = 0

    def run(self) -> np.ndarray:
        self._fftw.execute()
        return self._output


def plan(shape: tuple[int, ...], *, inverse: bool = False) -> FftPlan:
    """This thread's plan for `shape`.

    Plans are estimated, not timed: that costs no start-up, and gives the same bits on every run.
    """
    plans: dict[tuple, FftPlan] = _local.__dict__.setdefault("plans", {})
    key = (shape, inverse)
    if key not in plans:
        if len(plans) >= _PLANS_KEPT:
            del plans[next(iter(plans))]
        plans[key] = FftPlan(shape, inverse)
    return plans[key]


def fft(values: np.ndarray) -> np.ndarray:
    """The forward transform along the last axis, as a new complex64 array."""
    forward = plan(values.shape)
    forward.input[...] = values
    return forward.run().copy()


def ifft(spectrum: np.ndarray) -> np.ndarray:
    """The inverse of `fft`, as a new complex64 array."""
    inverse = plan(spectrum.shape, inverse=True)
    inverse.input[...] = spectrum
    return inverse.run() / np.float32(spectrum.shape[-1])
