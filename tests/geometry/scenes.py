"""Geometries built backward from known reflection points, and surfaces given by formulas."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef, to_geodetic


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
    point = to_ecef(latitude, longitude, height)
    axes = enu_axes(latitude, longitude)
    e, a = np.broadcast_arrays(np.radians(elevation), np.radians(azimuth))
    to_tx = from_local(
        axes, np.stack([np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e)], -1)
    )
    normal = from_local(axes, np.stack(np.broadcast_arrays(-gradient[0], -gradient[1], 1.0), -1))
    normal /= distance(normal, 0)[..., None]
    to_rx = 2 * (to_tx * normal).sum(-1, keepdims=True) * normal - to_tx
    tx = point + to_tx * _reach(e, 20_200e3)[..., None]
    rx = point + to_rx * _reach(e, altitude)[..., None]
    return Scene(tx, rx, point, to_geodetic(point)[2], elevation, azimuth)


def _reach(elevation, altitude, radius=6_371e3):
    rise = radius * np.sin(elevation)
    return np.sqrt(rise**2 + altitude * (2 * radius + altitude)) - rise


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
