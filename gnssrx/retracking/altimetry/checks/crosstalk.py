"""How much of each antenna's signal the other takes in, and what that may do to a path.

Near the ground the direct signal in the reflected channel (a leak), and the reflection in the
direct one (an echo), overlap the wanted peak. With a ratio of amplitudes a, and a phase ψ that
turns slowly as the satellite moves, they move it by about a · cos ψ times the multipath envelope.

Three things show a: the satellites that have no reflection, the fringe that ψ lays on each peak's
power, and what the satellites disagree by. The last may be real relief, so it counts only as far as
the fringe leaves room for it.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.errors import warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.retracking.altimetry.checks.common_delay import CommonDelay
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.records import Leaks, Reflections, Samples, groups
from gnssrx.retracking.record import Record

_RATIOS = np.append(0.0, np.geomspace(0.01, 0.7, 25))
_NOISE_SCALES = np.geomspace(1, 64, 13)  # of the thermal noise: a sea fades, and a gain wanders
_TREND_PER_S = 0.002  # of ln(power), as a satellite moves through an antenna's pattern
_LEAST_TURN_RAD = 0.02  # less shows no fringe, as of a geostationary satellite
_SEEN, _CERTAIN = 3.0, 8.0  # gains in log likelihood
_LARGEST_UNSEEN_RATIO = 0.35
_LEFT_WHEN_SEPARATED = 0.2
_STRONG_RATIO = 0.5  # beyond it the error has long tails, and the peak may be the wrong ray's
_APART_CHIPS = 0.5  # from here on the fit copes with a strong ray, if it turns fast or was fitted
_LEAST_WITH_TAILS = 0.2
_MATTERS_M = 0.5


@dataclass(frozen=True, kw_only=True)
class Crosstalk(Record):
    """Ratios of amplitude to the wanted signal."""

    leak_ratio: np.ndarray
    echo_ratio: np.ndarray
    is_certain: np.ndarray  # (row, 2): of the leak and of the echo
    path_sigma_m: np.ndarray
    is_strong: np.ndarray

    @property
    def flags(self) -> np.ndarray:
        leak, echo = self.is_certain.T
        seen = RowFlag.DIRECT_LEAKAGE * leak | RowFlag.ECHO_IN_DIRECT * echo
        return seen | RowFlag.STRONG_CROSSTALK * self.is_strong


def crosstalk(
    reflections: Reflections, leaks: Leaks, everything: Samples, common: CommonDelay
) -> Crosstalk:
    """`everything` is each sample of the product, among which `leaks` lie."""
    samples, delays, count = reflections.samples, reflections.delays, len(reflections)
    ratio, certain, unexplained = np.zeros((count, 2)), np.zeros((count, 2), bool), np.zeros(count)
    in_step = 1 / np.maximum(np.pi * samples.fringe_cycles, 1)  # a fast fringe averages out
    error_m = delays.multipath_m * np.where(delays.is_separated, _LEFT_WHEN_SEPARATED, 1.0)
    gain = 10 ** (delays.snr_db / 10) / _direct_hz(samples)
    quiet = everything[leaks.sample]
    for chain in samples.chains():
        if not len(rows := chain[delays.multipath_m[chain] > 0]):
            continue
        same = quiet.channel == samples.channel[rows[0]]
        same &= quiet.carrier_hz == samples.carrier_hz[rows[0]]
        leak_gain, is_plain = _leak_gain(leaks[same], quiet[same])
        steady = rows[~common.at_jump[rows]]  # a jump smears the peak, and lowers it
        evidence = _fringe_evidence(reflections[steady], in_step[steady])
        fringe = _RATIOS[evidence.argmax(axis=1)] * (evidence.max(axis=1) > _SEEN)
        leak_gain = max(leak_gain, fringe[0] ** 2 * np.median(gain[rows]))
        ratio[rows, 0], ratio[rows, 1] = np.sqrt(leak_gain / gain[rows]), fringe[1]
        enough = _SEEN if common.disagreement_m[rows].any() else _CERTAIN
        certain[rows] = (evidence.max(axis=1) > enough) | [is_plain, False]
        room = _RATIOS[(evidence > evidence.max(axis=1, keepdims=True) - 2).any(axis=0)].max()
        per_ratio_m = _rms((error_m * in_step / reflections.near.path_per_height)[rows]) / 2**0.5
        needed = _rms(common.disagreement_m[rows]) / max(per_ratio_m, 1e-9)
        unexplained[rows] = min(needed, room, _LARGEST_UNSEEN_RATIO)
    both = np.maximum(np.linalg.norm(ratio, axis=1), unexplained)
    # The second ray's own power adds a term in a², whatever its phase.
    sigma_m = error_m * both * np.hypot(in_step / 2**0.5, np.minimum(both, 1))
    # A second ray can also give a mirror a tail, which the fit then takes for a sea's.
    sigma_m = np.hypot(sigma_m, delays.tail_m * certain.any(axis=1))
    # Where the rays nearly cancel the error is far larger, and that satellite stands apart.
    own_m = common.departure_m * reflections.near.path_per_height / 2
    is_apart = delays.best_path_m > _APART_CHIPS * samples.chip_m
    in_effect = np.where(is_apart, in_step * ~delays.is_separated, np.maximum(in_step, 0.5))
    return Crosstalk(
        leak_ratio=ratio[:, 0],
        echo_ratio=ratio[:, 1],
        is_certain=certain,
        path_sigma_m=np.maximum(sigma_m, (ratio.max(axis=1) > _LEAST_WITH_TAILS) * own_m),
        is_strong=ratio.max(axis=1) * in_effect > _STRONG_RATIO,
    )


def _direct_hz(samples: Samples) -> np.ndarray:
    return 10 ** (np.nan_to_num(samples.direct_cn0_dbhz, nan=45.0) / 10)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _leak_gain(leaks: Leaks, samples: Samples) -> tuple[float, bool]:
    """The leak's SNR for each hertz of direct C/N0, and whether it is beyond doubt.

    The median over the satellites passes over one that has a faint reflection after all.
    """
    gains, scores, direct_hz = [], [], _direct_hz(samples)
    for rows in groups(samples.satellite, samples.signal):
        snr, thermal = leaks.snr[rows].mean(), _rms(leaks.thermal_sigma[rows]) / len(rows) ** 0.5
        gains.append(snr / direct_hz[rows].mean())
        scores.append(snr / np.hypot(thermal, max(_rms(leaks.pattern_sigma[rows]), 0.005)))
    score = np.median(scores) * np.sqrt(len(scores)) if scores else 0.0
    return (max(float(np.median(gains)), 0.0), bool(score > 5)) if score > 3 else (0.0, False)


def _fringe_evidence(reflections: Reflections, in_step: np.ndarray) -> np.ndarray:
    """The log likelihood (2, ratio) of each of `_RATIOS` against none, in the two channels.

    A second ray adds 2a cos ψ to ln(power). The rate of ψ follows from the height. Its start is
    unknown, so the cosine's and the sine's factors are marginalised, with a trend and the noise.
    """
    samples, delays = reflections.samples, reflections.delays
    height_m, time_s = reflections.best_height_m, samples.gps_seconds
    evidence = np.zeros((2, len(_RATIOS)))
    per_m = 2 * np.pi * reflections.near.path_per_height * samples.carrier_hz / SPEED_OF_LIGHT_M_S
    for rows in groups(delays.stretch):
        phase = per_m[rows] * (samples.rx_height_m[rows] - np.median(height_m[rows]))
        turns = len(rows) > 2 and np.ptp(phase) > _LEAST_TURN_RAD
        if not (turns and np.isfinite(delays.log_power[rows]).all()):
            continue
        terms = np.array([np.cos(phase), np.sin(phase)]) * in_step[rows] * 2**0.5
        terms = np.vstack([terms, _TREND_PER_S * time_s[rows]])
        terms -= terms.mean(axis=1, keepdims=True)
        for channel in range(2):
            power = delays.log_power[rows, channel]
            sigma = max(np.median(delays.log_power_sigma[rows, channel]), 1e-3)
            evidence[channel] += _marginal(terms / sigma, (power - power.mean()) / sigma)
    return evidence - evidence[:, :1]


def _marginal(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The log likelihood of each ratio. The three terms' factors have sigmas ratio, ratio and 1."""
    spread = np.c_[_RATIOS, _RATIOS, np.ones(len(_RATIOS))][:, None] / _NOISE_SCALES[:, None]
    normal = np.eye(3) + spread[..., None] * (terms @ terms.T) * spread[..., None, :]
    gradient = spread * (terms @ values) / _NOISE_SCALES[:, None]
    explained = np.vecdot(gradient, np.linalg.solve(normal, gradient[..., None])[..., 0])
    cost = values @ values / _NOISE_SCALES**2 - explained + np.linalg.slogdet(normal)[1]
    return np.logaddexp.reduce(-cost / 2 - (len(values) - 1) * np.log(_NOISE_SCALES), axis=1)


def warn_of_crosstalk(found: Crosstalk, reflections: Reflections, dropped: str, name: str) -> None:
    """`dropped` tells of the peaks that were the leak itself, if there were any."""
    error_m = found.path_sigma_m / reflections.near.path_per_height
    separated = reflections.delays.is_separated
    matters = (error_m > _MATTERS_M) | found.is_strong | separated
    kinds = (
        ("the direct signal leaks into the reflected channel", found.leak_ratio, "down"),
        ("the reflections echo in the direct channel", found.echo_ratio, "up"),
    )
    for kind, (cause, ratio, facing) in enumerate(kinds):
        also = f", and {dropped}" if dropped and facing == "down" else ""
        if not (rows := matters & found.is_certain[:, kind] & (ratio > 0)).any():
            if also:
                warn(f"{name}: {dropped}; check which channel is the reflected one")
            continue
        effects = {
            "are corrected": np.sum(rows & separated & ~found.is_strong),
            "are suspect": np.sum(rows & found.is_strong),
            f"have about {np.median(error_m[rows]):.1f} m more in bias_sigma_m": np.sum(
                rows & ~found.is_strong
            ),
        }
        told = ", ".join(f"{count} heights {effect}" for effect, count in effects.items() if count)
        warn(
            f"{name}: {cause}, at {20 * np.log10(np.median(ratio[rows])):.0f} dB of the wanted "
            f"signal: {told}{also}; shield the {facing}-looking antenna, or average many fringes "
            "with `gnssrx level`"
        )
