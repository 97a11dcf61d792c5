"""Rows of heights as straight ground tracks, and the places where those cross."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic
from gnssrx.gpstime import WEEK_S

_GAP_STEPS = 6  # a track ends after this many missing epochs
_ASTRAY_SHARE = 0.35  # or where a step misses its course by this share: a turn of 20°
_LEAST_LEG_M = 200.0  # a shorter move shows no course
_LEAST_CROSSING_DEG = 20.0
LEAST_TO_FIT = 3

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class GroundTrack:
    """One satellite's signal on one channel, along one straight leg."""

    satellite: str
    signal: str
    rows: np.ndarray  # indices, in order of time
    time_s: np.ndarray  # since the start of GPS time
    position_m: np.ndarray  # on the ellipsoid, Earth-fixed

    @property
    def name(self) -> str:
        return f"{self.satellite} {self.signal}"

    def line(self, values: np.ndarray) -> np.ndarray:
        """A straight line in time through one value (or vector) per row: its first and last."""
        share = (self.time_s - self.time_s[0]) / (np.ptp(self.time_s) or 1)
        return np.linalg.lstsq(np.column_stack([1 - share, share]), values)[0]

    def scatter(self, values: np.ndarray) -> float:
        """The standard deviation about that line; NaN if the track is too short."""
        if len(values) < LEAST_TO_FIT:
            return np.nan
        misfit = values - np.interp(self.time_s, self.time_s[[0, -1]], self.line(values))
        return float(np.sqrt(np.sum(misfit**2) / (len(values) - 2)))


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])


def split_tracks(rows: Rows) -> list[GroundTrack]:
    """In order of their first rows' times."""
    time_s = column(rows, "gps_week") * float(WEEK_S) + column(rows, "gps_seconds")
    position_m = to_ecef(column(rows, "latitude_deg"), column(rows, "longitude_deg"), 0.0)
    groups: dict[tuple, list[int]] = {}
    for index in np.argsort(time_s, kind="stable"):
        row = rows[index]
        groups.setdefault((row["satellite"], row["signal"], row.get("channel")), []).append(index)
    tracks = []
    for (satellite, signal, _), members in groups.items():
        for leg in np.split(np.array(members), _breaks(time_s[members], position_m[members])):
            tracks.append(GroundTrack(satellite, signal, leg, time_s[leg], position_m[leg]))
    return sorted(tracks, key=lambda track: (track.time_s[0], track.name))


def _breaks(time_s: np.ndarray, position_m: np.ndarray) -> list[int]:
    """Where new legs begin: after a gap in time, or where the point leaves its course."""
    longest_s = _GAP_STEPS * np.median(np.diff(time_s)) if len(time_s) > 1 else 0.0
    breaks, first, latest = [], 0, 0
    for index in range(1, len(time_s)):
        step_m, expected_m = position_m[index] - position_m[latest], np.zeros(3)
        if latest > first:
            pace = (time_s[index] - time_s[latest]) / (time_s[latest] - time_s[first])
            expected_m = (position_m[latest] - position_m[first]) * pace
        astray_m = np.linalg.norm(step_m - expected_m) if latest > first else 0.0
        allowed_m = max(_ASTRAY_SHARE * np.linalg.norm(expected_m), _LEAST_LEG_M)
        if time_s[index] - time_s[index - 1] > longest_s or astray_m > allowed_m:
            breaks.append(index)
            first = latest = index
        elif np.linalg.norm(step_m) > _LEAST_LEG_M and time_s[index] > time_s[latest]:
            latest = index
    return breaks


def crossovers(tracks: Sequence[GroundTrack], height_m: np.ndarray) -> list[dict[str, Any]]:
    """Where two tracks cross, the first's fitted height minus the second's."""
    lines = [
        (number, track.line(track.position_m), track.line(height_m[track.rows]))
        for number, track in enumerate(tracks)
        if len(track.rows) >= LEAST_TO_FIT
    ]
    found = []
    for (first, first_m, first_h), (second, second_m, second_h) in combinations(lines, 2):
        if (shares := _crossing(first_m, second_m)) is not None:
            weights = np.column_stack([1 - shares, shares])
            latitude_deg, longitude_deg, _ = to_geodetic(weights[0] @ first_m)
            found.append(
                {
                    "first_track": first,
                    "second_track": second,
                    "latitude_deg": float(latitude_deg),
                    "longitude_deg": float(longitude_deg),
                    "difference_m": float(weights[0] @ first_h - weights[1] @ second_h),
                }
            )
    return found


def _crossing(first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray | None:
    """How far along each of two segments they meet, seen from above; None if they do not."""
    lengths_m = np.linalg.norm([first_m[1] - first_m[0], second_m[1] - second_m[0]], axis=1)
    if np.linalg.norm(second_m[0] - first_m[0]) > lengths_m.sum():
        return None
    east_north = enu_axes(*to_geodetic(first_m.mean(axis=0))[:2])[:2]
    along = east_north @ np.column_stack([first_m[1] - first_m[0], second_m[0] - second_m[1]])
    if abs(np.linalg.det(along)) <= np.sin(np.radians(_LEAST_CROSSING_DEG)) * lengths_m.prod():
        return None
    shares = np.linalg.solve(along, east_north @ (second_m[0] - first_m[0]))
    return shares if np.all((shares >= 0) & (shares <= 1)) else None
