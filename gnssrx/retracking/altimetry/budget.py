"""The errors of a height that do not average down along its track."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.retracking.altimetry.records import Points, Reflections, groups
from gnssrx.retracking.record import Record

_LOWEST_TO_FEEL_SLOPE_M = 250.0  # nearer than this, a slope of 2 % costs under 0.1 m
_LEAST_MOVE_M, _SLOPE_SIGMAS = 100.0, 4.0
_SLOPE_ERROR = 0.3  # of a DEM's own slope
_STEEPEST = 0.1  # a steeper surface would reflect from a level patch instead


@dataclass(frozen=True, kw_only=True)
class Budget(Record):
    """One sigma of each, in metres of height."""

    troposphere_m: np.ndarray  # and the tide
    ionosphere_m: np.ndarray
    position_m: np.ndarray  # of the antenna, and of the orbit and clocks if not tracked
    instrument_m: np.ndarray  # of a solved delay, or one that is likely but not removed
    crosstalk_m: np.ndarray
    slope_m: np.ndarray
    retracker_m: np.ndarray  # its known bias, the model's error and the roughness ambiguity

    @property
    def total_m(self) -> np.ndarray:
        return np.linalg.norm(list(vars(self).values()), axis=0)


def slope_error_m(
    reflections: Reflections, points: Points, terrain: Callable[[], Surface], radius_m: float
) -> np.ndarray:
    """What a slope that is not modelled costs: it moves the point uphill and shortens the path.

    The error is sin(e) s² / H, where H is the path's curvature along the slope s. The slope is the
    track's own, or the terrain's unless the return is a mirror's and its track is level: a lake.
    """
    range_m = np.linalg.norm(points.position_m - reflections.samples.rx_m, axis=1)
    is_far = range_m > _LOWEST_TO_FEEL_SLOPE_M
    slope = np.hypot(
        _SLOPE_ERROR * points.slope_percent / 100, points.terrain_residual_m / radius_m
    )
    if (is_level := is_far & np.isnan(slope)).any():
        slope[is_level] = _track_slope(reflections, points)[is_level]
        is_ground = is_level & ((slope > 0) | (reflections.delays.scattering != "mirror"))
        if is_ground.any():
            reach_m = np.minimum(0.03 * range_m[is_ground], radius_m / 2)
            of_terrain = _terrain_slope(terrain(), points[is_ground], reach_m)
            slope[is_ground] = np.maximum(slope[is_ground], of_terrain)
    sine = points.path_per_height / 2
    bulge = 2 * sine / SEMI_MAJOR_AXIS_M
    flatness_m = 1 / (sine**2 / range_m + bulge) + 1 / (1 / range_m + bulge)
    return np.where(is_far, sine * np.minimum(slope, _STEEPEST) ** 2 * flatness_m / 2, 0.0)


def _track_slope(reflections: Reflections, points: Points) -> np.ndarray:
    """Along each stretch, where it stands out from the scatter; as much again is assumed across."""
    slope, height_m = np.zeros(len(points)), reflections.best_height_m
    noise_m = reflections.delays.best_sigma_m / points.path_per_height
    for rows in groups(reflections.delays.stretch):
        away_m = points.position_m[rows] - points.position_m[rows[0]]
        along_m = np.sqrt(
            np.maximum(np.sum(away_m**2, 1) - (height_m[rows] - height_m[rows[0]]) ** 2, 0)
        )
        along_m -= along_m.mean()
        # A point also moves along the ray with its own height, which is no slope.
        moved_m = np.linalg.norm(np.ptp(reflections.samples.rx_m[rows], axis=0))
        if min(np.ptp(along_m), moved_m) > _LEAST_MOVE_M:
            rise = along_m @ height_m[rows] / (along_m @ along_m)
            scatter_m = max(np.std(height_m[rows] - rise * along_m), np.median(noise_m[rows]))
            is_clear = abs(rise) * np.linalg.norm(along_m) > _SLOPE_SIGMAS * scatter_m
            slope[rows] = 2**0.5 * abs(rise) * is_clear
    return slope


def _terrain_slope(surface: Surface, points: Points, reach_m: np.ndarray) -> np.ndarray:
    east_north = enu_axes(points.latitude_deg, points.longitude_deg)[:, :2]
    steps_m = np.array([1.0, -1.0])[:, None, None, None] * east_north * reach_m[:, None, None]
    ahead_m, behind_m = surface.height_m(*to_geodetic(points.position_m[:, None] + steps_m)[:2])
    return np.linalg.norm(ahead_m - behind_m, axis=1) / (2 * reach_m)
