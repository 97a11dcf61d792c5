"""Orbits, trajectories and surfaces: the protocols that files fill, and that a user's class may.

A class needs only the abstract members; the others have defaults. To have a type checker see
those, inherit from the protocol.

Positions are Earth-fixed (WGS84) with x, y, z on the last axis. Times are an `origin` and a 1-D
array of `offset_s` from it.
"""

import os
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gnssrx.gpstime import GpsTime

if TYPE_CHECKING:
    from builtins import property as attribute
else:  # Unlike a property, this lets a subclass assign its own value.
    from functools import cached_property as attribute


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
    """The transmitters. Write `satellites`, `state` and `span`."""

    @abstractmethod
    def satellites(self, time: GpsTime) -> list[str]:
        """Those covered at `time`, such as G05, healthy or not."""

    @abstractmethod
    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        """NaN where the satellite is not covered: nothing is extrapolated.

        There must be no jump between times that lie within two minutes of one another.
        """

    @attribute
    def span(self) -> tuple[GpsTime, GpsTime]:
        """The first and last instants at which any satellite is covered."""
        raise AttributeError("span")

    @attribute
    def name(self) -> str:
        """Where they came from, for messages and products."""
        return type(self).__name__

    @attribute
    def klobuchar(self) -> tuple[float, ...] | None:
        """The four alpha and four beta terms of the broadcast ionosphere, if known."""
        return None

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        """False if the source marks it unusable."""
        return True

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        """What to subtract from `clock_s` for this signal; 0 if unknown."""
        return 0.0


class Trajectory(Protocol):
    """The direct antenna. Write `state`, and `span` if it moves."""

    @abstractmethod
    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        """NaN outside the span: nothing is extrapolated."""

    @attribute
    def span(self) -> tuple[GpsTime, GpsTime] | None:
        """The first and last instants covered; None for a fixed position."""
        return None

    @attribute
    def name(self) -> str:
        """Where it came from, for messages and products."""
        return type(self).__name__


class Surface(Protocol):
    """What reflects: the ground, or the water above it. Write `height_m`."""

    @abstractmethod
    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        """Heights above WGS84, in the shape of the inputs; NaN only where they are NaN."""

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        """False where `height_m` falls back to a coarser source."""
        return np.ones(np.broadcast(latitude_deg, longitude_deg).shape, bool)

    @attribute
    def name(self) -> str:
        """For messages and products. A file's is the `--surface` value that opens it again."""
        return type(self).__name__


_Path = str | os.PathLike[str]
OrbitsLike = _Path | Iterable[_Path] | Orbits
TrajectoryLike = _Path | Trajectory
SurfaceLike = _Path | float | Surface


def files_of(*options: object) -> list[_Path]:
    """What may name a file among these options' values, so that no output replaces it."""
    values = (each for one in options for each in (one if isinstance(one, list | tuple) else [one]))
    return [value for value in values if isinstance(value, str | os.PathLike)]
