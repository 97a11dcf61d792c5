"""The GNSS receiver's own messages in the logs of PX4 and ArduPilot."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from gnssrx.data.tables import Table, read_table
from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError
from gnssrx.gpstime import GPS_EPOCH, WEEK_S, gps_from_utc_s

# MAVLink's GPS_FIX_TYPE, which both follow. Below 3 there is no height.
_SIGMA_OF_FIX_M = {3: common.SINGLE_M, 4: common.SBAS_M, 5: common.FLOAT_M, 6: common.FIXED_M}
_SIGMA_OF_FIX_M |= {7: common.SINGLE_M, 8: common.UNAIDED_M}
_UNIX_EPOCH_S = (datetime(1970, 1, 1) - GPS_EPOCH).total_seconds()
_BINARY_LOGS = {
    b"ULog\x01\x12\x35": "PX4 log; give the vehicle_gps_position table that `ulog2csv` makes of it",
    b"\xa3\x95\x80": "ArduPilot log; convert it to .log in Mission Planner, or with `mavlogdump.py "
    "--types GPS --format csv`",
}
_ARDUPILOT_COLUMNS = ("GWk", "GMS", "Status", "Lat", "Lng", "Alt")


def refuse_binary_log(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError:
        return  # the reader of text says why
    for mark, advice in _BINARY_LOGS.items():
        if head.startswith(mark):
            raise InputError(f"{path}: is a binary {advice}")


def is_px4(table: Table) -> bool:
    return "time_utc_usec" in table


def read_px4(table: Table) -> Fixes:
    """Before version 1.15, angles are in 1e-7 degrees and heights in millimetres."""
    if "latitude_deg" in table:
        angles_deg = table.numbers("latitude_deg"), table.numbers("longitude_deg")
        heights, scale = ("altitude_ellipsoid_m", "altitude_msl_m"), 1.0
    else:
        angles_deg = 1e-7 * table.numbers("lat"), 1e-7 * table.numbers("lon")
        heights, scale = ("alt_ellipsoid", "alt"), 1e-3
    # Some drivers leave the height above the ellipsoid at 0.
    is_ellipsoidal = heights[0] in table and np.nan_to_num(table.numbers(heights[0])).any()
    height_m = scale * table.numbers(heights[0 if is_ellipsoidal else 1])
    kinds = table.numbers("fix_type") if "fix_type" in table else np.full(len(table), 3)
    typical_m = common.sigma_of_kinds_m(kinds, _SIGMA_OF_FIX_M)
    unix_s, microseconds = np.divmod(table.numbers("time_utc_usec"), 1e6)
    gps_s = gps_from_utc_s(unix_s + _UNIX_EPOCH_S)
    origin, offset_s = common.split_time(gps_s, microseconds / 1e6)
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=common.place(table.path, *angles_deg, height_m, np.isfinite(typical_m)),
        datum=datums.ELLIPSOID if is_ellipsoidal else datums.SEA_LEVEL,
        sigma_m=np.fmax(table.numbers("epv") if "epv" in table else np.nan, typical_m),
    )


def is_ardupilot_log(text: str) -> bool:
    return bool(re.match(r"\s*FMT, ?\d+,", text))


def ardupilot_table(path: Path, text: str) -> Table:
    """The GPS lines of a .log file, under the names that its FMT line gives them."""
    heading = re.search(r"^FMT, ?\d+, ?\d+, ?GPS, ?\w+,(.*)", text, re.M)
    if heading is None:
        raise InputError(
            f"{path}: is an ArduPilot log with no GPS messages; give one that has them"
        )
    lines = [line[4:] if line.startswith("GPS,") else "" for line in text.split("\n")]
    commas = heading[1].count(",")
    whole = [line if line.count(",") == commas else "" for line in lines]
    common.warn_of_damage(path, whole.count("") - lines.count(""))
    return read_table(path, _ARDUPILOT_COLUMNS, text="\n".join([heading[1], *whole[1:]]))


def is_ardupilot(table: Table) -> bool:
    return "GWk" in table and "GMS" in table


def read_ardupilot(table: Table) -> Fixes:
    """Of two receivers, the first."""
    if "I" in table:
        table = table.take(table.numbers("I") == 0)
    week, milliseconds, kinds, *geodetic = map(table.numbers, _ARDUPILOT_COLUMNS)
    sigma_m = common.sigma_of_kinds_m(kinds, _SIGMA_OF_FIX_M)
    origin, offset_s = common.split_time(
        np.where(week > 0, week * WEEK_S, np.nan), milliseconds / 1e3
    )
    latitude_deg, longitude_deg, height_m = geodetic
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=common.place(
            table.path, latitude_deg, longitude_deg, height_m, np.isfinite(sigma_m)
        ),
        datum=datums.SEA_LEVEL,
        sigma_m=sigma_m,
    )
