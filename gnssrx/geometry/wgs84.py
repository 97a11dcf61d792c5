"""The WGS84 ellipsoid: geodetic and Earth-fixed coordinates, local axes and look angles."""

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.constants import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M


def radii_of_curvature_m(latitude_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The ellipsoid's radii of curvature: east-west (N) and north-south (M)."""
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(latitude_deg, dtype=float)) ** 2
    east_m = SEMI_MAJOR_AXIS_M / np.sqrt(squeeze)
    return east_m, east_m * (1 - ECCENTRICITY_SQUARED) / squeeze


def to_ecef(latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike) -> np.ndarray:
    """Earth-fixed metres, with x, y, z on a new last axis."""
    latitude = np.radians(latitude_deg, dtype=float)
    longitude = np.radians(longitude_deg, dtype=float)
    radius_m, _ = radii_of_curvature_m(latitude_deg)
    from_axis_m = (radius_m + height_m) * np.cos(latitude)
    z_m = (radius_m * (1 - ECCENTRICITY_SQUARED) + height_m) * np.sin(latitude)
    x_m, y_m = from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude)
    return np.stack(np.broadcast_arrays(x_m, y_m, z_m), axis=-1)


def to_geodetic(position_m: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude and longitude (-180 to 180) in degrees, and height above WGS84 in metres.

    Two rounds of Bowring's (1976) formula: within a micrometre from the ground to beyond GEO.
    """
    position_m = np.asarray(position_m, dtype=float)
    x_m, y_m, z_m = position_m[..., 0], position_m[..., 1], position_m[..., 2]
    a, b = SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M
    from_axis_m = np.hypot(x_m, y_m)
    north, outward = z_m * (a / b) ** 2, from_axis_m
    for _ in range(2):
        reduced = np.arctan2(b * north, a * outward)
        sine, cosine = np.sin(reduced), np.cos(reduced)
        north = z_m + (a * a - b * b) / b * sine * sine * sine
        outward = np.abs(from_axis_m - (a * a - b * b) / a * cosine * cosine * cosine)
    latitude = np.arctan2(north, outward)
    sine, cosine = np.sin(latitude), np.cos(latitude)
    height_m = from_axis_m * cosine + z_m * sine - np.hypot(a * cosine, b * sine)
    return np.degrees(latitude), np.degrees(np.arctan2(y_m, x_m)), height_m


def enu_axes(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Unit vectors east, north and up, as the rows of (..., 3, 3): `axes @ vector` is local."""
    latitude = np.radians(latitude_deg, dtype=float)
    longitude = np.radians(longitude_deg, dtype=float)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    entries = np.broadcast_arrays(
        *(-sin_lon, cos_lon, 0.0),
        *(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        *(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)


def to_local(axes: np.ndarray, vector: ArrayLike) -> np.ndarray:
    """An Earth-fixed vector's components along the rows of `axes`."""
    return np.einsum("...ij,...j->...i", axes, np.asarray(vector))


def from_local(axes: np.ndarray, components: ArrayLike) -> np.ndarray:
    """The Earth-fixed vector that has these components along the rows of `axes`."""
    return np.einsum("...ij,...i->...j", axes, np.asarray(components))


def look_angles(observer_m: ArrayLike, target_m: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth (clockwise from north, 0 to 360) and elevation of the target, in degrees."""
    latitude_deg, longitude_deg, _ = to_geodetic(observer_m)
    local_m = to_local(enu_axes(latitude_deg, longitude_deg), np.subtract(target_m, observer_m))
    east_m, north_m, up_m = local_m[..., 0], local_m[..., 1], local_m[..., 2]
    azimuth_deg = np.degrees(np.arctan2(east_m, north_m)) % 360
    return azimuth_deg, np.degrees(np.arctan2(up_m, np.hypot(east_m, north_m)))


def displace(
    latitude_deg: ArrayLike,
    longitude_deg: ArrayLike,
    height_m: ArrayLike,
    east_m: ArrayLike,
    north_m: ArrayLike,
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude after a step along the level surface at this height.

    The step turns the normal, so it may cross a pole. Its length is 0.2 m short at 30 km.
    """
    latitude = np.radians(latitude_deg, dtype=float)
    east_radius_m, north_radius_m = radii_of_curvature_m(latitude_deg)
    east, north = east_m / (east_radius_m + height_m), north_m / (north_radius_m + height_m)
    sine, cosine = np.sin(latitude), np.cos(latitude)
    outward = cosine - north * sine
    moved = np.arctan2(sine + north * cosine, np.sqrt(outward * outward + east * east))
    turned_deg = longitude_deg + np.degrees(np.arctan2(east, outward))
    return np.degrees(moved), turned_deg - 360 * np.rint(turned_deg / 360)
