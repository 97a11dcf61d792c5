"""The state of the surface, and the roughness that one signal sees in it."""

import math
from dataclasses import dataclass
from typing import Literal

from gnssrx.errors import InputError
from gnssrx.scattering import waves
from gnssrx.scattering.dielectric import sea_water_permittivity

_SMALLEST_SLOPE_VARIANCE = 1e-5  # a calm still needs a glistening zone of some size
_LIGHTEST_WIND_M_S = 0.1
_CHOICES = {"slopes": ("elfouhaily", "katzberg"), "ripples": ("none", "standard", "zhang")}
_RANGES = {
    "wind_m_s": (0, 80),
    "wind_direction_deg": (-360, 360),
    "fetch_m": (1, math.inf),
    "mss": (0, 1),
    "height_rms_m": (0, math.inf),
    "temperature_c": (-2, 40),
    "salinity_psu": (0, 45),
}


@dataclass(frozen=True, kw_only=True)
class Roughness:
    """The sea split at `cutoff` (rad/m): longer waves tilt the surface, and shorter ones ripple."""

    upwind_variance: float
    crosswind_variance: float
    height_rms_m: float
    ripple_rms_m: float
    vertical_speed_rms_m_s: float
    cutoff: float

    @property
    def mss(self) -> float:
        return self.upwind_variance + self.crosswind_variance


@dataclass(frozen=True, kw_only=True)
class Sea:
    """A wind sea; or, with `mss`, `height_rms_m` and `permittivity` given, any rough surface."""

    wind_m_s: float = 7.0  # at 10 m
    wind_direction_deg: float = 0.0  # clockwise from north; to or from makes no difference
    fetch_m: float | None = None  # None is a fully developed sea
    slopes: Literal["elfouhaily", "katzberg"] = "elfouhaily"
    # Small-perturbation scattering by short waves; "zhang" is Eq. 7 of Zhang et al. 2021.
    ripples: Literal["none", "standard", "zhang"] = "none"
    mss: float | None = None  # both directions summed, isotropic, in place of the wind's
    height_rms_m: float | None = None  # in place of the wind's; it sets the coherent share
    temperature_c: float = 20.0
    salinity_psu: float = 35.0
    permittivity: complex | None = None  # in place of sea water's

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} {getattr(self, name)!r} is not known; use {' or '.join(choices)}"
                )
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} {value} is outside the model; give {low} to {high}")

    @property
    def spectrum(self) -> waves.WaveSpectrum:
        wind_m_s = max(self.wind_m_s, _LIGHTEST_WIND_M_S)
        if self.fetch_m is None:
            return waves.WaveSpectrum(wind_m_s)
        return waves.WaveSpectrum(wind_m_s, waves.inverse_wave_age(wind_m_s, self.fetch_m))

    def permittivity_at(self, frequency_hz: float) -> complex:
        if self.permittivity is not None:
            return complex(self.permittivity)
        return sea_water_permittivity(frequency_hz, self.temperature_c, self.salinity_psu)

    def roughness(self, wavelength_m: float, sin_elevation: float) -> Roughness:
        """With the split at k cos(incidence) / 3."""
        spectrum, cutoff = self.spectrum, 2 * math.pi / wavelength_m * sin_elevation / 3
        if self.mss is not None:
            upwind = crosswind = self.mss / 2
        elif self.slopes == "katzberg":
            upwind, crosswind = waves.katzberg_slope_variances(self.wind_m_s)
        else:
            upwind, crosswind = spectrum.slope_variances(cutoff)
        height_m = spectrum.height_rms_m() if self.height_rms_m is None else self.height_rms_m
        return Roughness(
            upwind_variance=max(upwind, _SMALLEST_SLOPE_VARIANCE),
            crosswind_variance=max(crosswind, _SMALLEST_SLOPE_VARIANCE),
            height_rms_m=height_m,
            ripple_rms_m=0.0 if self.ripples == "none" else spectrum.height_rms_m(above=cutoff),
            vertical_speed_rms_m_s=spectrum.vertical_speed_rms_m_s(cutoff),
            cutoff=cutoff,
        )
