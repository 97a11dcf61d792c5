"""From an extra path to the point and height of its reflection (Song et al. 2022, table 2).

M#1 takes the point on the ellipsoid, and the height from path / (2 sin E). M#2 solves exactly for
a level surface. M#3 solves exactly for a surface that slopes as the DEM does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion import paths
from gnssrx.geometry.protocols import SatelliteState, Surface
from gnssrx.geometry.solvers import slope, specular
from gnssrx.retracking.altimetry.records import Points, Samples

# Noise or an early retracker can leave a mast's path shorter than any reflection's. Dropping such
# rows would bias the rest, so heights go on in a straight line from this path.
_SHORTEST_PATH_M = 0.1


@dataclass(frozen=True)
class Ground:
    """The surface that M#3 follows, and the radius within which it fits a slope."""

    surface: Surface
    radius_m: float


def invert(samples: Samples, path_m: np.ndarray, method: str, ground: Ground) -> Points:
    """The point of each path in vacuum; NaN if there is none."""
    # The reflection left the transmitter earlier than the product says, if its path is longer.
    lead_s = (path_m - samples.steered_path_m) / SPEED_OF_LIGHT_M_S
    stated = SatelliteState(samples.tx_m, samples.tx_m_s, np.zeros(len(path_m)))
    tx_m = paths.earlier(stated, lead_s).position_m
    straight_m = path_m + samples.direct_range_m - np.linalg.norm(tx_m - samples.rx_m, axis=-1)
    solved_m = np.maximum(straight_m, _SHORTEST_PATH_M)
    found = METHODS[method](replace(samples, tx_m=tx_m), solved_m, ground)
    height_m = found.height_m + (solved_m - straight_m) / found.path_per_height
    return replace(found, path_m=path_m, height_m=height_m)


def _linear(samples: Samples, path_m: np.ndarray, ground: Ground) -> Points:
    steered = _points(specular.at_height(samples.tx_m, samples.rx_m, samples.steered_height_m))
    point = _points(specular.at_height(samples.tx_m, samples.rx_m))
    point = point.where(np.isfinite(point.height_m), steered)  # a receiver can be under WGS84
    return replace(point, height_m=steered.height_for(path_m))


def _level(samples: Samples, path_m: np.ndarray, ground: Ground) -> Points:
    return _points(specular.from_extra_path(samples.tx_m, samples.rx_m, path_m))


def _sloping(samples: Samples, path_m: np.ndarray, ground: Ground) -> Points:
    point = slope.from_extra_path(
        samples.tx_m, samples.rx_m, path_m, ground.surface, ground.radius_m
    )
    outside = ~ground.surface.covers(point.latitude_deg, point.longitude_deg)
    return replace(
        _points(point),
        path_per_height=2 * np.sin(np.radians(point.grazing_deg)),
        slope_percent=point.slope_percent,
        aspect_deg=point.aspect_deg,
        terrain_residual_m=point.residual_m,
        flags=Flag.ROUGH_TERRAIN * point.rough | Flag.OUTSIDE_DEM * outside,
    )


def _points(point: specular.SpecularPoints) -> Points:
    unknown = np.full(len(point.height_m), np.nan)
    return Points(
        path_m=point.extra_path_m,
        position_m=point.position_m,
        latitude_deg=point.latitude_deg,
        longitude_deg=point.longitude_deg,
        height_m=point.height_m,
        elevation_deg=point.elevation_deg,
        azimuth_deg=point.azimuth_deg,
        path_per_height=2 * np.sin(np.radians(point.elevation_deg)),
        slope_percent=unknown,
        aspect_deg=unknown,
        terrain_residual_m=unknown,
        flags=np.zeros(len(unknown), int),
    )


METHODS: dict[str, Callable[[Samples, np.ndarray, Ground], Points]] = {
    "m1": _linear,
    "m2": _level,
    "m3": _sloping,
}
