"""Power by delay and Doppler: as the surface sends it, and as a correlator sees it.

P(τ, f) = Rd²/(4π) ∬ G σ0 |ACF(τ - τ')|² sinc²(T (f - f')) / (Rt Rr)² dA  +  coherent term
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from gnssrx.scattering.bistatic import Geometry
from gnssrx.scattering.grid import SurfaceGrid, rings_to_taps, surface_grid
from gnssrx.scattering.scene import ScatteringScene
from gnssrx.signals.autocorrelation import Autocorrelation

_NEGLIGIBLE = 1e-4  # the share of the power that may fall outside the Doppler axis
_STEPS_PER_SPREAD = 8


@dataclass(frozen=True, eq=False)
class ScatteringFunction:
    """Mean powers of independent, fading taps, and of one steady tap at zero delay and Doppler."""

    delay_m: np.ndarray
    doppler_hz: np.ndarray
    power: np.ndarray  # [delay, doppler]
    coherent_power: float

    @property
    def coherence_time_s(self) -> float:
        """When the correlation of all taps' sum falls to 1/e, were their spectrum Gaussian."""
        return float(np.sqrt(0.5) / (np.pi * _spread_hz(self.doppler_hz, self.power.sum(axis=0))))


def scattering_function(
    scene: ScatteringScene,
    *,
    delay_step_m: float,
    max_delay_m: float,
    doppler_step_hz: float | None = None,
) -> ScatteringFunction:
    """The surface's power before the ambiguity function, spread further by the waves' motion.

    The Doppler axis is as wide as the power; its default step is an eighth of the rms spread.
    """
    count = int(max_delay_m / delay_step_m + 1e-9) + 1
    waves_hz = max(scene.wave_doppler_rms_hz, 1e-3)
    grid = scene.grid(count * delay_step_m, np.inf)
    power = scene.diffuse_power_per_m(grid) * np.gradient(grid.delay_m)[:, None]
    if doppler_step_hz is None:
        doppler_step_hz = np.hypot(_spread_hz(grid.doppler_hz, power), waves_hz) / _STEPS_PER_SPREAD
    reach_hz = _reach_hz(grid.doppler_hz, power) + 4 * waves_hz
    side = int(reach_hz / doppler_step_hz) + 1
    grid = scene.grid(count * delay_step_m, doppler_step_hz, reach_hz)
    bins = grid.doppler_hz / doppler_step_hz + side
    by_doppler = _share_among_bins(bins, scene.diffuse_power_per_m(grid), 2 * side + 1)
    doppler_hz = np.arange(-side, side + 1) * doppler_step_hz
    blur = np.exp(-0.5 * (doppler_hz[np.abs(doppler_hz) <= 4 * waves_hz] / waves_hz) ** 2)
    padded = np.pad(by_doppler, ((0, 0), (blur.size // 2, blur.size // 2)))
    blurred = sliding_window_view(padded, blur.size, axis=1) @ (blur / blur.sum())
    taps = rings_to_taps(grid.delay_m, blurred.T, delay_step_m, count)
    delay_m = np.arange(count) * delay_step_m
    return ScatteringFunction(delay_m, doppler_hz, np.maximum(taps.T, 0), scene.coherent_power)


def ddm(
    scene: ScatteringScene,
    acf: Autocorrelation,
    delay_m: ArrayLike,
    doppler_hz: ArrayLike,
    coherent_s: float = 1e-3,
) -> np.ndarray:
    """The mean power [delay, doppler] after `coherent_s` of correlation, without noise."""
    delay_m, doppler_hz = np.asarray(delay_m, float), np.asarray(doppler_hz, float)
    grid = scene.grid(_reach_m(acf, delay_m), 1 / coherent_s, np.abs(doppler_hz).max())
    taps = _filtered_taps(grid, scene.diffuse_power_per_m(grid), acf, doppler_hz, coherent_s)
    taps[:, 0] += scene.coherent_power * doppler_filter(doppler_hz, coherent_s)
    return _correlated(taps, acf, delay_m)


def effective_area_m2(
    geometry: Geometry,
    wavelength_m: float,
    acf: Autocorrelation,
    delay_m: ArrayLike,
    doppler_hz: ArrayLike,
    coherent_s: float = 1e-3,
) -> np.ndarray:
    """The ground that each pixel [delay, doppler] sees, weighted by the ambiguity function.

    A = ∬ |ACF(τ - τ') / ACF(0)|² sinc²(T (f - f')) dA
    """
    delay_m, doppler_hz = np.asarray(delay_m, float), np.asarray(doppler_hz, float)
    grid = surface_grid(
        geometry,
        wavelength_m,
        max_delay_m=_reach_m(acf, delay_m),
        slope_variance=1.0,
        doppler_resolution_hz=1 / coherent_s,
        max_doppler_hz=np.abs(doppler_hz).max(),
    )
    taps = _filtered_taps(grid, grid.area_m2_per_m, acf, doppler_hz, coherent_s)
    return _correlated(taps, acf, delay_m) / acf.power(0.0)


def _reach_m(acf: Autocorrelation, delay_m: np.ndarray) -> float:
    """The longest delay on the surface that the correlator sees, in whole steps of the ACF."""
    return (int(max(delay_m.max() + acf.reach_m, 0) / acf.step_m) + 2) * acf.step_m


def _filtered_taps(
    grid: SurfaceGrid,
    per_m: np.ndarray,
    acf: Autocorrelation,
    doppler_hz: np.ndarray,
    coherent_s: float,
) -> np.ndarray:
    """What each Doppler filter passes [doppler, delay], at the steps of the ACF."""
    filtered = [
        (per_m * doppler_filter(grid.doppler_hz - centre_hz, coherent_s)).sum(axis=1)
        for centre_hz in doppler_hz
    ]
    count = round(grid.delay_m[-1] / acf.step_m)
    return rings_to_taps(grid.delay_m, np.array(filtered), acf.step_m, count)


def _correlated(taps: np.ndarray, acf: Autocorrelation, delay_m: np.ndarray) -> np.ndarray:
    # Double precision, as the tails lie many decades below the peak.
    size = 1 << (taps.shape[1] + acf.values.size).bit_length()
    spectrum = np.fft.rfft(taps, size) * np.fft.rfft(np.abs(acf.values) ** 2, size)
    fine_m = np.arange(size) * acf.step_m - acf.reach_m
    columns = [np.interp(delay_m, fine_m, fine, left=0) for fine in np.fft.irfft(spectrum, size)]
    return np.maximum(np.stack(columns, axis=-1), 0)


def waveform(
    scene: ScatteringScene,
    acf: Autocorrelation,
    delay_m: ArrayLike,
    coherent_s: float = 1e-3,
    doppler_hz: float = 0.0,
) -> np.ndarray:
    """One Doppler's column of the DDM."""
    return ddm(scene, acf, delay_m, [doppler_hz], coherent_s)[..., 0]


def doppler_filter(offset_hz: np.ndarray, coherent_s: float) -> np.ndarray:
    """sinc²(T f), in single precision, whose sine is several times faster."""
    phase = np.maximum(np.abs(offset_hz * (np.pi * coherent_s)), 1e-6).astype(np.float32)
    return (np.sin(phase) / phase) ** 2


def _spread_hz(doppler_hz: np.ndarray, power: np.ndarray) -> float:
    weights = power + np.finfo(float).tiny  # a mirror has no diffuse power at all
    mean_hz = np.average(doppler_hz, weights=weights)
    return float(np.sqrt(np.average((doppler_hz - mean_hz) ** 2, weights=weights)))


def _reach_hz(doppler_hz: np.ndarray, power: np.ndarray) -> float:
    order = np.argsort(np.abs(doppler_hz), axis=None)
    total = np.cumsum(power.ravel()[order])
    last = order[np.searchsorted(total, (1 - _NEGLIGIBLE) * total[-1])]
    return 1.05 * abs(float(doppler_hz.flat[last]))


def _share_among_bins(position: np.ndarray, power: np.ndarray, count: int) -> np.ndarray:
    """Each ring's power [ring, ray], shared between the two bins around its `position`."""
    power = np.where((position >= 0) & (position < count - 1), power, 0)
    below = np.clip(np.floor(position), 0, count - 2)
    upper = power * (position - below)
    cell = (below.astype(int) + count * np.arange(len(power))[:, None]).ravel()
    shares = np.bincount(cell, (power - upper).ravel(), count * len(power))
    shares += np.bincount(cell + 1, upper.ravel(), count * len(power))
    return shares.reshape(-1, count)
