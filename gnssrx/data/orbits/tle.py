"""Two-line element sets, propagated by SGP4: good to kilometres, for planning."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.astronomy import J2000, sidereal_angle_rad
from gnssrx.geometry.constants import EARTH_ROTATION_RAD_S
from gnssrx.geometry.ephemeris import to_rotating_frame, unknown_state
from gnssrx.geometry.protocols import SatelliteState, State
from gnssrx.gpstime import GpsTime

VALID_FOR_S = 14 * 86_400.0  # either side of the epoch; a manoeuvre or drag soon ruins a set

_PAIR = re.compile(r"^(1 [ \dA-Z][ \d]{4}.{62}) *\n+(2 .{67}) *$", re.M)
_J2000_JULIAN_DAY = 2451545.0
_SYSTEM_OF_NAME = {"NAVSTAR": "G", "GPS ": "G", "GSAT0": "E", "GALILEO": "E", "BEIDOU": "C"}


@dataclass(frozen=True)
class ElementSet:
    """One craft at one epoch. It is a `Trajectory`."""

    name: str
    number: int  # in the NORAD catalogue
    epoch: GpsTime
    model: Any

    @property
    def span(self) -> tuple[GpsTime, GpsTime]:
        return self.epoch + -VALID_FOR_S, self.epoch + VALID_FOR_S

    @property
    def transmitter(self) -> str | None:
        """G13 if the name gives the PRN, or else G24876; None if it is no navigation satellite."""
        system = next((s for n, s in _SYSTEM_OF_NAME.items() if self.name.startswith(n)), None)
        prn = re.search(r"\((?:PRN [GEC]?|[GEC])(\d\d?)\)", self.name)
        return system and f"{system}{int(prn[1]) if prn else self.number:02d}"

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        """Earth-fixed, taking UT1 as UTC and no polar motion: up to 0.4 km in a low orbit."""
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        valid = np.abs(offset_s + (origin - self.epoch)) <= VALID_FOR_S
        whole, rest = divmod(origin.to_utc() - J2000, timedelta(days=1))
        fraction = (rest.total_seconds() + np.where(valid, offset_s, 0)) / 86_400
        errors, position_km, velocity_km_s = self.model.sgp4_array(
            np.full(offset_s.shape, _J2000_JULIAN_DAY + whole), fraction
        )
        to_m = np.where(valid & (errors == 0), 1e3, np.nan)[:, None]
        angle_rad = sidereal_angle_rad(whole + fraction)
        return State(
            *to_rotating_frame(
                position_km * to_m, velocity_km_s * to_m, angle_rad, EARTH_ROTATION_RAD_S
            )
        )


def is_tle(text: str) -> bool:
    return bool(_PAIR.search(text[:2000]))


def read_tle(path: Path, text: str) -> list[ElementSet]:
    """Every set whose checksums hold, with the warning that they are coarse."""
    sets, damaged, end = [], 0, 0
    for pair in _PAIR.finditer(text):
        title = text[end : pair.start()].strip().rpartition("\n")[2].removeprefix("0 ")
        end = pair.end()
        try:
            sets.append(_element_set(title, pair[1], pair[2]))
        except (ValueError, OverflowError):
            damaged += 1
    if not sets:
        raise InputError(f"{path}: its two-line elements fail their checksums; copy them again")
    if damaged:
        warn(f"{path}: {damaged} damaged element sets are left out")
    warn(f"{path}: two-line elements are kilometres off: fit for planning, too coarse for heights")
    return sets


def _element_set(title: str, first: str, second: str) -> ElementSet:
    from sgp4.api import Satrec

    for line in (first, second):
        total = sum(int(c) if c.isdigit() else c == "-" for c in line[:68])
        if not line.isascii() or total % 10 != int(line[68]) or line[2:7] != first[2:7]:
            raise ValueError
    model = Satrec.twoline2rv(first, second)
    days = model.jdsatepoch - _J2000_JULIAN_DAY + model.jdsatepochF
    if model.error or not math.isfinite(days):
        raise ValueError
    epoch = GpsTime.from_utc(J2000 + timedelta(days=days))
    return ElementSet(title or str(model.satnum), model.satnum, epoch, model)


class TleOrbits:
    """`Orbits` from element sets, each craft's nearest in time. They have no clocks."""

    klobuchar = None

    def __init__(self, sets: Sequence[ElementSet], name: str) -> None:
        self.name = name
        self.span = (min(s.span[0] for s in sets), max(s.span[1] for s in sets))
        self._of: dict[str, list[ElementSet]] = {}
        for one in sets:
            label = one.transmitter or one.name
            if label in self._of and self._of[label][0].number != one.number:
                label = f"{label} ({one.number})"  # debris shares its name
            self._of.setdefault(label, []).append(one)

    def satellites(self, time: GpsTime) -> list[str]:
        states = {name: self.state(name, time, np.zeros(1)) for name in sorted(self._of)}
        return [name for name, state in states.items() if np.isfinite(state.position_m).all()]

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        state = unknown_state(offset_s.size)
        if sets := self._of.get(satellite):
            nearest = np.argmin([np.abs(offset_s + (origin - s.epoch)) for s in sets], axis=0)
            for index in np.unique(nearest):
                rows = nearest == index
                part = sets[index].state(origin, offset_s[rows])
                state.position_m[rows] = part.position_m
                state.velocity_m_s[rows] = part.velocity_m_s
        return state

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        return True

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        return 0.0
