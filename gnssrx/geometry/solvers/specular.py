"""The exact specular point on a level surface: at a height, on a surface, or from a path.

Positions are taken as given; `paths` adds light time and the Earth's rotation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import newton
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic

_ABOVE_ALL_TERRAIN_M = 10_000.0
_HEIGHT_TOLERANCE_M = 1e-5  # at 1 degree of elevation, 0.6 mm along the ground
_MAX_ROUNDS = 100


@dataclass(frozen=True)
class SpecularPoints:
    """Reflection points; NaN, with no iterations, where there is none.

    Elevation and azimuth are the transmitter's, seen from the point. The extra path is the
    reflected path minus the direct one.
    """

    position_m: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    height_m: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray
    extra_path_m: np.ndarray
    iterations: np.ndarray


@dataclass(frozen=True)
class Batch:
    """Geometries broadcast and flattened to the one array layout that the kernels take."""

    shape: tuple[int, ...]
    tx_m: np.ndarray
    rx_m: np.ndarray
    values: np.ndarray  # one number for each: a height or a path

    @classmethod
    def of(cls, tx_m: ArrayLike, rx_m: ArrayLike, values: ArrayLike = 0.0) -> "Batch":
        shape = np.broadcast_shapes(np.shape(tx_m)[:-1], np.shape(rx_m)[:-1], np.shape(values))
        tx, rx, each = np.empty((*shape, 3)), np.empty((*shape, 3)), np.empty(shape)
        tx[...], rx[...], each[...] = tx_m, rx_m, values
        return cls(shape, tx.reshape(-1, 3), rx.reshape(-1, 3), each.reshape(-1))

    def take(self, rows: np.ndarray, values: np.ndarray) -> "Batch":
        return Batch(rows.shape, self.tx_m[rows], self.rx_m[rows], values)

    def run(self, solver: Callable[..., None], *more: object) -> np.ndarray:
        """A kernel's solution, with the rows that `newton` names and a column per geometry."""
        solution = np.empty((newton.ITERATIONS + 1, self.values.size))
        solver(solution, self.tx_m, self.rx_m, self.values, *more)
        return solution

    def points(self, solution: np.ndarray) -> SpecularPoints:
        *columns, iterations = (row.reshape(self.shape) for row in solution[3:])
        columns.append(iterations.astype(np.int32))
        return SpecularPoints(solution[:3].T.reshape(*self.shape, 3), *columns)


def at_height(tx_m: ArrayLike, rx_m: ArrayLike, height_m: ArrayLike = 0.0) -> SpecularPoints:
    """The point of shortest path on the surface that lies `height_m` above WGS84."""
    batch = Batch.of(tx_m, rx_m, height_m)
    return batch.points(batch.run(newton.solve_at_height))


def from_extra_path(tx_m: ArrayLike, rx_m: ArrayLike, extra_path_m: ArrayLike) -> SpecularPoints:
    """The point and height of the level surface that gives this path (Song et al. 2022, M#2).

    NaN if no surface within 50 km of WGS84 does. `iterations` counts the heights tried.
    """
    batch = Batch.of(tx_m, rx_m, extra_path_m)
    return batch.points(batch.run(newton.solve_inverse))


def by_point(
    tx_m: ArrayLike,
    rx_m: ArrayLike,
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    height_m: ArrayLike,
    iterations: ArrayLike = 0,
) -> SpecularPoints:
    """The angles and the path by a point that was found some other way, specular or not."""
    up, height_m = enu_axes(latitude_deg, longitude_deg)[..., 2, :], np.asarray(height_m)
    batch = Batch.of(tx_m, rx_m, height_m + np.zeros(up.shape[:-1]))
    solution = batch.run(newton.describe, np.full((*batch.shape, 3), up).reshape(-1, 3))
    seen = np.isfinite(solution[newton.HEIGHT])
    solution[newton.ITERATIONS] = seen * np.broadcast_to(iterations, batch.shape).reshape(-1)
    return batch.points(solution)


def on_surface(tx_m: ArrayLike, rx_m: ArrayLike, surface: Surface) -> SpecularPoints:
    """The point of a level mirror whose height is that of `surface` at the point itself.

    The surface's slope is left out. Feeding the height back would diverge where the slope
    exceeds tan(elevation), so the height is found by secant steps kept inside a bracket.
    A receiver under the surface has no reflection. `iterations` are those at the last height.
    """
    batch = Batch.of(tx_m, rx_m)
    rows = np.arange(batch.values.size)
    search = _HeightSearch(_first_height_m(batch.rx_m, surface))
    solution = trial = batch.take(rows, search.height_m).run(newton.solve_at_height)
    unsettled = np.isfinite(trial[newton.HEIGHT])
    for _ in range(_MAX_ROUNDS):
        seen = np.isfinite(trial[newton.HEIGHT])
        gap_m = np.full(rows.size, np.nan)
        if seen.any():
            ground_m = surface.height_m(trial[newton.LATITUDE, seen], trial[newton.LONGITUDE, seen])
            gap_m[seen] = ground_m - search.height_m[seen]
        unsettled &= ~(np.abs(gap_m) < _HEIGHT_TOLERANCE_M)
        if not unsettled.any():
            break
        unsettled &= search.advance(gap_m)
        search.keep(unsettled)
        rows, unsettled = rows[unsettled], unsettled[unsettled]
        trial = batch.take(rows, search.height_m).run(newton.solve_at_height)
        solution[:, rows] = trial
    return batch.points(solution)


def _first_height_m(rx_m: np.ndarray, surface: Surface) -> np.ndarray:
    """The ground under a low receiver, whose reflection is near; WGS84 for the others."""
    height_m = np.zeros(len(rx_m))
    latitude_deg, longitude_deg, rx_height_m = to_geodetic(rx_m)
    low = rx_height_m < _ABOVE_ALL_TERRAIN_M
    if low.any():
        height_m[low] = surface.height_m(latitude_deg[low], longitude_deg[low])
    return height_m


class _HeightSearch:
    """Root search, for many geometries at once, on the gap: ground height minus trial height."""

    def __init__(self, height_m: np.ndarray) -> None:
        self.height_m = height_m
        self.last_m = self.last_gap_m = np.full_like(height_m, np.nan)
        self.low_m = np.full_like(height_m, -np.inf)
        self.high_m = np.full_like(height_m, np.inf)
        self.high_is_blind = np.zeros(height_m.shape, bool)

    def keep(self, wanted: np.ndarray) -> None:
        vars(self).update({name: array[wanted] for name, array in vars(self).items()})

    def advance(self, gap_m: np.ndarray) -> np.ndarray:
        """Choose the next heights. A NaN gap (no reflection) means too high. False when done."""
        height_m, too_low = self.height_m, gap_m > 0
        self.low_m = np.where(too_low, height_m, self.low_m)
        self.high_m = np.where(too_low, self.high_m, height_m)
        self.high_is_blind = np.where(too_low, self.high_is_blind, np.isnan(gap_m))
        with np.errstate(divide="ignore", invalid="ignore"):
            moved_m = height_m - self.last_m
            secant_m = -gap_m * moved_m / (gap_m - self.last_gap_m)
            # Until the root is bracketed, follow the gap, at a pace that may double each time.
            reach_m = np.fmax(np.abs(gap_m), 2 * np.abs(moved_m))
            trusted = (secant_m * gap_m > 0) & (np.abs(secant_m) < reach_m)
            open_m = height_m + np.where(trusted, secant_m, np.sign(gap_m) * reach_m)
            inside = (height_m + secant_m > self.low_m) & (height_m + secant_m < self.high_m)
            inside &= np.abs(gap_m) < 0.5 * np.abs(self.last_gap_m)
            closed_m = np.where(inside, height_m + secant_m, (self.low_m + self.high_m) / 2)
        width_m = self.high_m - self.low_m
        self.height_m = np.where(np.isfinite(width_m), closed_m, open_m)
        self.last_m, self.last_gap_m = height_m, gap_m
        # A bracket that closes without a root has met a cliff, whose point stands, or the
        # height at which the reflection vanishes: one more round at NaN erases that point.
        closed = width_m < 0.01 * _HEIGHT_TOLERANCE_M
        self.height_m[closed] = np.nan
        return np.isfinite(height_m) & (~closed | self.high_is_blind)
