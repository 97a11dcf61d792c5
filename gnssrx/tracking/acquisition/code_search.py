"""Parallel code search: every delay at once by FFT, for each satellite and Doppler.

It only proposes cells. `refinement` decides which hold a signal.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnssrx.compute import fft
from gnssrx.compute.jit import fast_kernel
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.baseband import Baseband, binned
from gnssrx.tracking.correlators.replica import elements_per_segment


@dataclass(frozen=True)
class Candidate:
    prn: int
    doppler_hz: float
    code_start_s: float  # of a code period, in the recording's time
    ratio: float  # the cell's power over the mean of all delays at its Doppler


class CodeSearch:
    """The spectra of `periods` code periods from `start_s`, ready for any satellite.

    Doppler bins are half of 1 / period apart, which loses 0.9 dB at worst. `thorough` makes up for
    a short recording, with twice the delays and the power of every component of the signal.
    """

    def __init__(
        self, baseband: Baseband, signal: Signal, start_s: float, periods: int, thorough: bool
    ) -> None:
        self._signal, self._start_s = signal, start_s
        self._period_s = signal.period_ms * 1e-3
        self._components = len(signal.components) if thorough else 1
        self.looks = periods * self._components
        self.doppler_step_hz = 0.5 / self._period_s
        # Two bins to an element, rounded up to a size that the FFT likes.
        per_ms = 2048 * math.ceil(elements_per_segment(signal) / 1024) * (2 if thorough else 1)
        self.delays = per_ms * signal.period_ms
        bins = binned(baseband, start_s, self._period_s / self.delays, periods * self.delays)
        bins = bins.reshape(periods, self.delays) / max(np.abs(bins).mean(), 1e-30)
        half_bin = np.exp(-1j * np.pi * np.arange(self.delays) / self.delays)
        self._spectra = fft.fft(bins), fft.fft(bins * half_bin.astype(np.complex64))

    def candidates(self, prn: int, low_hz: float, high_hz: float) -> list[Candidate]:
        """The best delay of each Doppler bin in the range, strongest first."""
        codes = [self._code_spectrum(prn, component) for component in range(self._components)]
        inverse = fft.plan(self._spectra[0].shape, inverse=True)
        power = np.empty(self.delays, np.float32)
        first, last = round(low_hz / self.doppler_step_hz), round(high_hz / self.doppler_step_hz)
        found = []
        for step in range(first, last + 1):
            doppler_hz = step * self.doppler_step_hz
            slip = -self.delays * doppler_hz / self._signal.carrier_hz  # bins in each period
            power[:] = 0
            for code in codes:
                _shift_and_multiply(self._spectra[step % 2], step // 2, code, inverse.input)
                _add_aligned_power(inverse.run().view(np.float32), slip, power)
            # A tone lifts every delay of its Doppler alike, so each Doppler has its own floor.
            delay, floor = int(power.argmax()), float(power.mean())
            start_s = self._start_s + self._period_s * delay / self.delays
            ratio = float(power[delay]) / floor if floor > 0 else 0.0
            found.append(Candidate(prn, doppler_hz, start_s, ratio))
        return sorted(found, key=lambda candidate: -candidate.ratio)

    def _code_spectrum(self, prn: int, component: int) -> np.ndarray:
        """The conjugate spectrum of the code, averaged over each bin as the samples are."""
        code = self._signal.replica(prn, component)
        running = np.concatenate([[0], np.cumsum(code)])
        edges = np.linspace(0, len(code), self.delays + 1)
        averaged = np.diff(np.interp(edges, np.arange(len(running)), running))
        return np.conj(fft.fft(averaged / math.sqrt(self.delays)))


@fast_kernel
def _shift_and_multiply(spectra: np.ndarray, shift: int, code: np.ndarray, out: np.ndarray) -> None:
    shift %= len(code)
    split = len(code) - shift
    for period in range(len(spectra)):
        _multiply(spectra[period, shift:], code[:split], out[period, :split])
        _multiply(spectra[period, :shift], code[split:], out[period, split:])


@fast_kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] = left[k] * right[k]


@fast_kernel
def _add_aligned_power(correlations: np.ndarray, slip: float, power: np.ndarray) -> None:
    """Add each period's power, moved back by the code's slip since the first."""
    for period in range(len(correlations)):
        shift = round(slip * period) % len(power)
        split = len(power) - shift
        _add_power(correlations[period, 2 * shift :], power[:split])
        _add_power(correlations[period, : 2 * shift], power[split:])


@fast_kernel
def _add_power(parts: np.ndarray, power: np.ndarray) -> None:
    for k in range(len(power)):
        power[k] += parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
