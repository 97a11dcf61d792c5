"""The time zone that a gauge's file states, above its table or in a column."""

import re
from datetime import timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gnssrx.data.tables import Table
from gnssrx.errors import InputError, warn
from gnssrx.gpstime import GpsTime

_COLUMNS = ("tz_cd", "time_zone", "tz", "utc_offset", "zone")
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "JST": 9, "NZST": 12, "NZDT": 13}
_HOURS |= {
    "EDT": -4,
    "EST": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "AKDT": -8,
    "AKST": -9,
    "HST": -10,
}
# These also name zones in Asia, so they count only in USGS's own column.
_US_HOURS = {"AST": -4, "CDT": -5, "CST": -6, "PST": -8, "CHST": 10, "GST": 10, "SST": -11}


def utc_times(table: Table) -> tuple[GpsTime, np.ndarray]:
    """As `Table.times`. Times that name their own zone need no column for it."""
    _check_title(table)
    origin, offset_s = table.times()
    column = table.find(*_COLUMNS)
    if column is None or table.states_time_scale():
        return origin, offset_s
    zones, ahead_s = np.array(table.text(column)), np.zeros(len(table))
    if (zones == "").all():
        warn(f"{table.path}: its column {column} is empty, so its times are read as UTC")
        return origin, offset_s
    for zone in np.unique(zones).tolist():
        rows = np.flatnonzero(zones == zone)
        try:
            ahead_s[rows] = _ahead_s(zone, column == "tz_cd", origin, offset_s[rows])
        except (ValueError, OSError, ZoneInfoNotFoundError):
            raise InputError(
                f"{table.path}: line {table.line(rows[0])}: the time zone {zone[:30]!r} is unknown "
                "or ambiguous; write it as -05:00, or export the times in UTC"
            ) from None
    return origin, offset_s - ahead_s


def _check_title(table: Table) -> None:
    stated = re.search(r"time[ _]?zone[\s,;:=\"]+([^,;\"\n]*)", "\n".join(table.title), re.I)
    if stated and not re.fullmatch(r"(utc|gmt|z)?([+-]?[0:]+)?", stated[1].strip(), re.I):
        raise InputError(f"{table.path}: its time zone is {stated[1].strip()}; export it in UTC")


def _ahead_s(zone: str, is_usgs: bool, origin: GpsTime, local_s: np.ndarray) -> np.ndarray | float:
    hours = _HOURS | _US_HOURS if is_usgs else _HOURS
    if zone.upper() in hours:
        return 3600.0 * hours[zone.upper()]
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([-+]?)([01]?\d(?:\.\d+)?)(?::?([0-5]\d))?", zone):
        return (3600 * float(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    if "/" not in zone:
        raise ValueError
    place = ZoneInfo(zone)
    ahead = (place.utcoffset((origin + one_s).to_utc()) for one_s in local_s.tolist())
    return np.array([(one or timedelta()).total_seconds() for one in ahead])
