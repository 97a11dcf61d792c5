"""Opens the direct antenna's position or path, and refuses what no craft does."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from gnssrx.data.orbits import omm, sp3, tle
from gnssrx.data.output import PathLike
from gnssrx.data.sniff import is_netcdf
from gnssrx.data.text import read_text
from gnssrx.data.trajectories import autopilots, datums, dji, gpx, nmea, rtklib, sbet, table
from gnssrx.data.trajectories.fixes import Fixes, check_angles
from gnssrx.data.user_objects import UserTrajectory
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.interpolation import not_covered
from gnssrx.geometry.motion.trajectories import FixedPosition, SampledTrajectory
from gnssrx.geometry.protocols import Orbits, Trajectory, TrajectoryLike
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime

__all__ = [
    "FixedPosition",
    "SampledTrajectory",
    "check_covers",
    "open_trajectory",
    "parse_position",
    "time_near",
]

LOWEST_HEIGHT_M, HIGHEST_HEIGHT_M = -1e3, 5e7
FASTEST_M_S = 12e3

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
    check_angles(option, np.array([latitude]), np.array([longitude]))
    if not LOWEST_HEIGHT_M <= height <= HIGHEST_HEIGHT_M:
        raise InputError(f"{option}: {height:g} m is no antenna's height; give metres above WGS84")
    return FixedPosition(latitude, longitude, height)


def _fields(text: str) -> list[str]:
    text = text.replace("−", "-").replace("°", "").strip("()[] m")
    if re.sub("[^NSEW]", "", text) in ("NE", "NW", "SE", "SW"):
        text = re.sub(r"([\d.]+) ?([NSEW])\b", lambda m: "-" * (m[2] in "SW") + m[1], text)
    return text.replace(",", ".").split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)


def open_trajectory(
    source: TrajectoryLike,
    datum: str | float | None = None,
    geoid: PathLike | None = None,
    near: GpsTime | None = None,
) -> Trajectory:
    """A file in any format, known by its content, or a user's object.

    FILE#NAME picks one craft of several. `datum` is what the file's heights count from, and
    `geoid` a grid for sea level. `near` dates a file that has only times of day or of week.
    """
    if not isinstance(source, str | os.PathLike):
        return UserTrajectory.of(source)
    path, craft, answer = Path(source), "", datums.parse_datum(datum)
    if "#" in path.name and not path.exists():
        name, _, craft = path.name.partition("#")
        path = path.with_name(name or path.name)
    if path.is_dir() or is_netcdf(path):
        return _from_mission(path)
    with np.errstate(over="ignore", invalid="ignore"):  # wild numbers are refused by name below
        if sbet.is_sbet(path):
            fixes = sbet.read_sbet(path, near)
        else:
            autopilots.refuse_binary_log(path)
            text = read_text(path)
            if tle.is_tle(text) or omm.is_omm(text):
                return _from_elements(path, text, craft)
            fixes = _read_text(path, text, craft, near, isinstance(answer, float))
        fixes = fixes.in_order(path)
        _check_motion(path, fixes)
    return _sampled(path, datums.on_ellipsoid(path, fixes, answer, geoid))


def time_near(start: GpsTime | None, orbits: Orbits | None) -> GpsTime | None:
    """The best guess of when a trajectory was flown, for `open_trajectory`."""
    if start is not None or orbits is None:
        return start
    first, last = orbits.span
    return first + (last - first) / 2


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


def _from_elements(path: Path, text: str, craft: str) -> Trajectory:
    crafts = tle.crafts((tle.read_tle if tle.is_tle(text) else omm.read_omm)(path, text))
    by_number = {str(one.number): one for one in crafts.values()}
    return by_number.get(craft) or _choose(path, craft, crafts)


def _read_text(
    path: Path, text: str, craft: str, near: GpsTime | None, knows_take_off: bool
) -> Fixes:
    if sp3.is_sp3(text):
        orbits = sp3.PreciseOrbits([sp3.read_sp3(path, text)], path.name)
        rows = _choose(path, craft, orbits.samples)
        return Fixes(
            origin=orbits.origin + rows[0, 0],
            offset_s=rows[:, 0] - rows[0, 0],
            position_m=rows[:, 1:4],
            datum=datums.EARTH_FIXED,
        )
    if "RINEX VERSION" in text[:400]:
        raise InputError(f"{path}: is a RINEX file, not a trajectory; give it to --orbits")
    if rtklib.is_pos(text):
        return rtklib.read_pos(path, text)
    if gpx.is_gpx(text):
        return gpx.read_gpx(path, text)
    if nmea.is_nmea(text):
        return nmea.read_nmea(path, text, near)
    if dji.is_marks(text):
        return dji.read_marks(path, text)
    is_log = autopilots.is_ardupilot_log(text)
    columns = (autopilots.ardupilot_table if is_log else table.open_table)(path, text)
    if autopilots.is_ardupilot(columns):
        return autopilots.read_ardupilot(columns)
    if autopilots.is_px4(columns):
        return autopilots.read_px4(columns)
    if dji.is_flight_record(columns):
        return dji.read_flight_record(columns, knows_take_off)
    return table.read_fixes(columns)


def _sampled(path: Path, fixes: Fixes) -> SampledTrajectory:
    trajectory = SampledTrajectory(
        path.name, fixes.origin, fixes.offset_s, fixes.position_m, sigma_m=fixes.sigma_m
    )
    if (week := trajectory.span[0].week) < 1024:
        warn(
            f"{path}: starts in GPS week {week}, in {trajectory.span[0].to_utc().year}; if it "
            f"counts weeks modulo 1024, write the full one, such as {week + 2048}"
        )
    if trajectory.gaps:
        start, end = max(trajectory.gaps, key=lambda gap: gap[1] - gap[0])
        warn(
            f"{path}: has {len(trajectory.gaps)} gaps that are too long to bridge, the longest "
            f"{end - start:.0f} s from {start}; there is no position within them"
        )
    moves = np.ptp(fixes.position_m, axis=0).max() > 10
    if moves and trajectory.step_s > (180 if trajectory.in_orbit else 10):
        warn(f"{path}: has a position only every {trajectory.step_s:.0f} s; heights may suffer")
    return trajectory


def _check_motion(path: Path, fixes: Fixes) -> None:
    """Refuse what no craft does: these are wrong units, frames or rows."""
    origin, offset_s, position_m = fixes.origin, fixes.offset_s, fixes.position_m
    if len(offset_s) < 2:
        raise InputError(
            f"{path}: has fewer than two positions; add more, or give a fixed antenna by --position"
        )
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
            f"{path}: jumps at {speed_m_s[row] / 1e3:.0f} km/s between {origin + offset_s[row]} "
            "and the next row; correct or remove the rows on the wrong side"
        )
    if np.median(speed_m_s) > 4e3 and height_m.max() < 50e3:
        raise InputError(
            f"{path}: moves at orbital speed only {height_m.max():.0f} m up; if its heights are "
            "in km, not m, name the column height_km"
        )
