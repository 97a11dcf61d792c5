"""Geometries built backward from a chosen reflection point, which is then known exactly."""

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef, to_geodetic

GPS_ALTITUDE_M = 20_200e3


def ends_of_reflection(
    place: tuple[ArrayLike, ArrayLike, ArrayLike],
    elevation_deg: ArrayLike,
    azimuth_deg: ArrayLike,
    rx_altitude_m: ArrayLike,
    tx_altitude_m: ArrayLike = GPS_ALTITUDE_M,
    gradient: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
) -> tuple[np.ndarray, np.ndarray]:
    """A transmitter and a receiver that mirror at `place`: latitude, longitude and height.

    The angles are the transmitter's, the altitudes count from the point, and the mirror rises by
    `gradient` to the east and north.
    """
    axes, point_m = enu_axes(place[0], place[1]), to_ecef(*place)
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    level = np.cos(elevation)
    to_tx = _vector(level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation))
    normal = _vector(gradient[0], gradient[1], -1.0)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    to_rx = 2 * (to_tx * normal).sum(axis=-1, keepdims=True) * normal - to_tx
    return _reach(point_m, axes, to_tx, tx_altitude_m), _reach(point_m, axes, to_rx, rx_altitude_m)


def _vector(east: ArrayLike, north: ArrayLike, up: ArrayLike) -> np.ndarray:
    return np.stack(np.broadcast_arrays(east, north, up), axis=-1, dtype=float)


def _reach(
    point_m: np.ndarray, axes: np.ndarray, direction: np.ndarray, altitude_m: ArrayLike
) -> np.ndarray:
    """Follow a ray to an altitude: on a sphere, and again with that sphere's error taken off."""
    rise_m, ray = SEMI_MAJOR_AXIS_M * direction[..., 2], from_local(axes, direction)
    aim_m = np.asarray(altitude_m, dtype=float)
    wanted_m = to_geodetic(point_m)[2] + aim_m
    for _ in range(2):
        range_m = np.sqrt(rise_m**2 + aim_m * (2 * SEMI_MAJOR_AXIS_M + aim_m)) - rise_m
        end_m = point_m + ray * range_m[..., None]
        aim_m = aim_m + wanted_m - to_geodetic(end_m)[2]
    return end_m
