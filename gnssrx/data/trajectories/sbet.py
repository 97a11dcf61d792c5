"""Applanix's smoothed best estimate of trajectory (SBET).

Each record is 17 little-endian doubles. The first four are the GPS second of the week, latitude and
longitude in radians, and the height above the ellipsoid. The file does not hold its week.
"""

from pathlib import Path

import numpy as np

from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S, GpsTime

MAX_BYTES = 8 * 2**30  # over three days at 200 Hz

_FIELDS, _SIGMA_FIELDS = 17, 10
_SHORTEST_STEP_S = 0.02  # a denser file is thinned, which costs no millimetre
_TYPICAL_M = 0.1


def is_sbet(path: Path) -> bool:
    """It has no mark, so it is known by its first two records."""
    try:
        head = np.fromfile(path, "<f8", 2 * _FIELDS) if path.is_file() else np.empty(0)
    except OSError:
        return False
    if head.size < 2 * _FIELDS:
        return False
    records = head.reshape(2, _FIELDS)
    return bool(_is_sound(records).all() and 1e-4 < records[1, 0] - records[0, 0] <= 60)


def read_sbet(path: Path, near: GpsTime | None) -> Fixes:
    records = _records(path, _FIELDS)
    stride = max(int(_SHORTEST_STEP_S / (records[1, 0] - records[0, 0]) + 1e-3), 1)
    records = records[np.r_[0 : len(records) - 1 : stride, -1], :4]
    sound = _is_sound(records)
    common.warn_of_damage(
        path, np.sum(~sound) + bool(path.stat().st_size % (8 * _FIELDS)), "records"
    )
    time_s, latitude_rad, longitude_rad, height_m = records[sound].T
    time_s = np.unwrap(time_s, period=WEEK_S)
    return Fixes(
        origin=common.dated(path, time_s, WEEK_S, near),
        offset_s=time_s,
        position_m=common.place(
            path, np.degrees(latitude_rad), np.degrees(longitude_rad), height_m
        ),
        datum=datums.ELLIPSOID,
        sigma_m=_sigma_m(path, time_s),
    )


def _records(path: Path, fields: int) -> np.ndarray:
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of 8 GB for an SBET file; export a part")
    return np.memmap(path, "<f8", "r", shape=(size // (8 * fields), fields))


def _is_sound(records: np.ndarray) -> np.ndarray:
    limits = 2 * WEEK_S, np.pi / 2, 2 * np.pi, 1e6
    return (np.abs(records[:, :4]) <= limits).all(axis=1) & (records[:, 0] >= 0)


def _sigma_m(path: Path, time_s: np.ndarray) -> np.ndarray:
    """From smrmsg_NAME.out beside sbet_NAME.out: time, then north, east and down."""
    beside = path.with_name(path.name.replace("sbet", "smrmsg", 1))
    if beside == path or not beside.is_file() or beside.stat().st_size < 8 * _SIGMA_FIELDS:
        return np.array(_TYPICAL_M)
    records = _records(beside, _SIGMA_FIELDS)
    stated_m = np.interp(time_s, np.unwrap(records[:, 0], period=WEEK_S), records[:, 3])
    return np.fmax(stated_m, common.FIXED_M)
