"""How a waveform's errors are correlated from lag to lag.

For complex Gaussian fields, powers covary as the squared covariance of the fields. With N the
floor, R its correlation, and D and M the covariances of the diffuse and the mirror field,

    cov(P, P') = (N² R² + 2 N R (D + M)) / looks + (D² + 2 D M) / fades + pattern² R²

where `fades` counts independent speckle patterns: fewer than the looks, except from orbit.
"""

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.retracking.retrackers.diffuse_model import DiffuseShapes
from gnssrx.retracking.retrackers.instrument import Instrument
from gnssrx.retracking.retrackers.kernels import entry
from gnssrx.retracking.retrackers.waveforms import Waveforms


class Noise:
    """In units of each waveform's peak above the floor, at lags `offset_m` from any origin."""

    def __init__(
        self,
        waveforms: Waveforms,
        instrument: Instrument,
        shapes: DiffuseShapes,
        offset_m: np.ndarray,
    ) -> None:
        self._response, self._shapes = instrument.response, shapes
        self._looks, self._floor = waveforms.looks, waveforms.floor / waveforms.excess
        self._span_s = waveforms.block.integrated_s[waveforms.rows]
        self._coherent_s = waveforms.block.coherent_s
        self._pattern_variance = (pattern_spread(waveforms) / waveforms.excess) ** 2
        apart_m = offset_m[:, None] - offset_m
        self._thermal = instrument.noise_correlation(apart_m)
        self._pattern = self._response.amplitude(apart_m) ** 2

    def covariance(
        self,
        epochs: np.ndarray,
        delay_m: np.ndarray,
        log_mss: np.ndarray,
        diffuse: np.ndarray,
        mirror: np.ndarray,
    ) -> np.ndarray:
        """For delays (epoch, lag) from the specular point, and the peak powers of the two parts."""
        shapes, amplitude = self._shapes, self._response.amplitude
        strength = np.sqrt(shapes.scatterers(epochs, log_mss) * np.maximum(diffuse, 0)[:, None])
        table = self._response.correlation
        fields, ring_m = _fields(table.values, table.step_m, delay_m, shapes.scatterer_m, strength)
        # A Gaussian spectrum of rms width σ gives 2√π σ T independent powers in a time T.
        fades_hz = 2 * np.sqrt(np.pi) * shapes.fading_hz(epochs, ring_m)
        per_fade = np.hypot(1 / fades_hz, self._coherent_s) / self._span_s[epochs, None]
        return _covariance(
            fields @ fields.transpose(0, 2, 1),
            amplitude(delay_m) * np.sqrt(np.maximum(mirror, 0))[:, None],
            np.sqrt(np.minimum(per_fade, 1.0)),
            np.stack([self._floor, 1 / self._looks, self._pattern_variance], axis=1)[epochs],
            self._thermal,
            self._pattern,
        )


@fast_kernel
def _fields(
    amplitude: np.ndarray,
    step_m: float,
    delay_m: np.ndarray,
    scatterer_m: np.ndarray,
    strength: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each scatterer's field (epoch, lag, scatterer), and the mean delay of each lag's power."""
    count, lags = delay_m.shape
    fields, ring_m = np.empty((count, lags, len(scatterer_m))), np.empty((count, lags))
    for n in range(count):
        for lag in range(lags):
            power = moment_m = 0.0
            for k in range(len(scatterer_m)):
                steps = (delay_m[n, lag] - scatterer_m[k]) / step_m
                fields[n, lag, k] = field = strength[n, k] * entry(amplitude, steps)
                power, moment_m = power + field**2, moment_m + field**2 * scatterer_m[k]
            ring_m[n, lag] = moment_m / max(power, 1e-30)
    return fields, ring_m


@fast_kernel
def _covariance(
    speckle: np.ndarray,
    steady: np.ndarray,
    per_root_fade: np.ndarray,
    levels: np.ndarray,
    thermal: np.ndarray,
    pattern: np.ndarray,
) -> np.ndarray:
    """The formula above, written over `speckle`. `levels` are N, 1 / looks and pattern²."""
    for n in range(speckle.shape[0]):
        floor, per_look, pattern_variance = levels[n, 0], levels[n, 1], levels[n, 2]
        for i in range(speckle.shape[1]):
            for j in range(speckle.shape[2]):
                noise, sea = floor * thermal[i, j], speckle[n, i, j]
                mirror = steady[n, i] * steady[n, j]
                speckle[n, i, j] = (
                    noise * (noise + 2 * (sea + mirror)) * per_look
                    + sea * (sea + 2 * mirror) * per_root_fade[n, i] * per_root_fade[n, j]
                    + pattern_variance * pattern[i, j]
                )
    return speckle


def pattern_spread(waveforms: Waveforms) -> np.ndarray:
    """The floor's spread beyond the thermal one: other satellites' cross-correlation."""
    return np.sqrt(np.maximum(waveforms.spread**2 - waveforms.floor**2 / waveforms.looks, 0.0))


def offset_sigma_m(waveforms: Waveforms, instrument: Instrument) -> np.ndarray:
    """The error of the direct waveform's centre: the noise across its chord, over the slopes."""
    if "direct_waveform" not in waveforms.block:
        return np.zeros(len(waveforms))
    response, lag_chips = instrument.response, waveforms.block["direct_lag"]
    step_m = (lag_chips[1] - lag_chips[0]) * waveforms.chip_m
    reach_m = response.chord_reach(step_m) * step_m
    ends_m = reach_m + np.array([-0.5, 0.5]) * step_m
    inner, outer = np.sqrt(np.maximum(response(ends_m) + response(-ends_m), 1e-6) / 2)
    unshared = 1 - instrument.noise_correlation(np.array(2 * reach_m))
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = 1 / response.direct_snr
        variance = noise * unshared * (1 + noise / (inner + outer) ** 2 * 4) / response.direct_looks
        return np.sqrt(variance) * step_m / (2 * abs(inner - outer))
