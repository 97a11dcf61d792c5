"""The floor of a DDM, and how far above it noise and cross-correlation can reach.

Thermal noise of power P averages down to P/√looks. Other satellites' cross-correlation does not:
it lays a fixed pattern over the whole map, with peaks about 21 dB below each strong signal in the
channel. Whatever spread a floor has beyond the thermal one is taken to be of that kind.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gnssrx.retracking.record import Record

# Real C/A codes put their highest cell up to 19 standard deviations above the mean of a map.
_PATTERN_SIGMAS = 20.0
# With no floor to measure, allow for the cross-correlation of a 48 dB-Hz signal.
_ASSUMED_SPREAD = 0.046
_HINT_MARGIN = 1.4
_STORED_CELLS = 150.0
ENOUGH_CELLS = 24.0


@dataclass(frozen=True)
class Floor(Record):
    """For each DDM: mean, standard deviation, and the independent cells that gave them."""

    mean: np.ndarray
    spread: np.ndarray
    cells: np.ndarray

    @classmethod
    def stored(cls, mean: np.ndarray, spread: np.ndarray) -> "Floor":
        """As measured on a whole DDM before it was cut down."""
        return cls(mean, spread, np.where(np.isfinite(mean + spread), _STORED_CELLS, 0.0))

    def reach(self, looks: np.ndarray, chance: float, caution: np.ndarray) -> np.ndarray:
        """The power above the mean that one cell passes with probability `chance`.

        A pattern too faint to show in the measured spread still lifts its peaks above the thermal
        ones, so the variance is first raised by `caution` times its own standard error.
        """
        margin = np.exp(caution * np.sqrt(2 / np.maximum(self.cells, 1.0)))
        pattern = np.sqrt(np.maximum(margin * self.spread**2 - self.mean**2 / looks, 0.0))
        thermal = self.mean * thermal_reach(looks, chance)
        return np.hypot(thermal, _PATTERN_SIGMAS * margin * pattern)


def thermal_reach(looks: np.ndarray, chance: float) -> np.ndarray:
    """The quantile of a mean of `looks` exponentials, less 1 (Wilson and Hilferty's cube)."""
    z = -NormalDist().inv_cdf(chance)
    return (1 - 1 / (9 * looks) + z / (3 * np.sqrt(looks))) ** 3 - 1


class FloorMeter:
    """Measures the floors of DDMs (sample, delay, Doppler) over any choice of delay rows."""

    def __init__(self, ddm: np.ndarray, rows_per_chip: float, cells_per_row: float) -> None:
        self._ddm, self._cells_per_row = ddm, cells_per_row
        self._chip_rows = max(round(rows_per_chip), 1)
        self.row_mean = ddm.mean(axis=2, dtype=float)
        self._row_variance = ddm.var(axis=2).astype(float)

    def over(self, rows: np.ndarray) -> Floor:
        """NaN where `rows`, a mask of shape (sample, delay), holds none."""
        mean = _mean_over(self.row_mean, rows)
        variance = _mean_over(self._row_variance + (self.row_mean - mean[:, None]) ** 2, rows)
        return Floor(mean, np.sqrt(variance), rows.sum(axis=1) * self._cells_per_row)

    def assumed(self, early: Floor, noise_power: np.ndarray, outside: np.ndarray) -> Floor:
        """A cautious floor for maps with too few delays before the reflection."""
        mean = np.where(early.cells > 0, early.mean, noise_power)
        mean = np.where(np.isfinite(mean), mean, self.row_mean.min(axis=1))
        hint = np.fmax(early.spread, self._ripple(outside))
        spread = np.fmax(_ASSUMED_SPREAD * mean, _HINT_MARGIN * hint)
        return Floor(mean, spread, np.full_like(mean, np.inf))

    def _ripple(self, rows: np.ndarray) -> np.ndarray:
        """The spread seen in second differences a chip apart, which a smooth tail escapes."""
        k, ddm = self._chip_rows, self._ddm
        if ddm.shape[1] <= 2 * k:
            return np.full(len(ddm), np.nan)
        bend = ddm[:, 2 * k :] - 2 * ddm[:, k:-k] + ddm[:, : -2 * k]
        usable = rows[:, 2 * k :] & rows[:, k:-k] & rows[:, : -2 * k]
        return np.sqrt(_mean_over(np.square(bend, dtype=float).mean(axis=2), usable) / 6)


def _mean_over(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    count = rows.sum(axis=1)
    return np.where(rows, values, 0.0).sum(axis=1) / np.where(count > 0, count, np.nan)
