"""Antenna arrays on a craft that rolls, pitches and yaws: one channel to each element."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.array import write_arrays
from gnssrx.data.output import PathLike
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError
from gnssrx.geometry.array import Array, ArrayPair
from gnssrx.geometry.motion.attitude import body_axes, track_deg
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.signals import SIGNALS
from gnssrx.simulation.scenes.scene import RfChannel, Scene, require

_ATTITUDE_STEP_S = 0.1
_ATTITUDE_MARGIN_S = 1.0


@dataclass(frozen=True, kw_only=True)
class Sway:
    """An attitude: mean angles, about which each swings by `sway_deg` at a pace of its own."""

    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    crab_deg: float = 0.0  # the heading, less the direction of travel
    sway_deg: float = 0.0
    period_s: float = 8.0  # of the roll

    def __post_init__(self) -> None:
        require("roll_deg", self.roll_deg, -180, 180)
        require("pitch_deg", self.pitch_deg, -60, 60)
        require("crab_deg", self.crab_deg, -360, 360)
        require("sway_deg", self.sway_deg, 0, 30)
        require("period_s", self.period_s, 2, 1e6)

    @property
    def name(self) -> str:
        return "simulated"

    def angles_deg(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        """Roll, pitch and yaw, of shape (3, n)."""
        elapsed_s = (origin - GpsTime(0, 0.0)) + offset_s
        swings = np.sin(2 * np.pi * np.outer([1, 0.71, 0.37], elapsed_s) / self.period_s)
        means_deg = self.roll_deg, self.pitch_deg, track_deg(state) + self.crab_deg
        return np.array(np.broadcast_arrays(*means_deg)) + self.sway_deg * swings

    def axes(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        return body_axes(state.position_m, *self.angles_deg(origin, offset_s, state))


@dataclass(frozen=True, eq=False)
class Element:
    """An isotropic antenna. The trajectory is that of the upper array's centre."""

    arrays: ArrayPair
    attitude: Sway
    position_m: np.ndarray
    phase_deg: float

    def offset_m(self, origin: GpsTime, offset_s: np.ndarray, state: State) -> np.ndarray:
        from_centre_m = self.position_m - self.arrays.up.centre_m
        return from_centre_m @ self.attitude.axes(origin, offset_s, state)

    def gain(
        self, origin: GpsTime, offset_s: np.ndarray, state: State, direction: np.ndarray
    ) -> np.ndarray:
        return np.full(direction.shape[:-1], np.exp(1j * math.radians(self.phase_deg)))


def array_channels(arrays: ArrayPair, attitude: Sway) -> tuple[RfChannel, ...]:
    """A scene's `channels`."""
    by_number = {
        number: RfChannel(
            role="direct" if array.looks_up else "reflected",
            antenna=Element(arrays, attitude, position_m, phase_deg),
        )
        for array in arrays
        for number, position_m, phase_deg in zip(
            array.channels, array.positions_m, array.phases_deg, strict=True
        )
    }
    if max(by_number) >= len(by_number):
        raise InputError("a simulated array must number its channels from 0, leaving none out")
    return tuple(by_number[number] for number in sorted(by_number))


def hexagonal_arrays(spacing_m: float = 0.11, drop_m: float = 2.0) -> ArrayPair:
    """Eight elements in rows of three, two and three, on the roof and again `drop_m` lower."""
    along = np.array([-1, 0, 1, -0.5, 0.5, -1, 0, 1])
    across = np.repeat([-1, 0, 1], [3, 2, 3]) * math.sqrt(3) / 2
    up, down = (
        Array(
            channels=tuple(range(first, first + 8)),
            positions_m=np.column_stack([spacing_m * along, spacing_m * across, np.full(8, z_m)]),
            phases_deg=np.zeros(8),
            looks_up=first == 0,
        )
        for first, z_m in ((0, 0.0), (8, drop_m))
    )
    return ArrayPair(up, down)


def write_array_files(
    scene: Scene, folder: Path, inputs: Sequence[PathLike | None]
) -> dict[str, Any]:
    """Write the scene's arrays and attitude, if it has any, and give the options that use them."""
    element = scene.channels[0].antenna
    if not isinstance(element, Element):
        return {}
    array, attitude = folder / "simulated_array.toml", folder / "attitude.csv"
    write_arrays(array, element.arrays, inputs)
    offset_s = np.arange(
        -_ATTITUDE_MARGIN_S, scene.duration_s + 2 * _ATTITUDE_MARGIN_S, _ATTITUDE_STEP_S
    )
    state = scene.receiver.state(scene.start, offset_s)
    roll_deg, pitch_deg, yaw_deg = element.attitude.angles_deg(scene.start, offset_s, state)
    weeks, seconds = np.divmod(scene.start.tow_s + offset_s, WEEK_S)
    columns = {"gps_week": scene.start.week + weeks.astype(int), "gps_seconds": seconds}
    columns |= {"roll_deg": roll_deg, "pitch_deg": pitch_deg, "yaw_deg": yaw_deg % 360}
    write_table(attitude, columns, formats=dict.fromkeys(list(columns)[1:], ".4f"), inputs=inputs)
    codes = ",".join(s.name for s in scene.band(0).signals if s.name not in SIGNALS) or "open"
    return {"technique": "interferometric", "array": array, "attitude": attitude, "codes": codes}
