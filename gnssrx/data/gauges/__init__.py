"""Tide gauge files. Each service's format is turned into a table with a time and a level."""

import re
from pathlib import Path

import numpy as np

from gnssrx.data.gauges import gesla, screening, usgs, web
from gnssrx.data.gauges.series import Gauge, describe_span
from gnssrx.data.gauges.zones import utc_times
from gnssrx.data.json_files import read_json
from gnssrx.data.output import PathLike
from gnssrx.data.tables import Table, names, read_table
from gnssrx.data.text import read_text
from gnssrx.errors import InputError, warn
from gnssrx.geometry.wgs84 import to_ecef

__all__ = ["UNITS_M", "UNIT_WORDS", "Gauge", "describe_span", "read_gauge"]

UNITS_M = {unit: names.LENGTHS_M[unit] for unit in ("m", "cm", "mm", "ft")}
UNIT_WORDS = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "ft": "feet"}

# Both in order of preference. IOC's sensors are radar, pressure, encoder, float and so on.
_SENSORS = (
    "rad",
    "ra2",
    "ra3",
    "ras",
    "prs",
    "pr1",
    "pr2",
    "enc",
    "flt",
    "aqu",
    "bub",
    "pwl",
    "wls",
)
_NOT_SENSORS = ("bat", "atm", "sw1", "sw2")  # IOC lists the battery and the like among them
_LEVELS = (
    *("verified", "preliminary", "water_level", "sea_level", "level", "slev", "observed"),
    *("observation", "ssh", "sea_surface_height", "height", "tide", "gauge", "wl", "value"),
    *_SENSORS,
)
_NOT_LEVELS = re.compile(
    r"time|date|week|second|epoch|^[st]ow|utc|predict|forecast|sigma|residual|flag|quality"
    r"|^lat|^lon|station|site|agency|sensor|tz|zone|unit|temp|wind|pressure"
)
_STATIONS = ("station_name", "station", "station_id", "uhslc_id", "site_no")
_LARGEST_TIDE_M = 17.0  # the Bay of Fundy's range is 16 m
_STATION_REACH_M = 100e3
_COARSE_STEP_S = 3 * 3600.0


def read_gauge(
    path: PathLike,
    units: str | None = None,
    station: str | None = None,
    near: tuple[float, float] | None = None,
) -> Gauge:
    """Of several stations or sensors, read the one named, or the station `near` a place.

    The unit is the file's, or else `units`, or else metres with a warning.
    """
    table = _table(Path(path))
    if len(table):
        table = _one_sensor(table.take(_station_rows(table, station, near)), station)
    origin, offset_s = utc_times(table)
    columns = _level_columns(table, station)
    stated = _stated_unit(table, columns)
    unit = _choose_unit(table, stated, units)
    level_m = _levels_m(table, columns, UNITS_M[unit])
    rows = table.time_order(offset_s, level_m)
    if rows.size and (wild := screening.is_wild(offset_s[rows], level_m[rows])).any():
        warn(
            f"{path}: {wild.sum()} levels lie far from the rest, and are left out; the first is "
            f"{level_m[rows][wild][0]:g} m at {(origin + offset_s[rows][wild][0]).iso_utc()[:19]}"
        )
        rows = rows[~wild]
    if rows.size < 2:
        raise InputError(f"{path}: has fewer than two measured levels; export observed levels")
    gauge = Gauge(str(path), origin, offset_s[rows], level_m[rows], unit)
    _question(gauge, assumed=stated is None and units is None, from_noaa="water_level" in table)
    return gauge


def _table(path: Path) -> Table:
    text = read_text(path, allow_html=True)
    if text.lstrip().startswith(("{", "[")):
        content = read_json(path, text)
        text = (usgs.waterml_as_text if usgs.is_waterml(content) else web.json_as_text)(
            path, content
        )
    elif text.lstrip().startswith("<"):
        text = web.html_as_text(path, text)
    elif gesla.is_gesla(text):
        text = gesla.as_text(path, text)
    elif usgs.is_usgs(text):
        text = usgs.table_as_text(path, text)
    expect = ("time", "date_time", "obs_date", *_LEVELS)
    return read_table(path, expect, headerless=("time", "level"), text=text)


def _levels_m(table: Table, columns: list[str], unit_m: float) -> np.ndarray:
    """Each row's first level among the columns; NaN where the file marks it as none."""
    level, marked = np.full(len(table), np.nan), np.zeros(len(table), bool)
    unusable = table.numbers("use_flag") == 0 if "use_flag" in table else marked.copy()
    for column in columns:
        values = table.numbers(column)
        is_mark = unusable | screening.is_fill(values, unit_m)
        level, marked = np.where(np.isnan(level) & ~is_mark, values, level), marked | is_mark
    if count := np.sum(marked & np.isnan(level)):
        warn(f"{table.path}: {count} levels are marked as missing or bad, and are left out")
    return level * unit_m


def _one_sensor(table: Table, wanted: str | None) -> Table:
    """Each sensor has its own zero, so their levels must not be mixed."""
    if "sensor" not in table:
        return table
    labels = np.char.lower(table.text("sensor"))
    sensors = [name for name in dict.fromkeys(labels.tolist()) if name not in _NOT_SENSORS]
    if not sensors:
        raise InputError(f"{table.path}: has no sensor of the water's level; ask for rad or prs")
    return table.take(labels == _choose_sensor(table, sensors, wanted))


def _choose_sensor(table: Table, sensors: list[str], wanted: str | None) -> str:
    """`sensors` are names, or columns that begin with them."""
    if named := [name for name in sensors if str(wanted).lower() in (name, names.stem(name))]:
        return named[0]
    rank = {name: place for place, name in enumerate(_SENSORS)}
    best = min(sensors, key=lambda name: rank.get(names.stem(name), len(rank)))
    if len(sensors) > 1:
        warn(
            f"{table.path}: holds the sensors {', '.join(sensors[:10])}; using {best}, unless "
            "--gauge-station names another"
        )
    return best


def _level_columns(table: Table, sensor: str | None) -> list[str]:
    """One column, or NOAA's verified and then its preliminary one. Never a prediction."""
    by_stem = {names.stem(name): name for name in reversed(table.names)} | {
        names.key(name): name for name in table.names
    }
    known = [by_stem[key] for key in map(names.key, _LEVELS) if key in by_stem]
    if graded := [name for name in known if name.startswith(("verified", "preliminary"))]:
        return graded
    if known and names.stem(known[0]) in _SENSORS:
        working = [name for name in known if np.isfinite(table.numbers(name)).any()]
        return [_choose_sensor(table, working or known[:1], sensor)]
    others = [name for name in table.names if name and not _NOT_LEVELS.search(name)]
    likely = [name for name in others if re.search("level|height|tide|gauge", name)]
    if known or len(likely or others) == 1:
        return (known or likely or others)[:1]
    raise InputError(
        f"{table.path}: has no column that is clearly the measured level (it has "
        f"{', '.join(table.headers[:12])}); name that column level_m, level_mm or level_ft"
    )


def _stated_unit(table: Table, columns: list[str]) -> str | None:
    """From the column's name, or a column of units, or a line above the table."""
    words = {word for name in columns for word in name.split("_")}
    if not words & UNITS_M.keys() and table.find("unit", "units"):
        words = set(map(names.normalise, set(table.text("unit", "units"))))
    if not words & UNITS_M.keys():
        title = names.normalise(" ".join(table.title))
        words = set(re.findall(r"(?:^|_)(?:units?|in)_([a-z]+)", title))
    found = sorted(words & UNITS_M.keys())
    if len(found) > 1:
        raise InputError(f"{table.path}: mixes {' and '.join(found)}; export it in one unit")
    return found[0] if found else None


def _choose_unit(table: Table, stated: str | None, option: str | None) -> str:
    if option is None:
        return stated or "m"
    unit = names.normalise(option)
    if unit not in UNITS_M:
        raise InputError(f"--gauge-units: '{option}' is not known; use {', '.join(UNITS_M)}")
    if stated not in (None, unit):
        raise InputError(
            f"{table.path}: says that it is in {UNIT_WORDS[stated]}, not {UNIT_WORDS[unit]}; "
            "leave --gauge-units out, or correct the file's header"
        )
    return unit


def _station_rows(table: Table, wanted: str | None, near: tuple[float, float] | None) -> np.ndarray:
    labels = np.array(table.text(*_STATIONS) if table.find(*_STATIONS) else [""] * len(table))
    stations = sorted(set(labels.tolist()))
    is_sensor = "sensor" in table and str(wanted).lower() in np.char.lower(table.text("sensor"))
    if wanted is not None and stations != [""] and not is_sensor:
        exact = [name for name in stations if name.lower() == wanted.lower()]
        stations = exact or [name for name in stations if wanted.lower() in name.lower()]
    elif len(stations) > 1 and near and table.has_quantity("latitude", "lat"):
        places_m = to_ecef(
            table.angles_deg("latitude", "lat"), table.angles_deg("longitude", "lon"), 0.0
        )
        apart_m = np.nan_to_num(np.linalg.norm(places_m - to_ecef(*near, 0.0), axis=-1), nan=np.inf)
        if apart_m.min() < _STATION_REACH_M:
            stations = [labels[apart_m.argmin()]]
            warn(f"{table.path}: holds several stations; using the nearest, {stations[0]}")
    if len(stations) != 1:
        listed = "; ".join(sorted(set(labels.tolist()))[:10])
        raise InputError(f"{table.path}: holds the stations {listed}; name one in --gauge-station")
    return labels == stations[0]


def _question(gauge: Gauge, assumed: bool, from_noaa: bool) -> None:
    low_m, middle_m, high_m = np.percentile(gauge.level_m, [1, 50, 99])
    whole = np.all(gauge.level_m == np.round(gauge.level_m))
    if high_m - low_m > _LARGEST_TIDE_M or (assumed and whole and abs(middle_m) > 150):
        likely = "feet or centimetres" if high_m - low_m < 60 and not whole else "millimetres"
        warn(
            f"{gauge.name}: read as {UNIT_WORDS[gauge.units]}, its levels run from {low_m:.0f} to "
            f"{high_m:.0f} m, which looks like {likely}; if so, give --gauge-units mm, cm or ft"
        )
    elif assumed:
        hint = " (NOAA serves feet and metres in this same layout)" if from_noaa else ""
        warn(
            f"{gauge.name}: states no unit, so it is read as metres{hint}; give --gauge-units "
            "m, cm, mm or ft"
        )
    if (step_s := np.median(np.diff(gauge.offset_s))) > _COARSE_STEP_S:
        warn(f"{gauge.name}: has a level every {step_s / 3600:.0f} h, too few to follow a tide")
