"""A quadratic fitted to the terrain around a point (Song et al. 2022, Eq. 26).

It is fitted to heights above WGS84, so a level surface is represented exactly.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import displace

_SAMPLES = 700  # 2 km apart in a disc of 30 km
_OUTLIER_PASSES = 3
_OUTLIER_SIGMAS = 4.685  # Tukey's biweight: 95 % efficient on Gaussian residuals
_LEAST_SIGMA_M = 0.5  # a DEM in whole metres has no outliers below this

# A sunflower spiral covers the unit disc evenly, and cannot beat against a DEM's grid.
_RADIUS = np.sqrt((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
_ANGLE = np.arange(_SAMPLES) * np.pi * (3 - np.sqrt(5))
_X, _Y = _RADIUS * np.cos(_ANGLE), _RADIUS * np.sin(_ANGLE)
_TAPER = (1 - _RADIUS**2) ** 2  # so the fit changes smoothly as the disc moves
_TERMS = np.stack([np.ones(_SAMPLES), _X, _Y, _X * _X / 2, _X * _Y, _Y * _Y / 2], axis=-1)
_PRODUCTS = (_TERMS[:, :, None] * _TERMS[:, None, :]).reshape(_SAMPLES, 36)


@dataclass(frozen=True)
class TerrainFit:
    """height(d) = height_m + gradient·d + d·curvature·d / 2, for d east and north in metres."""

    height_m: np.ndarray  # (n,)
    gradient: np.ndarray  # (n, 2)
    curvature_per_m: np.ndarray  # (n, 2, 2)
    residual_m: np.ndarray  # rms, outliers left out


def fit_terrain(
    surface: Surface,
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
    height_m: np.ndarray,
    radius_m: np.ndarray,
) -> TerrainFit:
    """Fit a disc around each of n points, nearer samples weighing more and outliers nothing."""
    radius_m = radius_m[:, None]
    centre = latitude_deg[:, None], longitude_deg[:, None], height_m[:, None]
    samples = displace(*centre, radius_m * _X, radius_m * _Y)
    ground_m = surface.height_m(*samples) - centre[2]
    # The step from a DEM to the coarser terrain around it is no slope.
    covered = surface.covers(*samples)
    prior = _TAPER * (covered | (covered.mean(axis=1, keepdims=True) < 0.25))
    weights = prior
    for remaining in range(_OUTLIER_PASSES, -1, -1):
        normal = (weights @ _PRODUCTS).reshape(-1, 6, 6) + 1e-12 * np.eye(6)
        terms = np.linalg.solve(normal, ((weights * ground_m) @ _TERMS)[..., None])[..., 0]
        misfit_m = np.abs(ground_m - terms @ _TERMS.T)
        if remaining:
            sigma_m = np.maximum(np.sqrt(np.pi / 2) * _mean(misfit_m, prior), _LEAST_SIGMA_M)
            closeness = 1 - np.square(misfit_m / (_OUTLIER_SIGMAS * sigma_m[:, None]))
            weights = prior * np.square(np.maximum(closeness, 0))
    return TerrainFit(
        height_m + terms[:, 0],
        terms[:, 1:3] / radius_m,
        (terms[:, [3, 4, 4, 5]] / radius_m**2).reshape(-1, 2, 2),
        np.sqrt(_mean(misfit_m**2, prior * (weights > 0))),
    )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", values, weights) / weights.sum(axis=1)
