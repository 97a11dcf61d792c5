"""`gnssrx.retrack`: a retracker on plain arrays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.methods import RETRACKERS, check_half_fraction
from gnssrx.retracking.retrackers.user import delays_by

_FEWEST_LAGS = 4
_OF_SHAPE_ALONE = ("max", "der", "half")


def retrack(
    power: ArrayLike,
    lag_m: ArrayLike,
    retracker: str | Callable[[np.ndarray, np.ndarray, float], float] = "max",
    *,
    floor: ArrayLike | None = None,
    half_fraction: float = 0.7,
) -> np.ndarray:
    """The delay of each power waveform's highest peak, in metres on the axis `lag_m`.

    Args:
        power: One waveform, or any number with their lags on the last axis. The floor is included.
        lag_m: Evenly spaced, rising lags: the same for all, or one row for each waveform.
        retracker: max, der, half, or a function of one waveform's `(power, lag_m, floor)`. The
            others fit a model of the geometry, so they take a product through `heights`.
        floor: The noise floor of each, or of all. By default, the median of the first quarter of
            the lags before the peak.
        half_fraction: The share of the peak at which `half` retracks.

    Returns:
        An array of the shape of `power` without its last axis. It is NaN for a waveform that holds
        NaN, or whose peak or leading edge lies beyond its lags.
    """
    check_half_fraction(half_fraction)
    power, lag_m = _numbers(power, "power"), _numbers(lag_m, "lag_m")
    if power.ndim == 0 or power.shape[-1] < _FEWEST_LAGS:
        raise InputError(f"power: has the shape {power.shape}; give waveforms of 4 lags or more")
    shape, count = power.shape[:-1], power.shape[-1]
    lag_m = _spread(lag_m, power.shape, "lag_m", "a lag for each value of a waveform")
    power, lag_m = power.reshape(-1, count), lag_m.reshape(-1, count)
    step_m = (lag_m[:, -1] - lag_m[:, 0]) / (count - 1)
    if not (np.abs(np.diff(lag_m) - step_m[:, None]) < 1e-3 * step_m[:, None]).all():
        raise InputError("lag_m: does not rise in even steps; resample the waveforms so it does")
    if floor is None:
        floors = _floors(power)
    else:
        floors = _spread(_numbers(floor, "floor"), shape, "floor", "one, or one for each waveform")
    delays_m, floors = np.full(len(power), np.nan), floors.ravel()
    whole = np.isfinite(power).all(axis=1) & np.isfinite(floors)
    if callable(retracker):
        delays_m[whole] = delays_by(retracker, power[whole], lag_m[whole], floors[whole])
    else:
        index = _landmark(retracker, power[whole], floors[whole], half_fraction)
        index[np.isnan(landmarks.peak(power[whole]))] = np.nan
        delays_m[whole] = lag_m[whole, 0] + step_m[whole] * index
    return delays_m.reshape(shape)[()]


def _landmark(name: str, power: np.ndarray, floor: np.ndarray, share: float) -> np.ndarray:
    match str(name).lower():
        case "max":
            return landmarks.peak(power)
        case "der":
            return landmarks.steepest(power)
        case "half":
            return landmarks.fraction(power, floor, share)
        case known if known in RETRACKERS:
            raise InputError(
                f"retracker: '{name}' fits a model, which needs the geometry; give a product to "
                f"gnssrx.heights, or choose from {', '.join(_OF_SHAPE_ALONE)}"
            )
    raise InputError(
        f"retracker: '{name}' is unknown; give a function, or one of {', '.join(_OF_SHAPE_ALONE)}"
    )


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(values)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf":
        raise InputError(f"{name}: is not an array of real numbers; give one")
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _spread(values: np.ndarray, shape: tuple[int, ...], name: str, wanted: str) -> np.ndarray:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name}: has the shape {values.shape}; give {wanted}") from None


def _floors(power: np.ndarray) -> np.ndarray:
    stops = power.argmax(axis=1) // 4 + 1
    return np.array([np.median(row[:stop]) for row, stop in zip(power, stops, strict=True)])
