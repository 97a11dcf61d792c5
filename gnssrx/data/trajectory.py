"""Reads the direct antenna's position or path: a table, SP3 or two-line elements."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from gnssrx.data.orbits import sp3, tle
from gnssrx.data.output import PathLike
from gnssrx.data.sniff import is_netcdf
from gnssrx.data.tables import Table, read_table
from gnssrx.data.tables.table import TIME_COLUMNS
from gnssrx.data.text import read_text
from gnssrx.data.user_objects import UserTrajectory
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.interpolation import not_covered
from gnssrx.geometry.motion.trajectories import FixedPosition, SampledTrajectory
from gnssrx.geometry.protocols import Trajectory, TrajectoryLike
from gnssrx.geometry.wgs84 import to_ecef, to_geodetic
from gnssrx.gpstime import GpsTime

__all__ = [
    "FixedPosition",
    "SampledTrajectory",
    "check_covers",
    "open_trajectory",
    "parse_position",
]

LOWEST_HEIGHT_M, HIGHEST_HEIGHT_M = -1e3, 5e7
FASTEST_M_S = 12e3

_AXIS_NAMES = ("{}", "ecef_{}", "{}_ecef", "pos_{}", "position_{}", "rx_{}", "sc_pos_{}")
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
_HEIGHT = ("height", "ellipsoidal_height", "h_ell", "hae", "altitude", "alt", "h")
_IEEC_COLUMNS = ("gps_week", "gps_seconds", "x_km", "y_km", "z_km")  # R_TXYZ_KM has no header

_Craft = TypeVar("_Craft")


def parse_position(value: str | Sequence[float], option: str = "--position") -> FixedPosition:
    """From "LAT,LON,H" or three numbers: degrees, and metres above WGS84."""
    try:
        latitude, longitude, height = map(
            float, _fields(value) if isinstance(value, str) else value
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{option}: {value!r} is not LAT,LON,H; write degrees and metres above WGS84 with "
            "decimal points, as in 38.154,119.066,27.0"
        ) from None
    _check_angles(option, np.array([latitude]), np.array([longitude]))
    if not LOWEST_HEIGHT_M <= height <= HIGHEST_HEIGHT_M:
        raise InputError(f"{option}: {height:g} m is no antenna's height; give metres above WGS84")
    return FixedPosition(latitude, longitude, height)


def _fields(text: str) -> list[str]:
    text = text.replace("−", "-").replace("°", "").strip("()[] m")
    if re.sub("[^NSEW]", "", text) in ("NE", "NW", "SE", "SW"):
        text = re.sub(r"([\d.]+) ?([NSEW])\b", lambda m: "-" * (m[2] in "SW") + m[1], text)
    return text.replace(",", ".").split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)


def open_trajectory(
    source: TrajectoryLike, datum: str | None = None, geoid: PathLike | None = None
) -> Trajectory:
    """A table, SP3, two-line elements or a mission file. FILE#NAME picks one craft of several."""
    if not isinstance(source, str | os.PathLike):
        return UserTrajectory.of(source)
    path, craft = Path(source), ""
    if "#" in path.name and not path.exists():
        name, _, craft = path.name.partition("#")
        path = path.with_name(name or path.name)
    if path.is_dir() or is_netcdf(path):
        return _from_mission(path)
    text = read_text(path)
    if tle.is_tle(text):
        crafts = tle.crafts(tle.read_tle(path, text))
        by_number = {str(one.number): one for one in crafts.values()}
        return by_number.get(craft) or _choose(path, craft, crafts)
    if sp3.is_sp3(text):
        orbits = sp3.PreciseOrbits([sp3.read_sp3(path, text)], path.name)
        rows = _choose(path, craft, orbits.samples)
        return _checked(path, orbits.origin + rows[0, 0], rows[:, 0] - rows[0, 0], rows[:, 1:4])
    if "RINEX VERSION" in text[:400]:
        raise InputError(f"{path}: is a RINEX file, not a trajectory; give it to --orbits")
    expect = (*TIME_COLUMNS, "x_m", "y_m", "z_m", *_LATITUDE, *_LONGITUDE, *_HEIGHT)
    return _from_table(read_table(path, expect, headerless=_IEEC_COLUMNS, text=text))


def check_covers(trajectory: Trajectory, origin: GpsTime, offset_s: np.ndarray) -> None:
    """Refuse, giving both dates, unless the trajectory has a position at each of these times."""
    offset_s = np.atleast_1d(offset_s)
    missing = np.isnan(trajectory.state(origin, offset_s).position_m[:, 0])
    if trajectory.span is None or not missing.any():
        return
    time = origin + offset_s[missing][0]
    raise InputError(
        f"{trajectory.name}: {not_covered(trajectory.span, time)}; give the trajectory "
        "of that time, and check whether its times are UTC or GPS time"
    )


def _from_mission(path: Path) -> Trajectory:
    from gnssrx.data.product.missions import (
        find_mission,  # h5py is slow to import; text does without
    )

    if mission := find_mission(path):
        return mission.read_trajectory(path)
    raise InputError(
        f"{path}: is not a whole CYGNSS Level-1 or TDS-1 Level-1b file; give one of those, "
        "a table of positions or an SP3 file"
    )


def _choose(path: Path, wanted: str, crafts: Mapping[str, _Craft]) -> _Craft:
    exact = [name for name in crafts if name.casefold() == wanted.casefold()]
    matches = exact or [name for name in crafts if wanted.casefold() in name.casefold()]
    if len(matches) != 1:
        names = matches or list(crafts)
        problem = f"{len(matches)} craft" + (f" named like {wanted!r}" if wanted else "")
        raise InputError(
            f"{path}: holds {problem}; name the receiver's, as in '{path.name}#{names[0]}'"
        )
    return crafts[matches[0]]


def _from_table(table: Table) -> Trajectory:
    origin, offset_s = table.times(warn_if_unmarked=True)
    position_m = _positions_m(table)
    if incomplete := int(np.isnan(position_m).any(axis=1).sum()):
        warn(f"{table.path}: {incomplete} rows have no position, and are left out")
    order = table.time_order(offset_s, position_m)
    if origin.week < 1024:
        warn(f"{table.path}: starts on {origin}; if that is a 10-bit week, write the full one")
    return _checked(table.path, origin, offset_s[order], position_m[order])


def _positions_m(table: Table) -> np.ndarray:
    axes = [[name.format(axis) for name in _AXIS_NAMES] for axis in "xyz"]
    if table.has_quantity(*axes[0]) and (
        table.has_quantity(*axes[2]) or not table.has_quantity(*_LATITUDE)
    ):
        position_m = np.stack([table.lengths_m(*names) for names in axes], axis=-1)
        position_m[(position_m == 0).all(axis=1)] = np.nan  # how loggers write "no fix"
        return position_m
    if not table.has_quantity(*_LATITUDE):
        raise InputError(
            f"{table.path}: has no position among its columns ({', '.join(table.names[:12])}); "
            "add x_m, y_m, z_m (Earth-fixed) or latitude_deg, longitude_deg, height_m"
        )
    latitude_deg, longitude_deg = table.angles_deg(*_LATITUDE), table.angles_deg(*_LONGITUDE)
    known = np.isfinite(latitude_deg + longitude_deg)
    _check_angles(str(table.path), latitude_deg[known], longitude_deg[known])
    return to_ecef(latitude_deg, longitude_deg, table.lengths_m(*_HEIGHT))


def _check_angles(source: str, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> None:
    wrong = ~((np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360))
    if wrong.any():
        latitude, longitude = latitude_deg[wrong][0], longitude_deg[wrong][0]
        swapped = abs(longitude) <= 90 and abs(latitude) <= 360
        remedy = "they look swapped: put latitude first" if swapped else "give decimal degrees"
        raise InputError(
            f"{source}: latitude {latitude:g}, longitude {longitude:g} is no place; {remedy}"
        )


def _checked(
    path: Path, origin: GpsTime, offset_s: np.ndarray, position_m: np.ndarray
) -> SampledTrajectory:
    if len(offset_s) < 2:
        raise InputError(
            f"{path}: has fewer than two positions; add more, or give a fixed antenna by --position"
        )
    _check_motion(path, origin, offset_s, position_m)
    trajectory = SampledTrajectory(path.name, origin, offset_s, position_m)
    if trajectory.gaps:
        start, end = max(trajectory.gaps, key=lambda gap: gap[1] - gap[0])
        warn(
            f"{path}: has {len(trajectory.gaps)} gaps that are too long to bridge, the longest "
            f"{end - start:.0f} s from {start}; there is no position within them"
        )
    moves = np.ptp(position_m, axis=0).max() > 10
    if moves and trajectory.step_s > (180 if trajectory.in_orbit else 10):
        warn(f"{path}: has a position only every {trajectory.step_s:.0f} s; heights may suffer")
    return trajectory


def _check_motion(
    path: Path, origin: GpsTime, offset_s: np.ndarray, position_m: np.ndarray
) -> None:
    """Refuse what no craft does: these are wrong units, frames or rows."""
    radius_m = np.hypot.reduce(position_m, axis=1)
    height_m = to_geodetic(position_m)[2]
    wrong = ~((height_m >= LOWEST_HEIGHT_M) & (height_m <= HIGHEST_HEIGHT_M))
    if wrong.any():
        row = int(np.argmax(wrong))
        remedy = "give Earth-fixed metres, or heights in metres above WGS84"
        if 6e3 < radius_m[row] < 6e4:
            remedy = "these look like km, not m: name the columns x_km, y_km, z_km"
        raise InputError(
            f"{path}: at {origin + offset_s[row]} it is {radius_m[row]:.0f} m from the Earth's "
            f"centre; {remedy}"
        )
    speed_m_s = np.linalg.norm(np.diff(position_m, axis=0), axis=1) / np.diff(offset_s)
    if speed_m_s.max() > FASTEST_M_S:
        row = int(np.argmax(speed_m_s))
        raise InputError(
            f"{path}: jumps at {speed_m_s[row] / 1e3:.0f} km/s after {origin + offset_s[row]}; "
            "correct or remove the row that follows"
        )
    if np.median(speed_m_s) > 4e3 and height_m.max() < 50e3:
        raise InputError(
            f"{path}: moves at orbital speed only {height_m.max():.0f} m up; if its heights are "
            "in km, not m, name the column height_km"
        )
