"""Peaks that are the direct signal, which near the ground lies where a reflection would."""

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.errors import InputError
from gnssrx.retracking.altimetry.checks.common_delay import CommonDelay
from gnssrx.retracking.altimetry.records import Leaks, Reflections, groups

_NEAR_CHIPS = 0.5
_SIGMAS = 4.0
_BIAS_CHIPS = 0.003  # what cross-correlation can add to a strong peak without averaging out
_WEAKER_DB = 3.0
_SPOILT = Flag.TONE | Flag.CHANNEL_OFFSET  # these put peaks anywhere, and have their own warnings


def is_leak(reflections: Reflections, chain_m: np.ndarray) -> np.ndarray:
    """Rows whose path, along their stretch, cannot be told from the delay `chain_m` alone.

    Crosstalk inside the receiver has not even that delay. A reflection can have a path of zero only
    if the chain's delay is negative, and then the crosstalk is told by being weaker.
    """
    delays = reflections.delays
    path_m = delays.best_path_m - chain_m
    allowed_m = _allowed_m(reflections)
    is_near = path_m < _NEAR_CHIPS * reflections.samples.chip_m
    leak = is_near & (_along_stretch(reflections, path_m, is_near) < allowed_m)
    is_zero = np.abs(_along_stretch(reflections, delays.best_path_m, chain_m < 0)) < allowed_m
    if is_zero.any() and not is_zero.all():
        leak |= is_zero & (delays.snr_db < np.median(delays.snr_db[~is_zero]) - _WEAKER_DB)
    # However the rest of its track lies, no reflection arrives well before the direct signal.
    margin_m = np.maximum(_NEAR_CHIPS * reflections.samples.chip_m, _SIGMAS * delays.best_sigma_m)
    return leak | (path_m + allowed_m < -margin_m)


def as_leaks(peaks: Reflections) -> Leaks:
    """Detected peaks as measurements of the leak, which is far above their noise."""
    none = np.zeros(len(peaks))
    snr = 10 ** (peaks.delays.snr_db / 10)
    return Leaks(sample=peaks.delays.sample, snr=snr, thermal_sigma=none, pattern_sigma=snr / 20)


def refuse_early(reflections: Reflections, common: CommonDelay, name: str) -> None:
    """If no path is above zero and most are clearly below it, the channels are wrongly paired."""
    given_m = reflections.terms.instrument_m
    path_m = reflections.delays.best_path_m - given_m
    is_early = _along_stretch(reflections, path_m, path_m < np.inf) < -_allowed_m(reflections)
    has_other_cause = common.at_jump.any() or (reflections.delays.flags & _SPOILT).any()
    if is_early.mean() <= 0.5 or has_other_cause or not is_leak(reflections, given_m).all():
        return
    cause = f"{name}: the reflections arrive {-np.median(path_m):.0f} m before the direct signals"
    if common.is_clear.mean() > 0.5:
        raise InputError(
            f"{cause}, as a delay of {np.median(common.delay_m + given_m):.1f} m in the reflected "
            "chain makes them; give that as --instrument-delay, or --instrument-delay auto"
        )
    raise InputError(
        f"{cause}, so direct and reflected seem swapped; process with the channels the other way "
        "round, or with --align auto, or give the cables' difference as --instrument-delay"
    )


def _along_stretch(reflections: Reflections, values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The median of each stretch's rows that are `among` those wanted; NaN for the others."""
    medians, chosen = np.full(len(values), np.nan), np.flatnonzero(among)
    for members in groups(reflections.delays.stretch[chosen]):
        medians[chosen[members]] = np.median(values[chosen[members]])
    return medians


def _allowed_m(reflections: Reflections) -> np.ndarray:
    """How far from zero a leak's median path can lie."""
    samples, delays = reflections.samples, reflections.delays
    stretch = np.unique(delays.stretch, return_inverse=True)[1]
    sigma_m = _along_stretch(reflections, delays.best_sigma_m, stretch >= 0)
    noise_m = sigma_m * np.sqrt(np.pi / 2 / (np.bincount(stretch)[stretch] + 0.5))  # of a median
    bias_m = np.maximum(_BIAS_CHIPS * samples.chip_m, 2 * delays.pattern_sigma_m)
    return _SIGMAS * noise_m + bias_m + np.linalg.norm(samples.antenna_offset_m, axis=-1)
