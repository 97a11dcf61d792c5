"""IONEX global ionosphere maps (Schaer, Gurtner and Feltens 1998), and the choice of a model."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gnssrx.data.orbits import rinex
from gnssrx.data.output import PathLike
from gnssrx.data.text import read_text
from gnssrx.errors import InputError
from gnssrx.geometry.delays.ionosphere import Ionosphere, Klobuchar, TecMaps
from gnssrx.gpstime import GpsTime

MAX_NODES = 4000  # along each axis
_NO_VALUES = (9999, 99999, -999, -9999)


def open_ionosphere(
    choice: PathLike, klobuchar: Sequence[float] | None = None
) -> Ionosphere | None:
    """From "none", "auto" (Klobuchar if its terms are known), "klobuchar", or a file.

    The file is IONEX, or RINEX navigation for its Klobuchar terms.
    """
    word = str(choice).lower()
    if word == "none" or (word == "auto" and klobuchar is None):
        return None
    source = "--ionosphere"
    if word not in ("auto", "klobuchar"):
        source, text = str(choice), read_text(choice)
        if not rinex.is_rinex(text):
            return read_ionex(Path(choice), text)
        _, klobuchar = rinex.read_rinex(Path(choice), text)
    if klobuchar is None:
        raise InputError(
            f"{source}: no Klobuchar terms are known; give --ionosphere an IONEX file, or a RINEX "
            "navigation file that has them"
        )
    return Klobuchar(tuple(map(float, klobuchar)))


def read_ionex(path: Path, text: str) -> TecMaps:
    """The TEC maps of one shell. The RMS maps and code biases are not read.

    Several days' files may follow one another in the text.
    """
    if "IONEX VERSION" not in text[:400]:
        raise InputError(f"{path}: is not an IONEX file; download the day's (….i or …_GIM.INX)")
    days = [_one_file(path, part) for part in text.split("IONEX VERSION")[1:]]
    first = days[0]
    offset_s = np.concatenate([day.offset_s + (day.origin - first.origin) for day in days])
    steps_s, longest_s = np.diff(offset_s), max(np.diff(day.offset_s).max() for day in days)
    grids = {(day.latitude_deg.tobytes(), day.longitude_deg.tobytes()) for day in days}
    if len(grids) > 1 or steps_s.min() < 0 or steps_s.max() > longest_s:
        raise InputError(
            f"{path}: joins maps of different grids, or days that do not follow one another; "
            "give one day's"
        )
    kept = np.r_[True, steps_s > 0]  # both days have a map for midnight
    tecu = np.concatenate([day.tecu for day in days])
    return replace(first, offset_s=offset_s[kept], tecu=tecu[kept])


def _one_file(path: Path, text: str) -> TecMaps:
    head, _, body = text.partition("END OF HEADER")
    header = {line[60:].strip(): line[:60] for line in reversed(head.split("\n"))}
    if header.get("MAP DIMENSION", "2").strip() == "3":
        raise InputError(f"{path}: holds three-dimensional maps; give a file with a single shell")
    try:
        return _maps(path.name, header, body)
    except (KeyError, IndexError, ValueError, OverflowError, ZeroDivisionError):
        raise InputError(
            f"{path}: is a damaged or incomplete IONEX file; download it again"
        ) from None


def _maps(name: str, header: dict[str, str], body: str) -> TecMaps:
    latitude_deg = _axis(header["LAT1 / LAT2 / DLAT"])
    longitude_deg = _axis(header["LON1 / LON2 / DLON"])
    shape = len(latitude_deg), len(longitude_deg)
    parts = (part.partition("END OF TEC MAP") for part in body.split("START OF TEC MAP")[1:])
    exponent = int(header.get("EXPONENT", "-1"))
    times, maps = zip(*(_map(text, shape, exponent) for text, end, _ in parts if end), strict=True)
    offset_s, tecu = np.array([time - times[0] for time in times]), np.array(maps)
    radius_m = 1e3 * float(header["BASE RADIUS"])
    shell_height_m = 1e3 * float(header["HGT1 / HGT2 / DHGT"][:8])
    in_order = len(times) > 1 and (np.diff(offset_s) > 0).all()
    if not (
        in_order and np.isfinite(tecu).any() and 6e6 < radius_m < 7e6 and 5e4 < shell_height_m < 3e6
    ):
        raise ValueError
    if longitude_deg[0] > longitude_deg[-1]:
        longitude_deg, tecu = longitude_deg[::-1], tecu[..., ::-1]
    if np.isclose(2 * longitude_deg[-1] - longitude_deg[-2] - longitude_deg[0], 360):
        longitude_deg = np.append(longitude_deg, longitude_deg[0] + 360)  # close the circle
        tecu = np.concatenate([tecu, tecu[..., :1]], axis=-1)
    return TecMaps(
        name=name,
        origin=times[0],
        offset_s=offset_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        tecu=tecu,
        radius_m=radius_m,
        shell_height_m=shell_height_m,
    )


def _axis(field: str) -> np.ndarray:
    first, last, step = (float(field[at : at + 6]) for at in (2, 8, 14))
    count = round((last - first) / step) + 1
    if not 2 <= count <= MAX_NODES:
        raise ValueError
    return first + step * np.arange(count)


def _map(text: str, shape: tuple[int, int], exponent: int) -> tuple[GpsTime, np.ndarray]:
    time, rows = None, []
    for line in text.split("\n")[1:-1]:
        if "EPOCH OF CURRENT MAP" in line:
            year, month, day, *clock = map(float, line[:60].split())
            since = timedelta(hours=clock[0], minutes=clock[1], seconds=clock[2])  # may be 24 h
            time = GpsTime.from_utc(datetime(int(year), int(month), int(day)) + since)
        elif "EXPONENT" in line:
            exponent = int(line[:60])
        elif not re.search("[A-Z]", line):
            rows.append(line.rstrip())
    if time is None or abs(exponent) > 5 or not 0 <= time.week < 10_000:
        raise ValueError
    counts = np.frombuffer("".join(rows).encode(), "S5").astype(int).reshape(shape)
    # Besides the format's own mark, some writers leave a map of zeros or a negative mark.
    is_mark = np.isin(counts, _NO_VALUES) | ~counts.any()
    return time, np.where(is_mark, np.nan, counts * 10.0**exponent)
