"""Wind waves: the spectrum of Elfouhaily et al. 1997, and the slopes of Katzberg et al. 2006."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

GRAVITY_M_S2 = 9.81
FULLY_DEVELOPED = 0.84  # inverse wave age
_CAPILLARY_WAVENUMBER = 370.0  # rad/m, of the slowest wave
_CAPILLARY_SPEED_M_S = 0.23
_HIGHEST_WAVENUMBER = 5000.0
_INTEGRATION_POINTS = 600


@dataclass(frozen=True)
class WaveSpectrum:
    """Elfouhaily's spectrum for the wind at 10 m. Wavenumbers K are in rad/m."""

    wind_m_s: float
    inverse_wave_age: float = FULLY_DEVELOPED

    def height(self, wavenumber: ArrayLike) -> np.ndarray:
        """S(K), in m³, whose integral over K is the variance of the height."""
        k, age = np.asarray(wavenumber, float), self.inverse_wave_age
        from_peak = np.sqrt(k / self._peak_wavenumber) - 1
        sharpness = 1.7 + 6 * np.log10(max(age, 1.0))
        width = 0.08 * (1 + 4 / age**3)
        enhancement = sharpness ** np.exp(-0.5 * (from_peak / width) ** 2)
        long = 0.006 * np.sqrt(age) * self.wind_m_s / age * enhancement
        long = long * np.exp(-age / np.sqrt(10) * from_peak)
        friction = self._friction_m_s / _CAPILLARY_SPEED_M_S
        saturation = max(0.0, 0.01 * (1 + (1 if friction < 1 else 3) * np.log(friction)))
        short = saturation * _CAPILLARY_SPEED_M_S
        short = short * np.exp(-0.25 * (k / _CAPILLARY_WAVENUMBER - 1) ** 2)
        onset = np.exp(-1.25 * (self._peak_wavenumber / k) ** 2)
        return 0.5 * onset * (long + short) / (_phase_speed_m_s(k) * k**3)

    def spreading(self, wavenumber: ArrayLike) -> np.ndarray:
        """Δ(K) in Ψ(K, χ) = S(K) (1 + Δ cos 2χ) / (2πK), with χ from the wind."""
        speed_m_s = _phase_speed_m_s(np.asarray(wavenumber, float))
        long = 4 * (speed_m_s * self.inverse_wave_age / self.wind_m_s) ** 2.5
        short = 0.13 * self._friction_m_s / _CAPILLARY_SPEED_M_S
        return np.tanh(np.log(2) / 4 + long + short * (_CAPILLARY_SPEED_M_S / speed_m_s) ** 2.5)

    def slope_variances(self, cutoff: float) -> tuple[float, float]:
        """Upwind and crosswind, of the waves whose wavenumber is below `cutoff`."""
        k, variance_m2 = self._bands(0, cutoff)
        slopes, spreading = k**2 * variance_m2, self.spreading(k)
        return float(slopes @ (0.5 + spreading / 4)), float(slopes @ (0.5 - spreading / 4))

    def height_rms_m(self, above: float = 0.0) -> float:
        """Of the waves whose wavenumber is `above` this; a quarter of the significant height."""
        return float(np.sqrt(self._bands(above, _HIGHEST_WAVENUMBER)[1].sum()))

    def vertical_speed_rms_m_s(self, cutoff: float) -> float:
        """How fast the waves below `cutoff` lift and drop the surface."""
        k, variance_m2 = self._bands(0, cutoff)
        return float(np.sqrt((k * _phase_speed_m_s(k)) ** 2 @ variance_m2))

    def _bands(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Wavenumbers, evenly spaced in their logarithm, and the height variance of each."""
        low = max(low, min(self._peak_wavenumber / 5, high))
        edges = np.geomspace(low, high, _INTEGRATION_POINTS + 1)
        k = np.sqrt(edges[1:] * edges[:-1])
        return k, self.height(k) * np.diff(edges)

    @property
    def _peak_wavenumber(self) -> float:
        return GRAVITY_M_S2 * (self.inverse_wave_age / self.wind_m_s) ** 2

    @property
    def _friction_m_s(self) -> float:
        """By the drag law of Wu 1982."""
        return self.wind_m_s * np.sqrt((0.8 + 0.065 * self.wind_m_s) * 1e-3)


def _phase_speed_m_s(k: np.ndarray) -> np.ndarray:
    return np.sqrt(GRAVITY_M_S2 / k * (1 + (k / _CAPILLARY_WAVENUMBER) ** 2))


def inverse_wave_age(wind_m_s: float, fetch_m: float) -> float:
    """Of a sea over which the wind has blown for `fetch_m`; the spectrum holds up to 5."""
    fetch = GRAVITY_M_S2 * fetch_m / wind_m_s**2
    return float(min(5.0, FULLY_DEVELOPED * np.tanh((fetch / 22000) ** 0.4) ** -0.75))


def katzberg_slope_variances(wind_m_s: float) -> tuple[float, float]:
    """Upwind and crosswind: Cox and Munk's optical slopes, refitted to L-band reflections."""
    if wind_m_s <= 3.49:
        effective_m_s = wind_m_s
    elif wind_m_s <= 46:
        effective_m_s = 6 * float(np.log(wind_m_s)) - 4
    else:
        effective_m_s = 0.411 * wind_m_s
    return 0.45 * 3.16e-3 * effective_m_s, 0.45 * (0.003 + 1.92e-3 * effective_m_s)
