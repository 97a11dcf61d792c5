"""Direct and reflected paths with light time and the Earth's rotation.

Everything is in the Earth-fixed frame of the instant of reception, in which light runs straight.
Times are those of reception: `origin` plus the 1-D `offset_s`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Orbits, SatelliteState, State
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.gpstime import GpsTime

Solver = Callable[[np.ndarray, np.ndarray], SpecularPoints]

TYPICAL_FLIGHT_S = 0.075


@dataclass(frozen=True)
class DirectPath:
    """The geometric range, and the transmitter as it was when it sent the signal."""

    range_m: np.ndarray
    transmitter: SatelliteState


@dataclass(frozen=True)
class ReflectedPath:
    """`transmitter` is as it was when it sent the reflected signal, before the direct one.

    `extra_path_m` is the reflected range minus `direct_range_m`. It differs from
    `point.extra_path_m` by the transmitter's motion between the two emissions: metres, from orbit.
    """

    point: SpecularPoints
    transmitter: SatelliteState
    direct_range_m: np.ndarray
    extra_path_m: np.ndarray

    def variables(self, receiver: State) -> dict[str, np.ndarray]:
        """The geometry, by the names that a product gives it."""
        return {
            "receiver_position_m": receiver.position_m,
            "receiver_velocity_m_s": receiver.velocity_m_s,
            "transmitter_position_m": self.transmitter.position_m,
            "transmitter_velocity_m_s": self.transmitter.velocity_m_s,
            "direct_range_m": self.direct_range_m,
            "extra_path_m": self.extra_path_m,
            "specular_position_m": self.point.position_m,
            "specular_latitude_deg": self.point.latitude_deg,
            "specular_longitude_deg": self.point.longitude_deg,
            "specular_height_m": self.point.height_m,
            "elevation_deg": self.point.elevation_deg,
            "azimuth_deg": self.point.azimuth_deg,
        }


def direct_path(
    orbits: Orbits, satellite: str, origin: GpsTime, offset_s: np.ndarray, receiver_m: np.ndarray
) -> DirectPath:
    """Solve the light-time equation. `receiver_m` is (3,) or (n, 3); NaN stays NaN."""
    offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
    flight_s = np.full(offset_s.shape, TYPICAL_FLIGHT_S)
    for _ in range(2):
        asked_s = np.where(np.isfinite(flight_s), flight_s, TYPICAL_FLIGHT_S)
        transmitter = _turned(orbits.state(satellite, origin, offset_s - asked_s), asked_s)
        flight_s = _range_m(transmitter, receiver_m) / SPEED_OF_LIGHT_M_S
    transmitter = earlier(transmitter, flight_s - asked_s)
    return DirectPath(_range_m(transmitter, receiver_m), transmitter)


def reflect(direct: DirectPath, receiver_m: np.ndarray, solve: Solver) -> ReflectedPath:
    """The path by the point that `solve(tx_m, rx_m)` gives, such as `specular.at_height`."""
    first = solve(direct.transmitter.position_m, receiver_m)
    transmitter = earlier(direct.transmitter, first.extra_path_m / SPEED_OF_LIGHT_M_S)
    point = solve(transmitter.position_m, receiver_m)
    extra_path_m = point.extra_path_m + (_range_m(transmitter, receiver_m) - direct.range_m)
    return ReflectedPath(point, transmitter, direct.range_m, extra_path_m)


def earlier(transmitter: SatelliteState, lead_s: np.ndarray) -> SatelliteState:
    """The transmitter some milliseconds before, in the same frame: 0.03 mm off at 10 ms."""
    position_m = transmitter.position_m - transmitter.velocity_m_s * lead_s[..., None]
    moved = SatelliteState(position_m, transmitter.velocity_m_s, transmitter.clock_s)
    return _turned(moved, lead_s)


def _turned(state: SatelliteState, elapsed_s: np.ndarray) -> SatelliteState:
    """The same state in the Earth-fixed frame of `elapsed_s` later."""
    angle = EARTH_ROTATION_RAD_S * elapsed_s
    sine, cosine = np.sin(angle), np.cos(angle)

    def turn(vector: np.ndarray) -> np.ndarray:
        x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
        return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)

    return SatelliteState(turn(state.position_m), turn(state.velocity_m_s), state.clock_s)


def _range_m(transmitter: SatelliteState, receiver_m: np.ndarray) -> np.ndarray:
    return np.linalg.norm(transmitter.position_m - receiver_m, axis=-1)
