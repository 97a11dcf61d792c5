"""Receivers that move by a formula. Each is a `Trajectory` with no end."""

from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic
from gnssrx.gpstime import GpsTime

DEFAULT_START = GpsTime(2295, 302_400.0)  # 2024-01-03 12:00:00 GPS
_DIFFERENCE_S = 0.05
_LOWEST_ORBIT_M = 100e3


@dataclass(frozen=True, kw_only=True)
class _Platform:
    """At `time` it is at the given point, on a course `heading_deg` clockwise from north."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    heading_deg: float = 90.0
    time: GpsTime = DEFAULT_START

    @property
    def name(self) -> str:
        return f"simulated, from {self.latitude_deg:g},{self.longitude_deg:g},{self.height_m:g}"

    @property
    def span(self) -> None:
        return None

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        elapsed_s = (origin - self.time) + np.asarray(offset_s, float)
        before, now, after = (self._position(elapsed_s + k * _DIFFERENCE_S) for k in (-1, 0, 1))
        return State(now, (after - before) / (2 * _DIFFERENCE_S))

    def _position(self, elapsed_s: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _on_circle(self, distance_m: np.ndarray) -> np.ndarray:
        """Points along the circle about the Earth's centre that leaves the start on course."""
        start_m = to_ecef(self.latitude_deg, self.longitude_deg, self.height_m)
        east, north, _ = enu_axes(self.latitude_deg, self.longitude_deg)
        heading = np.radians(self.heading_deg)
        radius_m = np.linalg.norm(start_m)
        course = np.sin(heading) * east + np.cos(heading) * north
        course -= start_m * (course @ start_m) / radius_m**2
        angle = distance_m[..., None] / radius_m
        return np.cos(angle) * start_m + np.sin(angle) * course * radius_m / np.linalg.norm(course)


@dataclass(frozen=True, kw_only=True)
class LevelFlight(_Platform):
    """An aircraft on a great circle, at a constant height above WGS84."""

    speed_m_s: float = 80.0

    def _position(self, elapsed_s: np.ndarray) -> np.ndarray:
        latitude_deg, longitude_deg, _ = to_geodetic(self._on_circle(self.speed_m_s * elapsed_s))
        return to_ecef(latitude_deg, longitude_deg, self.height_m)


@dataclass(frozen=True, kw_only=True)
class CircularOrbit(_Platform):
    """A two-body circular orbit, under which the Earth turns. The heading is the inertial one."""

    height_m: float = 520e3

    def __post_init__(self) -> None:
        if self.height_m < _LOWEST_ORBIT_M:
            raise InputError(f"an orbit {self.height_m:g} m high is too low; give the height in m")

    def _position(self, elapsed_s: np.ndarray) -> np.ndarray:
        radius_m = np.linalg.norm(to_ecef(self.latitude_deg, self.longitude_deg, self.height_m))
        inertial_m = self._on_circle(np.sqrt(EARTH_GM_M3_S2 / radius_m) * elapsed_s)
        x, y, z = np.moveaxis(inertial_m, -1, 0)
        turned = (x + 1j * y) * np.exp(-1j * EARTH_ROTATION_RAD_S * elapsed_s)
        return np.stack([turned.real, turned.imag, z], axis=-1)
