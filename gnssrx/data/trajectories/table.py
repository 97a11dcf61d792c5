"""A table of times and positions, as a person or any program may write it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces import open_geoid
from gnssrx.data.tables import Table, names, read_table
from gnssrx.data.tables.table import TIME_COLUMNS
from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories.fixes import Fixes, place, warn_of_no_fix
from gnssrx.errors import InputError

_AXIS_NAMES = ("{}", "ecef_{}", "{}_ecef", "pos_{}", "position_{}", "rx_{}", "sc_pos_{}")
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
_SIGMA = ("height_sigma", "sigma_height", "sigma_h", "sdu", "vertical_accuracy", "v_acc", "epv")
_SEPARATION = ("undulation", "geoid_height", "geoid_separation", "geoid_sep", "geoid_undulation")
_IEEC_COLUMNS = ("gps_week", "gps_seconds", "x_km", "y_km", "z_km")  # R_TXYZ_KM has no header

_HEIGHT = "(gps|gnss|antenna)?(height|hgt|h|altitude|alt|elevation|elev|ele)"
_ELLIPSOID = "((wgs84)?(ellipsoid(al)?|ellips?|ell)(wgs84)?|wgs84|hae)"
_SEA = "((mean)?sealevel|a?msl|asl|ortho(metric)?)"
# What a column's name, without its unit, says of its datum; the most trusted first.
_DATUM_NAMES = {
    datums.ELLIPSOID: f"{_HEIGHT}(above)?(the)?{_ELLIPSOID}|{_ELLIPSOID}{_HEIGHT}|hae",
    "egm2008": f"{_HEIGHT}.*egm(20)?08|egm(20)?08{_HEIGHT}",
    "egm96": f"{_HEIGHT}.*egm96|egm96{_HEIGHT}",
    datums.SEA_LEVEL: f"{_HEIGHT}(above)?(the)?({_SEA}|geoid)|{_SEA}{_HEIGHT}?",
    datums.BY_CONVENTION: "height|h",
    datums.LIKELY_ELLIPSOID: "(gps|gnss|antenna)?(height|hgt|altitude|alt)",
    datums.UNSTATED: _HEIGHT,
    datums.TAKE_OFF: f"{_HEIGHT}(above)?(takeoff|home|rel(ative)?)|rel(ative)?{_HEIGHT}",
}
_PLAIN = (datums.BY_CONVENTION, datums.LIKELY_ELLIPSOID)
_SAME_HEIGHT_M, _SAME_GEOID_M = 0.05, 3.0


@dataclass(frozen=True)
class _Column:
    name: str
    datum: str
    scale: float

    def height_m(self, table: Table) -> np.ndarray:
        return self.scale * table.lengths_m(self.name)


def open_table(path: Path, text: str) -> Table:
    expect = (*TIME_COLUMNS, "x_m", "y_m", "z_m", *_LATITUDE, *_LONGITUDE, "height", "altitude")
    return read_table(path, (*expect, "osd_latitude"), headerless=_IEEC_COLUMNS, text=text)


def read_fixes(table: Table) -> Fixes:
    if not len(table):
        raise InputError(f"{table.path}: has column names but no rows; check the export")
    position_m, datum = _positions_m(table)
    has_fix = np.isfinite(position_m).all(axis=1)
    warn_of_no_fix(table.path, has_fix)
    # Before the first fix, a logger may not know the time either.
    table, position_m = table.take(has_fix), position_m[has_fix]
    origin, offset_s = table.times(warn_if_unmarked=True)
    sigma_m = table.lengths_m(*_SIGMA) if table.has_quantity(*_SIGMA) else np.array(np.nan)
    fixes = Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=position_m,
        datum=datum,
        sigma_m=np.where(sigma_m >= 0, sigma_m, np.nan),
    )
    return fixes.take(table.time_order(offset_s, position_m))


def _positions_m(table: Table) -> tuple[np.ndarray, str]:
    axes = [[name.format(axis) for name in _AXIS_NAMES] for axis in "xyz"]
    if table.has_quantity(*axes[0]) and (
        table.has_quantity(*axes[2]) or not table.has_quantity(*_LATITUDE)
    ):
        position_m = np.stack([table.lengths_m(*names) for names in axes], axis=-1)
        # How loggers write "no fix": 0, or another mark, on every axis.
        position_m[(position_m == position_m[:, :1]).all(axis=1)] = np.nan
        return position_m, datums.EARTH_FIXED
    if not table.has_quantity(*_LATITUDE):
        raise InputError(
            f"{table.path}: has no position among its columns ({', '.join(table.names[:12])}); "
            "add x_m, y_m, z_m (Earth-fixed) or latitude_deg, longitude_deg, height_m"
        )
    angles_deg = table.angles_deg(*_LATITUDE), table.angles_deg(*_LONGITUDE)
    height_m, datum = _heights_m(table, *angles_deg)
    return place(table.path, *angles_deg, height_m), datum


def _heights_m(
    table: Table, latitude_deg: np.ndarray, longitude_deg: np.ndarray
) -> tuple[np.ndarray, str]:
    """From the column whose name says most about its datum."""
    named = _height_columns(table)
    if not named:
        return table.lengths_m("height"), datums.BY_CONVENTION  # which refuses, with a hint
    columns = [one for one in named if np.isfinite(one.height_m(table)).any()] or named
    best, plain = columns[0], [column for column in columns if column.datum in _PLAIN]
    height_m = best.height_m(table)
    if best.datum in _PLAIN:
        for other in plain[1:]:
            if (np.abs(other.height_m(table) - height_m) > _SAME_HEIGHT_M).any():
                raise InputError(
                    f"{table.path}: its columns {best.name} and {other.name} differ, and neither "
                    "names a datum; rename the right one height_ellipsoid or height_msl"
                )
    if best.datum in (datums.ELLIPSOID, datums.TAKE_OFF):
        return height_m, best.datum
    if best.datum != datums.BY_CONVENTION and table.has_quantity(*_SEPARATION):
        return height_m + table.lengths_m(*_SEPARATION), datums.ELLIPSOID  # as in NMEA
    if best.datum in (*_PLAIN, datums.UNSTATED):
        # Beside an empty column that names its datum, `height` is probably on another.
        is_doubtful = best.datum == datums.BY_CONVENTION and named[0].datum != best.datum
        return height_m, _datum_in_title(table) or (
            datums.LIKELY_ELLIPSOID if is_doubtful else best.datum
        )
    if not plain:
        return height_m, best.datum
    # Beside a height above sea level, `height` is above the ellipsoid or the take-off point.
    above_m = plain[0].height_m(table) - height_m
    geoid_m = open_geoid().height_m(np.clip(latitude_deg, -90, 90), longitude_deg)
    fits = np.abs(above_m - geoid_m) < np.minimum(_SAME_GEOID_M, np.abs(above_m))
    return (height_m + above_m, datums.ELLIPSOID) if fits.mean() > 0.5 else (height_m, best.datum)


def _height_columns(table: Table) -> list[_Column]:
    found: list[_Column] = []
    for datum, pattern in _DATUM_NAMES.items():
        for name in table.names:
            words = name.split("_")
            scale = next((names.LENGTHS_M[word] for word in words if word in names.LENGTHS_M), 1.0)
            stem = "".join(word for word in words if word not in names.LENGTHS_M)
            if stem == name and (joined := re.fullmatch(f"({_HEIGHT})(m|km|ft)", stem)):
                stem, scale = joined[1], names.LENGTHS_M[joined[4]]  # HeightM
            is_new = all(column.name != name for column in found)
            if is_new and re.fullmatch(pattern, stem):
                found.append(_Column(name, datum, scale))
    return found


def _datum_in_title(table: Table) -> str | None:
    title = " ".join(table.title).lower()
    by_sea = re.search(r"sea.level|\ba?msl\b|orthometric|wgs84/geodetic|above (the )?geoid", title)
    if bool(by_sea) == ("ellipsoid" in title):
        return datums.LIKELY_ELLIPSOID if by_sea else None
    return datums.SEA_LEVEL if by_sea else datums.ELLIPSOID
