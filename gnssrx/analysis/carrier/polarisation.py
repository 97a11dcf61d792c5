"""The phase that the polarisation adds to a reflection's carrier: wind-up, and the water's own.

Each antenna is a pair of crossed dipoles (Wu et al. 1993; Beyerle 2009 for reflections): right-hand
for the direct signal and left-hand for the reflected one. The transmitter's turn is common to both
rays. The rest of the wind-up is the same for all satellites if the reflected antenna's boresight is
the direct one's mirror image in the water, and differs by up to the angle between them otherwise.

Time goes as exp(-iωt), so a phase adds to the path.
"""

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.wgs84 import from_local
from gnssrx.scattering.dielectric import circular_fresnel, sea_water_permittivity

Boresight = tuple[float, float]  # degrees clockwise from the nose, and above the deck


def wind_up_cycles(
    toward_transmitter: np.ndarray,
    up: np.ndarray,
    body_axes: np.ndarray,
    direct: Boresight,
    reflected: Boresight,
) -> np.ndarray:
    """Of the reflected antenna less the direct one. The directions are unit vectors, (n, 3)."""
    incident = -toward_transmitter
    mirrored = incident - 2 * up * np.sum(incident * up, axis=-1, keepdims=True)
    across = np.cross(incident, up)
    across /= np.linalg.norm(across, axis=-1, keepdims=True)

    def voltage(ray: np.ndarray, hand: complex, boresight: Boresight) -> np.ndarray:
        azimuth, elevation = np.radians(boresight)
        level = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
        first = np.array([-level[1], level[0], 0.0])
        second = np.cross(np.cos(elevation) * level - [0, 0, np.sin(elevation)], first)
        dipoles = from_local(body_axes, first) + hand * from_local(body_axes, second)
        return np.sum((np.cross(across, ray) + hand * across) * dipoles, axis=-1)

    ratio = voltage(mirrored, -1j, reflected) * voltage(incident, 1j, direct).conj()
    return np.angle(ratio) / (2 * np.pi)


def fresnel_cycles(
    elevation_deg: np.ndarray, wavelength_m: np.ndarray, salinity_psu: float
) -> np.ndarray:
    """The phase of water's coefficient for reflection from right-hand into left-hand."""
    cycles = np.empty(len(elevation_deg))
    for each_m in np.unique(wavelength_m).tolist():
        water = sea_water_permittivity(SPEED_OF_LIGHT_M_S / each_m, salinity_psu=salinity_psu)
        rows = wavelength_m == each_m
        coefficient = circular_fresnel(water, np.sin(np.radians(elevation_deg[rows])))
        cycles[rows] = np.angle(coefficient) / (2 * np.pi)
    return cycles
