"""The rows of `power`, at each of its rates, and the rows of its coherent stretches."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gnssrx.analysis.observables import radiometry
from gnssrx.analysis.observables.coherence import stretches
from gnssrx.analysis.observables.coherence.looks import LOOK_S
from gnssrx.analysis.observables.columns import Columns, decibels, joined, over, taken
from gnssrx.analysis.observables.settings import PowerSettings
from gnssrx.analysis.observables.spans import Spans, epoch_length_s
from gnssrx.analysis.observables.survey import MISSIONS_OWN, Observer, Survey, survey
from gnssrx.analysis.observables.wind import wind_m_s
from gnssrx.data.product.blocks import name_of
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.retracking.altimetry.flags import flag_names
from gnssrx.retracking.detection.floor import thermal_reach
from gnssrx.retracking.detection.records import USUAL_FALSE_ALARM_RATE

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
    "stretch_length_m": ".1f",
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
    *("outside_window", "off_place", "wind_over_land"),
)
_SHORTEST_S = 0.002
_OF_A_DDM = ("power_ratio", "nbrcs_hz", "nbrcs_variance", "les_hz", "area_m2")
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
    shares = [_share_of_epoch(product, each_s) for each_s in settings.intervals_s or [epoch_s]]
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
    table = joined([_at_rate(found, share, epoch_s) for share in shares])
    table = taken(table, wanted[table["sample"]])
    table |= stretches.membership(table, coherent)
    table |= _calibrated(table, float(product.attrs.get("coherent_s", LOOK_S)))
    table |= _wind(table, settings)
    table["polarisation"] = np.full(len(table["sample"]), settings.polarisation)
    table["flags"] = _flag_words(table | {"not_detected": ~table["detected"]})
    coherent["detector"] = np.where(coherent["by_phase"], "phase", "power_ratio")
    coherent["flags"] = np.where(coherent["uncalibrated"], "uncalibrated", "")
    return PowerTables(_as_rows(table, columns_of(product)), _as_rows(coherent, STRETCH_COLUMNS))


def _share_of_epoch(product: "xr.Dataset", interval_s: float) -> float:
    name, epoch_s = name_of(product), epoch_length_s(product)
    share = interval_s / epoch_s
    if share > 0.999 and abs(share - round(share)) < 1e-3:
        return round(share)
    if share < 1 and "coherent_i" not in product:
        raise InputError(
            f"--interval: {interval_s:g} s is shorter than the epochs of {name}, {epoch_s:g} s; "
            "process the recording with --coherent-channel"
        )
    looks, held = interval_s / LOOK_S, product.sizes.get("look", 1)
    if interval_s < _SHORTEST_S or abs(looks - round(looks)) > 1e-6 or held % round(looks):
        raise InputError(
            f"--interval: {interval_s:g} s does not fit the epochs of {name}; give a multiple of "
            f"{epoch_s:g} s, or whole milliseconds that divide it, from {_SHORTEST_S:g} s"
        )
    return round(looks) / held


def _at_rate(found: Survey, share: float, epoch_s: float) -> Columns:
    table = found.samples
    if share < 1:
        table, later_s = _divided(table, found.parts[round(1 / share)], epoch_s)
    else:
        table = table | {"off_place": np.zeros(len(table["sample"]), bool)}  # the DDM serves
        table, later_s = _merged(table, share * epoch_s, epoch_s)
    return stretches.moved(table, later_s) | {"interval_s": np.full(len(later_s), share * epoch_s)}


def _divided(samples: Columns, parts: Columns, epoch_s: float) -> tuple[Columns, np.ndarray]:
    """Rows in order of time, without those beyond the end of a short epoch."""
    rows, part = np.nonzero((parts["looks"] > 0) | samples["off_place"][:, None])
    later_s = ((part + 0.5) / parts["looks"].shape[1] - 0.5) * epoch_s
    order = np.argsort((samples["offset_s"][rows] + later_s).round(6), kind="stable")
    rows, part = rows[order], part[order]
    own = {name: values[rows, part] for name, values in parts.items()}
    reach = thermal_reach(np.maximum(own.pop("looks"), 1), USUAL_FALSE_ALARM_RATE)
    own["detected"] = own["cn0_hz"] * LOOK_S > reach
    off_place = samples["off_place"][rows]  # these repeat what the epoch's DDM says
    for name in ("cn0_hz", "cn0_variance", "detected"):
        own[name] = np.where(off_place, samples[name][rows], own[name])
    lacking = [name for name in samples if name in _OF_A_DDM or name.startswith("mission_")]
    own |= dict.fromkeys(lacking, np.full(len(rows), np.nan))
    return taken(samples, rows) | own, later_s[order]


def _merged(samples: Columns, interval_s: float, epoch_s: float) -> tuple[Columns, np.ndarray]:
    """The mean of each track's epochs in each interval, described by the middle one."""
    if interval_s == epoch_s:
        return samples, np.zeros(len(samples["sample"]))
    groups = Spans((samples["offset_s"] + epoch_s / 2) // interval_s, samples["track"])
    later_s = groups.smooth(samples["offset_s"]) - samples["offset_s"]
    middle = groups.greatest(-np.abs(later_s))
    table = taken(samples, middle)
    for name, values in samples.items():
        if name.endswith("variance") and name != "scale_variance":
            table[name] = over(groups.mean(values), groups.sum(np.isfinite(values)))
        elif name in (*_OF_A_DDM, "cn0_hz", "entropy", "phase_spread_rad") or "mission_" in name:
            table[name] = groups.mean(values)
        elif name in ("detected", "outside_window"):
            table[name] = groups.sum(values) > 0
    np.bitwise_or.at(table["flags"], groups.number, samples["flags"])
    return table, later_s[middle]


def _calibrated(table: Columns, coherent_s: float) -> Columns:
    """Decibels are given only where a reflection is detected, so only linear values average."""
    reflectivity = table["cn0_hz"] * table["reflectivity_per_hz"]
    variance = table["cn0_variance"] + table["cn0_hz"] ** 2 * table["scale_variance"]
    detected = np.where(table["detected"], 1.0, np.nan)
    return {
        "reflectivity": reflectivity,
        "reflectivity_sigma": np.sqrt(variance) * table["reflectivity_per_hz"],
        "reflectivity_db": decibels(reflectivity * detected),
        "snr_db": decibels(table["cn0_hz"] * coherent_s * detected),
        "power_dbw": decibels(table["cn0_hz"] * table["watts_per_hz"] * detected),
        "nbrcs": table["nbrcs_hz"] * table["m2_per_hz"],
        "nbrcs_sigma": np.sqrt(table["nbrcs_variance"]) * table["m2_per_hz"],
        "les": table["les_hz"] * table["m2_per_hz"],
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
