"""What a trajectory's heights count from, and bringing them onto the ellipsoid."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import DATUMS, open_datum, open_geoid
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError, warn
from gnssrx.geometry.wgs84 import to_ecef, to_geodetic

# What a file may say, besides ELLIPSOID and the other names that --trajectory-datum takes.
ELLIPSOID = "ellipsoid"
EARTH_FIXED = "earth-fixed"  # it has no heights
SEA_LEVEL = "sea level"  # by a geoid that it does not name
TAKE_OFF = "take-off"
BY_CONVENTION = "by convention"  # the column `height`, which this manual defines as above WGS84
LIKELY_ELLIPSOID = "likely ellipsoid"  # read so, with a warning and a wider sigma
UNSTATED = "unstated"  # the user must say

_UNNAMED_GEOID_M = 1.0  # receivers carry a coarse one
_MATTERS_M = 0.1
_LOWEST_ORBIT_M = 100e3  # above which nobody counts from sea level
_OPTION = "--trajectory-datum"


def parse_datum(value: str | float | None) -> str | float | None:
    """One of `DATUMS`, or the height above WGS84 from which the file counts."""
    word = str(value).strip().lower()
    if value is None or word in DATUMS:
        return None if value is None else word
    try:
        zero_m = float(word)
    except ValueError:
        zero_m = math.nan
    if not abs(zero_m) < 9000:
        raise InputError(
            f"{_OPTION}: '{value}' is unknown; give ellipsoid, egm96 or egm2008 (sea level), or "
            "the take-off point's height in metres above WGS84"
        )
    return zero_m


def on_ellipsoid(
    path: Path, fixes: Fixes, answer: str | float | None, geoid: PathLike | None
) -> Fixes:
    """The fixes with their heights above WGS84. `answer` fills in what the file leaves open."""
    datum = _settle(path, fixes.datum, answer)
    if datum in (ELLIPSOID, EARTH_FIXED, BY_CONVENTION):
        return fixes
    latitude_deg, longitude_deg, height_m = to_geodetic(fixes.position_m)
    sea, sigma_m = open_geoid(geoid), 0.0
    if isinstance(datum, float):
        zero_m = np.array(datum)
    elif datum in DATUMS:
        zero_m = open_datum(datum, sea).height_m(latitude_deg, longitude_deg)
    elif datum == SEA_LEVEL:
        zero_m, sigma_m = sea.height_m(latitude_deg, longitude_deg), _UNNAMED_GEOID_M
    else:
        sigma_m = float(np.abs(sea.height_m(latitude_deg, longitude_deg)).max())
        if sigma_m < _MATTERS_M or height_m.min() > _LOWEST_ORBIT_M:
            return fixes
        _ask(path, datum, sigma_m)
        zero_m = np.array(0.0)
    return replace(
        fixes,
        position_m=to_ecef(latitude_deg, longitude_deg, height_m + zero_m),
        datum=ELLIPSOID,
        sigma_m=np.hypot(np.nan_to_num(fixes.sigma_m), sigma_m) if sigma_m else fixes.sigma_m,
    )


def _settle(path: Path, stated: str, answer: str | float | None) -> str | float:
    if stated == TAKE_OFF and not isinstance(answer, float):
        raise InputError(
            f"{path}: its heights count from the take-off point; give that point's height in "
            f"metres above WGS84 as {_OPTION}"
        )
    is_ellipsoidal = stated in (ELLIPSOID, EARTH_FIXED)
    if answer is None:
        return stated
    if (is_ellipsoidal or stated in (SEA_LEVEL, *DATUMS)) and is_ellipsoidal != (
        answer == ELLIPSOID
    ):
        known = "the ellipsoid" if is_ellipsoidal else "sea level"
        warn(f"{path}: gives its heights above {known} itself, so {_OPTION} {answer} is not used")
        return stated
    return answer


def _ask(path: Path, datum: str, undulation_m: float) -> None:
    question = (
        f"{path}: does not say whether its heights are above the ellipsoid or above sea level, "
        f"{undulation_m:.1f} m apart here"
    )
    remedy = f"give {_OPTION} ellipsoid, or egm96 for sea level"
    if datum == UNSTATED:
        raise InputError(f"{question}; {remedy}")
    warn(f"{question}, so the ellipsoid is assumed, with that uncertainty; {remedy}")
