"""Whole pseudoranges for tracks that have no time of week (van Diggelen 2009, chapters 4 and 8).

Dopplers place the receiver within some tens of kilometres. That fixes the whole milliseconds
between satellites, and the ranges then give the position and, as a fifth unknown, the time.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Orbits
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.receiver.navigation import doppler_fix
from gnssrx.receiver.navigation.ranges import Ranges, Sightings, sight
from gnssrx.receiver.navigation.snapshot import lines_of_sight, solve_snapshots

FEWEST_SATELLITES = 6  # five unknowns, and one more to show a wrong millisecond
FURTHEST_TIME_S = 30.0

_MILLISECOND_M = 1e-3 * SPEED_OF_LIGHT_M_S
_TYPICAL_RANGE_M = 2.2e7
_WORST_RESIDUAL_M, _WORST_RESIDUAL_M_S = 40.0, 3.0
_MOST_TRIALS = 40
_LASTING_ERROR_M = 1.5  # of a range, which averaging keeps: orbit, clock and atmosphere


@dataclass(frozen=True)
class Resolved:
    ranges: Ranges  # whole; a row that could not be resolved is blank
    time_sigma_s: float = 0.0
    shift_m_s: np.ndarray = field(default_factory=lambda: np.zeros(3))  # position per time error


def resolve(ranges: Ranges, orbits: Orbits) -> Resolved | None:
    """None unless exactly one set of whole milliseconds fits both ranges and Dopplers."""
    decoded = np.isinf(ranges.periods_s)
    if decoded.all():
        return Resolved(ranges)
    column = ranges.only(decoded).best_columns(1)
    fix = solve_snapshots(sight(ranges.only(decoded).at(column), orbits))
    if fix.solved[0]:
        counts = _Instant(ranges.at(column), orbits, fix.bias_m[0]).lacking(fix.position_m)[0]
        return Resolved(_lifted(ranges, np.where(decoded, 0, np.round(counts))))

    one = ranges.at(ranges.best_columns(1))
    dated_m = one.pseudorange_m[decoded & np.isfinite(one.pseudorange_m[:, 0]), 0]
    instant = _Instant(one, orbits, np.median(dated_m) - _TYPICAL_RANGE_M if dated_m.size else 0.0)
    if len(one.only(instant.held).observed()) < FEWEST_SATELLITES:
        return None
    for guesses_m in doppler_fix.guesses_m(instant.seen):
        if fits := instant.search(guesses_m):
            return _timed(ranges, fits[0], orbits) if len(fits) == 1 else None
    return None


class _Instant:
    """One time's tracks, for a receiver whose clock leads by about `bias_m`."""

    def __init__(self, one: Ranges, orbits: Orbits, bias_m: float) -> None:
        self._one, self._orbits = one, orbits
        nominal_m = 0 * one.pseudorange_m + bias_m + _TYPICAL_RANGE_M
        self.seen = sight(replace(one, pseudorange_m=nominal_m), orbits)
        self.held = self.seen.weight[0] > 0
        satellite_clock_m = self.seen.range_m[0] - nominal_m[:, 0]
        self._range_m = one.pseudorange_m[:, 0] + satellite_clock_m - bias_m

    def lacking(self, position_m: np.ndarray) -> np.ndarray:
        """The milliseconds that each row's range lacks, from each of several positions."""
        range_m = lines_of_sight(self.seen, position_m)[1]
        return np.where(self.held, (range_m - self._range_m) / _MILLISECOND_M, np.nan)

    def search(self, guesses_m: np.ndarray) -> list[np.ndarray]:
        """Every set of whole milliseconds that a guess suggests and that fits."""
        lacking = self.lacking(guesses_m)
        first = lacking[:, self.held][:, :1]  # the clock's own fraction is common to all rows
        counts = np.nan_to_num(np.round(lacking - first) + np.round(first[0]))
        _, examples, votes = np.unique(counts, axis=0, return_index=True, return_counts=True)
        trials = examples[np.argsort(-votes)[:_MOST_TRIALS]]
        fits = (self._fit(np.where(self.held, counts[n], np.nan), guesses_m[[n]]) for n in trials)
        return [fit for fit in fits if fit is not None]

    def _fit(self, counts: np.ndarray, position_m: np.ndarray) -> np.ndarray | None:
        """These counts, moved together to the time at which they fit best, if they fit."""
        late_s = 0.0
        for _ in range(4):
            seen = sight(_lifted(self._one, counts), self._orbits)
            fix = solve_snapshots(seen, position_m)
            position_m, step_s = fix.position_m, _time_error(seen, fix.position_m)[0]
            late_s += step_s
            if not (fix.solved[0] and abs(late_s) < FURTHEST_TIME_S):
                return None
            counts = counts - np.round(1e3 * step_s)
            if abs(step_s) < 2e-3:
                break
        fits = np.abs(fix.residual_m).max() < _WORST_RESIDUAL_M
        fits &= np.abs(fix.residual_m_s).max() < _WORST_RESIDUAL_M_S
        return counts if fits and to_geodetic(position_m[0])[2] > -1e3 else None


def _lifted(ranges: Ranges, counts: np.ndarray) -> Ranges:
    return replace(ranges, pseudorange_m=ranges.pseudorange_m + _MILLISECOND_M * counts[:, None])


def _time_error(
    seen: Sightings, start_m: np.ndarray | None = None
) -> tuple[float, float, np.ndarray]:
    """How much later the signals were sent, its sigma, and how a second of it moves the fix."""
    now = solve_snapshots(seen, start_m)
    direction, _, _, transmitter_m_s = lines_of_sight(seen, now.position_m)
    closing_m_s = (direction * transmitter_m_s).sum(axis=-1)
    later = solve_snapshots(replace(seen, range_m=seen.range_m - closing_m_s), now.position_m)
    # What a second of error leaves in the residuals, once position and clock have taken theirs.
    pattern_m_s = now.residual_m - later.residual_m
    leverage = max(float((now.weight * pattern_m_s**2).sum()), 1e-12)
    late_s = float((now.weight * pattern_m_s * now.residual_m).sum()) / leverage
    lasting = (now.weight**2 * pattern_m_s**2).sum() * len(closing_m_s) * _LASTING_ERROR_M**2
    sigma_s = float(np.sqrt(max(leverage + lasting, 1e-12))) / leverage
    return late_s, sigma_s, np.median(later.position_m - now.position_m, axis=0)


def _timed(ranges: Ranges, counts: np.ndarray, orbits: Orbits) -> Resolved:
    """Refine the time on more of the ranges, and move it to where most symbol edges agree.

    Its sigma is then the spread of the times that the edges still allow.
    """
    some = _lifted(ranges, counts).at(ranges.best_columns(50))
    late_s, sigma_s, shift_m_s = _time_error(sight(some, orbits))
    reach_ms = int(min(4e3 * sigma_s, 1e3 * FURTHEST_TIME_S)) + 10
    moves_ms = round(1e3 * late_s) + np.array(sorted(range(-reach_ms, reach_ms + 1), key=abs))
    held = np.isfinite(counts)
    periods_ms = np.round(1e3 * np.minimum(ranges.periods_s[held], 1e6))
    agree = (counts[held] - moves_ms[:, None]) % periods_ms == 0
    votes = agree @ np.log(periods_ms)
    moves_ms = moves_ms[votes > votes.max() - 1e-6]  # the nearest is first
    unlikely = ((1e-3 * moves_ms - late_s) / sigma_s) ** 2 / 2
    chance = np.exp(unlikely.min() - unlikely)
    left_s = 1e-3 * np.sqrt(np.average((moves_ms - moves_ms[0]) ** 2, weights=chance))
    return Resolved(_lifted(ranges, counts - moves_ms[0]), float(left_s), shift_m_s)
