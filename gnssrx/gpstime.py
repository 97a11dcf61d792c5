"""GPS time in two parts, and its conversion to and from UTC.

One float64 of seconds since 1980 moves in steps of 0.24 microseconds, or 70 m of range. So an
instant is a week and seconds of that week, and an array of instants is one `GpsTime` (the
"origin") with an array of offsets in seconds.
"""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from gnssrx.errors import InputError

if TYPE_CHECKING:
    import numpy as np

WEEK_S = 604_800
GPS_EPOCH = datetime(1980, 1, 6)

# The UTC days that began just after a leap second (IERS Bulletin C).
_LEAP_DAYS = tuple(
    datetime(year, month, 1)
    for year, month in (
        *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1)),
        *((1992, 7), (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1)),
        *((2009, 1), (2012, 7), (2015, 7), (2017, 1)),
    )
)


def leap_seconds(utc: datetime) -> int:
    """GPS time minus UTC at a naive UTC date."""
    return sum(utc >= day for day in _LEAP_DAYS)


def gps_from_utc_s(utc_s: "np.ndarray") -> "np.ndarray":
    """GPS seconds since 1980, from the seconds that a UTC calendar counts since then."""
    return utc_s + sum(utc_s >= (day - GPS_EPOCH).total_seconds() for day in _LEAP_DAYS)


@dataclass(frozen=True, order=True)
class GpsTime:
    """An instant. `time + seconds` is another; `later - earlier` is seconds."""

    week: int
    tow_s: float

    def __post_init__(self) -> None:
        weeks = math.floor(self.tow_s / WEEK_S)
        object.__setattr__(self, "week", int(self.week) + weeks)
        object.__setattr__(self, "tow_s", float(self.tow_s) - weeks * WEEK_S)

    def __add__(self, seconds: float) -> "GpsTime":
        return GpsTime(self.week, self.tow_s + seconds)

    def __sub__(self, other: "GpsTime") -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    def __str__(self) -> str:
        return f"{self.to_calendar().isoformat(timespec='seconds')} GPS"

    @classmethod
    def from_calendar(cls, reading: datetime) -> "GpsTime":
        """From a naive date and time as a GPS clock reads it, without leap seconds."""
        week, rest = divmod(reading - GPS_EPOCH, timedelta(weeks=1))
        return cls(week, rest.total_seconds())

    @classmethod
    def from_utc(cls, utc: datetime) -> "GpsTime":
        """From a date and time in UTC, or in the zone that it carries."""
        if utc.tzinfo is not None:
            utc = utc.astimezone(UTC).replace(tzinfo=None)
        return cls.from_calendar(utc) + leap_seconds(utc)

    def to_calendar(self) -> datetime:
        """The naive reading of a GPS clock, to the microsecond."""
        return GPS_EPOCH + timedelta(weeks=self.week, seconds=self.tow_s)

    def to_utc(self) -> datetime:
        """Naive UTC, to the microsecond. A leap second reads as the second after it."""
        reading = self.to_calendar()
        guess = reading - timedelta(seconds=leap_seconds(reading))
        return reading - timedelta(seconds=leap_seconds(guess))

    def iso_utc(self) -> str:
        """ISO 8601 in UTC, such as 2022-01-01T06:00:08.871200Z."""
        return self.to_utc().isoformat(timespec="microseconds") + "Z"


TimeLike = GpsTime | datetime | str


def parse_time(value: TimeLike, option: str = "time") -> GpsTime:
    """Read ISO 8601 (UTC unless it ends in " GPS") or WEEK:SECONDS; `option` names the source."""
    if isinstance(value, GpsTime):
        return value
    time = GpsTime.from_utc(value) if isinstance(value, datetime) else _parse_text(value.strip())
    if time is None or not 0 <= time.week < 10_000:
        raise InputError(
            f"{option}: '{value}' is not a time since 1980; write it as 2022-01-01T06:00:08 "
            "(UTC), '2022-01-01T06:00:26 GPS' or 2190:540026 (GPS week and seconds)"
        )
    return time


def _parse_text(text: str) -> GpsTime | None:
    if match := re.fullmatch(r"(\d{1,4}):(\d+\.?\d*)", text):
        return GpsTime(int(match[1]), float(match[2])) if float(match[2]) <= WEEK_S else None
    stamp, scale = re.fullmatch(r"(.*?)\s*(GPST?|UTC|)", text.upper(), re.S).groups()  # type: ignore[union-attr]
    try:
        reading = datetime.fromisoformat(stamp)
        if not scale.startswith("GPS"):
            return GpsTime.from_utc(reading)
    except (ValueError, OverflowError):
        return None
    return GpsTime.from_calendar(reading) if reading.tzinfo is None else None
