"""Tide gauge files: NOAA's CSV and JSON, the Canadian service's and UHSLC's CSV, IOC's HTML
table, and any table with a time and a level.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnssrx.data.json_files import read_json
from gnssrx.data.output import PathLike
from gnssrx.data.tables import Table, names, read_table
from gnssrx.data.text import read_text
from gnssrx.errors import InputError, warn
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime

UNITS_M = {unit: names.LENGTHS_M[unit] for unit in ("m", "cm", "mm", "ft")}
UNIT_WORDS = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "ft": "feet"}

# In order of preference. The last are IOC's sensors: radar, pressure, encoder, float and so on.
_LEVELS = (
    *("verified", "preliminary", "water_level", "sea_level", "level", "slev", "observed"),
    *("observation", "ssh", "sea_surface_height", "height", "tide", "gauge", "wl", "value"),
    *("rad", "prs", "enc", "flt", "aqu", "bub", "pwl", "wls"),
)
_NOT_LEVELS = re.compile(
    r"time|date|week|second|epoch|^[st]ow|utc|predict|forecast|sigma|residual|flag|quality"
    r"|^lat|^lon|station|temp|wind|pressure"
)
_STATIONS = ("station_name", "station", "station_id", "uhslc_id")
_FILL_VALUES = (
    *(-99999, -32768, -32767, -9999, -999.99, -999.9, -999, -99.999, -99.99, -99.9),
    *(99.999, 9999, 99999),
)
_LARGEST_TIDE_M = 17.0  # the Bay of Fundy's range is 16 m
_STATION_REACH_M = 100e3
_BRIDGED_S, _BRIDGED_STEPS = 1800.0, 2.5
_COARSE_STEP_S = 3 * 3600.0


@dataclass(frozen=True, eq=False)
class Gauge:
    """Levels above the gauge's own zero, in order of time."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    level_m: np.ndarray
    units: str  # as which the file's numbers were read

    @property
    def span(self) -> str:
        return describe_span(self.origin, self.offset_s)

    def at(self, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
        """The level at other times; NaN beyond either end and across gaps."""
        from scipy.interpolate import Akima1DInterpolator

        time_s, steps_s = offset_s + (origin - self.origin), np.diff(self.offset_s)
        # Straight lines between hourly readings would cut 5 cm off the crest of a 3 m tide.
        if steps_s.size > 1:
            level_m = Akima1DInterpolator(self.offset_s, self.level_m, method="makima")(time_s)
        else:
            level_m = np.interp(time_s, self.offset_s, self.level_m, left=np.nan, right=np.nan)
        step = np.clip(np.searchsorted(self.offset_s, time_s) - 1, 0, steps_s.size - 1)
        bridged = steps_s[step] <= max(_BRIDGED_S, _BRIDGED_STEPS * np.median(steps_s))
        return np.where(bridged | np.isin(time_s, self.offset_s), level_m, np.nan)


def describe_span(origin: GpsTime, offset_s: np.ndarray) -> str:
    ends = ((origin + float(end_s)).iso_utc()[:19] for end_s in (offset_s.min(), offset_s.max()))
    return " to ".join(ends) + " UTC"


def read_gauge(
    path: PathLike,
    units: str | None = None,
    station: str | None = None,
    near: tuple[float, float] | None = None,
) -> Gauge:
    """Of several stations in one file, read the one named, or the one `near` a place.

    The unit is the file's, or else `units`, or else metres with a warning.
    """
    table = _table(Path(path))
    _check_zone(table)
    origin, offset_s = table.times()
    columns = _level_columns(table)
    stated = _stated_unit(table, columns)
    unit = _choose_unit(table, stated, units)
    level = np.full(len(table), np.nan)
    for column in columns:
        values = table.numbers(column)
        missing = np.isin(values, _FILL_VALUES) | ((values == -99) & (UNITS_M[unit] > 0.1))
        level = np.where(np.isnan(level) & ~missing, values, level)
    level[~_station_rows(table, station, near)] = np.nan
    rows = table.time_order(offset_s, level)
    if rows.size < 2:
        raise InputError(f"{path}: has fewer than two measured levels; export observed levels")
    gauge = Gauge(str(path), origin, offset_s[rows], level[rows] * UNITS_M[unit], unit)
    _question(gauge, assumed=stated is None and units is None, from_noaa="water_level" in table)
    return gauge


def _table(path: Path) -> Table:
    text = read_text(path, allow_html=True)
    if text.lstrip().startswith(("{", "[")):
        text = _json_as_text(path, read_json(path, text))
    elif text.lstrip().startswith("<"):
        text = _html_as_text(path, text)
    expect = ("time", "date_time", "obs_date", *_LEVELS)
    return read_table(path, expect, headerless=("time", "level"), text=text)


def _json_as_text(path: Path, content: object) -> str:
    """Records, bare or under "data", as lines of a table. NOAA calls time t and the level v."""
    records = content.get("data") if isinstance(content, dict) else content
    if not isinstance(records, list) or not records or not all(type(r) is dict for r in records):
        raise InputError(
            f"{path}: holds no list of measured levels; ask the service for observed water levels"
        )
    renamed = {"t": "time", "stime": "time", "v": "water_level", "slevel": "level"}
    keys = list(records[0])
    lines = [[renamed.get(key, key) for key in keys]]
    lines += [["" if r.get(key) is None else str(r[key]) for key in keys] for r in records]
    return "\n".join("\t".join(" ".join(cell.split()) for cell in line) for line in lines)


def _html_as_text(path: Path, page: str) -> str:
    rows = (re.findall(r"<td[^<>]*>([^<]*)", row, re.I) for row in re.split(r"(?i)<tr", page))
    lines = ["\t".join(cell.strip() for cell in cells) for cells in rows if len(cells) > 1]
    if not lines or "time" not in lines[0].lower():
        raise InputError(
            f"{path}: is a web page (HTML) with no table of levels, probably a login or error "
            "page; download the file again"
        )
    return "\n".join(lines)


def _check_zone(table: Table) -> None:
    stated = re.search(r"time[ _]?zone[\s,;:=\"]+([^,;\"\n]*)", "\n".join(table.title), re.I)
    if stated and not re.fullmatch(r"(utc|gmt|z)?([+-]?[0:]+)?", stated[1].strip(), re.I):
        raise InputError(f"{table.path}: its time zone is {stated[1].strip()}; export it in UTC")


def _level_columns(table: Table) -> list[str]:
    """One column, or NOAA's verified and then its preliminary one. Never a prediction."""
    by_stem = {names.stem(name): name for name in reversed(table.names)} | {
        names.key(name): name for name in table.names
    }
    known = [by_stem[key] for key in map(names.key, _LEVELS) if key in by_stem]
    if graded := [name for name in known if name.startswith(("verified", "preliminary"))]:
        return graded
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
    if wanted is not None and stations != [""]:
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
