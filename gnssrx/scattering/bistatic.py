"""Transmitter and receiver as seen from the specular point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.constants import ECCENTRICITY_SQUARED, SEMI_MINOR_AXIS_M
from gnssrx.geometry.solvers import specular

MEAN_EARTH_RADIUS_M = 6_371_000.0
_GPS_HEIGHT_M = 20_200_000.0
_AT_REST = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Geometry:
    """A frame at the specular point: z is the surface's normal and x leans to the transmitter.

    Around the point the surface is a sphere of the Earth's local curvature.
    """

    sin_elevation: float
    transmitter_range_m: float
    receiver_range_m: float
    transmitter_velocity_m_s: np.ndarray  # in this frame
    receiver_velocity_m_s: np.ndarray
    curvature_per_m: float
    azimuth_deg: float  # of x, clockwise from north
    axes: np.ndarray  # rows x, y and z, in the frame in which the positions were given

    @classmethod
    def from_specular_point(
        cls,
        tx_m: ArrayLike,
        rx_m: ArrayLike,
        specular_m: ArrayLike,
        tx_velocity_m_s: ArrayLike = _AT_REST,
        rx_velocity_m_s: ArrayLike = _AT_REST,
    ) -> "Geometry":
        """From Earth-fixed states. The surface is tilted as needed to reflect at `specular_m`."""
        point_m = np.asarray(specular_m, float)
        to_tx_m, to_rx_m = np.asarray(tx_m, float) - point_m, np.asarray(rx_m, float) - point_m
        tx_range_m, rx_range_m = math.hypot(*to_tx_m), math.hypot(*to_rx_m)
        if not (tx_range_m > 0 and rx_range_m > 0):
            raise InputError("there is no reflection to model; put both antennas above the surface")
        up = to_tx_m / tx_range_m + to_rx_m / rx_range_m
        sin_elevation = min(1.0, math.hypot(*up) / 2)
        up /= 2 * sin_elevation
        east = _unit_or(np.array([-up[1], up[0], 0.0]), np.array([0.0, 1.0, 0.0]))
        north = _cross(up, east)
        forward = _unit_or(to_tx_m / tx_range_m - to_rx_m / rx_range_m, north)
        axes = np.array([forward, _cross(up, forward), up])
        return cls(
            sin_elevation=sin_elevation,
            transmitter_range_m=tx_range_m,
            receiver_range_m=rx_range_m,
            transmitter_velocity_m_s=axes @ np.asarray(tx_velocity_m_s, float),
            receiver_velocity_m_s=axes @ np.asarray(rx_velocity_m_s, float),
            curvature_per_m=(1 - ECCENTRICITY_SQUARED * up[2] ** 2) / SEMI_MINOR_AXIS_M,
            azimuth_deg=math.degrees(math.atan2(forward @ east, forward @ north)),
            axes=axes,
        )

    @classmethod
    def at_height(
        cls,
        tx_m: ArrayLike,
        rx_m: ArrayLike,
        height_m: float = 0.0,
        tx_velocity_m_s: ArrayLike = _AT_REST,
        rx_velocity_m_s: ArrayLike = _AT_REST,
    ) -> "Geometry":
        """From Earth-fixed states, over a level surface `height_m` above WGS84."""
        point = specular.at_height(np.asarray(tx_m, float), np.asarray(rx_m, float), height_m)
        return cls.from_specular_point(
            tx_m, rx_m, point.position_m, tx_velocity_m_s, rx_velocity_m_s
        )

    @classmethod
    def above(
        cls,
        height_m: float,
        elevation_deg: float,
        speed_m_s: float = 0.0,
        heading_deg: float = 0.0,
        azimuth_deg: float = 0.0,
        earth_radius_m: float = MEAN_EARTH_RADIUS_M,
    ) -> "Geometry":
        """A receiver in level flight, or at rest, and a still transmitter at the height of GPS.

        Directions, such as those of an antenna, are east, north and up at the specular point.
        """
        if not (0 < height_m < math.inf and 0 < elevation_deg <= 90):
            raise InputError(
                f"there is no reflection at a height of {height_m} m and an elevation of "
                f"{elevation_deg} degrees; give a positive height and an elevation up to 90"
            )
        sine, cosine = math.sin(math.radians(elevation_deg)), math.cos(math.radians(elevation_deg))
        curvature = 1 / earth_radius_m
        rx_range_m = _slant_range_m(height_m, sine, curvature)
        east, north = math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))
        course = math.radians(azimuth_deg - heading_deg)
        lean = rx_range_m * cosine * curvature / (1 + height_m * curvature)  # of its own vertical
        along = math.cos(course)
        velocity = [along * math.sqrt(1 - lean**2), math.sin(course), along * lean]
        return cls(
            sin_elevation=sine,
            transmitter_range_m=_slant_range_m(_GPS_HEIGHT_M, sine, curvature),
            receiver_range_m=rx_range_m,
            transmitter_velocity_m_s=np.zeros(3),
            receiver_velocity_m_s=speed_m_s * np.array(velocity),
            curvature_per_m=curvature,
            azimuth_deg=azimuth_deg,
            axes=np.array([[east, north, 0.0], [-north, east, 0.0], [0.0, 0.0, 1.0]]),
        )

    @property
    def cos_elevation(self) -> float:
        return math.sqrt(1 - self.sin_elevation**2)

    @property
    def transmitter_m(self) -> np.ndarray:
        return self.transmitter_range_m * np.array([self.cos_elevation, 0.0, self.sin_elevation])

    @property
    def receiver_m(self) -> np.ndarray:
        return self.receiver_range_m * np.array([-self.cos_elevation, 0.0, self.sin_elevation])

    @property
    def direct_range_m(self) -> float:
        return math.hypot(*(self.transmitter_m - self.receiver_m))

    @property
    def path_curvatures_per_m(self) -> tuple[float, float]:
        """Hx and Hy, with which the path near the specular point grows as (Hx x² + Hy y²) / 2."""
        wavefronts = 1 / self.transmitter_range_m + 1 / self.receiver_range_m
        bulge = 2 * self.sin_elevation * self.curvature_per_m
        return wavefronts * self.sin_elevation**2 + bulge, wavefronts + bulge

    @property
    def mirror_spreading(self) -> float:
        """A perfect mirror's power over the direct signal's: a longer path, a convex Earth."""
        along, across = self.path_curvatures_per_m
        ranges_m = self.transmitter_range_m * self.receiver_range_m / self.direct_range_m
        return (self.sin_elevation / ranges_m) ** 2 / (along * across)


def _slant_range_m(height_m: float, sin_elevation: float, curvature_per_m: float) -> float:
    rise_m = height_m * (2 + height_m * curvature_per_m)
    return rise_m / (sin_elevation + math.sqrt(sin_elevation**2 + rise_m * curvature_per_m))


def _unit_or(vector: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    length = math.hypot(*vector)
    return vector / length if length > 1e-9 else fallback


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of two single vectors, for which np.cross is ten times slower."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])
