"""What lies between the measured extra path of a reflection and its geometry, term by term.

Each term is what it adds to the measured reflected-minus-direct code path, in metres:

    geometric extra path = measured extra path - total_m

A positive term that is left in puts the surface too low, by term / (2 sin(elevation)).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import datetime, timedelta

import numpy as np
from numpy.polynomial import Polynomial

from gnssrx.errors import InputError
from gnssrx.geometry.delays import tide, troposphere
from gnssrx.geometry.delays.ionosphere import L1_HZ, Ionosphere, LineOfSight
from gnssrx.geometry.delays.layer import BASE_M, ElectronLayer
from gnssrx.geometry.delays.legs import Legs
from gnssrx.geometry.wgs84 import look_angles, to_geodetic
from gnssrx.gpstime import GpsTime

TROPOSPHERES = ("unb3m", "fabra", "none")

# One sigma of the zenith delay from sea level. It is the day's water vapour, which lies low.
_ZENITH_SIGMA_M = {"unb3m": 0.05, "fabra": 0.15, "none": 0.0}
_VAPOUR_SCALE_M = 2500.0
_OCEAN_LOADING_M = 0.02  # which the tide leaves out


@dataclass(frozen=True, kw_only=True)
class DelayModel:
    troposphere: str = "unb3m"
    ionosphere: Ionosphere | None = None
    electron_layer: ElectronLayer | None = None  # None is the default profile
    electrons_below: float | None = None  # their share below the receiver; None is the layer's own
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

    @property
    def layer(self) -> ElectronLayer:
        return self.electron_layer or ElectronLayer()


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


@dataclass(frozen=True, kw_only=True)
class DelaySigmas:
    """One sigma of each modelled term, as path; zero for a term that is turned off."""

    troposphere_m: np.ndarray
    ionosphere_m: np.ndarray
    tide_m: np.ndarray
    grazing: np.ndarray  # the direct ray runs along the ionosphere, where no model can be trusted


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
    # Under the layer the direct and the incident ray cross it side by side, and cancel.
    ionosphere_m = _from_orbit(
        model, links, point_m, lambda legs: legs.delay_m(model.layer, model.electrons_below)
    )
    return DelayTerms(
        troposphere_m=zero + 2 * _troposphere_m(model, links, down, height_m, receiver_height_m),
        ionosphere_m=zero + ionosphere_m * _from_l1(links),
        tide_m=zero + tide_m,
        antenna_m=zero + antenna_m,
        instrument_m=zero + model.instrument_m,
    )


def reflection_sigmas(model: DelayModel, links: Links, point_m: np.ndarray) -> DelaySigmas:
    """How wrong `reflection_delays` may be. It costs six times as much, so ask once."""
    sine = np.sin(np.radians(np.maximum(look_angles(point_m, links.transmitter_m)[1], 1)))
    bottom, top = (
        np.exp(-np.maximum(to_geodetic(end_m)[2] - links.undulation_m, -1e3) / _VAPOUR_SCALE_M)
        for end_m in (point_m, links.receiver_m)
    )
    ionosphere_m = _from_orbit(model, links, point_m, lambda legs: legs.sigma_m(model.layer))
    return DelaySigmas(
        troposphere_m=2 * _ZENITH_SIGMA_M[model.troposphere] * np.abs(bottom - top) / sine,
        ionosphere_m=ionosphere_m * _from_l1(links),
        tide_m=np.where(links.on_ground, 0, 2 * _OCEAN_LOADING_M * model.tide * sine),
        grazing=_from_orbit(model, links, point_m, Legs.grazing) > 0,
    )


def direct_delays_m(model: DelayModel, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """The troposphere's and the ionosphere's code delay of the direct signal."""
    ray, height_m = _direct_ray(links)
    zero = np.zeros_like(ray.elevation_deg)
    ionosphere_m = _from_orbit(
        model, links, None, lambda legs: legs.delay_m(model.layer, model.electrons_below)
    )
    ionosphere_m = ionosphere_m + _from_below_m(model, links, ray, height_m)[0]
    troposphere_m = _troposphere_m(model, links, ray, height_m, np.inf)
    return zero + troposphere_m, zero + ionosphere_m * _from_l1(links)


def direct_ionosphere_sigma_m(model: DelayModel, links: Links) -> np.ndarray:
    """One sigma of the ionosphere's delay of the direct signal."""
    sigma_m = _from_orbit(model, links, None, lambda legs: legs.sigma_m(model.layer))
    return (sigma_m + _from_below_m(model, links, *_direct_ray(links))[1]) * _from_l1(links)


def _direct_ray(links: Links) -> tuple[LineOfSight, np.ndarray]:
    """With the receiver's height."""
    latitude_deg, longitude_deg, height_m = to_geodetic(links.receiver_m)
    angles_deg = look_angles(links.receiver_m, links.transmitter_m)
    return LineOfSight(latitude_deg, longitude_deg, *angles_deg), height_m


def _from_below_m(
    model: DelayModel, links: Links, ray: LineOfSight, height_m: np.ndarray
) -> np.ndarray:
    """The direct ray's delay at L1 and its sigma, for a receiver under the layer; else 0."""
    if model.ionosphere is None or (height_m > BASE_M).all():
        return np.zeros(2)
    return np.where(
        height_m > BASE_M, 0, model.ionosphere.slant_m(links.origin, links.offset_s, ray)
    )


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


def _from_orbit(
    model: DelayModel,
    links: Links,
    point_m: np.ndarray | None,
    quantity: Callable[[Legs], np.ndarray],
) -> np.ndarray:
    """A quantity of each link's legs; 0 where the receiver is under the layer."""
    ends_m = [links.transmitter_m, links.receiver_m] + ([] if point_m is None else [point_m])
    shape = np.broadcast_shapes(np.shape(links.offset_s), *(end.shape[:-1] for end in ends_m))
    result = np.zeros(shape)
    if model.ionosphere is not None:
        rows = np.broadcast_to(to_geodetic(links.receiver_m)[2] > BASE_M, shape)
        if not rows.any():
            return result
        offset_s = np.broadcast_to(links.offset_s, shape)[rows]
        ends_m = [np.broadcast_to(end_m, (*shape, 3))[rows] for end_m in ends_m]
        result[rows] = quantity(Legs(model.ionosphere, links.origin, offset_s, *ends_m))
    return result


def _from_l1(links: Links) -> np.ndarray | float:
    return (L1_HZ / links.carrier_hz) ** 2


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
