"""One channel's tracks against another's: how much later its samples are, and how far off in tune.

A satellite's code gives the delay modulo a millisecond. The whole milliseconds come from its data
bits and secondary code, and where those repeat or cannot be seen, from the geometry: a wrong one
moves each satellite by its own range rate.

"Own" times are those of the second channel. Its delay is its own time less the direct channel's
at one instant, so it is positive if that channel began to record earlier.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.receiver.navigation.observations import (
    Span,
    mean_of_held,
    median_of_held,
    on_ticks,
    wrapped,
)
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

FURTHEST_S = 1.1
CODE_SIGMA_M = 2.0  # at least, of one satellite's delay between the channels

_FURTHEST_MS = round(FURTHEST_S / SEGMENT_S)
_CODE_SIGMA_CHIPS = 0.02  # so less for a fast code
_SURFACE_SIGMA_M = 100.0  # of the height of the surface that the paths were predicted on
_UNLIKELY = 20.0  # a log-likelihood so far below the best rules a whole millisecond out
_FALSE_LOCK_M = 30e3
_SHORTEST_S = 0.025


@dataclass(frozen=True)
class ExtraPath:
    """The predicted path of a satellite into the second channel, less that into the first."""

    time_s: np.ndarray  # of the first channel
    path_m: np.ndarray
    rate_m_s: np.ndarray
    per_height: np.ndarray  # the path that a surface one metre lower would add

    def at(self, name: str, time_s: np.ndarray | float) -> np.ndarray:
        return np.interp(time_s, self.time_s, getattr(self, name))


@dataclass(frozen=True)
class Pair:
    """A satellite in both channels."""

    direct: Sequence[DirectTrack]
    second: Sequence[DirectTrack]
    path: ExtraPath


@dataclass(frozen=True)
class Offsets:
    """With the predicted paths taken out. The last two axes are pair and tick; NaN is not held."""

    own_s: np.ndarray  # (tick,)
    delay_s: np.ndarray
    frequency_hz: np.ndarray
    per_height: np.ndarray  # (pair,)


@dataclass(frozen=True)
class Match:
    """The delay during a block of own time, to well within a millisecond."""

    block_s: Span
    stretch_s: Span  # of the direct channel, unbroken, in which the block's signals lie
    delay_s: float
    scatter_m: float
    likelihood: float
    is_certain: bool


def pair_up(
    direct: Sequence[DirectTrack],
    second: Sequence[DirectTrack],
    path_of: Callable[[str], ExtraPath],
) -> list[Pair]:
    """All tracks are of one signal."""
    both = {track.satellite for track in direct} & {track.satellite for track in second}
    return [
        Pair(
            [track for track in direct if track.satellite == satellite],
            [track for track in second if track.satellite == satellite],
            path_of(satellite),
        )
        for satellite in sorted(both)
    ]


def ticks_within(span_s: Span) -> np.ndarray:
    """The indices of those that lie mostly within it, or of the one in which it lies."""
    first = math.ceil(span_s[0] / TICK_S - 0.3)
    return np.arange(first, max(round(span_s[1] / TICK_S), first + 1))


def measure(
    pairs: Sequence[Pair], ticks: np.ndarray, near_s: np.ndarray | float, stretch_s: Span
) -> Offsets:
    """The delays within half a millisecond of `near_s`, which broadcasts against the ticks."""
    own_s = (ticks + 0.5) * TICK_S
    delays_s, frequencies_hz, per_height = [], [], []
    for pair in pairs:
        code_s, doppler_hz = (
            np.fmax.reduce(on_ticks(pair.second, name, ticks)) for name in ("code_s", "doppler_hz")
        )
        delay_s = near_s + 0 * own_s
        for _ in range(3):  # each pass gains a factor of c over the range rate
            time_s = own_s - delay_s
            direct_s = time_s - pair.path.at("path_m", time_s) / SPEED_OF_LIGHT_M_S
            direct_code_s, direct_hz = _direct_at(pair.direct, direct_s, stretch_s)
            delay_s = delay_s + wrapped(direct_code_s - code_s, SEGMENT_S)
        extra_hz = -pair.path.at("rate_m_s", time_s) / pair.direct[0].signal.wavelength_m
        delays_s.append(delay_s)
        frequencies_hz.append(doppler_hz - direct_hz - extra_hz)
        per_height.append(pair.path.at("per_height", own_s.mean() - np.mean(near_s)))
    return Offsets(
        own_s, np.stack(delays_s, -2), np.stack(frequencies_hz, -2), np.nan_to_num(per_height)
    )


def _direct_at(tracks: Sequence[DirectTrack], time_s: np.ndarray, stretch_s: Span) -> np.ndarray:
    """The code and the Doppler between a satellite's ticks, and up to a tick beyond them."""
    found = np.full((2, *time_s.shape), np.nan)
    for track in tracks:
        middle_s = (track.ticks["index"] + 0.5) * TICK_S
        inside = (middle_s > stretch_s[0]) & (middle_s < stretch_s[1] + 0.2 * TICK_S)
        if not inside.any():
            continue
        middle_s, ticks = middle_s[inside], track.ticks[inside]
        rate = 1 + ticks["doppler_hz"] / track.signal.carrier_hz
        if len(ticks) > 1:  # the code drifts against the carrier if the IF is a little off
            rate = np.gradient(ticks["code_s"], middle_s)
        beyond_s = TICK_S * np.array([-1, 1])
        first_s, last_s = middle_s[[0, -1]] + beyond_s
        first, last = ticks["code_s"][[0, -1]] + rate[[0, -1]] * beyond_s
        held = (time_s > first_s) & (time_s < last_s)
        nodes_s, code_s = np.r_[first_s, middle_s, last_s], np.r_[first, ticks["code_s"], last]
        found[0, held] = np.interp(time_s[held], nodes_s, code_s)
        found[1, held] = np.interp(time_s[held], middle_s, ticks["doppler_hz"])
    return found


def match(
    pairs: Sequence[Pair],
    block_s: Span,
    stretches_s: Sequence[Span],
    near_s: float = 0.0,
    relief_m: float = 0.0,
) -> Match | None:
    """The best delay within `FURTHEST_S` of `near_s`; the nearest, unless that is ruled out.

    `relief_m` is by how much the true paths may differ from those by one surface.
    """
    within_s = block_s[0] - near_s - FURTHEST_S, block_s[1] - near_s + FURTHEST_S
    found = [
        _match_within(pairs, block_s, stretch_s, near_s, relief_m)
        for stretch_s in stretches_s
        if stretch_s[0] < within_s[1] and stretch_s[1] > within_s[0]
    ]
    matches = [each for each in found if each]
    best = max((each.likelihood for each in matches), default=0.0)
    likely = (each for each in matches if each.likelihood > _least_likely(best))
    return min(likely, key=lambda each: each.scatter_m, default=None)


def _least_likely(best: float) -> float:
    """The margin grows with the evidence: a wrong or missing direct bit must not decide."""
    return best - _UNLIKELY - 0.05 * abs(best)


def _match_within(
    pairs: Sequence[Pair], block_s: Span, stretch_s: Span, near_s: float, relief_m: float
) -> Match | None:
    scored = [
        each
        for pair in pairs
        for second in pair.second
        for direct in pair.direct
        if (each := _symbol_scores(direct, second, pair.path, block_s, stretch_s, near_s))
    ]
    if not scored:
        return None
    turns = sum(np.exp(2j * np.pi * delay_s / SEGMENT_S).mean() for delay_s, _ in scored)
    part_s = np.angle(turns) / (2 * np.pi) * SEGMENT_S
    trials_s = near_s + wrapped(np.array(part_s - near_s), SEGMENT_S)
    trials_s = trials_s + SEGMENT_S * np.arange(-_FURTHEST_MS, _FURTHEST_MS + 1)
    likelihood = np.zeros(len(trials_s))
    for delay_s, score in scored:
        place = np.round((delay_s - trials_s[0]) / SEGMENT_S).astype(int)
        inside = (place >= 0) & (place < len(trials_s))
        likelihood[place[inside]] += score[inside]

    trials_s = trials_s[likelihood > _least_likely(likelihood.max())]
    offsets = measure(pairs, ticks_within(block_s), trials_s[:, None], stretch_s)
    residual_m = SPEED_OF_LIGHT_M_S * mean_of_held(offsets.delay_s - trials_s[:, None, None])
    residual_m[np.abs(residual_m - median_of_held(residual_m)[:, None]) > _FALSE_LOCK_M] = np.nan
    counts = np.isfinite(residual_m).sum(axis=1)
    if not counts.any():
        return None
    held = np.isfinite(residual_m[counts.argmax()])
    whole = np.isfinite(residual_m[:, held]).all(axis=1)
    trials_s, residual_m = trials_s[whole], residual_m[whole][:, held]
    left_m = residual_m - residual_m @ _fitted(offsets.per_height[held], CODE_SIGMA_M)[1].T
    square_m2 = (left_m**2).sum(axis=1)
    least_m = min(CODE_SIGMA_M, _CODE_SIGMA_CHIPS * pairs[0].direct[0].signal.chip_length_m)
    variance_m2 = max(square_m2.min() / max(held.sum() - 2, 1), least_m**2, relief_m**2)
    likely = np.flatnonzero(square_m2 - square_m2.min() < 2 * _UNLIKELY * variance_m2)
    best = likely[np.abs(trials_s[likely] - near_s).argmin()]
    if abs(trials_s[best] - near_s) > SEGMENT_S:
        best = square_m2.argmin()
    return Match(
        block_s,
        stretch_s,
        float(trials_s[best] + residual_m[best].mean() / SPEED_OF_LIGHT_M_S),
        math.sqrt(square_m2[best] / held.sum()),
        float(likelihood.max()),
        len(likely) == 1,
    )


def _symbol_scores(
    direct: DirectTrack,
    second: DirectTrack,
    path: ExtraPath,
    block_s: Span,
    stretch_s: Span,
    near_s: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Delays a millisecond apart, and the log-likelihood that the two tracks' symbols agree there.

    Each prompt is taken against the one before, so the second channel needs no phase lock.
    """
    if min(second.stop_s, block_s[1]) - max(second.start_s, block_s[0]) < _SHORTEST_S:
        return None
    own = second.rows(*block_s)
    reach_s = FURTHEST_S + 0.02  # and the longest path
    rows = direct.rows(
        max(block_s[0] - near_s - reach_s, stretch_s[0]),
        min(block_s[1] - near_s + reach_s, stretch_s[1]),
    )
    if len(rows) * SEGMENT_S < _SHORTEST_S:
        return None
    prompts = own["prompt"].astype(complex)
    turn = prompts[1:] * prompts[:-1].conj()
    # The coherent power, squared, whatever the bits. Noise and diffuse reflections must give none.
    squared = (turn**2).real
    steady = max(squared.mean() - 3 * squared.std() / math.sqrt(len(turn)), 0.0)
    noise = max(np.mean(turn.real**2) - steady, 0.02 * steady, 1e-300)
    signs = direct.signs(rows)
    kept = signs[1:] * signs[:-1]
    score = np.correlate(kept - kept.mean(), turn.real, "full")

    place = np.arange(len(score)) - (len(turn) - 1)  # of the block's first segment, among `rows`
    inside = np.clip(place, 0, len(rows) - 1)
    direct_s = rows["start_s"][inside] + (place - inside) * rows["length_s"][inside]
    arrival_s = direct_s + np.nan_to_num(path.at("path_m", direct_s)) / SPEED_OF_LIGHT_M_S
    return own["start_s"][0] - arrival_s, score * math.sqrt(steady) / noise


def common_delay_m(delay_m: np.ndarray, per_height: np.ndarray) -> tuple[float, float]:
    """The part of the satellites' delays that no error in the surface's height explains.

    Returns it with its sigma, which is large where they do not see one surface.
    """
    held = np.isfinite(delay_m)
    while True:
        gain, fitted = _fitted(per_height[held], CODE_SIGMA_M)
        left_m = delay_m[held] - fitted @ delay_m[held]
        if held.sum() < 5 or np.abs(left_m).max() < max(5 * np.median(np.abs(left_m)), 10.0):
            break
        held[np.flatnonzero(held)[np.abs(left_m).argmax()]] = False
    sigma_m = max(math.sqrt(left_m @ left_m / max(held.sum() - 2, 1)), CODE_SIGMA_M)
    by_height_m = _SURFACE_SIGMA_M * gain @ per_height[held]
    return float(gain @ delay_m[held]), math.hypot(sigma_m * np.linalg.norm(gain), by_height_m)


def _fitted(per_height: np.ndarray, sigma_m: float) -> tuple[np.ndarray, np.ndarray]:
    """For a common delay and a common height: the delay's gain, and the hat matrix."""
    design = np.column_stack([np.ones(len(per_height)), per_height])
    prior = np.diag([0.0, (sigma_m / _SURFACE_SIGMA_M) ** 2])
    gain = np.linalg.solve(design.T @ design + prior, design.T)
    return gain[0], design @ gain


def shared_by_all(values: np.ndarray, least: float, least_of_few: float) -> float:
    """The satellites' median if it stands far above their scatter and above `least`; else 0.

    Waves and slopes move each reflection by itself, but a fault of the rig moves them all alike.
    Fewer than three show no scatter, and must pass `least_of_few`.
    """
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0
    median = float(np.median(values))
    scatter = 1.5 * np.median(np.abs(values - median))
    return median * (abs(median) > max(5 * scatter, least if len(values) > 2 else least_of_few))
