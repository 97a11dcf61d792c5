"""The Earth's rotation, the Sun and the Moon, by the Astronomical Almanac's short series."""

from datetime import datetime, timedelta

import numpy as np

from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M
from gnssrx.gpstime import GpsTime

J2000 = datetime(2000, 1, 1, 12)

# Amplitude, phase and rate, in degrees and degrees per century.
_MOON_LONGITUDE = (
    *((6.29, 135.0, 477198.87), (-1.27, 259.3, -413335.36), (0.66, 235.7, 890534.22)),
    *((0.21, 269.9, 954397.74), (-0.19, 357.5, 35999.05), (-0.11, 186.5, 966404.03)),
)
_MOON_LATITUDE = (
    *((5.13, 93.3, 483202.02), (0.28, 228.2, 960400.89)),
    *((-0.28, 318.3, 6003.15), (-0.17, 217.6, -407332.21)),
)
_MOON_PARALLAX = (  # cosines, so 90° on
    *((0.0518, 225.0, 477198.87), (0.0095, 349.3, -413335.36)),
    *((0.0078, 325.7, 890534.22), (0.0028, 359.9, 954397.74)),
)
_OBLIQUITY_RAD = np.radians(23.439)


def days_since_j2000(origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
    """In UTC, which stands in for UT1."""
    return (origin.to_utc() - J2000) / timedelta(days=1) + np.asarray(offset_s) / 86_400


def sidereal_angle_rad(days: np.ndarray) -> np.ndarray:
    """Greenwich mean sidereal angle (IAU 1982)."""
    return np.radians(280.46061837 + 360.98564736629 * days + 3.87933e-4 * (days / 36525) ** 2)


def sun_m(days: np.ndarray) -> np.ndarray:
    """Earth-fixed, to 0.01°."""
    g = np.radians(357.528 + 0.9856003 * days)
    longitude_deg = 280.460 + 0.9856474 * days + 1.915 * np.sin(g) + 0.020 * np.sin(2 * g)
    range_m = 1.495978707e11 * (1.00014 - 0.01671 * np.cos(g) - 0.00014 * np.cos(2 * g))
    return _from_ecliptic(days, 0 * g, longitude_deg, range_m)


def moon_m(days: np.ndarray) -> np.ndarray:
    """Earth-fixed, to 0.3°."""
    centuries = days / 36525

    def series(terms: tuple[tuple[float, float, float], ...]) -> np.ndarray:
        return np.sum([a * np.sin(np.radians(p + r * centuries)) for a, p, r in terms], axis=0)

    longitude_deg = 218.32 + 481267.881 * centuries + series(_MOON_LONGITUDE)
    range_m = SEMI_MAJOR_AXIS_M / np.sin(np.radians(0.9508 + series(_MOON_PARALLAX)))
    return _from_ecliptic(days, series(_MOON_LATITUDE), longitude_deg, range_m)


def _from_ecliptic(
    days: np.ndarray, latitude_deg: np.ndarray, longitude_deg: np.ndarray, range_m: np.ndarray
) -> np.ndarray:
    latitude = np.radians(latitude_deg)
    in_plane = range_m * np.cos(latitude) * np.exp(1j * np.radians(longitude_deg))
    yz = (in_plane.imag + 1j * range_m * np.sin(latitude)) * np.exp(1j * _OBLIQUITY_RAD)
    xy = (in_plane.real + 1j * yz.real) * np.exp(-1j * sidereal_angle_rad(days))
    return np.stack([xy.real, xy.imag, yz.imag], axis=-1)
