"""Small-perturbation scattering by the short waves, on facets that the long waves tilt.

First-order theory (Rice 1951), averaged over the slopes (Valenzuela 1978):

    σ0 = ∬ p(sx, sy) sqrt(1 + sx² + sy²) · 16π k⁴ ci² cs² |g|² Ψ(K, χ) dsx dsy

ci and cs are the cosines of the two directions from a facet's normal, and K is the part of
k (scattered - incident) that lies in the facet; only K above the cutoff counts.
"""

import cmath
import math

import numpy as np

from gnssrx.compute.jit import kernel
from gnssrx.scattering.dielectric import Polarisation, reflectivity
from gnssrx.scattering.sea import Roughness
from gnssrx.scattering.waves import WaveSpectrum

_SLOPES_PER_AXIS = 61
_SLOPE_REACH = 4.5  # standard deviations
_TABLE_POINTS = 4096


def standard_cross_section(
    incident: np.ndarray,
    scattered: np.ndarray,
    *,
    wavenumber: float,
    permittivity: complex,
    polarisation: Polarisation,
    spectrum: WaveSpectrum,
    roughness: Roughness,
    wind_angle_rad: float = 0.0,
) -> np.ndarray:
    """σ0 for directions of travel with x, y and z on the first axis."""
    cosine, sine = math.cos(wind_angle_rad), math.sin(wind_angle_rad)
    to_wind = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    waves = np.linspace(roughness.cutoff, 2 * wavenumber, _TABLE_POINTS)
    table = np.array([spectrum.height(waves) / (2 * np.pi * waves), spectrum.spreading(waves)])
    sums = _sum_over_facets(
        to_wind @ incident.reshape(3, -1),
        to_wind @ scattered.reshape(3, -1),
        _facets(roughness),
        table,
        roughness.cutoff / wavenumber,
        complex(permittivity),
        -1.0 if polarisation == "LHCP" else 1.0,
    )
    return 16 * np.pi * wavenumber**4 * sums.reshape(incident.shape[1:])


def zhang_cross_section(
    incident: np.ndarray,
    scattered: np.ndarray,
    *,
    wavenumber: float,
    permittivity: complex,
    polarisation: Polarisation,
    spectrum: WaveSpectrum,
    roughness: Roughness,
    wind_angle_rad: float = 0.0,
) -> np.ndarray:
    """Eq. 7 of Zhang et al. 2021, 8 k⁴ ci² cs² |R|² Ψ(2k sin θi, 0), on a level surface.

    It takes the backscatter wavenumber for every direction and the Fresnel coefficient for g.
    """
    cos_in, cos_out = np.clip(-incident[2], 0, 1), np.clip(scattered[2], 0, 1)
    waves = np.maximum(2 * wavenumber * np.sqrt(1 - cos_in**2), roughness.cutoff)
    upwind = spectrum.height(waves) * (1 + spectrum.spreading(waves)) / (2 * np.pi * waves)
    fresnel = reflectivity(permittivity, cos_in, polarisation)
    return 8 * wavenumber**4 * (cos_in * cos_out) ** 2 * fresnel * upwind


def _facets(roughness: Roughness) -> np.ndarray:
    """Rows of a unit normal and its probability times its area."""
    axis = np.linspace(-_SLOPE_REACH, _SLOPE_REACH, _SLOPES_PER_AXIS)
    upwind, crosswind = (grid.ravel() for grid in np.meshgrid(axis, axis))
    likely = np.hypot(upwind, crosswind) <= _SLOPE_REACH
    upwind, crosswind = upwind[likely], crosswind[likely]
    probability = np.exp(-0.5 * (upwind**2 + crosswind**2))
    slope_x = upwind * math.sqrt(roughness.upwind_variance)
    slope_y = crosswind * math.sqrt(roughness.crosswind_variance)
    area = np.sqrt(1 + slope_x**2 + slope_y**2)
    weight = area * probability / probability.sum()
    return np.column_stack([-slope_x / area, -slope_y / area, 1 / area, weight])


@kernel
def polarisation_factor(
    cos_in: float,
    cos_out: float,
    cos_turn: float,
    sin_turn: float,
    permittivity: complex,
    hand: float,
) -> float:
    """|g|² from right-hand into right-hand (`hand` 1) or left-hand (-1).

    The turn is the azimuth of the scattered direction from the incident one, anticlockwise.
    """
    sines = math.sqrt(max(0.0, (1 - cos_in**2) * (1 - cos_out**2)))
    root_in = cmath.sqrt(permittivity - 1 + cos_in**2)
    root_out = cmath.sqrt(permittivity - 1 + cos_out**2)
    h_in, h_out = 1 / (cos_in + root_in), 1 / (cos_out + root_out)
    v_in, v_out = 1 / (permittivity * cos_in + root_in), 1 / (permittivity * cos_out + root_out)
    hh = -cos_turn * h_in * h_out
    vv = (root_in * root_out * cos_turn - permittivity * sines) * v_in * v_out
    hv, vh = root_in * sin_turn * v_in * h_out, root_out * sin_turn * h_in * v_out
    g = 0.5 * (permittivity - 1) * (vv + hand * hh + 1j * (hand * hv - vh))
    return g.real**2 + g.imag**2


@kernel
def _sum_over_facets(
    incident: np.ndarray,
    scattered: np.ndarray,
    facets: np.ndarray,
    table: np.ndarray,
    cutoff: float,
    permittivity: complex,
    hand: float,
) -> np.ndarray:
    """Σ weight ci² cs² |g|² Ψ. `table` holds S/(2πK) and Δ for K/k from `cutoff` to 2."""
    sums = np.zeros(incident.shape[1])
    for patch in range(sums.size):
        ix, iy, iz = incident[0, patch], incident[1, patch], incident[2, patch]
        sx, sy, sz = scattered[0, patch], scattered[1, patch], scattered[2, patch]
        along = ix * sx + iy * sy + iz * sz
        cx, cy, cz = iy * sz - iz * sy, iz * sx - ix * sz, ix * sy - iy * sx
        for facet in range(facets.shape[0]):
            nx, ny, nz = facets[facet, 0], facets[facet, 1], facets[facet, 2]
            cos_in, cos_out = -(ix * nx + iy * ny + iz * nz), sx * nx + sy * ny + sz * nz
            wave_squared = 2 - 2 * along - (cos_in + cos_out) ** 2
            if cos_in <= 0 or cos_out <= 0 or wave_squared <= cutoff**2:
                continue
            upwind_squared = (sx - ix - (cos_in + cos_out) * nx) ** 2 / (1 - nx * nx)
            row = int(
                (math.sqrt(wave_squared) - cutoff) / (2 - cutoff) * (table.shape[1] - 1) + 0.5
            )
            waves = table[0, row] * (1 + table[1, row] * (2 * upwind_squared / wave_squared - 1))
            cos_turn, sin_turn = along + cos_in * cos_out, cx * nx + cy * ny + cz * nz
            sines = math.sqrt(cos_turn**2 + sin_turn**2) + 1e-12
            factor = polarisation_factor(
                cos_in, cos_out, cos_turn / sines, sin_turn / sines, permittivity, hand
            )
            sums[patch] += facets[facet, 3] * (cos_in * cos_out) ** 2 * factor * waves
    return sums
