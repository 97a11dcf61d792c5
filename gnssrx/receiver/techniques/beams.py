"""The antennas of an interferometric run: two plain ones, or two arrays steered by the attitude."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.beamformer import Beam
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.array import ArrayPair
from gnssrx.geometry.motion.attitude import Attitude
from gnssrx.receiver.bands import channels_with
from gnssrx.receiver.navigation.time_fit import Sky
from gnssrx.receiver.steering import Epoch, SteeredPath
from gnssrx.signals.description import Signal


@dataclass(frozen=True, eq=False)
class PlainAntennas:
    """They let in every satellite alike."""

    direct: int
    reflected: int

    def axes(self, epoch: Epoch, time_s: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.eye(3), (len(time_s), 3, 3))

    def beams(self, path: SteeredPath, signal: Signal, axes: np.ndarray) -> tuple[Beam, Beam]:
        return Beam((self.direct,)), Beam((self.reflected,))

    def leak(self, paths: Sequence[SteeredPath], signal: Signal, axes: np.ndarray) -> np.ndarray:
        return np.ones((len(paths), len(paths)))

    def variables(self, axes: np.ndarray) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, eq=False)
class SteeredArrays:
    """The upper beam is on the satellite, and the lower on its specular point."""

    arrays: ArrayPair
    attitude: Attitude
    sky: Sky

    @property
    def direct(self) -> int:
        return self.arrays.up.channels[0]

    @property
    def reflected(self) -> int:
        return self.arrays.down.channels[0]

    def axes(self, epoch: Epoch, time_s: np.ndarray) -> np.ndarray:
        """The craft's forward, right and down as rows, Earth-fixed, at the recording's times."""
        true_s = epoch.stretch.true_s(time_s)
        state = self.sky.trajectory.state(self.sky.origin, true_s)
        return self.attitude.axes(self.sky.origin, true_s, state)

    def beams(self, path: SteeredPath, signal: Signal, axes: np.ndarray) -> tuple[Beam, Beam]:
        up, down = (
            Beam(array.channels, tuple(array.weights(axes @ toward, signal.wavelength_m)))
            for array, toward in zip(self.arrays, directions(path), strict=True)
        )
        return up, down

    def leak(self, paths: Sequence[SteeredPath], signal: Signal, axes: np.ndarray) -> np.ndarray:
        in_body = np.stack([directions(path) for path in paths], axis=1) @ axes.T
        return self.arrays.leak(in_body, signal.wavelength_m)

    def variables(self, axes: np.ndarray) -> dict[str, Any]:
        offset_m = self.arrays.baseline_m @ axes
        return {"antenna_offset_m": offset_m, "forward_axis": axes[0], "down_axis": axes[2]}


Antennas = PlainAntennas | SteeredArrays


def directions(path: SteeredPath) -> np.ndarray:
    """Earth-fixed unit vectors from the receiver to the transmitter and to the specular point."""
    ends_m = [path.variables[name] for name in ("transmitter_position_m", "specular_position_m")]
    toward_m = np.array(ends_m) - path.variables["receiver_position_m"]
    return toward_m / np.linalg.norm(toward_m, axis=1, keepdims=True)


def with_array_roles(
    recording: Recording, arrays: ArrayPair, signals: Sequence[Signal]
) -> Recording:
    """The recording with the upper elements as its direct channels, once the arrays fit it."""
    elements = arrays.up.channels + arrays.down.channels
    if max(elements) >= len(recording.channels):
        raise InputError(
            f"--array: names channel {max(elements)}, but {recording.name} has only "
            f"{len(recording.channels)}, counted from 0; correct its `channels`, or give --channels"
        )
    for array in arrays:
        members = [recording.channels[index] for index in array.channels]
        if len({(c.sample_rate_hz, c.carrier_hz - c.if_hz) for c in members}) > 1 or any(
            len(channels_with(recording, signal, array.channels)) < len(members)
            for signal in signals
        ):
            raise InputError(
                f"--array: channels {', '.join(map(str, array.channels))} of {recording.name} are "
                f"not all tuned alike to {', '.join(s.name for s in signals)}; process one band "
                "at a time, each with its own array file"
            )
    channels = tuple(
        replace(channel, role="direct" if index in arrays.up.channels else "reflected")
        for index, channel in enumerate(recording.channels)
    )
    return replace(recording, channels=channels)
