"""DJI's RTK photo marks (Timestamp.MRK), and its flight records as other programs export them.

A flight record's heights are barometric, and count from the take-off point.
"""

import re
from pathlib import Path

import numpy as np

from gnssrx.data.tables import Table, dates, names
from gnssrx.data.tables.cells import CellError
from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S

_NUMBER = r"\s*(-?\d+\.?\d*)\s*"
_MARK = re.compile(
    rf"\s*\d+\s{_NUMBER}\[(-?\d+)\].*?,V\s{_NUMBER},Lat\s{_NUMBER},Lon\s{_NUMBER},Ellh\s"
    rf"[^,]*,[^,]*,{_NUMBER}\s(\d+),Q"
)
_SIGMA_OF_Q_M = {50: common.FIXED_M, 34: common.FLOAT_M, 16: common.SINGLE_M}

# Airdata and Litchi name their columns plainly; dji-log-parser and TXTlogToCSV by groups.
_STAMPS = (
    ("datetime_utc",),
    ("custom_datetime",),
    ("custom_date_utc", "custom_updatetime_utc"),
    ("custom_updatetime",),
)
_ELAPSED_S = {"time_millisecond": 1e-3, "osd_flytime_s": 1.0, "osd_flytime": 1.0}
_ABOVE_TAKE_OFF = ("height_above_takeoff", "osd_height", "altitude")  # Litchi's altitude is that
_ABSOLUTE = {"altitude_above_sealevel": datums.SEA_LEVEL, "osd_altitude": datums.UNSTATED}


def is_marks(text: str) -> bool:
    return ",Ellh" in text[:2000] and ",Lat" in text[:2000]


def read_marks(path: Path, text: str) -> Fixes:
    """The positions are the antenna's; the offsets to the camera are not applied."""
    found = [_MARK.match(line[:300]) for line in text.split("\n") if line.strip()]
    rows = [tuple(map(float, mark.groups())) for mark in found if mark]
    if not rows:
        raise InputError(f"{path}: is a DJI mark file without a whole line; copy it again")
    common.warn_of_damage(path, len(found) - len(rows))
    second_s, week, latitude_deg, longitude_deg, height_m, stated_m, kind = np.array(rows).T
    typical_m = np.fmin(common.sigma_of_kinds_m(kind, _SIGMA_OF_Q_M), common.SINGLE_M)
    origin, offset_s = common.split_time(week * WEEK_S, second_s)
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=common.place(path, latitude_deg, longitude_deg, height_m, kind > 0),
        datum=datums.ELLIPSOID,
        sigma_m=np.fmax(stated_m, typical_m),
    )


def is_flight_record(table: Table) -> bool:
    return table.has_quantity("osd_latitude") or (
        "datetime_utc" in table and "time_millisecond" in table
    )


def read_flight_record(table: Table, knows_take_off: bool) -> Fixes:
    latitude_deg = table.angles_deg("osd_latitude", "latitude")
    longitude_deg = table.angles_deg("osd_longitude", "longitude")
    absolute = next(filter(table.has_quantity, _ABSOLUTE), None)
    if absolute is None or (knows_take_off and table.has_quantity(*_ABOVE_TAKE_OFF)):
        relative = next(filter(table.has_quantity, _ABOVE_TAKE_OFF), _ABOVE_TAKE_OFF[0])
        height_m, datum, sigma_m = table.lengths_m(relative), datums.TAKE_OFF, common.SINGLE_M
    else:
        height_m, datum, sigma_m = table.lengths_m(absolute), _ABSOLUTE[absolute], common.UNAIDED_M
    position_m = common.place(table.path, latitude_deg, longitude_deg, height_m)
    has_fix = np.isfinite(position_m[:, 0])
    common.warn_of_no_fix(table.path, has_fix)
    origin, offset_s = common.split_time(*_times_s(table.take(has_fix)))
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=position_m[has_fix],
        datum=datum,
        sigma_m=np.array(sigma_m),
    )


def _times_s(table: Table) -> tuple[np.ndarray, np.ndarray]:
    columns = next((each for each in _STAMPS if all(name in table for name in each)), None)
    if columns is None:
        raise InputError(f"{table.path}: its times are local or missing; export them in UTC")
    stamps = [" ".join(cells) for cells in zip(*map(table.text, columns), strict=True)]
    try:
        whole_s, fraction_s = dates.parse_times(stamps, "utc")
    except CellError as error:
        line = table.line(error.row)
        raise InputError(f"{table.path}: line {line}: {stamps[error.row][:40]!r} {error}") from None
    elapsed = table.find(*_ELAPSED_S)
    time_s = whole_s - whole_s[0] + fraction_s
    if elapsed is None or np.diff(time_s).all():
        return whole_s, fraction_s
    # The stamps are cut to whole seconds, so the latest start that they allow is the true one.
    scale = next(s for name, s in _ELAPSED_S.items() if names.key(name) == names.key(elapsed))
    elapsed_s = scale * table.numbers(elapsed)
    start_s = np.fmax.reduce(time_s - elapsed_s)
    return np.full_like(whole_s, whole_s[0]), start_s + elapsed_s
