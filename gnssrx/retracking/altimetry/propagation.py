"""What lies between a measured path and its geometry: `extra_path_m = observed_path_m - terms`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gnssrx.data.ionex import open_ionosphere
from gnssrx.data.product.blocks import track_numbers
from gnssrx.errors import InputError, warn
from gnssrx.geometry.delays.ionosphere import ionosphere_free_weights
from gnssrx.geometry.delays.terms import DelayModel, Links, fit_orbit_error_m, reflection_delays
from gnssrx.geometry.protocols import State, Surface
from gnssrx.geometry.wgs84 import from_local
from gnssrx.retracking.altimetry.records import Points, Reflections, Samples, Terms
from gnssrx.retracking.altimetry.settings import DelaySettings

TERMS = tuple(field.name for field in fields(Terms))

_STILL_M_S, _TALLEST_MAST_M = 0.05, 1000.0
_LOWER_BAND_HZ = 1.4e9


def delay_model(
    atmosphere: str, settings: DelaySettings, attributes: Mapping[str, Any]
) -> DelayModel:
    """`atmosphere` sets the terms that `settings` leave open."""
    wanted = atmosphere != "none"
    choice = settings.ionosphere or ("auto" if wanted else "none")
    return DelayModel(
        troposphere=settings.troposphere or ("unb3m" if wanted else "none"),
        ionosphere=open_ionosphere(
            "auto" if settings.two_bands else choice, attributes.get("klobuchar")
        ),
        electron_layer=settings.electron_layer,
        electrons_below=settings.electrons_below,
        tide=wanted if settings.tide is None else settings.tide,
    )


def given_instrument_m(samples: Samples, settings: DelaySettings) -> np.ndarray:
    signals, which = np.unique(samples.signal, return_inverse=True)
    given_m = np.array([settings.given_instrument_m(signal) for signal in signals.tolist()])
    return given_m[which] * samples.has_own_chain


def antenna_offset_m(samples: Samples, settings: DelaySettings) -> np.ndarray:
    """The reflected antenna from the direct one, Earth-fixed."""
    if settings.baseline_m is None:
        return samples.antenna_offset_m
    state = State(samples.rx_m, samples.rx_m_s)
    axes = settings.attitude.axes(samples.origin, samples.offset_s, state)
    return from_local(axes, np.array(settings.baseline_m)) * samples.has_own_chain[:, None]


def links_of(samples: Samples, near: Points, geoid: Surface) -> Links:
    still = np.linalg.norm(samples.rx_m_s, axis=-1) < _STILL_M_S
    return Links(
        origin=samples.origin,
        offset_s=samples.offset_s,
        transmitter_m=samples.tx_m,
        receiver_m=samples.rx_m,
        carrier_hz=samples.carrier_hz,
        undulation_m=geoid.height_m(near.latitude_deg, near.longitude_deg),
        antenna_offset_m=samples.antenna_offset_m,
        on_ground=still & (samples.rx_height_m - near.height_m < _TALLEST_MAST_M),
    )


def modelled_terms(
    model: DelayModel, links: Links, near: Points, instrument_m: np.ndarray
) -> Terms:
    modelled = reflection_delays(model, links, near.position_m)
    return Terms(
        troposphere_m=modelled.troposphere_m,
        ionosphere_m=modelled.ionosphere_m,
        tide_m=modelled.tide_m,
        antenna_m=modelled.antenna_m,
        instrument_m=instrument_m,
        orbit_error_m=np.zeros(len(near)),
    )


def orbit_error_m(reflections: Reflections, reference: Surface, degree: int) -> np.ndarray:
    """For each track, the slow part of its path's departure from the reference surface's."""
    near, offset_s = reflections.near, reflections.samples.offset_s
    ground_m = reference.height_m(near.latitude_deg, near.longitude_deg)
    residual_m = (ground_m - near.height_for(reflections.vacuum_path_m)) * near.path_per_height
    error_m = np.zeros(len(residual_m))
    for rows in reflections.samples.tracks():
        error_m[rows] = fit_orbit_error_m(offset_s[rows], residual_m[rows], degree)
    return error_m


@dataclass(frozen=True)
class CarrierPairs:
    """The rows that are one reflection on two carriers, with their ionosphere-free weights."""

    upper: np.ndarray
    lower: np.ndarray
    upper_weight: np.ndarray
    lower_weight: np.ndarray

    def ionosphere_m(self, reflections: Reflections) -> np.ndarray:
        """The upper carrier's term as the pair measures it. Other rows keep the model's."""
        term_m = reflections.terms.ionosphere_m.copy()
        path_m = reflections.vacuum_path_m + term_m
        term_m[self.upper] = self.lower_weight * (path_m[self.upper] - path_m[self.lower])
        return term_m

    def combined(self, sigma: np.ndarray) -> np.ndarray:
        """Of errors that the two carriers do not share."""
        upper, lower = self.upper_weight * sigma[self.upper], self.lower_weight * sigma[self.lower]
        sigma = sigma.copy()
        sigma[self.upper] = np.hypot(upper, lower)
        return sigma


def carrier_pairs(samples: Samples, name: str) -> CarrierPairs:
    instants = track_numbers(samples.satellite, samples.gps_week, samples.gps_seconds.round(3))
    is_lower = samples.carrier_hz < _LOWER_BAND_HZ
    bands: dict[int, tuple[list[int], list[int]]] = {}
    for row in np.argsort(samples.channel, kind="stable").tolist():
        bands.setdefault(instants[row], ([], []))[int(is_lower[row])].append(row)
    pairs = [pair for upper, lower in bands.values() for pair in zip(upper, lower, strict=False)]
    if not pairs:
        raise InputError(
            f"--ionosphere free: {name} holds no reflection on two carriers; "
            "process with --signal L1CA,L5 or E1,E5a, or use a model"
        )
    if single := len(instants) - 2 * len(pairs):
        warn(f"{name}: {single} reflections are on one carrier, so keep the modelled ionosphere")
    upper, lower = np.array(pairs).T
    weights = np.array(ionosphere_free_weights(*samples.carrier_hz[np.array([upper, lower])]))
    return CarrierPairs(upper, lower, *weights)
