"""The GPS LNAV message: ephemerides, date and ionosphere, decoded and encoded (IS-GPS-200)."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from gnssrx.errors import warn
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits, Ephemeris
from gnssrx.gpstime import GpsTime
from gnssrx.signals.lnav_frames import (
    PREAMBLE,
    SUBFRAME_S,
    Subframe,
    find_subframes,
    in_nearest_week,
    to_bits,
)

__all__ = ["Subframe", "broadcast_orbits", "date", "encode", "ephemerides", "find_subframes"]

_SEMICIRCLE_RAD = 3.1415926535898  # the specification's value of pi
_IONOSPHERE_PAGE = 56  # the identifier of subframe 4's page 18
_ERA_WEEKS = 1024


@dataclass(frozen=True)
class _Field:
    """Where a value lies among a subframe's 240 source bits, counted from 0."""

    start: int
    bits: int
    scale: float = 1
    signed: bool = False

    def read(self, source: int) -> float:
        count = source >> (240 - self.start - self.bits) & (1 << self.bits) - 1
        return self.scale * (count - (self.signed and count >> (self.bits - 1) << self.bits))

    def written(self, value: float) -> int:
        return round(value / self.scale) % (1 << self.bits) << (240 - self.start - self.bits)


def _signed(start: int, bits: int, power: int, unit: float = 1.0) -> _Field:
    return _Field(start, bits, unit * 2.0**power, signed=True)


# Figure 20-1, and tables 20-I and 20-III.
_LAYOUT = {
    1: {
        "week": _Field(48, 10),
        "ura_index": _Field(60, 4),
        "health": _Field(64, 6),
        "iodc_high": _Field(70, 2),
        "tgd_s": _signed(160, 8, -31),
        "iodc_low": _Field(168, 8),
        "toc": _Field(176, 16, 16),
        "af2_s_s2": _signed(192, 8, -55),
        "af1_s_s": _signed(200, 16, -43),
        "af0_s": _signed(216, 22, -31),
    },
    2: {
        "iode": _Field(48, 8),
        "crs_m": _signed(56, 16, -5),
        "delta_n_rad_s": _signed(72, 16, -43, _SEMICIRCLE_RAD),
        "m0_rad": _signed(88, 32, -31, _SEMICIRCLE_RAD),
        "cuc_rad": _signed(120, 16, -29),
        "e": _Field(136, 32, 2.0**-33),
        "cus_rad": _signed(168, 16, -29),
        "sqrt_a": _Field(184, 32, 2.0**-19),
        "toe": _Field(216, 16, 16),
    },
    3: {
        "cic_rad": _signed(48, 16, -29),
        "omega0_rad": _signed(64, 32, -31, _SEMICIRCLE_RAD),
        "cis_rad": _signed(96, 16, -29),
        "i0_rad": _signed(112, 32, -31, _SEMICIRCLE_RAD),
        "crc_m": _signed(144, 16, -5),
        "omega_rad": _signed(160, 32, -31, _SEMICIRCLE_RAD),
        "omega_dot_rad_s": _signed(192, 24, -43, _SEMICIRCLE_RAD),
        "iode": _Field(216, 8),
        "idot_rad_s": _signed(224, 14, -43, _SEMICIRCLE_RAD),
    },
}
_PREAMBLE, _NEXT_TOW, _NUMBER = _Field(0, 8), _Field(24, 17, SUBFRAME_S), _Field(43, 3)
_DATA_ID, _PAGE = _Field(48, 2), _Field(50, 6)
_KLOBUCHAR = tuple(  # table 20-X
    _signed(56 + 8 * n, 8, power) for n, power in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
)
_FILLER = int("10" * 92, 2)  # what a page with nothing to say holds


def _source(subframe: Subframe) -> int:
    return sum((word or 0) << 24 * (9 - n) for n, word in enumerate(subframe.words))


def date(subframes: Iterable[Subframe], near: GpsTime | None = None) -> GpsTime | None:
    """The time of a subframe that carries the week, if one does.

    The week has ten bits, so its era is taken from `near`. Without that it is the latest that is
    not in the future, and a warning says so.
    """
    dated = [s for s in subframes if s.number == 1 and s.words[2] is not None]
    if not dated:
        return None
    weeks = [int(_LAYOUT[1]["week"].read(_source(subframe))) for subframe in dated]
    week = statistics.mode(weeks)
    time = GpsTime(week, dated[weeks.index(week)].tow_s)
    if near is not None:
        return GpsTime(week + _ERA_WEEKS * round((near.week - week) / _ERA_WEEKS), time.tow_s)
    tomorrow = GpsTime.from_utc(datetime.now(UTC)) + 86_400  # this computer's clock may be slow
    eras = (tomorrow.week - week - (tomorrow.tow_s < time.tow_s)) // _ERA_WEEKS
    time = GpsTime(week + _ERA_WEEKS * eras, time.tow_s)
    warn(
        f"the signals give the week only modulo 1024, so the date is taken as the latest that is "
        f"not in the future, {time.to_utc():%Y-%m-%d}; give --start if the recording is older"
    )
    return time


def ephemerides(satellite: str, subframes: Iterable[Subframe], near: GpsTime) -> list[Ephemeris]:
    """One record for each issue of data whose subframes 1, 2 and 3 are all whole, in any order.

    `near` must be within three days of the subframes.
    """
    issues: dict[float, dict[int, dict[str, float]]] = {}
    for subframe in subframes:
        if subframe.complete and subframe.number in _LAYOUT:
            source = _source(subframe)
            values = {name: f.read(source) for name, f in _LAYOUT[subframe.number].items()}
            issue = values["iodc_low" if subframe.number == 1 else "iode"]
            issues.setdefault(issue, {})[subframe.number] = values
    whole = (parts[1] | parts[2] | parts[3] for parts in issues.values() if len(parts) == 3)
    return [_record(satellite, values, near) for values in whole if values["sqrt_a"] > 4000]


def _record(satellite: str, values: dict[str, Any], near: GpsTime) -> Ephemeris:
    del values["week"]  # of transmission, which may not be that of toe
    values["iodc"] = values.pop("iodc_high") << 8 | values.pop("iodc_low")
    values |= {name: in_nearest_week(values[name], near) for name in ("toe", "toc")}
    return Ephemeris(satellite=satellite, **values)


def klobuchar(subframes: Iterable[Subframe]) -> tuple[float, ...] | None:
    """The ionosphere's eight terms, which are sent once in 12.5 minutes."""
    for subframe in subframes:
        if subframe.number == 4 and None not in subframe.words[:5]:
            source = _source(subframe)
            terms = tuple(field.read(source) for field in _KLOBUCHAR)
            if _PAGE.read(source) == _IONOSPHERE_PAGE and any(terms):
                return terms
    return None


def broadcast_orbits(
    subframes: Mapping[str, Sequence[Subframe]], near: GpsTime
) -> BroadcastOrbits | None:
    """The orbits in each satellite's subframes; None if no ephemeris is whole."""
    records = [r for name, own in subframes.items() for r in ephemerides(name, own, near)]
    terms = klobuchar(subframe for own in subframes.values() for subframe in own)
    return BroadcastOrbits(records, "the navigation message", terms) if records else None


def encode(
    ephemeris: Ephemeris, start: GpsTime, subframes: int, klobuchar: Sequence[float] | None = None
) -> np.ndarray:
    """The bits (0 and 1) of `subframes` subframes from `start`, a multiple of 6 s.

    Given the terms, every subframe 4 is the ionosphere's page. The almanac pages are dummies.
    """
    if start.tow_s % SUBFRAME_S:
        raise ValueError(f"a subframe begins at a multiple of 6 s, not at {start.tow_s} s")
    sources = (_encoded(ephemeris, start + SUBFRAME_S * n, klobuchar) for n in range(subframes))
    words = ([source >> 24 * (9 - n) & 0xFFFFFF for n in range(10)] for source in sources)
    return np.array([to_bits(ten) for ten in words], np.uint8).ravel()


def quantised(ephemeris: Ephemeris) -> Ephemeris:
    """The record as a receiver decodes it: each term rounded to the step of its field."""
    bits = encode(ephemeris, GpsTime(ephemeris.toe.week, 0), 3)
    return ephemerides(ephemeris.satellite, find_subframes(bits), ephemeris.toe)[0]


def _encoded(ephemeris: Ephemeris, time: GpsTime, terms: Sequence[float] | None) -> int:
    number = int(time.tow_s) // SUBFRAME_S % 5 + 1
    source = _PREAMBLE.written(PREAMBLE) | _NUMBER.written(number)
    source |= _NEXT_TOW.written((time + SUBFRAME_S).tow_s)
    if number in _LAYOUT:
        values = vars(ephemeris) | {
            "week": time.week,
            "toe": ephemeris.toe.tow_s,
            "toc": ephemeris.toc.tow_s,
            "iodc_high": ephemeris.iodc >> 8,
            "iodc_low": ephemeris.iode,  # they are equal within one issue
        }
        return source + sum(f.written(values[name]) for name, f in _LAYOUT[number].items())
    source |= _DATA_ID.written(1)
    if number == 4 and terms is not None:
        page = sum(field.written(term) for field, term in zip(_KLOBUCHAR, terms, strict=True))
        return source | _PAGE.written(_IONOSPHERE_PAGE) | page
    return source | _FILLER
