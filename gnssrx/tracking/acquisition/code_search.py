"""Parallel code search: every delay at once by FFT, for each satellite and Doppler.

It only proposes cells. `refinement` decides which hold a signal.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnssrx.compute import fft
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.circular_correlation import split_spectra, strongest_delays
from gnssrx.tracking.correlators.baseband import Baseband, binned
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import elements_per_segment

_LEAST_BINS_PER_ELEMENT = 1.6  # rounded up to a power of two for the period
_FEW_LOOKS = 20


class Candidate(NamedTuple):
    prn: int
    doppler_hz: float
    code_start_s: float  # of a code period, in the recording's time
    ratio: float  # the cell's power over the mean of all delays at its Doppler
    looks: int  # with which noise would vary as much as those delays do; cross-correlations cut it


class CodeSearch:
    """The spectra of `blocks` stretches of samples from `start_s`, ready for any satellite.

    A block is `periods` code periods, summed coherently. Doppler bins are half of 1 / block apart,
    which loses 0.9 dB at worst. `thorough` makes up for a short recording or a weak signal, with
    the power of every component of the signal, and for few looks with twice the delays.
    From a mixer, only a block's samples are in memory at once.
    """

    def __init__(
        self,
        source: Baseband | Mixer,
        signal: Signal,
        start_s: float,
        blocks: int,
        thorough: bool,
        periods: int = 1,
    ) -> None:
        self._signal, self._start_s, self._periods = signal, start_s, periods
        self._period_s = signal.period_ms * 1e-3
        self._components = len(signal.components) if thorough else 1
        self.doppler_step_hz = 0.5 / (periods * self._period_s)
        elements = elements_per_segment(signal) * signal.period_ms
        finer = 2 if thorough and blocks * self._components < _FEW_LOOKS else 1
        self.delays = finer << math.ceil(math.log2(_LEAST_BINS_PER_ELEMENT * elements))
        size = periods * self.delays
        block_s, padded = periods * self._period_s, fft.plan((2 * size,))

        def spectrum(block: int) -> np.ndarray:
            first_s, baseband = start_s + block * block_s, source
            if isinstance(baseband, Mixer):
                baseband = baseband.block(first_s - block_s / 100, first_s + 1.01 * block_s)
            bins = binned(baseband, first_s, block_s / size, size)
            padded.input[:size], padded.input[size:] = bins, 0
            return padded.run()

        self._spectra = split_spectra(map(spectrum, range(blocks)), blocks, 2 * size)
        self._spectra /= max(self._spectra.max(), 1e-30)  # so that no fourth power overflows

    def log_cells(self, low_hz: float, high_hz: float) -> float:
        """The logarithm of the number of cells in a range of Dopplers."""
        return math.log(((high_hz - low_hz) / self.doppler_step_hz + 1) * self.delays)

    def candidates(
        self, prn: int, low_hz: float, high_hz: float, blocks: int | None = None
    ) -> list[Candidate]:
        """Each Doppler bin's best delay, strongest first, in all blocks or the first `blocks`."""
        step_hz = self.doppler_step_hz
        steps = range(round(low_hz / step_hz), round(high_hz / step_hz) + 1)
        codes = np.array(
            [_code_spectrum(self._signal, prn, c, self.delays) for c in range(self._components)]
        )
        slip = -self._periods * self.delays * step_hz / self._signal.carrier_hz
        # A tone lifts every delay of its Doppler alike, so each Doppler has its own floor.
        delays, ratios, variances = strongest_delays(self._spectra[:blocks], codes, steps, slip)
        starts_s = (self._start_s + self._period_s * delays / self.delays).tolist()
        most = len(self._spectra[:blocks]) * self._components
        looks = np.maximum(np.round(1 / np.maximum(variances, 1 / most)), 1).astype(int)
        found = zip(steps, starts_s, ratios.tolist(), looks.tolist(), strict=True)
        cells = [Candidate(prn, step * step_hz, *measured) for step, *measured in found]
        return sorted(cells, key=lambda candidate: -candidate.ratio)


@lru_cache(maxsize=64)
def _code_spectrum(signal: Signal, prn: int, component: int, bins: int) -> np.ndarray:
    """The conjugate spectrum of the code, averaged over each bin as the samples are."""
    code = signal.replica(prn, component)
    running = np.concatenate([[0], np.cumsum(code)])
    edges = np.linspace(0, len(code), bins + 1)
    averaged = np.diff(np.interp(edges, np.arange(len(running)), running))
    return np.conj(fft.fft(averaged * abs(signal.components[component].amplitude) / bins**0.5))
