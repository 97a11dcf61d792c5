"""The one door to the FFT library: single-precision FFTW plans, made once per thread and shape."""

import threading
from typing import Any

import numpy as np

_PLANS_KEPT = 16
_planner_lock = threading.Lock()  # FFTW's planner is not thread-safe; running a plan is
_local = threading.local()


class FftPlan:
    """A complex64 transform along the last axis: fill `input`, call `run()`, use the result.

    The result is the plan's own buffer, which the next run overwrites. Neither direction scales.
    """

    def __init__(self, shape: tuple[int, ...], inverse: bool) -> None:
        import pyfftw  # on first use, as it brings scipy.fft with it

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
