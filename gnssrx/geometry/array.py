"""Antenna arrays: steering weights and the array factor.

Everything is in the craft's body frame: x forward, y to the right, z down. A direction is a unit
vector from the array toward the source.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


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

    def arrival(self, direction: np.ndarray, wavelength_m: float) -> np.ndarray:
        """exp(+j 2π p·u / λ) for each element, on a new last axis: the nearer ones lead."""
        ahead_m = direction @ (self.positions_m - self.centre_m).T
        return np.exp(2j * np.pi * ahead_m / wavelength_m)

    def weights(self, direction: np.ndarray, wavelength_m: float) -> np.ndarray:
        """The beam is Σ w x. Σ |w|² = 1, so noise keeps its power and the signal gains N."""
        response = self.arrival(direction, wavelength_m) * np.exp(1j * np.radians(self.phases_deg))
        return np.conj(response) / np.sqrt(len(self.channels))

    def gain(self, steered: np.ndarray, direction: np.ndarray, wavelength_m: float) -> np.ndarray:
        """The array factor as power over one element's: |Σ exp(j 2π p·(u - u0) / λ)|² / N."""
        total = self.arrival(direction - steered, wavelength_m).sum(axis=-1)
        return np.abs(total) ** 2 / len(self.channels)


class ArrayPair(NamedTuple):
    """The arrays for the direct and the reflected signals."""

    up: Array
    down: Array

    @property
    def baseline_m(self) -> np.ndarray:
        """From the upper array's centre to the lower's."""
        return self.down.centre_m - self.up.centre_m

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
