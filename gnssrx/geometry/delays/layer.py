"""An ionosphere of real thickness: a Chapman layer, integrated along straight rays.

Over each place the layer holds the vertical content that a broadcast model or a map gives. With
z = (height - peak) / scale, its density is proportional to exp((1 - z - exp(-z)) / 2).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.constants import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M

BASE_M = 100e3  # a receiver below this has every electron above it

# Gauss-Legendre panels between these values of z hold all but 1e-5 of the electrons.
_PANEL_EDGES = np.array([-3.5, 0.5, 6.0, 24.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)

# For ray numbers (n, 1) and latitudes and longitudes (n, nodes): values of shape (k, n, nodes).
Content = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ElectronLayer:
    """The default is the F2 layer that GROOPS takes for Hoque and Jakowski's (2008) ray bending."""

    peak_m: float = 350e3
    scale_m: float = 70e3

    def density_per_m(self, height_m: np.ndarray) -> np.ndarray:
        """The share of the vertical content in each metre of height."""
        z = self._z(height_m)
        return np.exp((1 - z - np.exp(-z)) / 2) / (self.scale_m * math.sqrt(2 * math.pi * math.e))

    def shares(self, height_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares of the electrons below and above a height."""
        from scipy.special import erf, erfc  # slow to import, and seldom needed

        root = np.sqrt(np.exp(-self._z(height_m)) / 2)
        return erfc(root), erf(root)

    def _z(self, height_m: np.ndarray) -> np.ndarray:
        return np.maximum((height_m - self.peak_m) / self.scale_m, -20)


def parse_layer(value: str | Sequence[float] | None) -> ElectronLayer:
    """From "PEAK_M,SCALE_M" or two numbers; None is the default."""
    if value is None:
        return ElectronLayer()
    try:
        peak_m, scale_m = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        peak_m = scale_m = math.nan
    if not (BASE_M <= peak_m <= 1500e3 and 10e3 <= scale_m <= 500e3):
        raise InputError(
            f"--electron-layer: {value!r} is no layer; give the peak's height (100 to 1500 km) "
            "and the scale height (10 to 500 km) in metres, as in 350000,80000"
        )
    return ElectronLayer(peak_m, scale_m)


def integrate(
    layer: ElectronLayer,
    start_m: np.ndarray,
    end_m: np.ndarray,
    content: Content,
    split_radius_m: np.ndarray,
) -> np.ndarray:
    """The vertical `content` mapped onto each ray, apart inside and outside a sphere: (2, k, n).

    A ray is cut at its perigee into a falling and a rising part, so height is monotonic in each.
    The nodes are spaced in distance, in which the density is smooth even where the ray is level.
    """
    direction, perigee_m, first_m, last_m = _about_perigee(start_m, end_m)
    parts = []
    for sign, near_m, far_m in ((1, first_m, last_m), (-1, -last_m, -first_m)):
        rays = np.flatnonzero(~(far_m <= 0))  # NaN goes through, and stays NaN
        part = _rising(
            layer,
            perigee_m[rays],
            sign * direction[rays],
            np.maximum(near_m[rays], 0),
            far_m[rays],
            partial(content, rays[:, None]),
            split_radius_m[rays],
        )
        parts.append(np.zeros((*part.shape[:2], len(start_m))))
        parts[-1][..., rays] = part
    return parts[0] + parts[1]


def lowest_point(start_m: np.ndarray, end_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The height of each rising or dipping ray's lowest point, and its climb there in degrees."""
    direction, perigee_m, first_m, _ = _about_perigee(start_m, end_m)
    past_m = np.maximum(first_m, 0)
    point_m = perigee_m + past_m[..., None] * direction
    radius_m = np.linalg.norm(point_m, axis=-1)
    height_m = radius_m - _earth_radius_m(point_m[..., 2] / radius_m)
    return height_m, np.degrees(np.arcsin(np.minimum(past_m / radius_m, 1)))


def _about_perigee(start_m: np.ndarray, end_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """The line's direction and perigee, and how far past the perigee its two ends lie."""
    length_m = np.linalg.norm(end_m - start_m, axis=-1)
    direction = (end_m - start_m) / length_m[..., None]
    first_m = np.sum(start_m * direction, axis=-1)
    return direction, start_m - first_m[..., None] * direction, first_m, first_m + length_m


def _rising(
    layer: ElectronLayer,
    perigee_m: np.ndarray,
    direction: np.ndarray,
    near_m: np.ndarray,
    far_m: np.ndarray,
    content: Callable[[np.ndarray, np.ndarray], np.ndarray],
    split_radius_m: np.ndarray,
) -> np.ndarray:
    """The part from `near_m` to `far_m` past the perigee."""
    perigee_m2 = np.sum(perigee_m**2, axis=-1, keepdims=True)
    sine = (perigee_m[:, 2] + near_m * direction[:, 2]) / np.sqrt(perigee_m2[:, 0] + near_m**2)
    radii_m = _earth_radius_m(sine)[:, None] + layer.peak_m + layer.scale_m * _PANEL_EDGES
    split_m = np.clip(split_radius_m[:, None], radii_m[:, :1], radii_m[:, -1:])
    radii_m = np.sort(np.hstack([radii_m, split_m]))
    edges_m = np.sqrt(np.maximum(np.maximum(radii_m, 0) ** 2 - perigee_m2, 0))
    edges_m = np.clip(edges_m, near_m[:, None], far_m[:, None])
    half_m = np.diff(edges_m)[..., None] / 2
    shape = len(near_m), half_m.shape[1] * _NODES.size
    along_m = (edges_m[:, :-1, None] + half_m * (1 + _NODES)).reshape(shape)
    x_m, y_m, z_m = perigee_m.T[..., None] + direction.T[..., None] * along_m
    radius_m = np.sqrt(perigee_m2 + along_m**2)
    weight = (half_m * _WEIGHTS).reshape(shape)
    weight *= layer.density_per_m(radius_m - _earth_radius_m(z_m / radius_m))
    # The geodetic latitude, to 0.001 degrees.
    squeeze = 1 - ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS_M / radius_m
    latitude_deg = np.degrees(np.arctan2(z_m, squeeze * np.hypot(x_m, y_m)))
    values = weight * content(latitude_deg, np.degrees(np.arctan2(y_m, x_m)))
    inside = np.sum(values * (radius_m < split_radius_m[:, None]), axis=-1)
    return np.stack([inside, values.sum(axis=-1) - inside])


def _earth_radius_m(sine: np.ndarray) -> np.ndarray:
    """The ellipsoid's radius at the geocentric latitude of this sine."""
    return SEMI_MINOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * (1 - sine**2))
