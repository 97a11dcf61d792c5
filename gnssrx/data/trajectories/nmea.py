"""NMEA 0183 logs: positions from GGA or GNS, the date from RMC or ZDA, and sigmas from GST."""

import math
import operator
import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import reduce
from pathlib import Path

import numpy as np

from gnssrx.data.trajectories import datums
from gnssrx.data.trajectories import fixes as common
from gnssrx.data.trajectories.fixes import Fixes
from gnssrx.errors import InputError, warn
from gnssrx.gpstime import GPS_EPOCH, GpsTime, gps_from_utc_s

_DAY_S = 86_400
# Loggers may put their own time before or after a sentence.
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|GNS|RMC|ZDA|GST),[^*$\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_SIGMA_OF_QUALITY_M = {1: common.SINGLE_M, 2: common.SBAS_M, 3: common.PPP_M, 4: common.FIXED_M}
_SIGMA_OF_QUALITY_M |= {5: common.FLOAT_M, 6: common.UNAIDED_M, 9: common.SBAS_M}
_SIGMA_OF_QUALITY_M |= dict.fromkeys((7, 8), common.SINGLE_M)  # surveyed in, and simulated
_QUALITY_OF_MODE = {"R": 4, "F": 5, "P": 3, "D": 2, "A": 1, "E": 6}  # GNS; the best first
_METRES = {"M": 1.0, "": 1.0, "F": 0.3048}


@dataclass
class _Log:
    """Times count from the midnight before the log's first, in UTC."""

    rows: dict[str, list[tuple[float, ...]]] = field(default_factory=dict)  # by kind of sentence
    days: list[tuple[float, int]] = field(default_factory=list)  # and that midnight, since 1980
    sigma_m: dict[float, float] = field(default_factory=dict)
    last_s: float = math.nan

    def add(self, kind: str, cells: list[str]) -> None:
        if kind in ("GGA", "GNS"):
            row = self._fix(kind, cells)
            self.rows.setdefault(kind, []).append(row)
        elif kind == "GST" and cells[1] and cells[8]:
            self.sigma_m[self._time_s(cells[1])] = float(cells[8])
        elif kind == "RMC" and cells[2] == "A" and cells[9]:
            self._date(cells[1], datetime.strptime(cells[9], "%d%m%y"))
        elif kind == "ZDA" and cells[4] and self._has_fix:
            self._date(cells[1], datetime.strptime(" ".join(cells[2:5]), "%d %m %Y"))

    @property
    def _has_fix(self) -> bool:
        """Until it has one, a receiver's calendar may be anything."""
        return any(math.isfinite(rows[-1][0]) for rows in self.rows.values())

    def _fix(self, kind: str, cells: list[str]) -> tuple[float, ...]:
        """Time, latitude, longitude, quality, altitude and the geoid's separation."""
        if kind == "GGA":
            quality, heights = int(cells[6] or 0), [cells[9:11], cells[11:13]]
        else:
            quality = next((q for mode, q in _QUALITY_OF_MODE.items() if mode in cells[6]), 0)
            heights = [[cells[9], "M"], [cells[10], "M"]]
        if not (quality and cells[2]):
            return (math.nan,) * 6
        place = _degrees(cells[2], cells[3], "NS"), _degrees(cells[4], cells[5], "EW")
        heights_m = [float(value or "nan") * _METRES[unit] for value, unit in heights]
        return self._time_s(cells[1]), *place, quality, *heights_m

    def _date(self, clock: str, day: datetime) -> None:
        if not 1980 <= day.year < 2170:
            raise ValueError
        time_s = self._time_s(clock)
        self.days.append((time_s, (day - GPS_EPOCH).days - int(time_s // _DAY_S)))

    def _time_s(self, clock: str) -> float:
        if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d[0-6]\d(\.\d*)?", clock):
            raise ValueError
        time_s = 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + float(clock[4:])
        if math.isfinite(self.last_s):
            time_s += _DAY_S * round((self.last_s - time_s) / _DAY_S)  # past midnight
        self.last_s = time_s
        return time_s


def is_nmea(text: str) -> bool:
    return bool(re.search(r"\$(G[A-Z]|BD|IN)(GGA|GNS|RMC|ZDA|GS[ATV]|GLL|VTG|TXT),", text[:20_000]))


def read_nmea(path: Path, text: str, near: GpsTime | None) -> Fixes:
    log = _parse(path, text)
    rows = max(log.rows.values(), key=lambda own: np.isfinite(own)[:, 0].sum(), default=None)
    if not rows:
        raise InputError(f"{path}: has no whole GGA sentence, so no heights; log GGA and RMC")
    time_s, latitude_deg, longitude_deg, quality, altitude_m, separation_m = np.array(rows).T
    typical_m = common.sigma_of_kinds_m(quality, _SIGMA_OF_QUALITY_M)
    has_fix = np.isfinite(typical_m)
    if not has_fix.any():
        common.warn_of_no_fix(path, has_fix)
    if np.isnan(separation_m).all():
        datum = datums.SEA_LEVEL
    else:
        # A receiver without a geoid writes a separation of 0, and either kind of height.
        datum = datums.ELLIPSOID if separation_m[has_fix].any() else datums.LIKELY_ELLIPSOID
        altitude_m = altitude_m + separation_m
    origin, offset_s = _times(path, log, np.where(has_fix, time_s, time_s[has_fix][0]), near)
    stated_m = [log.sigma_m.get(one_s, np.nan) for one_s in time_s.tolist()]
    return Fixes(
        origin=origin,
        offset_s=offset_s,
        position_m=common.place(path, latitude_deg, longitude_deg, altitude_m, has_fix),
        datum=datum,
        sigma_m=np.fmax(stated_m, typical_m),
    )


def _parse(path: Path, text: str) -> _Log:
    log, damaged = _Log(), 0
    sentences = _SENTENCE.findall(text)
    has_checksums = any(checksum for *_, checksum in sentences)
    for body, kind, checksum in sentences:
        try:
            if has_checksums and int(checksum, 16) != reduce(operator.xor, body.encode()):
                raise ValueError
            log.add(kind, body.strip().split(","))
        except (ValueError, IndexError, KeyError, OverflowError):
            damaged += 1
    common.warn_of_damage(path, damaged, "sentences")
    return log


def _degrees(value: str, side: str, sides: str) -> float:
    degrees, minutes = divmod(float(value), 100)
    if not (degrees >= 0 and minutes <= 60):
        raise ValueError
    return (degrees + minutes / 60) * {sides[0]: 1, sides[1]: -1}[side]


def _times(
    path: Path, log: _Log, time_s: np.ndarray, near: GpsTime | None
) -> tuple[GpsTime, np.ndarray]:
    if log.days:
        # A log may join sessions of several days, so each fix takes the date that is nearest.
        dated_s, first_day = np.array(sorted(log.days)).T
        if np.ptp(first_day) and (np.diff([one_s for one_s, _ in log.days]) < 0).any():
            raise InputError(f"{path}: joins logs of different days; give the one in use")
        first_day = first_day[np.searchsorted((dated_s[1:] + dated_s[:-1]) / 2, time_s)]
    else:
        midnight = common.dated(path, time_s, _DAY_S, near).to_calendar()
        warn(f"{path}: has no RMC or ZDA sentence for its date, so {midnight:%Y-%m-%d} is taken")
        first_day = np.array((midnight - GPS_EPOCH).days)
    whole_s, fraction_s = np.divmod(time_s, 1)
    return common.split_time(gps_from_utc_s(first_day * _DAY_S + whole_s), fraction_s)
