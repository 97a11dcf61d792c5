"""What kind of return each waveform is: a mirror's, a diffuse one, or both.

The three models are fitted with the same weights, and the simplest that the data allow is kept.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.retracking.fit import DELAY, DIFFUSE, MIRROR, ROUGHNESS, Fitter, Solution
from gnssrx.retracking.noise import offset_sigma_m
from gnssrx.retracking.response import Response, response_of
from gnssrx.retracking.shapes import LOG_MSS
from gnssrx.retracking.waveforms import Waveforms

_DECISIVE = 16.0  # the gain in χ² that earns a richer model: four standard deviations
_UNDECIDED = 4.0
# Two models that differ by less than this share of the peak differ no more than two channels do.
_VISIBLE = 0.015
_MATTERS_CHIPS = 0.01
_USEFUL_LOG_SIGMA = 0.35
_POOR_MISFIT = 4.0


@dataclass(frozen=True)
class Returns:
    """The fitted model of each waveform of one track."""

    fitter: Fitter
    solution: Solution
    covariance: np.ndarray  # of the fitted lags, as shares of the peak
    is_mirror: np.ndarray
    is_mixed: np.ndarray
    # How far a rough sea would move the delay, where the waveform cannot tell it from a mirror.
    doubt_m: np.ndarray

    @property
    def waveforms(self) -> Waveforms:
        return self.fitter.waveforms

    @property
    def response(self) -> Response:
        return self.fitter.response

    @property
    def kind(self) -> np.ndarray:
        return np.where(self.is_mirror, "mirror", np.where(self.is_mixed, "mixed", "diffuse"))

    @property
    def delay_m(self) -> np.ndarray:
        return self.solution.values[:, DELAY]

    @property
    def delay_sigma_m(self) -> np.ndarray:
        return self.solution.sigmas[:, DELAY]

    @property
    def misfit(self) -> np.ndarray:
        """χ² for each degree of freedom."""
        return self.solution.misfit / np.maximum(self.fitter.lags_fitted - 3, 1)

    @property
    def poor_fit(self) -> np.ndarray:
        return self.misfit > _POOR_MISFIT

    @property
    def offset_sigma_m(self) -> np.ndarray:
        return offset_sigma_m(self.waveforms, self.response, self.fitter.noise.white_share)

    def mss(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean square slope and its uncertainty; NaN where the waveform does not hold it."""
        log_mss, sigma = self.solution.values[:, ROUGHNESS], self.solution.sigmas[:, ROUGHNESS]
        known = ~self.is_mirror & ~self.poor_fit & (sigma < _USEFUL_LOG_SIGMA)
        known &= (log_mss > LOG_MSS[0] + 0.01) & (log_mss < LOG_MSS[-1] - 0.01)
        mss = np.where(known, np.exp(log_mss), np.nan)
        return mss, mss * sigma

    def model(self) -> np.ndarray:
        """The fitted power at every lag of the waveforms, floor included."""
        waveforms = self.waveforms
        lag_m = waveforms.lag_m(np.indices(waveforms.power.shape)[1])
        share = self.fitter.model(self.solution.values, lag_m)
        return waveforms.floor[:, None] + waveforms.excess[:, None] * share


def classify(waveforms: Waveforms) -> Returns:
    fitter = Fitter(waveforms, response_of(waveforms))
    yes = np.ones(len(waveforms), bool)
    values = fitter.start(DIFFUSE)
    for steps in (4, 3):
        weights = fitter.weights(fitter.covariance(values))
        diffuse = fitter.solve(values, weights, np.stack([yes, ~yes], axis=1), steps)
        values = diffuse.values
    mirror = fitter.solve(fitter.start(MIRROR), weights, np.stack([~yes, yes], axis=1), 4)
    is_diffuse = _is_diffuse(fitter, mirror, diffuse)
    simple = diffuse.where(is_diffuse, mirror)
    mixed = fitter.solve(simple.values, weights, np.stack([yes, yes], axis=1), 5)
    is_mixed = (simple.misfit - mixed.misfit > _DECISIVE) & _differ(fitter, simple, mixed)
    is_mixed &= (mixed.values[:, [DIFFUSE, MIRROR]] > 0).all(axis=1)
    is_mirror = ~is_diffuse & ~is_mixed
    values = mixed.where(is_mixed, simple).values
    covariance = fitter.covariance(values)
    parts = np.stack([~is_mirror, is_mirror | is_mixed], axis=1)
    solution = fitter.solve(values, fitter.weights(covariance), parts, 2)
    apart_m = np.abs(diffuse.values - mirror.values)[:, DELAY]
    matters = apart_m > np.maximum(2 * mirror.sigmas[:, DELAY], _MATTERS_CHIPS * waveforms.chip_m)
    doubtful = is_mirror & matters & (diffuse.misfit - mirror.misfit < _UNDECIDED)
    return Returns(fitter, solution, covariance, is_mirror, is_mixed, apart_m * doubtful)


def _is_diffuse(fitter: Fitter, mirror: Solution, diffuse: Solution) -> np.ndarray:
    """By each epoch's own evidence, or by its neighbours' where its own does not object."""
    gain = mirror.misfit - diffuse.misfit
    track_is_diffuse = np.median(gain) > _UNDECIDED / 2 + _DECISIVE / np.sqrt(len(gain))
    likely = (gain > _DECISIVE) | (track_is_diffuse & (gain > -_UNDECIDED))
    return likely & _differ(fitter, mirror, diffuse)


def _differ(fitter: Fitter, one: Solution, other: Solution) -> np.ndarray:
    gap = fitter.model(one.values, fitter.lag_m) - fitter.model(other.values, fitter.lag_m)
    return np.abs(gap).max(axis=1) > _VISIBLE
