"""GPX 1.0 and 1.1 tracks. Times are UTC.

`ele` is above sea level where `geoidheight` stands beside it. Without that, some devices write it
above sea level and some above the ellipsoid.
"""

import re
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S, GpsTime

_SIGMA_OF_FIX_M = {"none": np.nan, "2d": np.nan, "dgps": common.DIFFERENTIAL_M}
_SIGMA_OF_FIX_M |= {"pps": common.PPP_M, "float": common.FLOAT_M, "fix": common.FIXED_M}  # RTKLIB's
_BLOCK = 1 << 20


def is_gpx(text: str) -> bool:
    return bool(re.search(r"<(\w+:)?gpx[\s>]", text[:4000]))


def read_gpx(path: Path, text: str) -> Fixes:
    points = _points(path, text)
    rows = points["trkpt"] or points["wpt"]
    if not rows or np.isnan(np.array(rows)[:, 0]).all():
        raise InputError(f"{path}: has no track points with times; export the recorded track")
    whole_s, fraction_s, latitude_deg, longitude_deg, height_m, geoid_m, sigma_m = np.array(rows).T
    if np.isnan(height_m).all():
        raise InputError(f"{path}: its points have no <ele>, so no heights; export them too")
    datum = datums.UNSTATED
    if np.nan_to_num(geoid_m).any():
        # Some writers give it only now and then.
        known = np.flatnonzero(np.isfinite(geoid_m))
        height_m = height_m + np.interp(np.arange(len(rows)), known, geoid_m[known])
        datum = datums.ELLIPSOID
    origin, offset_s = common.split_time(whole_s, fraction_s)
    position_m = common.place(path, latitude_deg, longitude_deg, height_m, np.isfinite(sigma_m))
    return Fixes(
        origin=origin, offset_s=offset_s, position_m=position_m, datum=datum, sigma_m=sigma_m
    )


def _points(path: Path, text: str) -> dict[str, list[tuple[float, ...]]]:
    if "<!ENTITY" in text:  # with which a small file can fill the memory
        raise InputError(f"{path}: defines XML entities, which GPX has none of; export it again")
    text = text.lstrip()
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["end"])
    points: dict[str, list[tuple[float, ...]]] = {"trkpt": [], "wpt": []}
    damaged = 0
    try:
        for at in range(0, len(text), _BLOCK):
            parser.feed(text[at : at + _BLOCK])
            for *_, element in parser.read_events():
                if isinstance(element, ElementTree.Element) and _name(element) in points:
                    try:
                        points[_name(element)].append(_point(element))
                    except (KeyError, ValueError, OverflowError):
                        damaged += 1
                    element.clear()
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: is damaged XML ({error}); export it again") from None
    # A logger that loses its power leaves the last point unfinished.
    common.warn_of_damage(path, damaged + (not re.search(r"gpx\s*>", text[-200:])), "points")
    return points


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _point(element: ElementTree.Element) -> tuple[float, ...]:
    child = {_name(each): (each.text or "").strip() for each in element}
    whole_s = fraction_s = np.nan
    if child.get("time"):
        utc = datetime.fromisoformat(child["time"])
        time = GpsTime.from_utc(utc.replace(microsecond=0))
        whole_s, fraction_s = time.week * WEEK_S + time.tow_s, utc.microsecond / 1e6
    return (
        *(whole_s, fraction_s, float(element.attrib["lat"]), float(element.attrib["lon"])),
        *(float(child.get(name) or "nan") for name in ("ele", "geoidheight")),
        _SIGMA_OF_FIX_M.get(child.get("fix", ""), common.SINGLE_M),
    )
