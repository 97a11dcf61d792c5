"""Everything that a satellite sends on one carrier, encrypted codes included.

An interferometric waveform holds every code, so its shape follows from the sum of their spectra.
The levels are nominal: they differ from satellite to satellite, and older GPS ones have no M code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.signals.autocorrelation import Autocorrelation, Spectrum, chip_spectrum, from_spectrum
from gnssrx.signals.description import Signal

_BASE_RATE_HZ = 1.023e6
_NOISE_RIPPLES = 32  # a sharp band rings for long
# To a ripple. These codes fill the band to its edges, and coarser chords move DER by centimetres.
_FINE_STEPS = 64


@dataclass(frozen=True)
class WideCode:
    """A code that shares a carrier with an open signal, and that the receiver has no replica of."""

    name: str
    chip_rate_hz: float
    subcarrier: tuple[int, ...]
    level_db: float  # over the open signal


WIDE_CODES = {
    "L1CA": (
        WideCode("PY", 10 * _BASE_RATE_HZ, (1,), -3.0),
        WideCode("M", 5 * _BASE_RATE_HZ, (1, -1) * 2, 0.5),  # BOC(10,5)
    ),
    "E1": (
        WideCode("BOC61", _BASE_RATE_HZ, (1, -1) * 6, -10.0),  # the open signal's fast part
        WideCode("E1A", 2.5 * _BASE_RATE_HZ, (1, -1, -1, 1) * 6, 0.4),  # cosine BOC(15,2.5)
    ),
}

# Beyond these lie other signals, or nothing but noise.
_USEFUL_BAND_HZ = {"E5a": 20.46e6, "B2a": 20.46e6, "B1I": 4.092e6}
_USUAL_BAND_HZ = 24e6


def useful_bandwidth_hz(signal: Signal) -> float:
    """The two-sided band to correlate, where the recording holds that much."""
    return _USEFUL_BAND_HZ.get(signal.name, _USUAL_BAND_HZ)


def parse_codes(codes: str) -> set[str]:
    """The names of the wide codes in "all", "open" (none), or a list such as "PY,M"."""
    known = {code.name for group in WIDE_CODES.values() for code in group}
    names = {name.strip().upper() for name in codes.split(",")}
    if unknown := names - known - {"ALL", "OPEN"}:
        raise InputError(
            f"--codes: '{min(unknown)}' is not known; give all, open, or some of "
            + ",".join(sorted(known))
        )
    return known if "ALL" in names else names & known


def wide_codes(signal: Signal, codes: str = "all") -> list[WideCode]:
    return [code for code in WIDE_CODES.get(signal.name, ()) if code.name in parse_codes(codes)]


def composite_spectrum(signal: Signal, codes: str = "all") -> Spectrum:
    """The density of all the codes together, where the open signal has unit power."""
    parts = [(1.0, chip_spectrum(signal.chip_rate_hz, signal.subcarrier))]
    for code in wide_codes(signal, codes):
        parts.append(
            (10 ** (code.level_db / 10), chip_spectrum(code.chip_rate_hz, code.subcarrier))
        )
    return lambda offset_hz: np.sum([power * part(offset_hz) for power, part in parts], axis=0)


def band_autocorrelation(bandwidth_hz: float) -> Autocorrelation:
    """Of white noise through a sharp band, which is what an interferometric waveform's floor is."""
    return from_spectrum(
        np.ones_like, bandwidth_hz, _NOISE_RIPPLES * SPEED_OF_LIGHT_M_S / bandwidth_hz
    )


@lru_cache(maxsize=32)
def composite_autocorrelation(
    signal: Signal,
    bandwidth_hz: float,
    notches_hz: Sequence[tuple[float, float]] = (),
    codes: str = "all",
) -> Autocorrelation:
    """Through a sharp band, less `notches_hz`: a tuple of (radio frequency, whole width)."""
    whole = composite_spectrum(signal, codes)

    def spectrum(offset_hz: np.ndarray) -> np.ndarray:
        # A notch may be narrower than a bin, so each bin loses the share that it overlaps.
        step_hz, passed = offset_hz[1] - offset_hz[0], np.ones(offset_hz.shape)
        for frequency_hz, width_hz in notches_hz:
            centre = (frequency_hz - signal.carrier_hz - offset_hz) / step_hz
            low, high = (np.clip(centre + s * width_hz / step_hz, -0.5, 0.5) for s in (-0.5, 0.5))
            passed -= high - low
        return whole(offset_hz) * np.maximum(passed, 0)

    return from_spectrum(spectrum, bandwidth_hz, signal.chip_length_m, _FINE_STEPS)
