"""Where a channel's antenna sits, and what it makes of a wave from each direction."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.gpstime import GpsTime


class Antenna(Protocol):
    """`state` is the receiver's at the times `offset_s` from `origin`."""

    def offset_m(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        """The phase centre from the trajectory's point, Earth-fixed, of shape (n, 3)."""

    def gain(
        self, origin: GpsTime, offset_s: np.ndarray, state: State, direction: np.ndarray
    ) -> np.ndarray:
        """Complex voltage gain over isotropic, toward Earth-fixed unit vectors of shape (n, 3).

        One time may come with many directions.
        """


@dataclass(frozen=True, kw_only=True)
class LevelAntenna:
    """An antenna that keeps its place and aim in the local east, north and up axes.

    The power gain is `gain_db - 3.01 (2 angle / beamwidth)²` dB down to `floor_db`; with no
    beamwidth it is `gain_db` everywhere.
    """

    offset_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    gain_db: float = 0.0
    beamwidth_deg: float | None = None  # full width at half power
    azimuth_deg: float = 0.0
    elevation_deg: float = -90.0
    floor_db: float = -20.0

    def __post_init__(self) -> None:
        if self.beamwidth_deg is not None and not self.beamwidth_deg > 0:
            raise InputError(f"beamwidth_deg is {self.beamwidth_deg}; give a positive width")

    def offset_m(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        return np.asarray(self.offset_enu_m, float) @ _local_axes(state)

    def gain(
        self, origin: GpsTime, offset_s: np.ndarray, state: State, direction: np.ndarray
    ) -> np.ndarray:
        gain_db = np.full(direction.shape[:-1], float(self.gain_db))
        if self.beamwidth_deg is not None:
            azimuth, elevation = np.radians([self.azimuth_deg, self.elevation_deg])
            aim = np.cos(elevation) * np.array([np.sin(azimuth), np.cos(azimuth), 0.0])
            aim[2] = np.sin(elevation)
            cosine = np.sum(direction * (aim @ _local_axes(state)), axis=-1)
            off_aim = 2 * np.degrees(np.arccos(np.clip(cosine, -1, 1))) / self.beamwidth_deg
            gain_db = np.maximum(gain_db - 10 * np.log10(2) * off_aim**2, self.floor_db)
        return 10 ** (gain_db / 20) + 0j


def _local_axes(state: State) -> np.ndarray:
    latitude_deg, longitude_deg, _ = to_geodetic(state.position_m)
    return enu_axes(latitude_deg, longitude_deg)
