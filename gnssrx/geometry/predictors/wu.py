"""The predictor of Wu et al. (2018): the S-C Wu iteration, the geoid, the normal projection."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M
from gnssrx.geometry.predictors.base import Prediction, PredictorOptions, below_orbit
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import displace, enu_axes, to_ecef, to_geodetic, to_local

_STOP_RAD = 1e-5
_STOP_M = 0.01
_MAX_ROUNDS = 60


@dataclass
class Estimate:
    """Points on their way: a column of latitude, longitude and height for each."""

    place: np.ndarray
    iterations: np.ndarray
    settled: np.ndarray


def wu(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The paper's geoid is `surface`. On steep terrain it may not settle, and says so."""
    batch = specular.Batch.of(tx_m, rx_m)
    heights = surface if options.wu_geoid else None
    estimate = equalise_angles(batch.tx_m, batch.rx_m, heights)
    if options.wu_normal:
        estimate = project_normal(batch.tx_m, batch.rx_m, heights, estimate)
    place = estimate.place.reshape(3, *batch.shape)
    iterations = estimate.iterations.reshape(batch.shape)
    points = specular.by_point(tx_m, rx_m, place[0], place[1], place[2], iterations)
    adrift = ~estimate.settled.reshape(batch.shape) & np.isfinite(points.height_m)
    return Prediction.of(points, below_orbit(rx_m) | adrift)


@np.errstate(invalid="ignore", divide="ignore")
def equalise_angles(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface | None, *, geodetic: bool = False
) -> Estimate:
    """The S-C Wu iteration (section 2.2.1) for (n, 3) ends, on WGS84 if there is no surface.

    A point M slides along the line between the ends until they make equal angles with the line
    from M to the point S under it. The paper puts S on M's radius, and also says that they share
    their latitude; `geodetic` takes that second reading, in which SM is the true normal.
    """
    ends_m = np.stack([tx_m, rx_m])
    radii_m, apart = _length(ends_m), _angle(tx_m, rx_m)
    altitudes_m = np.abs(to_geodetic(ends_m)[2])
    weights = altitudes_m / altitudes_m.sum(axis=0)
    share, rows = weights[1].copy(), np.flatnonzero(np.isfinite(weights[1]))
    count = len(tx_m)
    estimate = Estimate(np.full((3, count), np.nan), np.zeros(count, int), np.zeros(count, bool))
    for _ in range(_MAX_ROUNDS):
        middle_m = rx_m[rows] + share[rows, None] * (tx_m[rows] - rx_m[rows])
        place, point_m = _under(middle_m, surface, geodetic)
        estimate.place[:, rows] = place
        estimate.iterations[rows] += 1
        incidence = _angle(ends_m[:, rows] - point_m, middle_m - point_m)
        mean = (weights[:, rows] * incidence).sum(axis=0)  # Eq. 4
        ratio = _length(point_m) / radii_m[:, rows]
        change = _central_angle(mean, ratio) - _central_angle(incidence, ratio)
        from_rx = _angle(middle_m, rx_m[rows]) + (change[1] - change[0]) / 2
        near_m = radii_m[1, rows] * np.sin(from_rx)
        share[rows] = near_m / (near_m + radii_m[0, rows] * np.sin(apart[rows] - from_rx))
        unequal = np.abs(incidence[0] - incidence[1])
        estimate.settled[rows] = unequal < _STOP_RAD
        rows = rows[unequal >= _STOP_RAD]
        if not rows.size:
            break
    return estimate


@np.errstate(invalid="ignore", divide="ignore")
def project_normal(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface | None, start: Estimate
) -> Estimate:
    """Move to the mirror point of the tangent plane, in and across the plane of incidence.

    The plane turns as the point moves, so full steps diverge below 25 degrees of elevation from
    orbit. Each is shortened by the Earth's curvature in its direction.
    """
    estimate = Estimate(start.place.copy(), start.iterations.copy(), np.zeros_like(start.settled))
    rows = np.arange(len(tx_m))
    for _ in range(_MAX_ROUNDS):
        latitude_deg, longitude_deg, height_m = estimate.place[:, rows]
        point_m = to_ecef(latitude_deg, longitude_deg, height_m)
        axes = enu_axes(latitude_deg, longitude_deg)
        step_m = _tangent_step_m(*(to_local(axes, end[rows] - point_m) for end in (tx_m, rx_m)))
        moved = displace(latitude_deg, longitude_deg, height_m, step_m.real, step_m.imag)
        moved_m = height_m if surface is None else surface.height_m(*moved)
        estimate.place[:, rows] = *moved, moved_m
        estimate.iterations[rows] += 1
        length_m = np.hypot(np.abs(step_m), moved_m - height_m)
        estimate.settled[rows] = length_m < _STOP_M
        rows = rows[length_m >= _STOP_M]
        if not rows.size:
            break
    return estimate


def _tangent_step_m(tx_m: np.ndarray, rx_m: np.ndarray) -> np.ndarray:
    """East + j north, for ends given in the point's own axes; NaN if one is under the horizon."""
    tx_level_m, rx_level_m = tx_m[:, 0] + 1j * tx_m[:, 1], rx_m[:, 0] + 1j * rx_m[:, 1]
    tx_up_m, rx_up_m = tx_m[:, 2], rx_m[:, 2]
    forward = np.exp(1j * np.angle(tx_level_m - rx_level_m))
    mirror_m = (tx_level_m * rx_up_m + rx_level_m * tx_up_m) / (tx_up_m + rx_up_m) / forward
    sine = rx_up_m / _length(rx_m)
    bend = 2 / (1 / _length(tx_m) + 1 / _length(rx_m)) / SEMI_MAJOR_AXIS_M
    step_m = mirror_m.real / (1 + bend / sine) + 1j * mirror_m.imag / (1 + bend * sine)
    return np.where((tx_up_m > 0) & (rx_up_m > 0), step_m * forward, np.nan)


def _under(
    above_m: np.ndarray, surface: Surface | None, geodetic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The surface's point under another, along the radius or the normal."""
    axes_m = np.array([SEMI_MAJOR_AXIS_M, SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M])
    foot_m = above_m if geodetic else above_m / _length(above_m / axes_m)[:, None]
    latitude_deg, longitude_deg, _ = to_geodetic(foot_m)
    height_m = np.zeros(len(above_m))
    if surface is not None:
        height_m = surface.height_m(latitude_deg, longitude_deg)
    place = np.stack([latitude_deg, longitude_deg, height_m])
    return place, to_ecef(latitude_deg, longitude_deg, height_m)


def _central_angle(incidence: np.ndarray, radius_ratio: np.ndarray) -> np.ndarray:
    return incidence - np.arcsin(radius_ratio * np.sin(incidence))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _angle(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.arctan2(_length(np.cross(u, v)), np.einsum("...i,...i->...", u, v))
