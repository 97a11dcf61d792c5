"""What a satellite sends, as it leaves the front end's filter: codes, overlays and symbols."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gnssrx.gpstime import GpsTime
from gnssrx.signals.description import Signal

# Symbols of +1 and -1, given the number of the first in the week and their count.
Symbols = Callable[[int, int], np.ndarray]

_ENTRIES_PER_BANDWIDTH = 4  # linear interpolation then leaves images under -34 dB
_ODD_ENTRIES = 1001  # per millisecond; few sample rates fall in step with its multiples
_MARGIN_S = 1.0  # covers light time and clocks


def table_rate_hz(bandwidth_hz: float) -> float:
    """Entries per second of a waveform that is `bandwidth_hz` wide."""
    unit_hz = 1e3 * _ODD_ENTRIES
    return unit_hz * math.ceil(_ENTRIES_PER_BANDWIDTH * bandwidth_hz / unit_hz)


@lru_cache(maxsize=64)
def filtered_code(signal: Signal, prn: int, component: int, bandwidth_hz: float) -> np.ndarray:
    """One code period through an ideal filter, at `table_rate_hz`, for linear interpolation.

    It is summed from the Fourier series of the square chips. Sampling the chips first would
    alias their edges, and move the delay in steps wherever the rates are commensurate.
    """
    replica = signal.replica(prn, component)
    period_s = signal.period_ms / 1e3
    size = round(table_rate_hz(bandwidth_hz) * period_s)
    harmonic = np.arange(int(bandwidth_hz / 2 * period_s) + 1)
    cycles_per_chip = harmonic / replica.size
    series = np.fft.fft(replica)[harmonic % replica.size] / replica.size
    series *= np.sinc(cycles_per_chip) * np.exp(-1j * np.pi * cycles_per_chip)
    series /= np.sinc(harmonic / size) ** 2  # what linear interpolation will take away
    return (np.fft.irfft(series, size) * size).astype(np.float32)


class TransmittedSignal:
    """One satellite's signal, of unit power before the filter.

    Entry 0 is sent when the satellite's clock reads `start - lead_s`.
    """

    def __init__(
        self,
        signal: Signal,
        prn: int,
        bandwidth_hz: float,
        start: GpsTime,
        duration_s: float,
        symbols: Symbols,
    ) -> None:
        period_s = signal.period_ms / 1e3
        first = math.floor((start.tow_s - _MARGIN_S) / period_s)
        periods = first + np.arange(math.ceil((duration_s + 2 * _MARGIN_S) / period_s))
        self.rate_hz = table_rate_hz(bandwidth_hz)
        # Whole seconds come off first: a product near 600,000 s rounds by 2 cm of range.
        whole_s = math.floor(start.tow_s)
        self.lead_s = (start.tow_s - whole_s) + (1000 * whole_s - first * signal.period_ms) / 1e3
        self._parts = []
        for index, component in enumerate(signal.components):
            overlay = component.overlay(prn)
            signs = overlay[periods % overlay.size]
            if component.carries_data:
                run = periods // overlay.size
                signs = signs * symbols(int(run[0]), int(run[-1] - run[0]) + 1)[run - run[0]]
            code = filtered_code(signal, prn, index, bandwidth_hz)
            self._parts.append((complex(component.amplitude), code, signs))

    def read(self, first: int, count: int) -> dict[complex, np.ndarray]:
        """Real arrays by their carrier phasors, 1 or 1j: the signal is the sum of the products."""
        planes: dict[complex, np.ndarray] = {}
        for amplitude, code, signs in self._parts:
            for phasor, weight in ((1 + 0j, amplitude.real), (1j, amplitude.imag)):
                if abs(weight) > 1e-9:
                    plane = _repeat(code, signs, weight, first, count)
                    planes[phasor] = planes[phasor] + plane if phasor in planes else plane
        return planes


def _repeat(
    code: np.ndarray, signs: np.ndarray, weight: float, first: int, count: int
) -> np.ndarray:
    """Entries of `code` repeated without end, each period times its sign and `weight`."""
    plane = np.empty(count, np.float32)
    done = 0
    while done < count:
        period, entry = divmod(first + done, code.size)
        piece = code[entry : entry + count - done]
        np.multiply(piece, weight * int(signs[period]), out=plane[done : done + piece.size])
        done += piece.size
    return plane
