"""Sampled paths between their samples: values and rates, and never across a gap."""

import math
from typing import Protocol

import numpy as np

from gnssrx.gpstime import GpsTime


class SampledCurve(Protocol):
    def __call__(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and their rates of change, one row per time; NaN where there are no samples."""


class Runs:
    """Increasing sample times, cut into runs wherever a step exceeds `max_gap_s`."""

    def __init__(self, knots_s: np.ndarray, max_gap_s: float, margin_s: float = 1e-6) -> None:
        self.knots_s = knots_s
        self.margin_s = margin_s  # how far past the end of a run still counts as inside
        gaps = np.flatnonzero(np.diff(knots_s) > max_gap_s)
        self.first = np.r_[0, gaps + 1]
        self.last = np.r_[gaps, len(knots_s) - 1]

    def locate(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each time: the knot that starts its interval, its run's ends, and if it is in it."""
        run = np.searchsorted(self.knots_s[self.first] - self.margin_s, time_s, "right") - 1
        first, last = self.first[run], self.last[run]
        inside = (run >= 0) & (time_s <= self.knots_s[last] + self.margin_s) & (last > first)
        below = np.searchsorted(self.knots_s, time_s, "right") - 1
        return np.minimum(np.maximum(below, first), last - 1), first, last, inside


class SlidingPolynomial:
    """The polynomial through the nearest `points` samples: for orbits, which are smooth.

    A run shorter than that gives a lower degree, and NaN if it is shorter than `min_points`.
    """

    def __init__(self, runs: Runs, values: np.ndarray, points: int, min_points: int) -> None:
        self._runs, self._values = runs, values
        self._points, self._min_points = points, min_points

    def __call__(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, first, last, inside = self._runs.locate(time_s)
        counts = np.minimum(self._points, last - first + 1) * inside
        starts = np.minimum(np.maximum(below - (counts - 1) // 2, first), last + 1 - counts)
        value, rate = np.full((2, len(time_s), self._values.shape[1]), np.nan)
        for count in np.unique(counts[counts >= self._min_points]):
            rows = counts == count
            value[rows], rate[rows] = self._newton(time_s[rows], starts[rows], count)
        return value, rate

    def _newton(
        self, time_s: np.ndarray, starts: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Divided differences once for each window, then Horner's rule with its derivative."""
        distinct, window = np.unique(starts, return_inverse=True)
        members = np.arange(count)[:, None] + distinct
        knots_s, terms = self._runs.knots_s[members][..., None], self._values[members]
        for k in range(1, count):
            terms[k:] = (terms[k:] - terms[k - 1 : -1]) / (knots_s[k:] - knots_s[:-k])
        value = terms[-1, window]
        rate = np.zeros_like(value)
        for k in range(count - 2, -1, -1):
            elapsed_s = time_s[:, None] - knots_s[k, window]
            rate = rate * elapsed_s + value
            value = value * elapsed_s + terms[k, window]
        return value, rate


class PiecewiseCubic:
    """Hermite cubics. Without `rates` they are Akima's (1970), which do not ring at a jump."""

    def __init__(self, runs: Runs, values: np.ndarray, rates: np.ndarray | None = None) -> None:
        self._runs, self._values = runs, values
        if rates is None:
            parts = (slice(a, b + 1) for a, b in zip(runs.first, runs.last, strict=True))
            rates = np.vstack([_akima_rates(runs.knots_s[part], values[part]) for part in parts])
        self._rates = rates

    def __call__(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, _, _, inside = self._runs.locate(time_s)
        knots_s = self._runs.knots_s
        step_s = np.where(inside, knots_s[below + 1] - knots_s[below], np.nan)[:, None]
        x = (time_s - knots_s[below])[:, None] / step_s
        chord = (self._values[below + 1] - self._values[below]) / step_s
        start, end = self._rates[below], self._rates[below + 1]
        square, cube = 3 * chord - 2 * start - end, start + end - 2 * chord
        value = self._values[below] + step_s * x * (start + x * (square + x * cube))
        return value, start + x * (2 * square + 3 * x * cube)


def _akima_rates(knots_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each knot's rate: its two chords, weighted toward the side where the path is straighter."""
    if len(knots_s) == 1:
        return np.zeros_like(values)
    chords = np.diff(values, axis=0) / np.diff(knots_s)[:, None]
    if len(chords) == 1:
        return np.repeat(chords, 2, axis=0)
    chords = np.pad(chords, ((2, 2), (0, 0)), "reflect", reflect_type="odd")
    # One weight for all axes, so that the path does not depend on how they are turned.
    bend = np.linalg.norm(np.diff(chords, axis=0), axis=1, keepdims=True) + 1e-12
    return (bend[2:] * chords[1:-2] + bend[:-2] * chords[2:-1]) / (bend[2:] + bend[:-2])


def not_covered(span: tuple[GpsTime, GpsTime], time: GpsTime) -> str:
    """For a refusal: what a source covers, beside the time at which it has nothing."""
    first, last = span
    said = (
        f"covers {first} to {last}, but {'has a gap at' if first < time < last else 'not'} {time}"
    )
    weeks = time.week - first.week
    is_rollover = abs(weeks) > 1000 and abs(math.remainder(weeks, 1024)) <= 1
    return said + " (a multiple of 1024 weeks away, as after a week rollover)" * is_rollover
