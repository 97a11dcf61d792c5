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
from gnssrx.geometry.motion.ephemeris import to_rotating_frame, unknown_state
from gnssrx.geometry.protocols import SatelliteState, State
from gnssrx.gpstime import GpsTime

VALID_FOR_S = 14 * 86_400.0  # either side of the epoch; a manoeuvre or drag soon ruins a set

_PAIR = re.compile(r"^(1 [ \dA-Z][ \d]{4}.{62}) *\n+(2 .{67}) *$", re.M)
_J2000_JULIAN_DAY = 2451545.0
_SYSTEM_OF_NAME = {"NAVSTAR": "G", "GPS ": "G", "GSAT0": "E", "GALILEO": "E", "BEIDOU": "C"}
_SYSTEM_OF_NAME |= {"QZS": "J"}


@dataclass(frozen=True)
class ElementSet:
    """One craft at one epoch."""

    name: str
    number: int  # in the NORAD catalogue
    epoch: GpsTime
    model: Any

    @property
    def transmitter(self) -> str | None:
        """G13 if the name gives the PRN, or else G24876; None if it is no navigation satellite."""
        system = next((s for n, s in _SYSTEM_OF_NAME.items() if self.name.startswith(n)), None)
        if system == "J" and (prn := re.search(r"PRN (1[89]\d|20[0-2])\)", self.name)):
            return f"J{(int(prn[1]) - 3) % 10 + 1:02d}"  # 183 and 193 are both J01
        prn = re.search(r"\((?:PRN [GECJ]?|[GECJ])(\d\d?)\)", self.name)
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
    return with_warnings(path, sets, damaged)


def with_warnings(path: Path, sets: list[ElementSet], damaged: int) -> list[ElementSet]:
    if damaged:
        warn(f"{path}: {damaged} damaged element sets are left out")
    warn(f"{path}: mean elements are kilometres off: fit for planning, too coarse for heights")
    return sets


def _element_set(title: str, first: str, second: str) -> ElementSet:
    from sgp4.api import Satrec

    for line in (first, second):
        total = sum(int(c) if c.isdigit() else c == "-" for c in line[:68])
        if not line.isascii() or total % 10 != int(line[68]) or line[2:7] != first[2:7]:
            raise ValueError
    model = Satrec.twoline2rv(first, second)
    return from_model(title, model.satnum, model)


def from_model(name: str, number: int, model: Any) -> ElementSet:
    """ValueError if the elements are no orbit."""
    days = model.jdsatepoch - _J2000_JULIAN_DAY + model.jdsatepochF
    if model.error or not math.isfinite(days):
        raise ValueError
    epoch = GpsTime.from_utc(J2000 + timedelta(days=days))
    return ElementSet(name or str(number), number, epoch, model)


class Craft:
    """A `Trajectory` from one craft's element sets: the nearest in time."""

    def __init__(self, sets: Sequence[ElementSet]) -> None:
        self.name, self.number = sets[0].name, sets[0].number
        self.transmitter = sets[0].transmitter
        epochs = [one.epoch for one in sets]
        self.span = (min(epochs) + -VALID_FOR_S, max(epochs) + VALID_FOR_S)
        self._sets = sets

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        state = unknown_state(offset_s.size)
        nearest = np.argmin([np.abs(offset_s + (origin - s.epoch)) for s in self._sets], axis=0)
        for index in np.unique(nearest):
            rows = nearest == index
            part = self._sets[index].state(origin, offset_s[rows])
            state.position_m[rows], state.velocity_m_s[rows] = part.position_m, part.velocity_m_s
        return state


def crafts(sets: Sequence[ElementSet]) -> dict[str, Craft]:
    """By name, with the catalogue number added where several share one, as debris does."""
    by_number: dict[int, list[ElementSet]] = {}
    for one in sets:
        by_number.setdefault(one.number, []).append(one)
    named: dict[str, Craft] = {}
    for craft in map(Craft, by_number.values()):
        named[f"{craft.name} ({craft.number})" if craft.name in named else craft.name] = craft
    return named


class TleOrbits:
    """`Orbits` from element sets. They have no clocks."""

    klobuchar = None

    def __init__(self, sets: Sequence[ElementSet], name: str) -> None:
        self.name = name
        self._of = {craft.transmitter or label: craft for label, craft in crafts(sets).items()}
        spans = [craft.span for craft in self._of.values()]
        self.span = (min(first for first, _ in spans), max(last for _, last in spans))

    def satellites(self, time: GpsTime) -> list[str]:
        states = {name: self.state(name, time, np.zeros(1)) for name in sorted(self._of)}
        return [name for name, state in states.items() if np.isfinite(state.position_m).all()]

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        craft = self._of.get(satellite)
        return craft.state(origin, offset_s) if craft else unknown_state(np.size(offset_s))

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        return True

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        return 0.0
