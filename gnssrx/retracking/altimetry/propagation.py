"""What lies between a measured path and its geometry, each term in its own column.

Each term is what it adds to the measured path: `extra_path_m = observed_path_m - their sum`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnssrx.data.ionex import open_ionosphere
from gnssrx.data.product.blocks import track_numbers
from gnssrx.errors import InputError, warn
from gnssrx.geometry.delays.ionosphere import ionosphere_free_weights
from gnssrx.geometry.delays.terms import DelayModel, Links, fit_orbit_error_m, reflection_delays
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import from_local, to_geodetic
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.measurement import Columns, select, tracks_of
from gnssrx.retracking.altimetry.settings import DelaySettings
from gnssrx.signals import SIGNALS

TERMS = ("troposphere_m", "ionosphere_m", "tide_m", "antenna_m", "instrument_m", "orbit_error_m")

_STILL_M_S, _TALLEST_MAST_M = 0.05, 1000.0
_IONOSPHERE_BASE_M = 100e3
_LOWER_BAND_HZ = 1.4e9


def vacuum_path_m(table: Columns) -> np.ndarray:
    return table["observed_path_m"] - sum(table[term] for term in TERMS if term in table)


def receiver_terms(table: Columns, settings: DelaySettings) -> Columns:
    """What needs no reflection point: the instrument's delay and the reflected antenna's place."""
    given = settings.instrument_m
    if isinstance(given, Mapping):
        instrument_m = np.array([given.get(signal, 0.0) for signal in table["signal"].tolist()])
    else:
        instrument_m = np.full(len(table["signal"]), given)
    if settings.baseline_m is None:
        return {"instrument_m": instrument_m}
    axes = settings.attitude.axes(*_times(table), State(table["rx_m"], table["rx_m_s"]))
    offset_m = from_local(axes, np.array(settings.baseline_m))
    return {"instrument_m": instrument_m, "antenna_offset_m": offset_m}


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


def modelled_terms(table: Columns, model: DelayModel) -> Columns:
    """At `point_m`, which need only be near the true point."""
    origin, offset_s = _times(table)
    above_m = to_geodetic(table["rx_m"])[2] - table["height_m"]
    still = np.linalg.norm(table["rx_m_s"], axis=-1) < _STILL_M_S
    links = Links(
        origin=origin,
        offset_s=offset_s,
        transmitter_m=table["tx_m"],
        receiver_m=table["rx_m"],
        carrier_hz=_carrier_hz(table),
        undulation_m=table["undulation_m"],
        antenna_offset_m=table["antenna_offset_m"],
        on_ground=still & (above_m < _TALLEST_MAST_M),
    )
    terms = vars(reflection_delays(model, links, table["point_m"]))
    return terms | {"instrument_m": table["instrument_m"], "orbit_error_m": np.zeros(len(still))}


def flag_ionosphere(table: Columns, name: str) -> np.ndarray:
    """The flags, with a mark on the rows from orbit whose ionosphere is unknown."""
    unknown = (to_geodetic(table["rx_m"])[2] > _IONOSPHERE_BASE_M) & (table["ionosphere_m"] == 0)
    if unknown.any():
        warn(
            f"{name}: has no Klobuchar terms, so the ionosphere leaves {unknown.sum()} heights "
            "metres too low; give --ionosphere an IONEX or a RINEX navigation file"
        )
    return table["flags"] | RowFlag.IONOSPHERE_UNCORRECTED * unknown


def combine_bands(table: Columns, name: str) -> Columns:
    """One ionosphere-free row in place of each pair that a reflection has on two carriers."""
    carrier_hz = _carrier_hz(table)
    instants = track_numbers(table["satellite"], table["gps_week"], table["gps_seconds"].round(3))
    bands: dict[int, tuple[list[int], list[int]]] = {}
    for row in np.argsort(table["channel"], kind="stable").tolist():
        bands.setdefault(instants[row], ([], []))[int(carrier_hz[row] < _LOWER_BAND_HZ)].append(row)
    pairs = [pair for upper, lower in bands.values() for pair in zip(upper, lower, strict=False)]
    if not pairs:
        raise InputError(
            f"--ionosphere free: {name} holds no reflection on two carriers; "
            "process with --signal L1CA,L5 or E1,E5a, or use a model"
        )
    if single := len(instants) - 2 * len(pairs):
        warn(f"{name}: {single} reflections are on one carrier, so keep the modelled ionosphere")
    upper, lower = np.array(pairs).T
    weight, other = ionosphere_free_weights(carrier_hz[upper], carrier_hz[lower])
    table = {key: values.copy() for key, values in table.items()}
    path_m, sigma_m = vacuum_path_m(table) + table["ionosphere_m"], table["path_sigma_m"]
    table["ionosphere_m"][upper] = other * (path_m[upper] - path_m[lower])
    sigma_m[upper] = np.hypot(weight * sigma_m[upper], other * sigma_m[lower])
    table["flags"][upper] |= table["flags"][lower]
    table["signal"] = signal = table["signal"].astype(object)
    signal[upper] += "+" + signal[lower]
    return select(table, np.setdiff1d(np.arange(len(signal)), lower))


def orbit_error_m(table: Columns, above_reference_m: np.ndarray, degree: int) -> np.ndarray:
    """For each track, the slow part of its path's departure from a reference surface's."""
    residual_m, offset_s = -above_reference_m * table["path_per_height"], _times(table)[1]
    error_m = np.zeros(len(residual_m))
    for rows in tracks_of(table):
        error_m[rows] = fit_orbit_error_m(offset_s[rows], residual_m[rows], degree)
    return error_m


def _times(table: Columns) -> tuple[GpsTime, np.ndarray]:
    week, seconds = table["gps_week"], table["gps_seconds"]
    return GpsTime(week[0], seconds[0]), (week - week[0]) * WEEK_S + (seconds - seconds[0])


def _carrier_hz(table: Columns) -> np.ndarray:
    return np.array([SIGNALS[signal].carrier_hz for signal in table["signal"].tolist()])
