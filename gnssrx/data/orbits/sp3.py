"""SP3 precise orbits, versions a to d."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion.ephemeris import BEIDOU_LAG_S, SYSTEMS, unknown_state
from gnssrx.geometry.motion.interpolation import Runs, SlidingPolynomial
from gnssrx.geometry.protocols import SatelliteState
from gnssrx.gpstime import GpsTime

# GPS time minus each time system that has no leap seconds. Versions a and b leave it as "ccc".
_BEHIND_GPS_S = {"TAI": -19.0, "BDT": BEIDOU_LAG_S} | dict.fromkeys(
    ("GPS", "GAL", "QZS", "IRN", "ccc", ""), 0.0
)
_UTC = ("UTC", "GLO")  # files give GLONASS time in UTC's hours, not Moscow's
_ORIGIN = GpsTime(2000, 0.0)
_LIGHT_TIME_S = 0.2  # what is received at the first epoch was sent before it
_LONGEST_GAP_S = 1801.0
_FILES_AGREE_M, _LARGEST_SPIKE_M = 10.0, 100.0

# For each satellite, rows of seconds from _ORIGIN, x, y and z in metres, and the clock in seconds.
Samples = dict[str, list[tuple[float, ...]]]


def is_sp3(text: str) -> bool:
    return bool(re.match(r"\s*#[a-d ][PV ]\s?\d", text))


def read_sp3(path: Path, text: str) -> Samples:
    """Every position that the file gives. Damaged lines are left out, with a warning."""
    found = re.search(r"^%c.{7}(.{3})", text, re.M)
    system = found[1].strip() if found else ""
    if system not in (*_BEHIND_GPS_S, *_UTC):
        raise InputError(f"{path}: has the unknown time system {system!r}; use a file in GPS time")
    samples: Samples = {}
    time_s, damaged = None, 0
    for line in text.split("\n"):
        try:
            if line.startswith("*"):
                time_s = None  # if the epoch is damaged, its positions go with it
                time_s = _epoch(line, system) - _ORIGIN
            elif line.startswith("P") and time_s is not None and (values := _position(line)):
                samples.setdefault(_satellite(line[1:4]), []).append((time_s, *values))
        except (ValueError, OverflowError):
            damaged += 1
    if not samples:
        raise InputError(f"{path}: is an SP3 file without positions; download it again")
    if damaged:
        warn(f"{path}: {damaged} damaged or incomplete lines are left out")
    return samples


def _epoch(line: str, system: str) -> GpsTime:
    *whole, second = line[1:].split()
    year, month, day, hour, minute = map(int, whole)
    if not (1980 <= year < 2170 and 0 <= float(second) <= 61):
        raise ValueError
    reading = datetime(year, month, day, hour, minute)
    if system in _UTC:
        return GpsTime.from_utc(reading) + float(second)
    return GpsTime.from_calendar(reading) + (float(second) + _BEHIND_GPS_S[system])


@cache
def _satellite(field: str) -> str:
    return f"{field[0].strip() or 'G'}{int(field[1:]):02d}"


def _position(line: str) -> tuple[float, ...] | None:
    """None for the zeros that mean no position; the clock is NaN for 999999.999999 or 0."""
    x_km, y_km, z_km = float(line[4:18]), float(line[18:32]), float(line[32:46])
    if x_km == y_km == z_km == 0 or x_km >= 999_999:
        return None
    if len(line) < 46 or not 6e3**2 < x_km**2 + y_km**2 + z_km**2 < 1e6**2:
        raise ValueError
    clock_us = float(line[46:60].strip() or "nan") if len(line) >= 60 else np.nan
    return (
        1e3 * x_km,
        1e3 * y_km,
        1e3 * z_km,
        1e-6 * clock_us if 0 < abs(clock_us) < 999_999 else np.nan,
    )


def _consistent(rows: np.ndarray) -> tuple[np.ndarray, int]:
    """One row for each epoch, in order, and how many were dropped for contradicting the rest."""
    # Where files share an epoch, one that has a clock for it wins.
    rows = rows[np.argsort(np.isnan(rows[:, 4]), kind="stable")]
    _, first, epoch = np.unique(rows[:, 0], return_index=True, return_inverse=True)
    clashes = np.linalg.norm(rows[:, 1:4] - rows[first[epoch], 1:4], axis=1) > _FILES_AGREE_M
    kept = np.delete(rows[first], epoch[clashes], axis=0)
    kept = kept if len(kept) else rows[first[:1]]  # which covers no time
    for _ in range(10):
        if (spike := _spike(kept)) is None:
            break
        kept = np.delete(kept, spike, axis=0)
    return kept, len(first) - len(kept)


def _spike(rows: np.ndarray) -> int | None:
    """The row that lies off the orbit, if one does."""
    if len(rows) < 30:
        return None
    rough_m = _roughness_m(rows)
    worst = int(rough_m.argmax())
    if rough_m[worst] < max(_LARGEST_SPIKE_M, 100 * float(np.median(rough_m))):
        return None
    first = max(worst - 9, 0)
    near = rows[first : worst + 18]
    return min(
        range(worst, worst + 9),
        key=lambda row: _roughness_m(np.delete(near, row - first, axis=0)).max(),
    )


def _roughness_m(rows: np.ndarray) -> np.ndarray:
    """Eighth divided differences, scaled to the size of a spike in the middle of the nine rows."""
    time = (rows[:, 0] - rows[0, 0]) / np.median(np.diff(rows[:, 0]))
    difference_m = rows[:, 1:4]
    for order in range(1, 9):
        difference_m = np.diff(difference_m, axis=0) / (time[order:] - time[:-order])[:, None]
    return np.linalg.norm(difference_m, axis=1) * math.factorial(4) ** 2


def _clock_s(rows: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Linear between the epochs that have a clock, across short gaps only."""
    known = np.isfinite(rows[:, 4])
    if known.sum() < 2:
        return np.full(time_s.shape, np.nan)
    knots_s = rows[known, 0] - rows[0, 0]
    inside = Runs(knots_s, _LONGEST_GAP_S, _LIGHT_TIME_S).locate(time_s)[3]
    return np.where(inside, np.interp(time_s, knots_s, rows[known, 4]), np.nan)


class PreciseOrbits:
    """`Orbits` from SP3 samples: a ten-point polynomial for position, a line for the clock."""

    klobuchar = None

    def __init__(self, files: Sequence[Samples], name: str) -> None:
        self.name = name
        self.origin = _ORIGIN
        self.samples: dict[str, np.ndarray] = {}
        for satellite in sorted({satellite for samples in files for satellite in samples}):
            rows = np.array([row for samples in files for row in samples.get(satellite, ())])
            self.samples[satellite], contradicted = _consistent(rows)
            if contradicted:
                warn(
                    f"{name}: {contradicted} positions of {satellite} contradict its others, and "
                    "are left out"
                )
        times_s = np.concatenate([rows[[0, -1], 0] for rows in self.samples.values()])
        self.span = (_ORIGIN + times_s.min(), _ORIGIN + times_s.max())
        self._curves: dict[str, SlidingPolynomial] = {}

    def satellites(self, time: GpsTime) -> list[str]:
        states = {name: self.state(name, time, np.zeros(1)) for name in self.samples}
        return [name for name, state in states.items() if np.isfinite(state.position_m).all()]

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        rows = self.samples.get(satellite)
        if rows is None or len(rows) < 2:
            return unknown_state(offset_s.size)
        # Counted from the first sample, so that the sum keeps its nanoseconds.
        time_s = offset_s + (origin - (_ORIGIN + rows[0, 0]))
        position_m, velocity_m_s = self._curve(satellite)(time_s)
        # SP3 clocks leave out the periodic relativistic term, -2 r·v / c².
        relativity_s = -2 * (position_m * velocity_m_s).sum(axis=1) / SPEED_OF_LIGHT_M_S**2
        return SatelliteState(position_m, velocity_m_s, _clock_s(rows, time_s) + relativity_s)

    @property
    def lacks_clocks(self) -> bool:
        """Whether it holds navigation satellites, and no clock for any."""
        own = [rows for name, rows in self.samples.items() if name[0] in SYSTEMS]
        return bool(own) and not any(np.isfinite(rows[:, 4]).any() for rows in own)

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        return True

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        return 0.0

    def _curve(self, satellite: str) -> SlidingPolynomial:
        if satellite not in self._curves:
            rows = self.samples[satellite]
            knots_s = rows[:, 0] - rows[0, 0]
            # Generous enough for a 15 min file beside a 5 min one; a low orbit turns faster.
            is_low = np.linalg.norm(rows[0, 1:4]) < 2e7
            max_gap_s = 2.5 * float(np.median(np.diff(knots_s))) if is_low else _LONGEST_GAP_S
            runs = Runs(knots_s, max_gap_s, _LIGHT_TIME_S)
            self._curves[satellite] = SlidingPolynomial(runs, rows[:, 1:4], 10, min_points=8)
        return self._curves[satellite]
