"""The reflection point on sloping terrain (Song et al. 2022, section 3.2).

From the level solution, each round fits the terrain around the point and takes one Newton step
toward the shortest path on that fit. Where the rounds do not settle, the level solution is kept
and marked rough.

The disc must be wide to hold the point, kilometres from the level one, but it then smooths away the
ground that makes the leading edge. So on smooth terrain the inverse goes on with a smaller one.
Steering does not: a DDM's peak comes from wider ground.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.solvers.specular import Batch, SpecularPoints
from gnssrx.geometry.solvers.terrain_fit import TerrainFit, fit_terrain
from gnssrx.geometry.wgs84 import displace, enu_axes, radii_of_curvature_m, to_ecef, to_local

DEFAULT_RADIUS_M = 30_000.0
CLOSE_SHARE = 1 / 3  # of the radius, for the second disc; a smaller one follows a DEM's errors

# Residual over radius, 100 m in 30 km: the relief left out is then as steep as an ice sheet.
_ROUGH = 1 / 300
_SETTLED = 1e-4  # step over radius
_MAX_ROUNDS = 30
_ROWS_AT_ONCE = 256
_RESIDUAL, _ROUNDS, _HAS_SETTLED = 6, 7, 8  # rows of what `_settle` returns


@dataclass(frozen=True)
class SlopePoints(SpecularPoints):
    """Points with the terrain fitted around them."""

    slope_percent: np.ndarray
    aspect_deg: np.ndarray  # downhill, clockwise from north
    residual_m: np.ndarray  # rms of the wide fit
    offset_m: np.ndarray  # the point's height above the fit: the DEM's error, in the inverse
    grazing_deg: np.ndarray  # the transmitter's elevation above the tilted facet
    rough: np.ndarray


def on_surface(
    tx_m: ArrayLike, rx_m: ArrayLike, surface: Surface, radius_m: float = DEFAULT_RADIUS_M
) -> SlopePoints:
    """The point of shortest path on the fitted terrain.

    The disc is never wider than the distance to the receiver, so a mast sees its own ground.
    `iterations` counts the fits.
    """
    batch = Batch.of(tx_m, rx_m, np.nan)
    level = specular.on_surface(batch.tx_m, batch.rx_m, surface)
    return _solve(batch, level, surface, radius_m, None)


def from_extra_path(
    tx_m: ArrayLike,
    rx_m: ArrayLike,
    extra_path_m: ArrayLike,
    surface: Surface,
    radius_m: float = DEFAULT_RADIUS_M,
    close_share: float | None = CLOSE_SHARE,
) -> SlopePoints:
    """The point and height that give this path (M#3). Only the DEM's shape counts."""
    batch = Batch.of(tx_m, rx_m, extra_path_m)
    level = specular.from_extra_path(batch.tx_m, batch.rx_m, batch.values)
    return _solve(batch, level, surface, radius_m, close_share)


def _solve(
    batch: Batch,
    level: SpecularPoints,
    surface: Surface,
    radius_m: float,
    close_share: float | None,
) -> SlopePoints:
    """`batch.values` holds the observed paths, or NaN for the forward problem."""
    start = np.stack([level.latitude_deg, level.longitude_deg, level.height_m])
    radii_m = np.minimum(radius_m, np.linalg.norm(batch.rx_m - level.position_m, axis=-1))
    found = np.full((9, batch.values.size), np.nan)
    seen = np.flatnonzero(np.isfinite(level.height_m))
    for first in range(0, seen.size, _ROWS_AT_ONCE):
        rows = seen[first : first + _ROWS_AT_ONCE]
        found[:, rows] = _settle(batch, rows, start[:, rows], surface, radii_m[rows])
        rows = rows[_is_smooth(found[:, rows], radii_m[rows])]
        if close_share and rows.size:
            close = _settle(batch, rows, found[:3, rows], surface, close_share * radii_m[rows])
            better = _is_smooth(close, close_share * radii_m[rows])
            found[:_RESIDUAL, rows[better]] = close[:_RESIDUAL, better]
            found[_ROUNDS, rows] += close[_ROUNDS]
    *place, fitted_m, east, north, residual_m, rounds, settled = found.reshape(9, *batch.shape)
    tx_m, rx_m = (end.reshape(*batch.shape, 3) for end in (batch.tx_m, batch.rx_m))
    points = specular.by_point(tx_m, rx_m, place[0], place[1], place[2], np.nan_to_num(rounds))
    elevation, azimuth = np.radians(points.elevation_deg), np.radians(points.azimuth_deg)
    rise = (east * np.sin(azimuth) + north * np.cos(azimuth)) * np.cos(elevation)
    tilted = (np.sin(elevation) - rise) / np.sqrt(1 + east**2 + north**2)
    return SlopePoints(
        **vars(points),
        slope_percent=100 * np.hypot(east, north),
        aspect_deg=np.degrees(np.arctan2(east, north)) + 180,
        residual_m=residual_m,
        offset_m=points.height_m - fitted_m,
        grazing_deg=np.where(
            settled == 1, np.degrees(np.arcsin(np.clip(tilted, -1, 1))), points.elevation_deg
        ),
        rough=(~_is_smooth(found, radii_m) & np.isfinite(start[2])).reshape(batch.shape),
    )


def _is_smooth(found: np.ndarray, radius_m: np.ndarray) -> np.ndarray:
    return (found[_HAS_SETTLED] == 1) & (found[_RESIDUAL] <= _ROUGH * radius_m)


def _settle(
    batch: Batch, chosen: np.ndarray, start: np.ndarray, surface: Surface, radius_m: np.ndarray
) -> np.ndarray:
    """Rows: latitude, longitude, height, fitted height, gradient (2), residual, rounds, settled."""
    batch = batch.take(chosen, batch.values[chosen])
    rows, place = np.arange(batch.values.size), start
    pace, last_step_m = np.ones(rows.size), np.zeros((rows.size, 2))
    found = np.zeros((9, rows.size))
    for rounds in range(1, _MAX_ROUNDS + 1):
        part = batch.take(rows, batch.values[rows])
        fit = fit_terrain(surface, place[0], place[1], place[2], radius_m[rows])
        if rounds == 1:
            found[:_ROUNDS] = *start, fit.height_m, *fit.gradient.T, fit.residual_m
        height_m = np.where(np.isnan(part.values), fit.height_m, place[2])
        step_m = _newton_step_m(part, place[0], place[1], height_m, fit)
        length_m = np.linalg.norm(step_m, axis=-1)
        # The fit moves with the point, which can make the steps swing to and fro.
        swings = (step_m * last_step_m).sum(axis=-1) < -0.5 * (last_step_m**2).sum(axis=-1)
        pace = np.where(swings, pace / 2, pace)
        taken_m = step_m * (pace / np.maximum(1, length_m / radius_m[rows]))[:, None]
        climb_m = (fit.gradient * taken_m).sum(axis=-1)
        moved = displace(place[0], place[1], height_m, taken_m[:, 0], taken_m[:, 1])
        place = np.stack([*moved, _height_for_path_m(part, *moved, height_m + climb_m)])
        alive = np.isfinite(place[2])
        done = alive & (pace * length_m < _SETTLED * radius_m[rows])
        result = np.stack([*place, fit.height_m + climb_m, *fit.gradient.T, fit.residual_m])
        found[:_ROUNDS, rows[done]] = result[:, done]
        found[_ROUNDS, rows], found[_HAS_SETTLED, rows] = rounds, done
        going = alive & ~done
        rows, place, pace, last_step_m = rows[going], place[:, going], pace[going], step_m[going]
        if not rows.size:
            break
    return found


def _newton_step_m(
    batch: Batch,
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
    height_m: np.ndarray,
    fit: TerrainFit,
) -> np.ndarray:
    """The step east and north: that of `newton.newton_step`, on a tilted and curved facet."""
    axes = enu_axes(latitude_deg, longitude_deg)
    point_m = to_ecef(latitude_deg, longitude_deg, height_m)
    metric = np.eye(2) + fit.gradient[:, :, None] * fit.gradient[:, None, :]
    pull, hessian, rise = np.zeros_like(fit.gradient), np.zeros_like(metric), 0.0
    for end_m in batch.tx_m, batch.rx_m:
        local_m = to_local(axes, end_m - point_m)
        range_m = np.linalg.norm(local_m, axis=-1, keepdims=True)
        along = (local_m[:, :2] + local_m[:, 2:] * fit.gradient) / range_m
        pull += along
        hessian += (metric - along[:, :, None] * along[:, None, :]) / range_m[:, :, None]
        rise += np.abs(local_m[:, 2:] / range_m)[:, :, None]
    radii_m = np.stack(radii_of_curvature_m(latitude_deg), axis=-1) + height_m[:, None]
    hessian += rise * np.eye(2) / radii_m[:, None, :]
    curved = hessian - rise * fit.curvature_per_m
    # In a hollow that focuses, the quadratic has no minimum: step as if it were a plane.
    margin = curved - 0.25 * hessian
    has_minimum = (margin[:, 0, 0] > 0) & (np.linalg.det(margin) > 0)
    hessian[has_minimum] = curved[has_minimum]
    return np.linalg.solve(hessian, pull[..., None])[..., 0]


def _height_for_path_m(
    batch: Batch, latitude_deg: np.ndarray, longitude_deg: np.ndarray, height_m: np.ndarray
) -> np.ndarray:
    """Move each point vertically onto its observed path, if it has one. NaN out of sight."""
    for _ in range(3 if np.isfinite(batch.values).any() else 1):
        points = specular.by_point(batch.tx_m, batch.rx_m, latitude_deg, longitude_deg, height_m)
        to_rx_m = to_local(enu_axes(latitude_deg, longitude_deg), batch.rx_m - points.position_m)
        rise = np.sin(np.radians(points.elevation_deg))
        rise += to_rx_m[:, 2] / np.linalg.norm(to_rx_m, axis=-1)
        height_m = points.height_m + np.nan_to_num(points.extra_path_m - batch.values) / rise
    return height_m
