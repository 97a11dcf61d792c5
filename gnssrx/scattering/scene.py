"""One reflection to model, and the power that each patch of its surface sends to the receiver."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.scattering import ripples
from gnssrx.scattering.antenna import Gain
from gnssrx.scattering.bistatic import Geometry
from gnssrx.scattering.dielectric import Polarisation, reflectivity
from gnssrx.scattering.grid import SurfaceGrid, glistening_delay_m, ray_turns, surface_grid, trace
from gnssrx.scattering.optics import Facets
from gnssrx.scattering.sea import Roughness, Sea

# The ripples' term is smooth and costly, so it is computed once, on these many rings and rays.
_RIPPLE_RINGS, _RIPPLE_RAYS = 24, 16
_RIPPLE_REACH_M = 40e3


@dataclass(frozen=True, eq=False)
class ScatteringScene:
    geometry: Geometry
    sea: Sea
    carrier_hz: float
    gain: Gain | None = None  # of the receiving antenna; None is isotropic
    polarisation: Polarisation = "LHCP"
    refinement: float = 1.0  # of the surface grid, for a very narrow beam or to show convergence

    def __post_init__(self) -> None:
        if self.polarisation not in ("LHCP", "RHCP"):
            raise InputError(f"polarisation {self.polarisation!r} is not known; use LHCP or RHCP")

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @cached_property
    def permittivity(self) -> complex:
        return self.sea.permittivity_at(self.carrier_hz)

    @cached_property
    def roughness(self) -> Roughness:
        return self.sea.roughness(self.wavelength_m, self.geometry.sin_elevation)

    @property
    def coherent_share(self) -> float:
        """exp(-(2k σh sin E)²): what is left of the mirror. The rest is scattered diffusely."""
        phase_rms = 4 * math.pi * self.roughness.height_rms_m / self.wavelength_m
        return math.exp(-((phase_rms * self.geometry.sin_elevation) ** 2))

    @property
    def mirror_power(self) -> float:
        """What a smooth surface of the same material would send."""
        geometry = self.geometry
        look = -geometry.receiver_m / geometry.receiver_range_m
        fresnel = reflectivity(self.permittivity, geometry.sin_elevation, self.polarisation)
        return float(geometry.mirror_spreading * fresnel * antenna_gain(self.gain, geometry, look))

    @property
    def coherent_power(self) -> float:
        return self.coherent_share * self.mirror_power

    @property
    def wave_doppler_rms_hz(self) -> float:
        """The Doppler spread that the waves' own rise and fall give."""
        speed_m_s = self.roughness.vertical_speed_rms_m_s
        return 2 * self.geometry.sin_elevation * speed_m_s / self.wavelength_m

    def grid(
        self, max_delay_m: float, doppler_resolution_hz: float, max_doppler_hz: float = math.inf
    ) -> SurfaceGrid:
        return surface_grid(
            self.geometry,
            self.wavelength_m,
            max_delay_m=max_delay_m,
            slope_variance=min(self.roughness.upwind_variance, self.roughness.crosswind_variance),
            doppler_resolution_hz=doppler_resolution_hz,
            max_doppler_hz=max_doppler_hz,
            refinement=self.refinement,
        )

    def diffuse_power_per_m(self, grid: SurfaceGrid) -> np.ndarray:
        """Of each patch, per metre of delay: the integrand of the bistatic radar equation."""
        sigma = self.optical_cross_section(grid.incident, grid.scattered)
        if self.sea.ripples != "none":
            sigma += self._interpolated_ripples(grid)
        gain = antenna_gain(self.gain, self.geometry, grid.look)
        return (1 - self.coherent_share) * sigma * gain * grid.weight_per_m

    def optical_cross_section(self, incident: np.ndarray, scattered: np.ndarray) -> np.ndarray:
        """σ0 of the long waves, less what the ripples take out of the mirror direction."""
        facets, roughness = Facets.between(incident, scattered), self.roughness
        sigma = facets.cross_section(
            roughness.upwind_variance, roughness.crosswind_variance, self._wind_angle_rad
        )
        if self.sea.ripples == "standard":
            phase_rms = 4 * np.pi * roughness.ripple_rms_m / self.wavelength_m
            sigma *= np.exp(-((phase_rms * facets.cos_incidence) ** 2))
        return sigma * reflectivity(self.permittivity, facets.cos_incidence, self.polarisation)

    def ripple_cross_section(self, incident: np.ndarray, scattered: np.ndarray) -> np.ndarray:
        """σ0 of the short waves."""
        zhang = self.sea.ripples == "zhang"
        return (ripples.zhang_cross_section if zhang else ripples.standard_cross_section)(
            incident,
            scattered,
            wavenumber=2 * np.pi / self.wavelength_m,
            permittivity=self.permittivity,
            polarisation=self.polarisation,
            spectrum=self.sea.spectrum,
            roughness=self.roughness,
            wind_angle_rad=self._wind_angle_rad,
        )

    @property
    def _wind_angle_rad(self) -> float:
        return math.radians(self.geometry.azimuth_deg - self.sea.wind_direction_deg)

    def _interpolated_ripples(self, grid: SurfaceGrid) -> np.ndarray:
        if self.sea.ripples == "zhang":
            return self.ripple_cross_section(grid.incident, grid.scattered)
        delay_m, coarse = self._ripple_table
        turns, known = (ray_turns(count) for count in (grid.weight_per_m.shape[1], coarse.shape[1]))
        around = [np.interp(turns, known, ring, period=1) for ring in coarse]
        return np.transpose([np.interp(grid.delay_m, delay_m, ray) for ray in np.transpose(around)])

    @cached_property
    def _ripple_table(self) -> tuple[np.ndarray, np.ndarray]:
        """Delays, and σ0 by ring and ray."""
        first_m = glistening_delay_m(self.geometry, self.roughness.mss / 2)
        span = math.log1p(_RIPPLE_REACH_M / first_m)
        delay_m = first_m * np.expm1(np.linspace(0, span, round(_RIPPLE_RINGS * self.refinement)))
        grid = trace(
            self.geometry, self.wavelength_m, delay_m, round(_RIPPLE_RAYS * self.refinement)
        )
        return delay_m, self.ripple_cross_section(grid.incident, grid.scattered)


def antenna_gain(gain: Gain | None, geometry: Geometry, look: np.ndarray) -> np.ndarray | float:
    """Toward directions in the specular point's frame, with x, y and z on the first axis."""
    return 1.0 if gain is None else gain(np.moveaxis(look, 0, -1) @ geometry.axes)
