"""The solid Earth tide: IERS Conventions (2010), section 7.1.1, to about 4 mm."""

import numpy as np

from gnssrx.geometry import astronomy
from gnssrx.gpstime import GpsTime

_RADIUS_M = 6_378_136.6
_SUN_OVER_EARTH, _MOON_OVER_EARTH = 332_946.0482, 0.0123000371  # masses


def uplift_m(origin: GpsTime, offset_s: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """How far the ground is raised, the permanent part included: without it, it is tide-free.

    Degrees 2 and 3 of the Sun and the Moon, and the correction for the K1 resonance.
    """
    days = astronomy.days_since_j2000(origin, offset_s)
    up = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    love_2 = 0.6078 - 0.0006 * (1.5 * up[..., 2] ** 2 - 0.5)
    sidereal = astronomy.sidereal_angle_rad(days)
    # -0.012 sin 2φ sin(Θ + λ)
    total_m = -0.024 * up[..., 2] * (up[..., 0] * np.sin(sidereal) + up[..., 1] * np.cos(sidereal))
    for mass, body_m in (
        (_SUN_OVER_EARTH, astronomy.sun_m(days)),
        (_MOON_OVER_EARTH, astronomy.moon_m(days)),
    ):
        range_m = np.linalg.norm(body_m, axis=-1)
        x, nearness = (body_m * up).sum(axis=-1) / range_m, _RADIUS_M / range_m
        shape = love_2 * (1.5 * x**2 - 0.5) + 0.292 * nearness * (2.5 * x**3 - 1.5 * x)
        total_m = total_m + mass * _RADIUS_M * nearness**3 * shape
    return total_m
