"""How a waveform's errors are correlated from lag to lag.

For complex Gaussian fields, powers covary as the squared covariance of the fields. With N the
floor, R its correlation, and D and M the covariances of the diffuse and the mirror field,

    cov(P, P') = (N² R² + 2 N R (D + M)) / looks + (D² + 2 D M) / fades + pattern² R²

where `fades` counts independent speckle patterns: fewer than the looks, except from orbit.
"""

import numpy as np

from gnssrx.retracking.retrackers.diffuse_model import DiffuseShapes
from gnssrx.retracking.retrackers.response import Response
from gnssrx.retracking.retrackers.waveforms import Waveforms

_WHITE_SHARES = np.linspace(0.0, 1.0, 31) ** 2  # DER feels even a thousandth
_FEWEST_QUIET_LAGS = 8


class Noise:
    """In units of each waveform's peak above the floor, at lags `offset_m` from any origin."""

    def __init__(
        self, waveforms: Waveforms, response: Response, shapes: DiffuseShapes, offset_m: np.ndarray
    ) -> None:
        self._response, self._shapes = response, shapes
        self._looks = waveforms.looks[:, None, None]
        self._span_s = waveforms.looks * waveforms.block.coherent_s
        self._floor = (waveforms.floor / waveforms.excess)[:, None, None]
        spread = (waveforms.spread / waveforms.excess)[:, None, None]
        self._pattern_variance = np.maximum(spread**2 - self._floor**2 / self._looks, 0.0)
        self.white_share = _white_share(waveforms, response)
        apart_m = offset_m[:, None] - offset_m
        self._thermal = _correlation(response, self.white_share, apart_m)
        self._pattern = response.correlation.power(apart_m)

    def covariance(
        self, delay_m: np.ndarray, log_mss: np.ndarray, diffuse: np.ndarray, mirror: np.ndarray
    ) -> np.ndarray:
        """For delays (epoch, lag) from the specular point, and the peak powers of the two parts."""
        shapes, correlation = self._shapes, self._response.correlation
        strength = np.sqrt(shapes.scatterers(log_mss) * np.maximum(diffuse, 0)[:, None])
        fields = correlation(delay_m[..., None] - shapes.scatterer_m) * strength[:, None]
        speckle = fields @ fields.transpose(0, 2, 1)
        steady = correlation(delay_m) * np.sqrt(np.maximum(mirror, 0))[:, None]
        steady = steady[:, :, None] * steady[:, None]
        ring_m = fields**2 @ shapes.scatterer_m / np.maximum((fields**2).sum(axis=2), 1e-30)
        # A Gaussian spectrum of rms width σ gives 2√π σ T independent powers in a time T.
        fades = 2 * np.sqrt(np.pi) * shapes.fading_hz(ring_m) * self._span_s[:, None]
        per_fade = np.sqrt(np.minimum(np.hypot(1 / fades, 1 / self._looks[..., 0]), 1.0))
        thermal = self._floor * self._thermal
        return (
            thermal * (thermal + 2 * (speckle + steady)) / self._looks
            + speckle * (speckle + 2 * steady) * (per_fade[:, :, None] * per_fade[:, None])
            + self._pattern_variance * self._pattern
        )


def offset_sigma_m(waveforms: Waveforms, response: Response, white_share: float) -> np.ndarray:
    """The error of the direct waveform's centre: the noise across its chord, over the slopes."""
    if "direct_waveform" not in waveforms.block:
        return np.zeros(len(waveforms))
    lag_chips = waveforms.block["direct_lag"]
    step_m = (lag_chips[1] - lag_chips[0]) * waveforms.chip_m
    reach_m = response.chord_reach(step_m) * step_m
    ends_m = reach_m + np.array([-0.5, 0.5]) * step_m
    inner, outer = np.sqrt(np.maximum(response(ends_m) + response(-ends_m), 1e-6) / 2)
    unshared = 1 - _correlation(response, white_share, np.array(2 * reach_m))
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = 1 / response.direct_snr
        variance = noise * unshared * (1 + noise / (inner + outer) ** 2 * 4) / waveforms.looks
        return np.sqrt(variance) * step_m / (2 * abs(inner - outer))


def _correlation(response: Response, white_share: float, apart_m: np.ndarray) -> np.ndarray:
    filtered, white = response.correlation(apart_m).real, response.unfiltered(apart_m).real
    return filtered + white_share * (white - filtered)


def _white_share(waveforms: Waveforms, response: Response) -> float:
    """How much of the noise came after the filter, from the roughness of the floor."""
    if waveforms.block.is_interferometric:
        return 1.0  # no replica has shaped it
    bends = np.diff(waveforms.power, 2) / np.maximum(waveforms.floor, 1e-30)[:, None]
    half = waveforms.floor + waveforms.excess / 2
    edge = np.argmax(waveforms.power > half[:, None], axis=1)
    quiet = np.arange(bends.shape[1]) + 2 < edge[:, None] - waveforms.chip_m / waveforms.step_m
    if quiet.sum() < _FEWEST_QUIET_LAGS:
        return 0.2
    measured = (bends**2 * waveforms.looks[:, None])[quiet].mean()
    apart_m = np.array([1, 2]) * waveforms.step_m
    expected = [6 - (8, -2) @ _correlation(response, s, apart_m) ** 2 for s in _WHITE_SHARES]
    return float(_WHITE_SHARES[np.abs(np.array(expected) - measured).argmin()])
