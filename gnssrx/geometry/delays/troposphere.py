"""Tropospheric delay: UNB3m (Leandro, Santos and Langley 2006) with Niell's (1996) mapping.

Heights are above sea level, not above the ellipsoid. Delays are in metres and positive.
"""

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.constants import ECCENTRICITY_SQUARED

TOP_M = 45e3  # under 0.06 mm is left, and the model's temperature reaches zero just above
_DRY_GAS_CONSTANT = 287.054  # J/(kg K)
_LATITUDES_DEG = (15, 30, 45, 60, 75)

# By latitude: the yearly mean and the seasonal amplitude.
_WEATHER = (
    ((1013.25, 1017.25, 1015.75, 1011.75, 1013.00), (0, -3.75, -2.25, -1.75, -0.50)),  # hPa
    ((299.65, 294.15, 283.15, 272.15, 263.65), (0, 7, 11, 15, 14.5)),  # K
    ((75, 80, 76, 77.5, 82.5), (0, 0, -1, -2.5, 2.5)),  # relative humidity, %
    ((6.30, 6.05, 5.58, 5.39, 4.53), (0, 0.25, 0.32, 0.81, 0.62)),  # lapse rate, K/km
    ((2.77, 3.15, 2.57, 1.81, 1.55), (0, 0.33, 0.46, 0.74, 0.30)),  # vapour's lapse factor
)
_DRY_MAPPING = (
    (
        (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
        (0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    ),
    (
        (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
        (0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    ),
    (
        (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
        (0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
    ),
)
_WET_MAPPING = (  # no season
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_HEIGHT_MAPPING = (2.53e-5, 5.49e-3, 1.14e-3)
_LOWEST_ELEVATION_DEG = 1.0  # the mapping functions were fitted down to 3°, and diverge at 0°


def zenith_delays_m(
    latitude_deg: ArrayLike, height_m: ArrayLike, day_of_year: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The hydrostatic and the wet delay of the air above `height_m`."""
    sea_hpa, sea_k, humidity, lapse_k_km, vapour = _seasonal(_WEATHER, latitude_deg, day_of_year)
    inside = np.less(height_m, TOP_M)
    height_m = np.minimum(height_m, TOP_M)
    lapse_k_m = lapse_k_km / 1e3
    kelvin = sea_k - lapse_k_m * height_m
    thinning = (kelvin / sea_k) ** (9.80665 / (_DRY_GAS_CONSTANT * lapse_k_m))
    vapour_hpa = humidity / 100 * _saturation_hpa(sea_hpa, sea_k) * thinning ** (vapour + 1)

    geocentric = np.arctan((1 - ECCENTRICITY_SQUARED) * np.tan(np.radians(latitude_deg)))
    gravity_ratio = 1 - 2.66e-3 * np.cos(2 * geocentric) - 2.8e-7 * height_m
    column = 9.784 * gravity_ratio * (vapour + 1) / _DRY_GAS_CONSTANT
    mean_kelvin = kelvin * (1 - lapse_k_m / column)
    dry_m = 2.2768e-3 * sea_hpa * thinning / gravity_ratio
    wet_m = 1e-6 * (16.522 + 3.776e5 / mean_kelvin) * vapour_hpa / column
    return dry_m * inside, wet_m * inside


def mapping(
    latitude_deg: ArrayLike, height_m: ArrayLike, day_of_year: ArrayLike, elevation_deg: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Slant over zenith delay, hydrostatic and wet."""
    sine = _sine(elevation_deg)
    dry = _fraction(sine, *_seasonal(_DRY_MAPPING, latitude_deg, day_of_year))
    per_km = 1 / sine - _fraction(sine, *_HEIGHT_MAPPING)
    wet_terms = (np.interp(np.abs(latitude_deg), _LATITUDES_DEG, row) for row in _WET_MAPPING)
    return dry + per_km * np.minimum(height_m, TOP_M) / 1e3, _fraction(sine, *wet_terms)


def slant_delay_m(
    latitude_deg: ArrayLike,
    height_m: ArrayLike,
    day_of_year: ArrayLike,
    elevation_deg: ArrayLike,
    top_m: ArrayLike = TOP_M,
) -> np.ndarray:
    """The delay along a ray that rises from `height_m` to `top_m`."""
    dry_m, wet_m = zenith_delays_m(latitude_deg, height_m, day_of_year)
    dry_above_m, wet_above_m = zenith_delays_m(latitude_deg, top_m, day_of_year)
    dry, wet = mapping(latitude_deg, height_m, day_of_year, elevation_deg)
    return dry * (dry_m - dry_above_m) + wet * (wet_m - wet_above_m)


def exponential_delay_m(
    height_m: ArrayLike, elevation_deg: ArrayLike, top_m: ArrayLike = np.inf
) -> np.ndarray:
    """As `slant_delay_m`, for 2.3 m of zenith delay with a scale height of 8621 m.

    Fabra et al. (2019), Eq. 3, which is twice this from sea level.
    """
    share = np.exp(np.divide(height_m, -8621)) - np.exp(np.divide(top_m, -8621))
    return 2.3 * share / _sine(elevation_deg)


def _sine(elevation_deg: ArrayLike) -> np.ndarray:
    return np.sin(np.radians(np.maximum(elevation_deg, _LOWEST_ELEVATION_DEG)))


def _seasonal(table: tuple, latitude_deg: ArrayLike, day_of_year: ArrayLike) -> list[np.ndarray]:
    winter = np.cos(2 * np.pi * np.subtract(day_of_year, 28) / 365.25)
    winter = np.where(np.less(latitude_deg, 0), -winter, winter)
    at = np.abs(latitude_deg)
    return [
        np.interp(at, _LATITUDES_DEG, mean) - winter * np.interp(at, _LATITUDES_DEG, amplitude)
        for mean, amplitude in table
    ]


def _saturation_hpa(pressure_hpa: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
    exponent = 1.2378847e-5 * kelvin**2 - 1.9121316e-2 * kelvin + 33.93711047 - 6343.1645 / kelvin
    enhancement = 1.00062 + 3.14e-6 * pressure_hpa + 5.6e-7 * (kelvin - 273.15) ** 2
    return 0.01 * np.exp(exponent) * enhancement


def _fraction(
    sine: np.ndarray, a: np.ndarray | float, b: np.ndarray | float, c: np.ndarray | float
) -> np.ndarray:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
