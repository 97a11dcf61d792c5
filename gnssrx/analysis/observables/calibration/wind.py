"""Wind speed from NBRCS, by a model of the sea's slopes or by the user's table."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, Protocol

import numpy as np

from gnssrx.scattering import Sea, dielectric
from gnssrx.signals import SIGNALS

_WINDS_M_S = np.geomspace(1, 45, 30)


class WindModel(Protocol):
    @property
    def name(self) -> str: ...

    def curve(self, signal: str, elevation_deg: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising winds at 10 m, and their falling NBRCS; NaN if the elevation is not covered."""


@dataclass(frozen=True)
class SlopeModel:
    """Geometric optics at the specular point: σ0 = |R|² / (2 σu σc)."""

    name: Literal["elfouhaily", "katzberg"]

    def curve(self, signal: str, elevation_deg: float) -> tuple[np.ndarray, np.ndarray]:
        return _WINDS_M_S, _modelled(self.name, signal, elevation_deg)


@dataclass(frozen=True)
class WindTable:
    """NBRCS [incidence, wind]. With one row, it holds at every incidence."""

    name: str
    wind_m_s: np.ndarray
    incidence_deg: np.ndarray
    nbrcs: np.ndarray

    def curve(self, signal: str, elevation_deg: float) -> tuple[np.ndarray, np.ndarray]:
        beyond = None if len(self.nbrcs) == 1 else np.nan
        angle_deg, columns = 90 - elevation_deg, self.nbrcs.T
        nbrcs = [np.interp(angle_deg, self.incidence_deg, own, beyond, beyond) for own in columns]
        return self.wind_m_s, np.array(nbrcs)


def wind_m_s(
    model: WindModel, nbrcs: np.ndarray, signal: np.ndarray, elevation_deg: np.ndarray
) -> np.ndarray:
    """NaN beyond the model's curve."""
    winds_m_s, known = np.full(len(nbrcs), np.nan), (nbrcs > 0) & (elevation_deg > 0.5)
    keys = np.rec.fromarrays([signal, elevation_deg.round()])
    for key in np.unique(keys[known]):
        own = known & (keys == key)
        speeds_m_s, curve = model.curve(*key.tolist())
        if np.isfinite(curve).all():
            winds_m_s[own] = np.interp(
                -np.log(nbrcs[own]), -np.log(curve), speeds_m_s, np.nan, np.nan
            )
    return winds_m_s


@cache
def sea_water(signal: str) -> complex:
    return dielectric.sea_water_permittivity(SIGNALS[signal].carrier_hz)


@cache
def _modelled(
    slopes: Literal["elfouhaily", "katzberg"], signal: str, elevation_deg: float
) -> np.ndarray:
    sine, wavelength_m = np.sin(np.radians(elevation_deg)), SIGNALS[signal].wavelength_m
    seas = (Sea(wind_m_s=wind, slopes=slopes).roughness(wavelength_m, sine) for wind in _WINDS_M_S)
    mss = np.array([2 * np.sqrt(sea.upwind_variance * sea.crosswind_variance) for sea in seas])
    return dielectric.reflectivity(sea_water(signal), sine) / np.maximum.accumulate(mss)
