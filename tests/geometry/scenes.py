"""Geometries built backward from known reflection points, and surfaces given by formulas."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.wgs84 import to_ecef, to_geodetic


@dataclass
class Scene:
    tx_m: np.ndarray
    rx_m: np.ndarray
    point_m: np.ndarray
    height_m: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray

    @property
    def extra_path_m(self):
        tx, rx, point = (v.astype(np.longdouble) for v in (self.tx_m, self.rx_m, self.point_m))
        return (distance(tx, point) + distance(rx, point) - distance(tx, rx)).astype(float)


@dataclass
class Formula:
    """A surface whose height is `function(latitude_deg, longitude_deg)`."""

    function: object
    name: str = "formula"

    def height_m(self, latitude_deg, longitude_deg):
        return self.function(latitude_deg, longitude_deg) + 0.0 * latitude_deg

    def covers(self, latitude_deg, longitude_deg):
        return np.ones(np.shape(latitude_deg), bool)


def level(height_m):
    return Formula(lambda latitude, longitude: height_m)


def distance(a, b):
    return np.sqrt(((a - b) ** 2).sum(axis=-1))


def mirror_scene(latitude, longitude, height, elevation, azimuth, altitude, gradient=(0, 0)):
    """Rays mirrored at a point, on a facet that rises by `gradient` to the east and north."""
    place = latitude, longitude, height
    tx, rx = ends_of_reflection(place, elevation, azimuth, altitude, gradient=gradient)
    point = to_ecef(*place)
    return Scene(tx, rx, point, to_geodetic(point)[2], elevation, azimuth)


def random_scene(count, seed, altitudes=(2, 1200e3), elevations=(1, 90), heights=(-430, 8800)):
    """With a share on the poles, on the date line and at the ends of both ranges."""
    random = np.random.default_rng(seed)

    def draw(low, high):
        return np.clip(
            random.uniform(1.05 * low - 0.05 * high, 1.05 * high - 0.05 * low, count), low, high
        )

    altitude = np.exp(draw(*np.log(altitudes)))
    return mirror_scene(
        draw(-90, 90), draw(-180, 180), draw(*heights), draw(*elevations), draw(0, 360), altitude
    )
