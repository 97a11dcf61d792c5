"""From an extra path to the point and height of its reflection (Song et al. 2022, table 2).

M#1 takes the point on the ellipsoid, and the height from path / (2 sin E). M#2 solves exactly for
a level surface. M#3 solves exactly for a surface that slopes as the DEM does.
"""

from collections.abc import Callable

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion import paths
from gnssrx.geometry.protocols import SatelliteState, Surface
from gnssrx.geometry.solvers import slope, specular
from gnssrx.retracking.altimetry.measurement import Columns

# Noise or an early retracker can leave a mast's path shorter than any reflection's. Dropping such
# rows would bias the rest, so heights go on in a straight line from this path.
_SHORTEST_PATH_M = 0.1


def invert(
    table: Columns, path_m: np.ndarray, method: str, surface: Surface, slope_radius_m: float
) -> Columns:
    """The point, its height and `path_per_height` for each vacuum path; NaN if there is none."""
    tx_m = transmitter_m(table, path_m)
    straight_m = path_m + table["direct_range_m"] - np.linalg.norm(tx_m - table["rx_m"], axis=-1)
    solved_m = np.maximum(straight_m, _SHORTEST_PATH_M)
    found = METHODS[method](table | {"tx_m": tx_m}, solved_m, surface, slope_radius_m)
    found["height_m"] = found["height_m"] + (solved_m - straight_m) / found["path_per_height"]
    return found | {"extra_path_m": path_m}


def transmitter_m(table: Columns, path_m: np.ndarray) -> np.ndarray:
    """Where the reflection left from: earlier than the product says, if its path is longer."""
    lead_s = (path_m - table["steered_path_m"]) / SPEED_OF_LIGHT_M_S
    stated = SatelliteState(table["tx_m"], table["tx_m_s"], np.zeros(len(path_m)))
    return paths.earlier(stated, lead_s).position_m


def _linear(table: Columns, path_m: np.ndarray, surface: Surface, radius_m: float) -> Columns:
    steered = specular.at_height(table["tx_m"], table["rx_m"], table["steered_height_m"])
    reference, point = _columns(steered), _columns(specular.at_height(table["tx_m"], table["rx_m"]))
    above = np.isfinite(point["height_m"])  # a receiver can be under the ellipsoid
    point = {name: np.where(above, point[name].T, reference[name].T).T for name in point}
    rise_m = (steered.extra_path_m - path_m) / reference["path_per_height"]
    return point | {"height_m": steered.height_m + rise_m}


def _level(table: Columns, path_m: np.ndarray, surface: Surface, radius_m: float) -> Columns:
    return _columns(specular.from_extra_path(table["tx_m"], table["rx_m"], path_m))


def _sloping(table: Columns, path_m: np.ndarray, surface: Surface, radius_m: float) -> Columns:
    point = slope.from_extra_path(table["tx_m"], table["rx_m"], path_m, surface, radius_m)
    outside = ~surface.covers(point.latitude_deg, point.longitude_deg)
    return _columns(point) | {
        "path_per_height": 2 * np.sin(np.radians(point.grazing_deg)),
        "slope_percent": point.slope_percent,
        "aspect_deg": point.aspect_deg,
        "terrain_residual_m": point.residual_m,
        "point_flags": Flag.ROUGH_TERRAIN * point.rough | Flag.OUTSIDE_DEM * outside,
    }


def _columns(point: specular.SpecularPoints) -> Columns:
    names = ("latitude_deg", "longitude_deg", "height_m", "elevation_deg", "azimuth_deg")
    return {name: getattr(point, name) for name in names} | {
        "point_m": point.position_m,
        "path_per_height": 2 * np.sin(np.radians(point.elevation_deg)),
    }


METHODS: dict[str, Callable[[Columns, np.ndarray, Surface, float], Columns]] = {
    "m1": _linear,
    "m2": _level,
    "m3": _sloping,
}
