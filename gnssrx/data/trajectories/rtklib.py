"""RTKLIB's solution files (.pos), which Emlid Studio and others write too.

A row is a time in two fields; a position as degrees, as degrees, minutes and seconds, Earth-fixed,
or east, north and up from the base; the kind of fix; the satellites' count; and three sigmas.
"""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError, warn
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef, to_geodetic
from gnssrx.gpstime import WEEK_S, GpsTime

_SEPARATOR = r"[\s,;|]+"
_HEADING = re.compile(
    rf"^%\s*(\w+){_SEPARATOR}(latitude\(deg\)|latitude\(d'|x-ecef\(m\)|e-baseline\(m\)).*", re.M
)
# Without a header: a time, three or seven numbers, then Q, the count and six covariance terms.
_BARE_ROW = re.compile(
    rf"\s*(\d{{4}}/\d\d/\d\d \d\d:\d\d:[\d.]+|\d{{3,4}}{_SEPARATOR}[\d.]+)"
    rf"(?P<position>({_SEPARATOR}-?\d+\.\d+){{3}}|({_SEPARATOR}-?[\d.]+){{7}})"
    rf"{_SEPARATOR}[1-7]{_SEPARATOR}\d+({_SEPARATOR}-?\d+\.\d{{4}}){{6}}"
)
_SIGMA_OF_Q_M = {1: common.FIXED_M, 2: common.FLOAT_M, 3: common.SBAS_M, 4: common.DIFFERENTIAL_M}
_SIGMA_OF_Q_M |= {5: common.SINGLE_M, 6: common.PPP_M, 7: common.UNAIDED_M}
_AHEAD_OF_UTC_S = {"UTC": 0, "JST": 9 * 3600}
_DEGREES, _SEXAGESIMAL, _EARTH_FIXED = "latitude(deg)", "latitude(d'", "x-ecef(m)"


def is_pos(text: str) -> bool:
    return bool(_HEADING.search(text[:20_000]) or _BARE_ROW.match(text[:400]))


def read_pos(path: Path, text: str) -> Fixes:
    scale, layout = _scale_and_layout(path, text)
    if re.search(r"\d,\d+ +-?\d+,\d+ ", text[:20_000]):  # written under a locale with that mark
        text = text.replace(",", ".")
    count = 7 if layout == _SEXAGESIMAL else 3
    rows, damaged = [], 0
    for line in text.split("\n"):
        if line.strip(" \t,;") and not line.lstrip().startswith("%"):
            try:
                rows.append(_row(line, scale, count))
            except (ValueError, OverflowError):
                damaged += 1
    if not rows:
        raise InputError(f"{path}: is an RTKLIB file without a readable solution; process it again")
    common.warn_of_damage(path, damaged)
    whole_s, fraction_s, *position, kind, _, first_m, second_m, third_m = np.array(rows).T
    typical_m = common.sigma_of_kinds_m(kind, _SIGMA_OF_Q_M)
    position_m, datum = _positions_m(path, text, layout, position, np.isfinite(typical_m))
    stated_m = third_m
    if layout == _EARTH_FIXED:  # the covariances are left out, so take the worst case
        stated_m = np.sqrt(first_m**2 + second_m**2 + third_m**2)
    origin, offset_s = common.split_time(whole_s, fraction_s)
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=position_m,
        datum=datum,
        sigma_m=np.fmax(stated_m, typical_m),  # the filter's own is optimistic
    )


def _scale_and_layout(path: Path, text: str) -> tuple[str, str]:
    headings = {found.group(1, 2) for found in _HEADING.finditer(text)}
    legends = set(re.findall(r"height=(\w+/\w+)", text))
    if len(headings) > 1 or len(legends) > 1:
        raise InputError(f"{path}: joins solutions in different layouts; write them all in one")
    if headings:
        scale, layout = headings.pop()
        if scale not in ("GPST", *_AHEAD_OF_UTC_S):
            raise InputError(f"{path}: has the unknown time scale {scale}; write it in GPST")
        return scale, layout
    warn(f"{path}: has no header, so its times are read as GPST, which is RTKLIB's default")
    bare = _BARE_ROW.match(text[:400])
    fields = re.split(_SEPARATOR, bare["position"])[1:] if bare else []
    if len(fields) != 3:
        return "GPST", _SEXAGESIMAL
    if len(fields[0].partition(".")[2]) > 4:
        return "GPST", _DEGREES
    return "GPST", _EARTH_FIXED  # a baseline fails the check of its height


def _row(line: str, scale: str, count: int) -> list[float]:
    """Whole seconds of GPS time, the rest, the position's fields, Q, the count and three sigmas."""
    day, clock, *fields = re.split(_SEPARATOR, line.strip())
    numbers = [float(field) for field in fields[: count + 5]]
    if len(numbers) < count + 1 or not numbers[count].is_integer():
        raise ValueError
    if ":" in clock:
        hour, minute, second = clock.split(":")
        year, month, date = map(int, re.split("[-/]", day))
        reading = GpsTime.from_calendar(datetime(year, month, date, int(hour), int(minute)))
        rest_s, longest_s = float(second), 61
    else:
        whole_s, rest_s = divmod(float(clock), 60)
        reading, longest_s = GpsTime(int(day), 60 * whole_s), 60 if whole_s <= WEEK_S / 60 else 0
    if not 0 <= rest_s < longest_s:
        raise ValueError
    if scale != "GPST":
        reading = GpsTime.from_utc((reading + -_AHEAD_OF_UTC_S[scale]).to_calendar())
    numbers += [np.nan] * (count + 5 - len(numbers))
    return [reading.week * WEEK_S + reading.tow_s, rest_s, *numbers]


def _positions_m(
    path: Path, text: str, layout: str, fields: list[np.ndarray], has_fix: np.ndarray
) -> tuple[np.ndarray, str]:
    if layout not in (_DEGREES, _SEXAGESIMAL):
        position_m = np.where(has_fix[:, None], np.stack(fields, axis=-1), np.nan)
        if layout != _EARTH_FIXED:
            base_m = _base_m(path, text)
            position_m = base_m + from_local(enu_axes(*to_geodetic(base_m)[:2]), position_m)
        position_m[(position_m == 0).all(axis=1)] = np.nan
        return position_m, datums.EARTH_FIXED
    legend = re.search(r"height=(\w+)/(ellipsoidal|geodetic)", text)
    if legend and legend[1] != "WGS84":
        raise InputError(f"{path}: is on the datum {legend[1]}; write it on WGS84")
    # What RTKLIB calls a geodetic height is one above the geoid.
    named = {"ellipsoidal": datums.ELLIPSOID, "geodetic": datums.SEA_LEVEL}
    datum = named[legend[2]] if legend else datums.LIKELY_ELLIPSOID
    return common.place(path, *_geodetic(fields), has_fix), datum


def _geodetic(fields: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if len(fields) == 3:
        return fields[0], fields[1], fields[2]
    # The sign is that of the degrees, which may be -0.
    latitude_deg, longitude_deg = (
        np.copysign(np.abs(degrees) + minutes / 60 + seconds / 3600, degrees)
        for degrees, minutes, seconds in (fields[:3], fields[3:6])
    )
    return latitude_deg, longitude_deg, fields[6]


def _base_m(path: Path, text: str) -> np.ndarray:
    """The header gives the base in any of the other three layouts, above the ellipsoid."""
    stated = re.search(r"^% ref pos\s*:(.*)", text, re.M)
    fields = [np.array(float(x)) for x in re.findall(r"-?\d+\.?\d*", stated[1] if stated else "")]
    if len(fields) not in (3, 7):
        raise InputError(
            f"{path}: holds baselines, but no '% ref pos' line gives the base; write the solution "
            "as latitude, longitude and height"
        )
    return np.array(fields) if np.abs(fields).max() > 1e6 else to_ecef(*_geodetic(fields))
