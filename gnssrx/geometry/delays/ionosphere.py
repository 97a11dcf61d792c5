"""Ionospheric code delay, from the broadcast model or from maps. The carrier leads by as much."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial.polynomial import polyval

from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.gpstime import GpsTime

L1_HZ = 1575.42e6
L1_M_PER_TECU = 40.3e16 / L1_HZ**2


@dataclass(frozen=True)
class LineOfSight:
    """A line of sight upward from a place on the ground. The arrays broadcast."""

    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray


class Ionosphere(Protocol):
    """All the electrons, in one thin shell."""

    @property
    def name(self) -> str: ...

    @property
    def shell_height_m(self) -> float: ...

    def l1_delay_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        """The delay of one crossing at L1; it scales as 1/f²."""


@dataclass(frozen=True)
class Klobuchar:
    """The GPS broadcast model (IS-GPS-200, figure 20-4), which removes about half the delay."""

    terms: tuple[float, ...]  # four alphas, then four betas
    name: str = "Klobuchar"
    shell_height_m: float = 350e3

    def l1_delay_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        # Angles are in semicircles, as in the specification.
        elevation, azimuth_rad = np.maximum(ray.elevation_deg, 0) / 180, np.radians(ray.azimuth_deg)
        reach = 0.0137 / (elevation + 0.11) - 0.022
        latitude = np.clip(ray.latitude_deg / 180 + reach * np.cos(azimuth_rad), -0.416, 0.416)
        longitude = ray.longitude_deg / 180 + reach * np.sin(azimuth_rad) / np.cos(np.pi * latitude)
        magnetic = latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))
        amplitude_s = np.maximum(polyval(magnetic, self.terms[:4]), 0)
        period_s = np.maximum(polyval(magnetic, self.terms[4:]), 72_000)
        local_s = (43_200 * longitude + origin.tow_s + offset_s) % 86_400
        x = 2 * np.pi * (local_s - 50_400) / period_s
        by_day_s = amplitude_s * (1 - x**2 / 2 + x**4 / 24) * (np.abs(x) < 1.57)
        return SPEED_OF_LIGHT_M_S * (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + by_day_s)


@dataclass(frozen=True, kw_only=True)
class TecMaps:
    """Maps of vertical electron content (Schaer, Gurtner and Feltens 1998), on even grids."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray  # increasing
    tecu: np.ndarray  # (time, latitude, longitude)
    radius_m: float
    shell_height_m: float

    def l1_delay_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        """Refuses a time that the maps do not cover; NaN where they hold no value."""
        latitude_deg, longitude_deg, cos_zenith = self.pierce(ray)
        vertical_tecu = self.vertical_tecu(origin, offset_s, latitude_deg, longitude_deg)
        return L1_M_PER_TECU * vertical_tecu / cos_zenith

    def pierce(self, ray: LineOfSight) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the ray crosses the shell, and the cosine of its zenith angle there."""
        elevation = np.radians(np.maximum(ray.elevation_deg, 0))
        latitude, azimuth = np.radians(ray.latitude_deg), np.radians(ray.azimuth_deg)
        zenith = np.arcsin(np.cos(elevation) / (1 + self.shell_height_m / self.radius_m))
        reach = np.pi / 2 - elevation - zenith
        sideways = np.sin(reach) * np.cos(latitude)
        sine = np.clip(np.sin(latitude) * np.cos(reach) + sideways * np.cos(azimuth), -1, 1)
        east = np.arctan2(sideways * np.sin(azimuth), np.cos(reach) - np.sin(latitude) * sine)
        return np.degrees(np.arcsin(sine)), ray.longitude_deg + np.degrees(east), np.cos(zenith)

    def vertical_tecu(
        self,
        origin: GpsTime,
        offset_s: np.ndarray,
        latitude_deg: np.ndarray,
        longitude_deg: np.ndarray,
    ) -> np.ndarray:
        """Between the two maps around each time, both turned with the Sun."""
        time_s = np.asarray(offset_s) + (origin - self.origin)
        outside = (time_s < self.offset_s[0] - 60) | (time_s > self.offset_s[-1] + 60)
        if outside.any():
            first, last = (self.origin + self.offset_s[end] for end in (0, -1))
            raise InputError(
                f"{self.name}: covers {first} to {last}, but not "
                f"{self.origin + float(time_s[outside][0])}; give the IONEX file of that day"
            )
        before = np.clip(np.searchsorted(self.offset_s, time_s) - 1, 0, len(self.offset_s) - 2)
        since_s, until_s = time_s - self.offset_s[before], self.offset_s[before + 1] - time_s
        earlier = self._bilinear(before, latitude_deg, longitude_deg + since_s / 240)
        later = self._bilinear(before + 1, latitude_deg, longitude_deg - until_s / 240)
        return (earlier * until_s + later * since_s) / (since_s + until_s)

    def _bilinear(
        self, index: np.ndarray, latitude_deg: np.ndarray, longitude_deg: np.ndarray
    ) -> np.ndarray:
        west_deg = self.longitude_deg[0]
        row, down = _cell(self.latitude_deg, latitude_deg)
        column, across = _cell(self.longitude_deg, (longitude_deg - west_deg) % 360 + west_deg)
        upper, lower = (
            self.tecu[index, r, column] * (1 - across) + self.tecu[index, r, column + 1] * across
            for r in (row, row + 1)
        )
        return upper * (1 - down) + lower * down


def _cell(nodes: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Index and fraction. The edge holds for one more step, which reaches the poles; then NaN."""
    place = (value - nodes[0]) / (nodes[1] - nodes[0])
    place = np.where((place >= -1) & (place <= len(nodes)), place, np.nan).clip(0, len(nodes) - 1)
    index = np.minimum(np.nan_to_num(place).astype(int), len(nodes) - 2)
    return index, place - index


def ionosphere_free_weights(first_hz: float, second_hz: float) -> tuple[float, float]:
    """What to weight one path by on two carriers, so that the sum has no 1/f² part.

    They are f₁² and -f₂² over f₁² - f₂²: 2.26 and -1.26 for L1 and L5. Noise grows as much.
    """
    weight = first_hz**2 / (first_hz**2 - second_hz**2)
    return weight, 1 - weight
