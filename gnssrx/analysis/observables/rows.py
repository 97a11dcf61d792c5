"""The rows of `power`, at each of its rates, and the rows of its coherent stretches."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gnssrx.analysis.observables.calibration import radiometry
from gnssrx.analysis.observables.calibration.settings import PowerSettings
from gnssrx.analysis.observables.calibration.wind import wind_m_s
from gnssrx.analysis.observables.coherence import stretches
from gnssrx.analysis.observables.coherence.looks import LOOK_S
from gnssrx.analysis.observables.columns import Columns, decibels, joined, taken
from gnssrx.analysis.observables.rates import at_rate, share_of_epoch
from gnssrx.analysis.observables.spans import epoch_length_s
from gnssrx.analysis.observables.survey import MISSIONS_OWN, Observer, survey
from gnssrx.data.product.blocks import name_of
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.altimetry.flags import flag_names

if TYPE_CHECKING:
    import xarray as xr

# The columns that open each row, with their formats in a file.
_PLACE = {
    "time_utc": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    "satellite": "",
    "signal": "",
    "channel": "",
    "sample": "",
    "latitude_deg": ".8f",
    "longitude_deg": ".8f",
    "elevation_deg": ".5f",
    "azimuth_deg": ".4f",
}
# The columns of a row, in order, with their formats in a file.
COLUMNS = _PLACE | {
    "noise_floor_count2": ".6g",
    **dict.fromkeys(["snr_db", "direct_snr_db", "range_db"], ".2f"),
    **dict.fromkeys(["direct_gain_dbi", "reflected_gain_dbi", "reflectivity_db"], ".2f"),
    "water_db": ".2f",
    "polarisation": "",
    "flags": "",
    **dict.fromkeys(["interval_s", "reflectivity", "reflectivity_sigma"], ".6g"),
    "place": "",
    "extra_path_m": ".1f",
    "power_dbw": ".2f",
    **dict.fromkeys(["power_ratio", "entropy", "phase_spread_rad"], ".3f"),
    **dict.fromkeys(["coherent", "stretch"], ""),
    **dict.fromkeys(["stretch_length_m", "coherent_m"], ".1f"),
    **dict.fromkeys(["nbrcs", "nbrcs_sigma", "les", "area_m2"], ".6g"),
    "wind_m_s": ".2f",
    "wind_model": "",
}
STRETCH_COLUMNS = _PLACE | {
    "stretch": "",
    "length_m": ".1f",
    "duration_s": ".3f",
    "reflectivity": ".6g",
    "cn0_dbhz": ".1f",
    "detector": "",
    **dict.fromkeys(["start_gps_seconds", "stop_gps_seconds"], ".6f"),
    **{f"{e}_{a}_deg": ".8f" for e in ("start", "stop") for a in ("latitude", "longitude")},
    "flags": "",
}
_OWN_FLAGS = (
    *("not_detected", "no_direct", "uncalibrated", "outside_pattern"),
    *("outside_window", "at_window_edge", "off_place", "wind_over_land"),
)
_SHORE_M = 1.0  # of the embedded terrain above the geoid


class PowerTables(NamedTuple):
    rows: list[dict[str, Any]]
    stretches: list[dict[str, Any]]


def columns_of(product: "xr.Dataset") -> dict[str, str]:
    """A mission's own values stand beside ours."""
    own = (f"mission_{name}" for name in MISSIONS_OWN)
    return COLUMNS | {name: ".6g" for name in own if name in product}


def powers(
    product: "xr.Dataset", settings: PowerSettings, observer: Observer | None = None
) -> PowerTables:
    """A row for each sample, or for each of the intervals asked for, one rate after another."""
    radiometry.check_inputs(product, settings)
    epoch_s = epoch_length_s(product)
    shares = [share_of_epoch(product, each_s) for each_s in settings.intervals_s or [epoch_s]]
    if not product.sizes.get("sample"):
        return PowerTables([], [])
    channels = np.unique(product.get("channel", 1))
    if settings.channel not in (None, *channels):
        raise InputError(
            f"{name_of(product)}: has no channel {settings.channel}; give --channel "
            + ", ".join(map(str, channels))
        )
    found = survey(product, settings, {round(1 / s) for s in shares if s < 1}, observer)
    wanted = (found.samples["channel"] == settings.channel) | (settings.channel is None)
    runs = taken(found.runs, wanted[found.runs["sample"]])
    coherent = stretches.joined_stretches(runs, found.samples)
    table = joined([at_rate(found, share, epoch_s) for share in shares])
    table = taken(table, wanted[table["sample"]])
    table |= stretches.membership(table, coherent)
    table |= _finished(table, float(product.attrs.get("coherent_s", LOOK_S)))
    table |= _wind(table, settings)
    table["polarisation"] = np.full(len(table["sample"]), settings.polarisation)
    table["flags"] = _flag_words(table | {"not_detected": ~table["detected"]})
    coherent["detector"] = np.where(coherent["by_phase"], "phase", "power_ratio")
    coherent["flags"] = np.where(coherent["uncalibrated"], "uncalibrated", "")
    return PowerTables(_as_rows(table, columns_of(product)), _as_rows(coherent, STRETCH_COLUMNS))


def _finished(table: Columns, coherent_s: float) -> Columns:
    """Decibels are given only where a reflection is detected, so only linear values average."""
    detected = np.where(table["detected"], 1.0, np.nan)
    shared_variance = table["reflectivity"] ** 2 * table["scale_variance"]
    return {
        "reflectivity_db": decibels(table["reflectivity"] * detected),
        "snr_db": decibels(table["cn0_hz"] * coherent_s * detected),
        "power_dbw": decibels(table["cn0_hz"] * table["watts_per_hz"] * detected),
        "reflectivity_sigma": np.sqrt(table["reflectivity_variance"] + shared_variance),
        "nbrcs_sigma": np.sqrt(table["nbrcs_variance"]),
    }


def _wind(table: Columns, settings: PowerSettings) -> Columns:
    """Only from a diffuse reflection whose glistening zone is far wider than the box."""
    usable = table["seen"] & table["spreads"] & np.isnan(table["stretch_length_m"])
    nbrcs = np.where(usable & (settings.polarisation == "LHCP"), table["nbrcs"], np.nan)
    speed_m_s = wind_m_s(settings.wind, nbrcs, table["signal"], table["elevation_deg"])
    known = np.isfinite(speed_m_s)
    over_land = known.copy()
    if known.any():
        place = table["latitude_deg"][known], table["longitude_deg"][known]
        ground_m = open_surface("terrain").height_m(*place) - open_geoid().height_m(*place)
        over_land[known] = ground_m > _SHORE_M
    return {
        "wind_m_s": speed_m_s,
        "wind_model": np.where(known, settings.wind.name, ""),
        "wind_over_land": over_land,
    }


def _flag_words(table: Columns) -> np.ndarray:
    words = [flag_names(table["flags"]), *(np.where(table[name], name, "") for name in _OWN_FLAGS)]
    rows = zip(*(each.tolist() for each in words), strict=True)
    return np.array(["|".join(filter(None, row)) for row in rows], str)


def _as_rows(table: Columns, names: Iterable[str]) -> list[dict[str, Any]]:
    weeks, seconds = np.divmod(table["gps_seconds"], WEEK_S)
    weeks = table["gps_week"] + weeks.astype(int)
    instants, which = np.unique(np.stack([weeks, seconds], axis=1), axis=0, return_inverse=True)
    texts = np.array([GpsTime(int(week), tow_s).iso_utc() for week, tow_s in instants.tolist()])
    table = table | {"gps_week": weeks, "gps_seconds": seconds, "time_utc": texts[which.ravel()]}
    columns = {name: table[name].tolist() for name in names}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
