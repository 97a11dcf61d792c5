"""What geometry needs of orbits, trajectories and surfaces. `gnssrx.data` fills these from files.

Positions are Earth-fixed (WGS84) with x, y, z on the last axis. Times are an `origin` and a 1-D
array of `offset_s` from it.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gnssrx.gpstime import GpsTime


@dataclass(frozen=True)
class State:
    """Earth-fixed positions and velocities, each of shape (n, 3)."""

    position_m: np.ndarray
    velocity_m_s: np.ndarray


@dataclass(frozen=True)
class SatelliteState(State):
    """With the satellite clock's lead on GPS time, relativity included; NaN where unknown."""

    clock_s: np.ndarray


class Orbits(Protocol):
    """The transmitters."""

    @property
    def name(self) -> str:
        """Where they came from, for messages and products."""

    @property
    def span(self) -> tuple[GpsTime, GpsTime]:
        """The first and last instants at which any satellite is covered."""

    @property
    def klobuchar(self) -> tuple[float, ...] | None:
        """The four alpha and four beta terms of the broadcast ionosphere, if known."""

    def satellites(self, time: GpsTime) -> list[str]:
        """Those covered at `time`, such as G05, healthy or not."""

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        """NaN where the satellite is not covered: nothing is extrapolated.

        Times within two minutes of one another use one broadcast record, so have no jump.
        """

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        """False if the source marks it unusable."""

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        """What to subtract from `clock_s` for this signal; 0 if unknown."""


class Trajectory(Protocol):
    """The direct antenna."""

    @property
    def name(self) -> str:
        """Where it came from, for messages and products."""

    @property
    def span(self) -> tuple[GpsTime, GpsTime] | None:
        """The first and last instants covered; None for a fixed position."""

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        """NaN outside the span: nothing is extrapolated."""


class Surface(Protocol):
    """What reflects: the ground, or the water above it."""

    @property
    def name(self) -> str:
        """The `--surface` value that opens it again."""

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        """Heights above WGS84, in the shape of the inputs; NaN only where they are NaN."""

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        """False where `height_m` falls back to a coarser source."""
