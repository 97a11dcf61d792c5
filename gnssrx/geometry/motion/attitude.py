"""The craft's attitude. Its body frame is x forward, y to the right and z down.

Yaw is the heading, clockwise from true north; then pitch raises the nose; then roll lowers the
right wing. Axes are the rows of (n, 3, 3), so `wgs84.from_local(axes, body_vector)` is Earth-fixed
and `wgs84.to_local(axes, vector)` is in the body frame.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.motion.interpolation import PiecewiseCubic, Runs, not_covered
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic, to_local
from gnssrx.gpstime import GpsTime

_STILL_M_S = 0.5


class Attitude(Protocol):
    @property
    def name(self) -> str: ...

    def axes(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        """The body's axes, for a craft that is in `state` at these times."""


def body_axes(
    position_m: np.ndarray, roll_deg: ArrayLike, pitch_deg: ArrayLike, yaw_deg: ArrayLike
) -> np.ndarray:
    """Forward, right and down, as Earth-fixed unit vectors."""
    east, north, up = np.moveaxis(enu_axes(*to_geodetic(position_m)[:2]), -2, 0)
    forward, right = _turn(north, east, yaw_deg)
    down, forward = _turn(-up, forward, pitch_deg)
    right, down = _turn(right, down, roll_deg)
    return np.stack(np.broadcast_arrays(forward, right, down), axis=-2)


def _turn(first: np.ndarray, second: np.ndarray, angle_deg: ArrayLike) -> tuple[np.ndarray, ...]:
    """Two axes, with the first turned toward the second."""
    angle = np.radians(np.asarray(angle_deg, dtype=float))[..., None]
    sine, cosine = np.sin(angle), np.cos(angle)
    return cosine * first + sine * second, cosine * second - sine * first


def track_deg(state: State) -> np.ndarray:
    """The direction of travel over the ground, clockwise from north; north if at rest."""
    local = to_local(enu_axes(*to_geodetic(state.position_m)[:2]), state.velocity_m_s)
    east, north = local[..., 0], local[..., 1]
    return np.degrees(np.arctan2(east, north)) * (np.hypot(east, north) > _STILL_M_S)


@dataclass(frozen=True)
class SteadyAttitude:
    """Constant angles. With no yaw the nose follows the ground track."""

    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    yaw_deg: float | None = None
    name: str = "steady"

    def axes(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        yaw_deg = track_deg(state) if self.yaw_deg is None else self.yaw_deg
        return body_axes(state.position_m, self.roll_deg, self.pitch_deg, yaw_deg)


class SampledAttitude:
    """Rows of roll, pitch and yaw at increasing `offset_s`. A time not covered is refused."""

    def __init__(
        self, name: str, origin: GpsTime, offset_s: np.ndarray, angles_deg: np.ndarray
    ) -> None:
        self.name = name
        self.span = (origin + offset_s[0], origin + offset_s[-1])
        runs = Runs(offset_s - offset_s[0], 3.5 * max(float(np.median(np.diff(offset_s))), 1))
        self._curve = PiecewiseCubic(runs, np.unwrap(angles_deg, period=360, axis=0))

    def angles_deg(self, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        angles_deg, _ = self._curve(offset_s + (origin - self.span[0]))
        missing = np.isnan(angles_deg[:, 0]) & np.isfinite(offset_s)
        if missing.any():
            raise InputError(
                f"{self.name}: {not_covered(self.span, origin + offset_s[missing][0])}; give the "
                "attitude of that time, and check whether its times are UTC or GPS time"
            )
        return angles_deg

    def axes(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        return body_axes(state.position_m, *self.angles_deg(origin, offset_s).T)
