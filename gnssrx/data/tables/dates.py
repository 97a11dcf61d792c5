"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from gnssrx.data.tables.cells import CellError
from gnssrx.gpstime import GPS_EPOCH, WEEK_S, GpsTime, gps_from_utc_s

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"(19[89]|2[01]\d)\d-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?Z?")
_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?:t|,?\s+(?:at\s+)?|_)(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d?(?:[.,]\d*)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<scale>z|utc|gmt|gpst?)?\s*(?P<zone>[-+]\d\d?(?::?\d\d)?)?)?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_NOT_A_TIME = "is not a date and time since 1980"
_A_COUNT = "is a bare number, which may count a spreadsheet's days, or Unix or GPS seconds"
_REMEDY = "; write it as 2022-01-31T06:00:08Z"


def states_scale(cell: str) -> bool:
    """Whether a time says that it is UTC, GPS time, or in a zone."""
    return bool(re.search(r"(z|utc|gmt|gpst?|:\d\d\S*\s*[-+]\d[\d:]*|^\d+:[\d.]+)$", cell.lower()))


def parse_times(cells: Sequence[str], scale: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Whole seconds of GPS time since 1980, and their fractions.

    `scale` is "utc" or "gps" if the header says so. A time that nothing marks is UTC.
    """
    if scale != "gps" and all(map(_ISO.fullmatch, cells)):
        try:
            return _from_iso_utc(cells)
        except ValueError:
            pass  # the slow way names the row
    tidy = [" ".join(cell.lower().split())[:80] for cell in cells]
    stamps = [_STAMP.fullmatch(_COMPACT.sub(r"\1-\2-\3t\4:\5:\6", cell)) for cell in tidy]
    day_first = _day_comes_first([stamp["date"] if stamp else "" for stamp in stamps])
    seconds = np.empty((len(cells), 2))
    for row, stamp in enumerate(stamps):
        try:
            seconds[row] = _seconds(row, stamp, day_first, scale)
        except CellError:
            raise
        except (ValueError, OverflowError):
            is_count = re.fullmatch(r"\d+[.,]?\d*", tidy[row])
            raise CellError(row, (_A_COUNT if is_count else _NOT_A_TIME) + _REMEDY) from None
    return seconds[:, 0], seconds[:, 1]


def _from_iso_utc(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    stamps = np.array([cell.rstrip("Z") for cell in cells], "datetime64[ns]")
    whole, nanoseconds = np.divmod((stamps - np.datetime64(GPS_EPOCH)).astype(np.int64), 10**9)
    return gps_from_utc_s(whole).astype(float), nanoseconds * 1e-9


def _day_comes_first(dates: list[str]) -> bool:
    """Settle 01/02/2024 from the whole column, or refuse. With dots, the day is always first."""
    pairs = {
        row: (int(found[1]), int(found[2]))
        for row, date in enumerate(dates)
        if (found := re.fullmatch(r"(\d\d?)[-/ ](\d\d?)[-/ ](\d\d|\d{4})", date))
    }
    day_first = any(first > 12 for first, _ in pairs.values())
    month_first = any(second > 12 for _, second in pairs.values())
    doubtful = [row for row, (first, second) in pairs.items() if first != second]
    if doubtful and day_first == month_first:
        raise CellError(
            doubtful[0], "may have the day or the month first; write dates as year-month-day"
        )
    return day_first


def _date(text: str, day_first: bool) -> datetime:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if text.endswith("日"):
        parts = parts[::2]
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or not (second.isalpha() or day_first or "." in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    century = 0 if len(year) != 2 else 1900 if int(year) >= 80 else 2000
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return datetime(century + int(year), number, int(day))


def _seconds(
    row: int, stamp: re.Match[str] | None, day_first: bool, scale: str | None
) -> tuple[float, float]:
    if stamp is None:
        raise ValueError
    if week_seconds := re.fullmatch(r"(\d{1,4}):(\d{3,6}\.?\d*)", stamp[0]):
        return int(week_seconds[1]) * WEEK_S, float(week_seconds[2])
    own = "gps" if "gps" in (stamp["scale"] or "") else "utc"
    own_is_stated = bool(stamp["scale"] or stamp["zone"])
    if own_is_stated and scale not in (None, own):
        raise CellError(row, "and its header disagree on UTC or GPS time; correct one of them")
    hour, second = int(stamp["hour"] or 0), float((stamp["second"] or "0").replace(",", "."))
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "p")
    minute = int(stamp["minute"] or 0)
    if hour > 24 or minute > 59 or second >= 61:
        raise ValueError
    minute -= _zone_minutes(stamp["zone"])
    reading = _date(stamp["date"], day_first) + timedelta(hours=hour, minutes=minute)
    is_gps = (own if own_is_stated else scale) == "gps"
    time = GpsTime.from_calendar(reading) if is_gps else GpsTime.from_utc(reading)
    if not 0 <= time.week < 10_000:
        raise ValueError
    return time.week * WEEK_S + time.tow_s, second


def _zone_minutes(zone: str | None) -> int:
    if not zone:
        return 0
    digits = zone[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return (60 * hours + minutes) * (-1 if zone[0] == "-" else 1)
