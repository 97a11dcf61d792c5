"""Ionospheric code delay, from the broadcast model or from maps. The carrier leads by as much."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.polynomial.polynomial import polyval

from gnssrx.errors import InputError, warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.gpstime import GpsTime

L1_HZ = 1575.42e6
L1_M_PER_TECU = 40.3e16 / L1_HZ**2

_KLOBUCHAR_ERROR = 0.5  # IS-GPS-200 claims that it removes half of the rms error
_MAP_ERROR, _MAP_ERROR_TECU = 0.1, 2.0  # the IGS states 2 to 8 TECU for its maps


@dataclass(frozen=True)
class LineOfSight:
    """A line of sight upward from a place on the ground. The arrays broadcast."""

    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray


class Ionosphere(Protocol):
    """The electron content over each place.

    Each method gives a delay at L1 and its one sigma, on a new first axis. They scale as 1/f².
    """

    @property
    def name(self) -> str: ...

    def slant_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        """From below, through the thin shell with which the model was fitted to such rays."""

    def vertical_m(
        self,
        origin: GpsTime,
        offset_s: np.ndarray,
        latitude_deg: np.ndarray,
        longitude_deg: np.ndarray,
    ) -> np.ndarray:
        """Straight up through every electron."""


@dataclass(frozen=True)
class Klobuchar:
    """The GPS broadcast model (IS-GPS-200, figure 20-4), which removes about half the delay."""

    terms: tuple[float, ...]  # four alphas, then four betas
    name: str = "Klobuchar"

    def slant_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        # Angles are in semicircles, as in the specification.
        elevation, azimuth_rad = np.maximum(ray.elevation_deg, 0) / 180, np.radians(ray.azimuth_deg)
        reach = 0.0137 / (elevation + 0.11) - 0.022
        latitude = np.clip(ray.latitude_deg / 180 + reach * np.cos(azimuth_rad), -0.416, 0.416)
        longitude = ray.longitude_deg / 180 + reach * np.sin(azimuth_rad) / np.cos(np.pi * latitude)
        vertical_m = self._vertical_m(origin.tow_s + offset_s, latitude, longitude)
        return (1 + 16 * (0.53 - elevation) ** 3) * vertical_m

    def vertical_m(
        self,
        origin: GpsTime,
        offset_s: np.ndarray,
        latitude_deg: np.ndarray,
        longitude_deg: np.ndarray,
    ) -> np.ndarray:
        latitude = np.clip(latitude_deg / 180, -0.416, 0.416)
        return self._vertical_m(origin.tow_s + offset_s, latitude, longitude_deg / 180)

    def _vertical_m(
        self, time_s: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
    ) -> np.ndarray:
        magnetic = latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))
        amplitude_s = np.maximum(polyval(magnetic, self.terms[:4]), 0)
        period_s = np.maximum(polyval(magnetic, self.terms[4:]), 72_000)
        local_s = (43_200 * longitude + time_s) % 86_400
        x = 2 * np.pi * (local_s - 50_400) / period_s
        by_day_s = amplitude_s * (1 - x**2 / 2 + (x**2) ** 2 / 24) * (np.abs(x) < 1.57)
        delay_m = SPEED_OF_LIGHT_M_S * (5e-9 + by_day_s)
        return np.stack([delay_m, _KLOBUCHAR_ERROR * delay_m])


@dataclass(frozen=True, kw_only=True)
class TecMaps:
    """Maps of vertical electron content (Schaer, Gurtner and Feltens 1998), on even grids."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray  # increasing
    tecu: np.ndarray  # (time, latitude, longitude); NaN where the file has no value
    radius_m: float
    shell_height_m: float

    def slant_m(self, origin: GpsTime, offset_s: np.ndarray, ray: LineOfSight) -> np.ndarray:
        latitude_deg, longitude_deg, cos_zenith = self.pierce(ray)
        return self.vertical_m(origin, offset_s, latitude_deg, longitude_deg) / cos_zenith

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

    def vertical_m(
        self,
        origin: GpsTime,
        offset_s: np.ndarray,
        latitude_deg: np.ndarray,
        longitude_deg: np.ndarray,
    ) -> np.ndarray:
        """Between the two maps around each time, both turned with the Sun.

        Another day is refused. Where the maps have no value, the nearest stands in, and the sigma
        is as large as the delay.
        """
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
        tecu, guessed = (earlier * until_s + later * since_s) / (since_s + until_s)
        if (guessed > 1e-6).any():
            warn(
                f"{self.name}: has no value where some rays pass, so the nearest stands in and the "
                "uncertainty is raised; give a complete global map"
            )
        sigma_tecu = np.hypot(np.maximum(_MAP_ERROR, guessed) * tecu, _MAP_ERROR_TECU)
        return L1_M_PER_TECU * np.stack([tecu, sigma_tecu])

    @cached_property
    def _filled(self) -> np.ndarray:
        """The maps with their holes filled, and 1 at each hole, on a new first axis."""
        holes = np.isnan(self.tecu)
        if not holes.any():
            return np.stack([self.tecu, holes])
        from scipy.ndimage import distance_transform_edt

        # Two hours of the Sun's motion are some six columns.
        nearest = distance_transform_edt(holes, (6, 0.5, 1), False, return_indices=True)
        return np.stack([self.tecu[tuple(nearest)], holes])

    def _bilinear(
        self, index: np.ndarray, latitude_deg: np.ndarray, longitude_deg: np.ndarray
    ) -> np.ndarray:
        """The content, and the weight of the nodes in it that were filled or lie elsewhere."""
        middle_deg = (self.longitude_deg[0] + self.longitude_deg[-1]) / 2
        longitude_deg = (longitude_deg - middle_deg + 180) % 360 + middle_deg - 180
        row, down, off_rows = _cell(self.latitude_deg, latitude_deg)
        column, across, off_columns = _cell(self.longitude_deg, longitude_deg)
        index, row, column = np.broadcast_arrays(index, row, column)
        upper, lower = (
            self._filled[:, index, r, column] * (1 - across)
            + self._filled[:, index, r, column + 1] * across
            for r in (row, row + 1)
        )
        tecu, guessed = upper * (1 - down) + lower * down
        return np.stack([tecu, np.maximum(guessed, off_rows | off_columns)])


def _cell(nodes: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Index, fraction, and whether it is off the map. One more step reaches the poles."""
    place = (value - nodes[0]) / (nodes[1] - nodes[0])
    is_off = (place < -1) | (place > len(nodes))
    place = np.clip(place, 0, len(nodes) - 1)
    index = np.minimum(np.nan_to_num(place).astype(int), len(nodes) - 2)
    return index, place - index, is_off


def ionosphere_free_weights(first_hz: float, second_hz: float) -> tuple[float, float]:
    """What to weight one path by on two carriers, so that the sum has no 1/f² part.

    They are f₁² and -f₂² over f₁² - f₂²: 2.26 and -1.26 for L1 and L5. Noise grows as much.
    """
    weight = first_hz**2 / (first_hz**2 - second_hz**2)
    return weight, 1 - weight
