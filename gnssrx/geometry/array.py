"""Antenna arrays: steering weights and the array factor.

Everything is in the craft's body frame: x forward, y to the right, z down. A direction is a unit
vector from the array toward the source.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Array:
    """Elements that look to one side of the craft."""

    channels: tuple[int, ...]  # of the recording, one to an element
    positions_m: np.ndarray  # (element, 3)
    phases_deg: np.ndarray  # what each element's cable and front end add to the signal
    looks_up: bool

    @property
    def centre_m(self) -> np.ndarray:
        """The point to which the beam's delay and phase refer."""
        return self.positions_m.mean(axis=0)

    def arrival(self, toward: np.ndarray, wavelength_m: float) -> np.ndarray:
        """exp(+j 2π p·u / λ) for each element, on a new last axis: the nearer ones lead."""
        ahead_m = toward @ (self.positions_m - self.centre_m).T
        return np.exp(2j * np.pi * ahead_m / wavelength_m)

    def weights(self, toward: np.ndarray, wavelength_m: float) -> np.ndarray:
        """The beam is Σ w x. Σ |w|² = 1, so noise keeps its power and the signal gains N."""
        response = self.arrival(toward, wavelength_m) * np.exp(1j * np.radians(self.phases_deg))
        return np.conj(response) / np.sqrt(len(self.channels))

    def gain(self, steered: np.ndarray, toward: np.ndarray, wavelength_m: float) -> np.ndarray:
        """The array factor as power over one element's: |Σ exp(j 2π p·(u - u0) / λ)|² / N."""
        per_m = 2 * np.pi / wavelength_m * (self.positions_m - self.centre_m)
        # Single-precision sines are ten times faster, and a model asks for 100,000 directions.
        phase = np.tensordot(per_m, toward - steered, (1, -1)).astype(np.float32)
        power = np.cos(phase).sum(axis=0) ** 2 + np.sin(phase).sum(axis=0) ** 2
        return power.astype(float) / len(self.channels)


class ArrayPair(NamedTuple):
    """The arrays for the direct and the reflected signals."""

    up: Array
    down: Array

    @property
    def baseline_m(self) -> np.ndarray:
        """From the upper array's centre to the lower's."""
        return self.down.centre_m - self.up.centre_m

    def leak(self, toward: np.ndarray, wavelength_m: float) -> np.ndarray:
        """The power of each satellite (column) through each one's beams (row), over its own.

        `toward` has shape (2, satellite, 3): to each transmitter, and to each specular point.
        """
        shares = [
            array.gain(own[:, None], own, wavelength_m) / len(array.channels)
            for array, own in zip(self, toward, strict=True)
        ]
        return shares[0] * shares[1]

    def as_dict(self) -> dict[str, dict[str, list]]:
        """Plain data, in the layout of an array's TOML file."""
        return {
            side: {
                "channels": list(array.channels),
                "positions_m": array.positions_m.tolist(),
                "phases_deg": array.phases_deg.tolist(),
            }
            for side, array in self._asdict().items()
        }


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """From an azimuth clockwise from the nose, and an elevation above the wings."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)], axis=-1)


def beam_figures(array: Array, steered: np.ndarray, wavelength_m: float) -> dict[str, float]:
    """Gain, width (twice the angle to the nearest half-power point) and the highest side lobe."""
    across = np.linalg.svd(steered[None])[2][1:]
    turn, angle = np.radians(np.arange(0, 360, 3)), np.radians(np.arange(0, 180, 0.25))
    sideways = np.column_stack([np.cos(turn), np.sin(turn)]) @ across
    toward = np.cos(angle)[:, None, None] * steered + np.sin(angle)[:, None, None] * sideways
    share = array.gain(steered, toward, wavelength_m) / len(array.channels)
    in_front = toward[..., 2] * steered[2] > 0
    past_dip = np.maximum.accumulate(np.diff(share, axis=0, prepend=1) > 1e-9)
    below_half = np.flatnonzero(((share < 0.5) & in_front).any(axis=1))
    side_lobes = share[past_dip & in_front]
    return {
        "gain_db": float(10 * np.log10(len(array.channels))),
        "beamwidth_deg": float(2 * np.degrees(angle[below_half[0]])) if below_half.size else np.nan,
        "side_lobe_db": float(10 * np.log10(side_lobes.max())) if side_lobes.size else np.nan,
    }
