"""Geometric optics: scattering by the facets that are tilted so as to mirror the transmitter.

    σ0 = π |R|² (q / qz)⁴ p(-qx / qz, -qy / qz),    q = scattered - incident

Directions are unit vectors of travel with x, y and z on the first axis; z is the local vertical.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Facets:
    """The facet that reflects one direction into another."""

    slope_x: np.ndarray
    slope_y: np.ndarray
    slope_squared: np.ndarray
    cos_incidence: np.ndarray  # on the facet

    @classmethod
    def between(cls, incident: np.ndarray, scattered: np.ndarray) -> "Facets":
        qx, qy, qz = scattered - incident
        qz = np.maximum(qz, 1e-6)  # beyond the horizon, where patches have no weight
        slope_x, slope_y = -qx / qz, -qy / qz
        squared = slope_x**2 + slope_y**2
        return cls(slope_x, slope_y, squared, 0.5 * qz * np.sqrt(1 + squared))

    def cross_section(
        self, upwind_variance: float, crosswind_variance: float, wind_angle_rad: float = 0.0
    ) -> np.ndarray:
        """σ0 / |R|² for Gaussian slopes, with the wind's axis anticlockwise from x."""
        upwind = self.slope_x * np.cos(wind_angle_rad) + self.slope_y * np.sin(wind_angle_rad)
        crosswind_squared = self.slope_squared - upwind**2
        exponent = -0.5 * (upwind**2 / upwind_variance + crosswind_squared / crosswind_variance)
        peak = 0.5 / np.sqrt(upwind_variance * crosswind_variance)
        return peak * (1 + self.slope_squared) ** 2 * np.exp(exponent)
