"""Landmarks of power waveforms, shape (n, lags), as fractional lag indices; NaN if there is none.

`top` is the index of the sample at the peak that is meant; by default, the highest.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

_FOOT = 0.2  # of the peak: what rises before the last lag below this is another signal


def peak(power: np.ndarray, top: np.ndarray | None = None) -> np.ndarray:
    """MAX: the top of the not-a-knot cubic spline. On a sharp peak it leans to the nearest lag."""
    return _peak(_spline(power), _top(power, top))


def _peak(pieces: np.ndarray, top: np.ndarray) -> np.ndarray:
    rows, (_, slope, bend, jerk) = np.arange(len(top)), pieces
    inner = np.clip(top, 1, slope.shape[1] - 1)
    piece = inner - (slope[rows, inner] < 0)
    b, c, d = slope[rows, piece], bend[rows, piece], jerk[rows, piece]
    with np.errstate(divide="ignore", invalid="ignore"):
        into = b / (np.sqrt(c**2 - 3 * b * d) - c)  # the root of b + 2ct + 3dt² that falls
    return np.where(top == inner, piece + np.clip(into, 0, 1), np.nan)


def steepest(power: np.ndarray, top: np.ndarray | None = None) -> np.ndarray:
    """DER: the spline's steepest rise on the edge that leads to the peak."""
    return _steepest(power, _spline(power), _top(power, top))


def _steepest(power: np.ndarray, pieces: np.ndarray, top: np.ndarray) -> np.ndarray:
    rows, (_, slope, bend, jerk) = np.arange(len(top)), pieces
    index, least = np.arange(slope.shape[1]), power.min(axis=1)
    before = index < top[:, None]
    low = power[:, :-1] < (least + _FOOT * (power[rows, top] - least))[:, None]
    foot = np.where(before & low, index, 0).max(axis=1)
    turns = (bend >= 0) & (bend + 3 * jerk < 0) & before & (index >= foot[:, None])
    into = -bend / np.where(turns, 3 * jerk, -1.0)
    piece = np.where(turns, slope + bend * into, -np.inf).argmax(axis=1)
    return np.where(turns[rows, piece], piece + into[rows, piece], np.nan)


def fraction(
    power: np.ndarray, floor: ArrayLike, share: float, top: np.ndarray | None = None
) -> np.ndarray:
    """Where the spline rises through `share` of the peak above the floor, on the main edge."""
    top, rows = _top(power, top), np.arange(len(power))
    pieces = _spline(power)
    summit = np.nan_to_num(_peak(pieces, top), nan=0.0)
    piece = np.minimum(summit.astype(int), power.shape[1] - 2)
    height = _cubic(pieces[:, rows, piece], summit - piece)
    level = floor + share * (np.maximum(height, power[rows, top]) - floor)
    index = np.arange(power.shape[1] - 1)
    crosses = (power[:, :-1] < level[:, None]) & (power[:, 1:] >= level[:, None])
    crosses &= index < top[:, None]
    # Nearest the steepest rise, which passes over BOC side peaks and dips in a noisy plateau.
    edge = np.nan_to_num(_steepest(power, pieces, top), nan=0.0)
    piece = np.where(crosses, np.abs(index + 0.5 - edge[:, None]), np.inf).argmin(axis=1)
    cubic, into = pieces[:, rows, piece], np.full(len(power), 0.5)
    for halving in range(2, 18):
        into += np.sign(level - _cubic(cubic, into)) * 0.5**halving
    return np.where(crosses[rows, piece], piece + into, np.nan)


def centre(
    power: np.ndarray, floor: ArrayLike, reach: int = 1, top: np.ndarray | None = None
) -> np.ndarray:
    """MAX for a mirror: the middle of the level chord that spans `reach` lags to either side.

    The chord is drawn on amplitudes, joined by straight lines. That is exact for a triangle, whose
    flanks are straight, and for a parabola, where both ends err alike: no pull toward a lag.
    """
    top, rows = _top(power, top), np.arange(len(power))
    amplitude = np.sqrt(np.maximum(power - np.reshape(floor, (-1, 1)), 0.0))
    padded = np.pad(amplitude, ((0, 0), (reach, reach)), constant_values=np.nan)
    tilt = padded[:, 2 * reach :] - padded[:, : -2 * reach]  # late minus early, at each lag
    away = np.abs(np.arange(power.shape[1] - 1) + 0.5 - top[:, None])
    levels = (tilt[:, :-1] >= 0) & (tilt[:, 1:] < 0) & (away <= reach + 1)
    piece = np.where(levels, away, np.inf).argmin(axis=1)
    before, after = tilt[rows, piece], tilt[rows, piece + 1]
    return piece + before / np.where(levels[rows, piece], before - after, np.nan)


def _top(power: np.ndarray, top: np.ndarray | None) -> np.ndarray:
    return power.argmax(axis=1) if top is None else top


def _cubic(terms: np.ndarray, into: np.ndarray) -> np.ndarray:
    return terms[0] + into * (terms[1] + into * (terms[2] + into * terms[3]))


def _spline(power: np.ndarray) -> np.ndarray:
    """The four coefficients of each piece, constant first: shape (4, n, lags - 1)."""
    power = np.asarray(power, float)
    curve = power @ _curvature_operator(power.shape[1])
    left, right = curve[:, :-1], curve[:, 1:]
    slope = np.diff(power) - (2 * left + right) / 6
    return np.stack([power[:, :-1], slope, left / 2, (right - left) / 6])


@cache
def _curvature_operator(count: int) -> np.ndarray:
    """Values to second derivatives. scipy.interpolate would add a third of a second to start-up."""
    sides = np.eye(count, k=1) + np.eye(count, k=-1)
    system, differences = 4 * np.eye(count) + sides, 6 * (sides - 2 * np.eye(count))
    system[[0, -1]] = differences[[0, -1]] = 0
    end = [1, -2, 1] if count > 3 else [1, -1, 0]  # three points make a parabola
    system[0, :3], system[-1, -3:] = end, end[::-1]
    return np.linalg.solve(system, differences).T
