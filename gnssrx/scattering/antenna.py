"""Antenna patterns: functions from a direction of arrival to a power gain."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError

# Unit vectors (..., 3) away from the antenna, to linear gains (...) over an isotropic antenna's.
Gain = Callable[[np.ndarray], np.ndarray]


def gaussian_beam(boresight: ArrayLike, beamwidth_deg: float, peak_db: float = 0.0) -> Gain:
    """A round beam that is 3 dB down at half of `beamwidth_deg` from its boresight."""
    if not beamwidth_deg > 0:
        raise InputError(f"a beamwidth of {beamwidth_deg} degrees is not possible; give over 0")

    def gain(direction: np.ndarray) -> np.ndarray:
        half_widths = 2 * _angle_deg(direction, boresight) / beamwidth_deg
        return 10 ** (peak_db / 10) * 0.5 ** (half_widths**2)

    return gain


def tabulated_pattern(
    boresight: ArrayLike, off_boresight_deg: ArrayLike, gain_db: ArrayLike
) -> Gain:
    """A round beam: a cubic spline through the table, kept within the table's own gains."""
    from scipy.interpolate import CubicSpline

    angles_deg, gains_db = np.asarray(off_boresight_deg, float), np.asarray(gain_db, float)
    rising = angles_deg.size > 1 and np.all(np.diff(angles_deg) > 0)
    if not rising or angles_deg.shape != gains_db.shape or not np.isfinite(gains_db).all():
        raise InputError("an antenna pattern needs two or more rising angles, each with a gain")
    level_at_boresight = (1, 0.0) if angles_deg[0] == 0 else "natural"
    spline = CubicSpline(angles_deg, gains_db, bc_type=(level_at_boresight, "natural"))

    def gain(direction: np.ndarray) -> np.ndarray:
        angle_deg = np.clip(_angle_deg(direction, boresight), angles_deg[0], angles_deg[-1])
        return 10 ** (np.clip(spline(angle_deg), gains_db.min(), gains_db.max()) / 10)

    return gain


def _angle_deg(direction: np.ndarray, boresight: ArrayLike) -> np.ndarray:
    axis = np.asarray(boresight, float)
    return np.degrees(np.arccos(np.clip(direction @ axis / np.linalg.norm(axis), -1, 1)))


@dataclass(frozen=True, kw_only=True, eq=False)
class GainPattern:
    """An antenna on a craft, with gains in dBi by [angle from the boresight, azimuth around it].

    One column is a round beam, and one value holds in every direction. The boresight's azimuth is
    clockwise from the craft's nose, and its elevation above the deck. The pattern's azimuths also
    count clockwise from the nose, seen from above, before the antenna is tilted from the vertical.
    """

    gain_dbi: np.ndarray
    off_boresight_deg: np.ndarray = field(default_factory=lambda: np.zeros(1))
    around_deg: np.ndarray = field(default_factory=lambda: np.zeros(1))
    boresight_deg: tuple[float, float] = (0.0, 90.0)

    @property
    def is_uniform(self) -> bool:
        return self.gain_dbi.size == 1

    def toward(self, body_m: np.ndarray) -> np.ndarray:
        """In dBi, for vectors forward, right and down. NaN beyond the table."""
        from scipy.interpolate import RegularGridInterpolator

        azimuth, elevation = np.radians(self.boresight_deg)
        level = np.cos(elevation)
        boresight = np.array([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)])
        direction = body_m / np.linalg.norm(body_m, axis=-1, keepdims=True)
        off_deg = _angle_deg(direction, boresight)
        if len(self.around_deg) == 1:
            gain = tabulated_pattern(boresight, self.off_boresight_deg, self.gain_dbi[:, 0])
            within = off_deg <= self.off_boresight_deg[-1]
            return np.where(within, 10 * np.log10(gain(direction)), np.nan)
        # The shortest turn from the vertical to the boresight carries the two level axes along.
        between = boresight + np.array([0.0, 0.0, -1.0 if elevation > 0 else 1.0])
        axes = np.eye(3)[:2] - 2 * np.outer(boresight[:2], between) / (between @ between)
        forward, right = axes @ direction.T
        around_deg, gain_dbi = self.around_deg, self.gain_dbi
        first_deg = around_deg[0]
        if first_deg + 360 - around_deg[-1] <= 1.01 * np.diff(around_deg).max():  # it goes round
            around_deg = np.append(around_deg, first_deg + 360)
            gain_dbi = np.hstack([gain_dbi, gain_dbi[:, :1]])
        table = RegularGridInterpolator(
            (self.off_boresight_deg, around_deg), gain_dbi, bounds_error=False
        )
        return table(
            (off_deg, (np.degrees(np.arctan2(right, forward)) - first_deg) % 360 + first_deg)
        )
