"""The direct antenna's path: fixed, or sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M
from gnssrx.geometry.motion.interpolation import (
    PiecewiseCubic,
    Runs,
    SampledCurve,
    SlidingPolynomial,
)
from gnssrx.geometry.protocols import State, Trajectory
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime

LOWEST_ORBIT_RADIUS_M = SEMI_MAJOR_AXIS_M + 100e3


@dataclass(frozen=True)
class FixedPosition:
    """A `Trajectory` that stands still. The height is above WGS84."""

    latitude_deg: float
    longitude_deg: float
    height_m: float

    @property
    def name(self) -> str:
        return f"{self.latitude_deg:.8f},{self.longitude_deg:.8f},{self.height_m:.3f}"

    @property
    def span(self) -> None:
        return None

    @cached_property
    def position_m(self) -> np.ndarray:
        return to_ecef(self.latitude_deg, self.longitude_deg, self.height_m)

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        count = np.size(offset_s)
        return State(np.tile(self.position_m, (count, 1)), np.zeros((count, 3)))


class SampledTrajectory:
    """A `Trajectory` through Earth-fixed samples at increasing `offset_s`; NaN in long gaps.

    An orbit is smooth, and gets a polynomial whose degree suits the step. Anything lower may be
    noisy or turn sharply, and gets cubics that do not ring. Velocities, if given, are used where
    they help: below orbit, or with steps of a few seconds.
    """

    def __init__(
        self,
        name: str,
        origin: GpsTime,
        offset_s: np.ndarray,
        position_m: np.ndarray,
        velocity_m_s: np.ndarray | None = None,
        sigma_m: np.ndarray | float = np.nan,
    ) -> None:
        offset_s, position_m = np.asarray(offset_s, float), np.asarray(position_m, float)
        if len(offset_s) < 2 or not (np.diff(offset_s) > 0).all():
            raise ValueError("a trajectory needs two or more samples, in order of time")
        self.name = name
        self.span = (origin + offset_s[0], origin + offset_s[-1])
        self.step_s = float(np.median(np.diff(offset_s)))
        self.in_orbit = bool(np.linalg.norm(position_m, axis=1).min() > LOWEST_ORBIT_RADIUS_M)
        max_gap_s = max(2.5 * self.step_s, 10) if self.in_orbit else 3.5 * max(self.step_s, 1)
        runs = Runs(offset_s - offset_s[0], max_gap_s)
        self._runs, self._sigma_m = runs, np.broadcast_to(sigma_m, offset_s.shape)
        ends_s, starts_s = offset_s[runs.last[:-1]], offset_s[runs.first[1:]]
        self.gaps = [(origin + a, origin + b) for a, b in zip(ends_s, starts_s, strict=True)]
        self._curve: SampledCurve
        if self.in_orbit and (velocity_m_s is None or self.step_s > 5):
            # More points than the step needs would only amplify the rounding of the samples.
            points = 4 if self.step_s <= 3 else 6 if self.step_s <= 20 else 10
            self._curve = SlidingPolynomial(runs, position_m, points, min_points=points // 2 + 1)
        else:
            self._curve = PiecewiseCubic(runs, position_m, velocity_m_s)

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        return State(*self._curve(offset_s + (origin - self.span[0])))

    def height_sigma_m(self, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
        """That of the worse of the two samples around each time."""
        below = self._runs.locate(np.atleast_1d(offset_s) + (origin - self.span[0]))[0]
        return np.fmax(self._sigma_m[below], self._sigma_m[below + 1])


def antenna_sigma_m(trajectory: Trajectory, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
    """One sigma of the antenna's height, from the trajectory's `height_sigma_m`; else NaN."""
    stated = getattr(trajectory, "height_sigma_m", lambda *_: np.nan)(origin, offset_s)
    return np.full(np.size(offset_s), stated, float)
