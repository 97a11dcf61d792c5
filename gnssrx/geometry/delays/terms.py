"""What lies between the measured extra path of a reflection and its geometry, term by term.

Each term is what it adds to the measured reflected-minus-direct code path, in metres:

    geometric extra path = measured extra path - total_m

A positive term that is left in puts the surface too low, by term / (2 sin(elevation)).
"""

from dataclasses import dataclass, fields
from datetime import datetime, timedelta

import numpy as np
from numpy.polynomial import Polynomial

from gnssrx.errors import InputError
from gnssrx.geometry.delays import tide, troposphere
from gnssrx.geometry.delays.ionosphere import L1_HZ, Ionosphere, LineOfSight
from gnssrx.geometry.wgs84 import look_angles, to_geodetic
from gnssrx.gpstime import GpsTime

TROPOSPHERES = ("unb3m", "fabra", "none")


@dataclass(frozen=True, kw_only=True)
class DelayModel:
    troposphere: str = "unb3m"
    ionosphere: Ionosphere | None = None
    # The share of the electrons below the receiver; None is 1 above the model's shell, else 0.
    electrons_below: float | None = None
    tide: bool = True
    instrument_m: float = 0.0  # the reflected chain's cables and filters, less the direct one's

    def __post_init__(self) -> None:
        if self.troposphere not in TROPOSPHERES:
            raise InputError(
                f"--troposphere: {self.troposphere!r} is unknown; use {', '.join(TROPOSPHERES)}"
            )
        if self.electrons_below is not None and not 0 <= self.electrons_below <= 1:
            raise InputError(f"--electrons-below: {self.electrons_below} is no share; give 0 to 1")
        if not np.isfinite(self.instrument_m):
            raise InputError(f"--instrument-delay: {self.instrument_m} is no length; give metres")


VACUUM = DelayModel(troposphere="none", tide=False)


@dataclass(frozen=True, kw_only=True)
class Links:
    """Transmitters as a receiver sees them, one to a row. Positions are Earth-fixed, (n, 3)."""

    origin: GpsTime
    offset_s: np.ndarray
    transmitter_m: np.ndarray
    receiver_m: np.ndarray  # the direct antenna
    carrier_hz: np.ndarray | float = L1_HZ
    undulation_m: np.ndarray | float = 0.0  # the geoid's, since the air stands on sea level
    antenna_offset_m: np.ndarray | None = None  # the reflected antenna from the direct one
    on_ground: np.ndarray | bool = False  # a mast rises with the surface, so sees no tide


@dataclass(frozen=True, kw_only=True)
class DelayTerms:
    troposphere_m: np.ndarray
    ionosphere_m: np.ndarray  # of the code; the carrier's is its negative
    tide_m: np.ndarray  # removing it gives the tide-free surface
    antenna_m: np.ndarray
    instrument_m: np.ndarray

    @property
    def total_m(self) -> np.ndarray:
        return np.sum([getattr(self, field.name) for field in fields(self)], axis=0)


def reflection_delays(model: DelayModel, links: Links, point_m: np.ndarray) -> DelayTerms:
    """The terms of each reflection at `point_m`, which need only be within tens of metres."""
    latitude_deg, longitude_deg, height_m = to_geodetic(point_m)
    down = LineOfSight(latitude_deg, longitude_deg, *look_angles(point_m, links.transmitter_m))
    receiver_height_m = to_geodetic(links.receiver_m)[2]
    zero = np.zeros_like(down.elevation_deg)
    tide_m = antenna_m = zero
    if model.tide:
        uplift_m = tide.uplift_m(links.origin, links.offset_s, point_m)
        tide_m = np.where(
            links.on_ground, 0, -2 * uplift_m * np.sin(np.radians(down.elevation_deg))
        )
    if links.antenna_offset_m is not None:
        leg_m = links.receiver_m - point_m
        antenna_m = np.linalg.norm(leg_m + links.antenna_offset_m, axis=-1)
        antenna_m = antenna_m - np.linalg.norm(leg_m, axis=-1)
    return DelayTerms(
        troposphere_m=zero + 2 * _troposphere_m(model, links, down, height_m, receiver_height_m),
        ionosphere_m=zero + _ionosphere_excess_m(model, links, down, point_m, receiver_height_m),
        tide_m=zero + tide_m,
        antenna_m=zero + antenna_m,
        instrument_m=zero + model.instrument_m,
    )


def direct_delays_m(model: DelayModel, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """The troposphere's and the ionosphere's code delay of the direct signal."""
    latitude_deg, longitude_deg, height_m = to_geodetic(links.receiver_m)
    ray = LineOfSight(
        latitude_deg, longitude_deg, *look_angles(links.receiver_m, links.transmitter_m)
    )
    zero = np.zeros_like(ray.elevation_deg)
    ionosphere_m = (1 - _electrons_below(model, height_m)) * _crossing_m(model, links, ray)
    return zero + _troposphere_m(model, links, ray, height_m, np.inf), zero + ionosphere_m


def _troposphere_m(
    model: DelayModel,
    links: Links,
    ray: LineOfSight,
    bottom_m: np.ndarray,
    top_m: np.ndarray | float,
) -> np.ndarray | float:
    if model.troposphere == "none":
        return 0.0
    # No surface lies deeper; a wild height from a false detection must not overflow.
    bottom_m = np.maximum(bottom_m - links.undulation_m, -1e3)
    top_m = np.maximum(top_m - links.undulation_m, -1e3)
    if model.troposphere == "fabra":
        return troposphere.exponential_delay_m(bottom_m, ray.elevation_deg, top_m)
    utc = links.origin.to_utc()
    day = 1 + (utc - datetime(utc.year, 1, 1)) / timedelta(days=1) + links.offset_s / 86_400
    return troposphere.slant_delay_m(ray.latitude_deg, bottom_m, day, ray.elevation_deg, top_m)


def _electrons_below(model: DelayModel, height_m: np.ndarray) -> np.ndarray:
    if model.ionosphere is None:
        return np.zeros_like(height_m)
    if model.electrons_below is None:
        return 1.0 * (height_m > model.ionosphere.shell_height_m)
    return model.electrons_below * (height_m > 100e3)


def _crossing_m(model: DelayModel, links: Links, ray: LineOfSight) -> np.ndarray | float:
    if model.ionosphere is None:
        return 0.0
    l1_m = model.ionosphere.l1_delay_m(links.origin, links.offset_s, ray)
    return l1_m * (L1_HZ / links.carrier_hz) ** 2


def _ionosphere_excess_m(
    model: DelayModel,
    links: Links,
    down: LineOfSight,
    point_m: np.ndarray,
    receiver_height_m: np.ndarray,
) -> np.ndarray | float:
    """down + p up - (1 - p) direct. Under the shell, the first and last cross together."""
    below = _electrons_below(model, receiver_height_m)
    if not below.any():
        return 0.0
    up = LineOfSight(down.latitude_deg, down.longitude_deg, *look_angles(point_m, links.receiver_m))
    reflected_m = _crossing_m(model, links, down) + below * _crossing_m(model, links, up)
    return np.where(below > 0, reflected_m - direct_delays_m(model, links)[1], 0)


def fit_orbit_error_m(offset_s: np.ndarray, residual_m: np.ndarray, degree: int = 1) -> np.ndarray:
    """Song et al.'s (2022) orbit term for one track: the slow part of its residual paths.

    `residual_m` is the measured extra path, less the other terms, less the path to a reference
    surface. A polynomial in time is fitted, dropping outliers. Removing it ties the track's mean
    height (and, from degree 1, its tilt) to the reference; only the finer relief is then measured.
    """
    kept = known = np.isfinite(residual_m)
    fitted_m = np.full(len(offset_s), np.nan)
    for _ in range(5 if known.any() else 0):
        times_s = np.unique(offset_s[kept])
        domain = (times_s[0] - 1, times_s[-1] + 1)
        allowed = min(degree, (len(times_s) - 1) // 2)  # leave something to measure
        fitted_m = Polynomial.fit(offset_s[kept], residual_m[kept], allowed, domain)(offset_s)
        miss_m = np.abs(residual_m - fitted_m)
        kept = miss_m <= 3 * 1.4826 * np.median(miss_m[known])
    return fitted_m
