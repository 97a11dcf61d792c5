"""What stands in a gauge's column but is no level: marks for no value, and wild readings."""

import numpy as np

from gnssrx.data.gauges.series import is_bridged

_FILL_VALUES = (
    *(-999999, -99999, -32768, -32767, -9999.99, -9999.9, -9999, -8888),
    *(-999.999, -999.99, -999.9, -999, -99.9999, -99.999, -99.99, -99.9),
    *(99.9999, 99.999, 9999, 9999.9, 9999.99, 32767, 99999, 999999),
)
_LARGEST = 1e7  # in any unit; netCDF's mark is 9.97e36
_APART_M, _APART_SPREADS = 5.0, 10.0
_SPIKE_M, _SPIKE_STEPS = 0.5, 8.0


def is_fill(values: np.ndarray, unit_m: float) -> np.ndarray:
    """In the file's own unit. -99 is a level in centimetres or millimetres."""
    marked = np.isin(values.round(4), _FILL_VALUES) | (np.abs(values) > _LARGEST)
    return marked | ((values == -99) & (unit_m > 0.1))


def is_wild(offset_s: np.ndarray, level_m: np.ndarray) -> np.ndarray:
    """For levels in order of time. A surge or a flood rises through the levels between."""
    wild = _apart(level_m)
    if np.sum(~wild) >= 5:
        wild[~wild] = _spikes(offset_s[~wild], level_m[~wild])
    return wild


def _apart(level_m: np.ndarray) -> np.ndarray:
    """Those that a wide, empty band of levels parts from the median."""
    ordered_m = np.sort(level_m)
    middle = (len(ordered_m) - 1) // 2
    spread_m = np.median(np.abs(level_m - np.median(level_m)))
    group = np.r_[0, np.cumsum(np.diff(ordered_m) > _APART_M + _APART_SPREADS * spread_m)]
    kept_m = ordered_m[group == group[middle]]
    return (level_m < kept_m[0]) | (level_m > kept_m[-1])


def _spikes(offset_s: np.ndarray, level_m: np.ndarray) -> np.ndarray:
    """Lone readings that stand off both their neighbours, by far more than the water moves."""
    steps_m = np.where(is_bridged(np.diff(offset_s)), np.diff(level_m), 0)
    limit_m = max(_SPIKE_M, _SPIKE_STEPS * float(np.median(np.abs(steps_m))))
    size_m = np.abs(np.r_[0, steps_m, 0])
    height_m, around_m = np.minimum(size_m[1:-2], size_m[2:-1]), np.maximum(size_m[:-3], size_m[3:])
    is_spike = (steps_m[:-1] * steps_m[1:] < 0) & (height_m > np.maximum(limit_m, 3 * around_m))
    return np.r_[False, is_spike, False]
