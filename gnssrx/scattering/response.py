"""Power against delay for any mean square slope, with the geometry's part computed once."""

from functools import lru_cache
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.scattering.antenna import Gain
from gnssrx.scattering.bistatic import Geometry
from gnssrx.scattering.dielectric import reflectivity, sea_water_permittivity
from gnssrx.scattering.grid import rings_to_taps, surface_grid
from gnssrx.scattering.maps import doppler_filter
from gnssrx.scattering.optics import Facets
from gnssrx.scattering.scene import antenna_gain

SMALLEST_MSS = 3e-4
_FRESNEL_POINTS = 4096


class DelayResponse:
    """Geometric optics with Gaussian slopes, seen left-hand through one Doppler filter.

    Convolved with the direct signal's power waveform, its taps give the reflected one.
    """

    def __init__(
        self,
        geometry: Geometry,
        carrier_hz: float,
        *,
        max_delay_m: float,
        coherent_s: float = 1e-3,
        doppler_hz: float = 0.0,
        gain: Gain | None = None,
    ) -> None:
        grid = surface_grid(
            geometry,
            SPEED_OF_LIGHT_M_S / carrier_hz,
            max_delay_m=max_delay_m,
            slope_variance=SMALLEST_MSS,
            doppler_resolution_hz=1 / coherent_s,
            max_doppler_hz=abs(doppler_hz),
        )
        facets = Facets.between(grid.incident, grid.scattered)
        weight = grid.weight_per_m * (1 + facets.slope_squared) ** 2
        weight *= _sea_reflectivity(carrier_hz, facets.cos_incidence)
        weight *= doppler_filter(grid.doppler_hz - doppler_hz, coherent_s)
        weight *= antenna_gain(gain, geometry, grid.look)
        look = -geometry.receiver_m / geometry.receiver_range_m
        fresnel = _sea_reflectivity(carrier_hz, np.asarray(geometry.sin_elevation))
        self.mirror_power = float(
            geometry.mirror_spreading * fresnel * antenna_gain(gain, geometry, look)
        )
        self._delay_m = grid.delay_m
        self._weight = weight.astype(np.float32)
        self._slope_squared = facets.slope_squared.astype(np.float32)
        self._along_less_across = (facets.slope_x**2 - facets.slope_y**2).astype(np.float32)

    def taps(self, mss: ArrayLike, step_m: float, count: int, order: int = 0) -> np.ndarray:
        """Diffuse power at delays 0, step, 2 step and so on, along the last axis.

        `mss` sums both directions; the grid resolves it down to SMALLEST_MSS. `order` picks a term
        of the power series in the anisotropy a = (σx² - σy²) / (σx² + σy²), with x in the plane of
        incidence; in that series `mss` stands for (σx² + σy²)(1 - a²).
        """
        inverse = 1 / np.asarray(mss, np.float32).reshape(-1, 1, 1)
        weight = self._weight * self._along_less_across**order / factorial(order)
        # The floor keeps the products clear of denormal numbers, which are very slow.
        likelihood = np.exp(np.maximum(-inverse * self._slope_squared, -30))
        power_per_m = np.vecdot(likelihood, weight) * inverse[:, 0] ** (order + 1)
        taps = rings_to_taps(self._delay_m, power_per_m, step_m, count)
        return taps.reshape(*np.shape(mss), count)


def _sea_reflectivity(carrier_hz: float, cos_incidence: np.ndarray) -> np.ndarray:
    rows = (cos_incidence * _FRESNEL_POINTS).astype(np.intp)
    return _reflectivity_table(carrier_hz).take(rows, mode="clip")


@lru_cache(maxsize=8)
def _reflectivity_table(carrier_hz: float) -> np.ndarray:
    cos_incidence = (np.arange(_FRESNEL_POINTS) + 0.5) / _FRESNEL_POINTS
    return reflectivity(sea_water_permittivity(carrier_hz), cos_incidence)
