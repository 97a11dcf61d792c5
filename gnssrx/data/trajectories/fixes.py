"""What every reader of a trajectory returns, and the checks that they share."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import WEEK_S, GpsTime

# One sigma of the height that each kind of fix gives in practice.
FIXED_M, PPP_M, FLOAT_M, DIFFERENTIAL_M, SBAS_M, SINGLE_M = 0.05, 0.2, 0.5, 1.0, 1.5, 3.0
UNAIDED_M = 10.0  # barometric, or dead reckoning

_NO_HEIGHT_M = (-9999, -9999.9, -9999.99, -32767, -32768, -99999, -999, -999.9, -999.99)
_NO_ANGLE_DEG = (-9999, -999, 999, 9999)
_STEP_FROM_ZERO_M = 3.0
_SAME_PLACE_M = 0.5


@dataclass(frozen=True, kw_only=True)
class Fixes:
    """A file's rows, in its order. A row without a fix has a NaN position."""

    origin: GpsTime
    offset_s: np.ndarray
    position_m: np.ndarray  # Earth-fixed, with the heights taken as above WGS84
    datum: str  # what they really count from: a name in `datums`
    sigma_m: np.ndarray = field(default_factory=lambda: np.array(np.nan))  # of the height

    def take(self, rows: np.ndarray) -> "Fixes":
        return replace(
            self,
            offset_s=self.offset_s[rows],
            position_m=self.position_m[rows],
            sigma_m=np.broadcast_to(self.sigma_m, self.offset_s.shape)[rows],
        )

    def in_order(self, path: Path) -> "Fixes":
        """In order of time, without repeats, rows that have no fix, and rows that disagree."""
        has_fix = np.isfinite(self.position_m).all(axis=1) & np.isfinite(self.offset_s)
        warn_of_no_fix(path, has_fix)
        held = self.take(has_fix)
        _, first, instant = np.unique(held.offset_s.round(6), True, return_inverse=True)
        apart_m = np.linalg.norm(held.position_m - held.position_m[first[instant]], axis=1)
        if (clashes := np.unique(instant[apart_m > _SAME_PLACE_M])).size:
            warn(
                f"{path}: {clashes.size} times have two different positions, and are left out; "
                f"the first is {self.origin + held.offset_s[first[clashes[0]]]}"
            )
        return held.take(np.delete(first, clashes))


def warn_of_no_fix(path: Path, has_fix: np.ndarray) -> None:
    if not has_fix.any():
        raise InputError(f"{path}: no row has a position; give a log that was made with a fix")
    if not has_fix.all():
        warn(
            f"{path}: {np.sum(~has_fix)} rows have no position (no fix, or a 0 in place of the "
            "position or height), and are left out"
        )


def split_time(gps_s: np.ndarray, fraction_s: np.ndarray) -> tuple[GpsTime, np.ndarray]:
    """An origin and offsets, from whole seconds of GPS time and the rest. NaN is no time."""
    gps_s = np.where((gps_s >= 0) & (gps_s < 10_000 * WEEK_S), gps_s, np.nan)
    fraction_s = np.where(np.abs(fraction_s) <= 2 * WEEK_S, fraction_s, np.nan)
    first_s = next((one for one in gps_s.tolist() if math.isfinite(one)), 0.0)
    return GpsTime(0, first_s), gps_s - first_s + fraction_s


def dated(path: Path, time_s: np.ndarray, period_s: float, near: GpsTime | None) -> GpsTime:
    """For times of day or of week, the start of the one that brings them closest to `near`."""
    if near is None:
        unit = "week" if period_s == WEEK_S else "day"
        raise InputError(f"{path}: has times of {unit} but no date; give --start or --orbits")
    middle_s = (np.nanmin(time_s) + np.nanmax(time_s)) / 2
    return GpsTime(near.week, period_s * round((near.tow_s - middle_s) / period_s))


def sigma_of_kinds_m(kinds: np.ndarray, sigmas_m: dict[int, float]) -> np.ndarray:
    """Each row's sigma by its kind of fix; NaN for a kind that is not listed, which is no fix."""
    return np.select([kinds == kind for kind in sigmas_m], list(sigmas_m.values()), np.nan)


def place(
    path: Path,
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
    height_m: np.ndarray,
    has_fix: np.ndarray | bool = True,
) -> np.ndarray:
    """Earth-fixed positions, and NaN for the ways in which loggers write that there is none."""
    has_fix = has_fix & np.isfinite(latitude_deg + longitude_deg + height_m)
    has_fix &= ~np.isin(latitude_deg, _NO_ANGLE_DEG) & ~np.isin(height_m, _NO_HEIGHT_M)
    from_zero_deg = np.hypot(latitude_deg, longitude_deg)
    if not (has_fix & (from_zero_deg > 0) & (from_zero_deg < 1)).any():  # unless it flies there
        has_fix &= from_zero_deg > 0
    has_fix[has_fix] = ~_zeros_for_unknown(height_m[has_fix])
    check_angles(str(path), latitude_deg[has_fix], longitude_deg[has_fix])
    position_m = np.full((len(has_fix), 3), np.nan)
    position_m[has_fix] = to_ecef(latitude_deg[has_fix], longitude_deg[has_fix], height_m[has_fix])
    return position_m


def _zeros_for_unknown(height_m: np.ndarray) -> np.ndarray:
    """Runs of exactly 0 that a step parts from the heights beside them, as in a 2-D fix."""
    marked = np.zeros(len(height_m), bool)
    beside_m = np.r_[np.inf, np.abs(height_m), np.inf]
    edges = np.flatnonzero(np.diff(np.r_[False, height_m == 0, False]))
    for first, end in edges.reshape(-1, 2):
        marked[first:end] = _STEP_FROM_ZERO_M < min(beside_m[first], beside_m[end + 1]) < np.inf
    return marked


def check_angles(source: str, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> None:
    wrong = ~((np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360))
    if wrong.any():
        latitude, longitude = latitude_deg[wrong][0], longitude_deg[wrong][0]
        swapped = abs(longitude) <= 90 and abs(latitude) <= 360
        remedy = "they look swapped: put latitude first" if swapped else "give decimal degrees"
        raise InputError(
            f"{source}: latitude {latitude:g}, longitude {longitude:g} is no place; {remedy}"
        )


def warn_of_damage(path: Path, count: int, what: str = "lines") -> None:
    if count:
        warn(f"{path}: {count} damaged or incomplete {what} are left out")
