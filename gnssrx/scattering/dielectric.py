"""Sea water's permittivity, and how a flat surface reflects a right-hand circular wave.

Time goes as exp(-iωt), so a lossy medium has Im ε > 0.
"""

from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

Polarisation = Literal["LHCP", "RHCP"]

_VACUUM_PERMITTIVITY_F_M = 8.8541878e-12
_OPTICAL_PERMITTIVITY = 4.9


def sea_water_permittivity(
    frequency_hz: float, temperature_c: float = 20.0, salinity_psu: float = 35.0
) -> complex:
    """Relative permittivity after Klein and Swift 1977: one Debye relaxation, and conduction."""
    t, s = temperature_c, salinity_psu
    static = polyval(t, (87.134, -1.949e-1, -1.276e-2, 2.491e-4))
    static *= polyval(s, (1, 1.613e-5 * t - 3.656e-3, 3.210e-5, -4.232e-7))
    relaxation_s = polyval(t, (1.768e-11, -6.086e-13, 1.104e-14, -8.111e-17))
    relaxation_s *= polyval(s, (1, 2.282e-5 * t - 7.638e-4, -7.760e-6, 1.105e-8))
    cooling = 25 - t
    decay = polyval(cooling, (2.0333e-2, 1.266e-4, 2.464e-6))
    decay -= s * polyval(cooling, (1.849e-5, -2.551e-7, 2.551e-8))
    conductivity_s_m = polyval(s, (0, 0.182521, -1.46192e-3, 2.09324e-5, -1.28205e-7))
    conductivity_s_m *= np.exp(-cooling * decay)
    omega = 2 * np.pi * frequency_hz
    relaxing = (static - _OPTICAL_PERMITTIVITY) / (1 - 1j * omega * relaxation_s)
    conducting = 1j * conductivity_s_m / (omega * _VACUUM_PERMITTIVITY_F_M)
    return complex(_OPTICAL_PERMITTIVITY + relaxing + conducting)


def linear_fresnel(permittivity: complex, cos_incidence: ArrayLike) -> tuple[np.ndarray, ...]:
    """The vertical and the horizontal amplitude coefficients."""
    cosine = np.asarray(cos_incidence, float)
    root = np.sqrt(complex(permittivity) - 1 + cosine**2)
    vertical = (permittivity * cosine - root) / (permittivity * cosine + root)
    return vertical, (cosine - root) / (cosine + root)


def circular_fresnel(
    permittivity: complex, cos_incidence: ArrayLike, polarisation: Polarisation = "LHCP"
) -> np.ndarray:
    """The amplitude reflected into `polarisation`: (Rv - Rh)/2 left-hand, (Rv + Rh)/2 right."""
    vertical, horizontal = linear_fresnel(permittivity, cos_incidence)
    return (vertical - horizontal if polarisation == "LHCP" else vertical + horizontal) / 2


def reflectivity(
    permittivity: complex, cos_incidence: ArrayLike, polarisation: Polarisation = "LHCP"
) -> np.ndarray:
    """The share of the power that is reflected into `polarisation`."""
    return np.abs(circular_fresnel(permittivity, cos_incidence, polarisation)) ** 2
