"""A signal's correlation with its replica, after the front end's passband.

    R(τ) = ∫ S(f) H(f) exp(2πi f τ) df

S is the signal's power spectrum around its carrier and H the front end's voltage gain. When two
received channels are correlated with each other, both are filtered, and |H|² takes H's place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.signals.description import Signal

# A density per hertz, against the frequency from the carrier in Hz.
Spectrum = Callable[[np.ndarray], np.ndarray]

_UNFILTERED_STEPS_PER_CHIP = 384  # holds the corners of BOC(1,1) and BOC(6,1)
_STEPS_PER_CHIP = 128
_STEPS_PER_RIPPLE = 16  # a filter rings with a period of about c / bandwidth
_RIPPLES_KEPT = 8


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    """Complex amplitude at evenly spaced delays: an odd number, the middle one at zero."""

    step_m: float
    values: np.ndarray

    @property
    def delay_m(self) -> np.ndarray:
        return (np.arange(self.values.size) - self.values.size // 2) * self.step_m

    @property
    def reach_m(self) -> float:
        """The delay beyond which the correlation is taken as zero."""
        return self.values.size // 2 * self.step_m

    def __call__(self, delay_m: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(delay_m, float), self.delay_m, self.values, left=0, right=0)

    def power(self, delay_m: ArrayLike) -> np.ndarray:
        return np.abs(self(delay_m)) ** 2


def chip_spectrum(chip_rate_hz: float, subcarrier: tuple[float, ...] = (1,)) -> Spectrum:
    """The spectrum, of unit power, of random chips that each hold the levels of `subcarrier`.

    (1,) is BPSK, (1, -1) is BOC(1,1), and (1, -1, 1, -1) at 5.115 MHz is BOC(10,5).
    """
    levels = np.asarray(subcarrier, float)
    level_s = 1 / (chip_rate_hz * levels.size)

    def density(frequency_hz: np.ndarray) -> np.ndarray:
        cycles = np.asarray(frequency_hz) * level_s
        pattern = np.polyval(levels, np.exp(2j * np.pi * cycles))
        return level_s * (np.sinc(cycles) * np.abs(pattern)) ** 2 / np.sum(levels**2)

    return density


def from_spectrum(
    spectrum: Spectrum,
    bandwidth_hz: float,
    chip_length_m: float,
    steps_per_ripple: int = _STEPS_PER_RIPPLE,
) -> Autocorrelation:
    """Transform the part of `spectrum` that lies within ±bandwidth/2 of the carrier.

    `chip_length_m` is the longest chip in the signal. The result is not rescaled: its peak shows
    what the filter lost.
    """
    if not 0 < bandwidth_hz < np.inf:
        raise InputError(f"a bandwidth of {bandwidth_hz} Hz is not possible; give a positive one")
    ripple_m = SPEED_OF_LIGHT_M_S / bandwidth_hz
    steps_per_ripple = max(steps_per_ripple, int(_STEPS_PER_CHIP * ripple_m / chip_length_m))
    step_m = ripple_m / steps_per_ripple
    reach_m = 1.25 * chip_length_m + _RIPPLES_KEPT * ripple_m
    # Sampling the spectrum repeats the result in delay; these many bins keep the copies far off.
    bins = 1 << int(np.ceil(np.log2(32 * reach_m / ripple_m)))
    frequency_hz = ((np.arange(bins) + 0.5) / bins - 0.5) * bandwidth_hz
    weights = spectrum(frequency_hz) * bandwidth_hz / bins
    steps = np.arange(-int(reach_m / step_m), int(reach_m / step_m) + 1)
    values = np.fft.ifft(weights, bins * steps_per_ripple, norm="forward")[steps]
    first_bin = np.exp(2j * np.pi * frequency_hz[0] * steps * step_m / SPEED_OF_LIGHT_M_S)
    return Autocorrelation(step_m, values * first_bin)


def autocorrelation(signal: Signal, bandwidth_hz: float | None = None) -> Autocorrelation:
    """The correlation of an ideal code through a sharp filter `bandwidth_hz` wide, or none."""
    return _of_chips(signal.chip_rate_hz, signal.subcarrier, bandwidth_hz)


@lru_cache(maxsize=32)
def _of_chips(
    chip_rate_hz: float, subcarrier: tuple[int, ...], bandwidth_hz: float | None
) -> Autocorrelation:
    chip_length_m = SPEED_OF_LIGHT_M_S / chip_rate_hz
    if bandwidth_hz is not None:
        return from_spectrum(chip_spectrum(chip_rate_hz, subcarrier), bandwidth_hz, chip_length_m)
    chip = np.repeat(np.asarray(subcarrier, float), _UNFILTERED_STEPS_PER_CHIP // len(subcarrier))
    values = np.pad(np.correlate(chip, chip, "full") / chip.size, 1)
    return Autocorrelation(chip_length_m / chip.size, values.astype(complex))
