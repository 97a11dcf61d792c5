"""Antenna patterns: functions from a direction of arrival to a power gain."""

from collections.abc import Callable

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
