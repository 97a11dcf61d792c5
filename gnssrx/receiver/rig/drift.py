"""A second channel's delay and phase against the direct one, through a whole recording.

Within each unbroken piece the delay is a constant plus one drift, which all pieces share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.receiver.navigation.observations import (
    Span,
    median_of_held,
    unbroken_spans_s,
)
from gnssrx.receiver.rig import matching
from gnssrx.receiver.rig.matching import Match, Offsets, Pair
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import TICK_S

_BLOCK_S = 0.5
_FASTEST_DRIFT = 60e-6
_LEAST_HZ, _LEAST_OF_FEW_HZ = 0.2, 5.0  # a tide gives a hundredth of a hertz
_LEAST_M_S, _LEAST_OF_FEW_M_S = 0.01, 0.05


@dataclass(frozen=True)
class Piece:
    """A span in which neither channel dropped samples."""

    own_s: Span  # of the second channel
    stretch_s: Span  # of the direct one
    delay_m: np.ndarray  # (pair, tick), with the drift taken out
    per_height: np.ndarray
    is_certain: bool  # of the whole milliseconds


@dataclass(frozen=True)
class Drift:
    """Against the second channel's own time. Both curves are 0 at its first sample."""

    own_s: np.ndarray
    delay_s: np.ndarray
    phase_cycles: np.ndarray

    @property
    def frequency_hz(self) -> float:
        return float(self.phase_cycles[-1] / self.own_s[-1])

    @property
    def rate(self) -> float:
        """The share by which the second channel's sample clock is fast."""
        return float(self.delay_s[-1] / self.own_s[-1])

    def delay_at(self, own_s: np.ndarray) -> np.ndarray:
        return np.interp(own_s, self.own_s, self.delay_s)


def measure_pieces(
    pairs: Sequence[Pair], stretches_s: Sequence[Span], duration_s: float, sample_s: float
) -> tuple[list[Piece], Drift] | None:
    """None if no part of the second channel can be matched to the direct one."""
    if not pairs:
        return None
    tracks = [track for pair in pairs for track in pair.second]
    runs, near_s = list[tuple[Span, list[Match]]](), 0.0
    for span_s in unbroken_spans_s(tracks, duration_s, sample_s):
        runs += _runs(_matches(pairs, span_s, stretches_s, near_s), span_s)
        near_s = runs[-1][1][-1].delay_s if runs else near_s
    if not runs:
        return None
    measured = []
    for own_s, run in runs:
        ticks = matching.ticks_within(own_s)
        near = np.interp(ticks * TICK_S, [m.block_s[0] for m in run], [m.delay_s for m in run])
        measured.append(matching.measure(pairs, ticks, near, run[0].stretch_s))
    drift = _drift(measured, pairs[0].direct[0].signal.carrier_hz, duration_s)
    return [
        Piece(
            own_s,
            run[0].stretch_s,
            SPEED_OF_LIGHT_M_S * (offsets.delay_s - drift.delay_at(offsets.own_s)),
            offsets.per_height,
            run[0].is_certain,
        )
        for (own_s, run), offsets in zip(runs, measured, strict=True)
    ], drift


def _matches(
    pairs: Sequence[Pair], span_s: Span, stretches_s: Sequence[Span], near_s: float
) -> list[Match]:
    """Those of the span's blocks that fit the geometry."""
    ticks = matching.ticks_within(span_s)
    found = []
    for block in np.array_split(ticks, max(round(len(ticks) * TICK_S / _BLOCK_S), 1)):
        block_s = block[0] * TICK_S, min((block[-1] + 1) * TICK_S, span_s[1])
        if match := matching.match(pairs, block_s, stretches_s, near_s):
            found.append(match)
            if len(found) > 1 and _continues(*found[-2:]):
                near_s = match.delay_s
    # A block from before the direct channel began, or after it ended, still has a best match.
    usual_m = np.quantile([match.scatter_m for match in found] or [0.0], 0.25)
    return [match for match in found if match.scatter_m < 3 * (usual_m + matching.CODE_SIGMA_M)]


def _continues(before: Match, after: Match) -> bool:
    allowed_s = SEGMENT_S / 4 + _FASTEST_DRIFT * (after.block_s[0] - before.block_s[0])
    return before.stretch_s == after.stretch_s and abs(after.delay_s - before.delay_s) < allowed_s


def _runs(matches: list[Match], span_s: Span) -> list[tuple[Span, list[Match]]]:
    """Matches of one delay and one direct stretch, with the own time through which it holds."""
    runs = []
    for stretch_s in sorted({match.stretch_s for match in matches}):
        own = [match for match in matches if match.stretch_s == stretch_s]
        own = [match for match in own if match.is_certain] or own
        confirmed = [match for run in _grouped(own) if len(run) > 1 for match in run]
        runs += _grouped(confirmed or [max(own, key=lambda match: match.likelihood)])
    starts_s, stops_s = [span_s[0]] * len(runs), [span_s[1]] * len(runs)
    for number, (before, after) in enumerate(pairwise(runs)):
        # Whole milliseconds were dropped, which moves no code. Each block went with its majority.
        if before[-1].stretch_s == after[0].stretch_s:
            stops_s[number] = sum(before[-1].block_s) / 2 - TICK_S / 2
            starts_s[number + 1] = sum(after[0].block_s) / 2 + TICK_S / 2
    return [
        (
            (
                max(start_s, run[0].stretch_s[0] + run[0].delay_s),
                min(stop_s, run[0].stretch_s[1] + run[-1].delay_s),
            ),
            run,
        )
        for start_s, stop_s, run in zip(starts_s, stops_s, runs, strict=True)
    ]


def _grouped(matches: list[Match]) -> list[list[Match]]:
    runs: list[list[Match]] = []
    for match in matches:
        if not (runs and _continues(runs[-1][-1], match)):
            runs.append([])
        runs[-1].append(match)
    return runs


def _drift(measured: Sequence[Offsets], carrier_hz: float, duration_s: float) -> Drift:
    """The phase follows the carriers tick by tick, as crystals wander.

    The delay follows the phase if one crystal drives both tuner and sampler, and stands still if
    the sample clock is shared. What the codes show beyond the better of the two is a steady rate.
    """
    edges_s = TICK_S * np.arange(math.ceil(duration_s / TICK_S) + 1)
    tick_s = np.hstack([offsets.own_s for offsets in measured])
    frequency_hz = np.hstack([offsets.frequency_hz for offsets in measured])
    cycles = np.zeros(len(edges_s))
    if matching.shared_by_all(median_of_held(frequency_hz), _LEAST_HZ, _LEAST_OF_FEW_HZ):
        common_hz = median_of_held(frequency_hz.T)
        held = np.flatnonzero(np.isfinite(common_hz))
        held = held[np.argsort(tick_s[held])]
        between_hz = np.interp(edges_s[1:] - TICK_S / 2, tick_s[held], common_hz[held])
        cycles[1:] = TICK_S * np.cumsum(between_hz)

    longest = max(measured, key=lambda offsets: np.isfinite(offsets.delay_s).sum())
    trials_s = np.zeros(len(edges_s)), -cycles / carrier_hz
    rates_m_s = [
        _rates_m_s(longest.delay_s - np.interp(longest.own_s, edges_s, delay_s))
        for delay_s in trials_s
    ]
    best = int(np.argmin(np.nan_to_num(np.abs(median_of_held(np.array(rates_m_s))))))
    noise_m_s = 5 * matching.CODE_SIGMA_M / (len(longest.own_s) * TICK_S)
    rate_m_s = matching.shared_by_all(
        rates_m_s[best], _LEAST_M_S + noise_m_s / 2, _LEAST_OF_FEW_M_S + 2 * noise_m_s
    )
    return Drift(edges_s, trials_s[best] + rate_m_s / SPEED_OF_LIGHT_M_S * edges_s, cycles)


def _rates_m_s(delay_s: np.ndarray) -> np.ndarray:
    """Each pair's, as the median over ticks that lie half of its track apart (Theil 1950)."""
    rates_m_s = np.full(len(delay_s), np.nan)
    for number, row in enumerate(delay_s):
        held = np.flatnonzero(np.isfinite(row))
        if half := len(held) // 2:
            early, late = held[:half], held[-half:]
            rate = np.median((row[late] - row[early]) / (late - early)) / TICK_S
            rates_m_s[number] = SPEED_OF_LIGHT_M_S * rate
    return rates_m_s
