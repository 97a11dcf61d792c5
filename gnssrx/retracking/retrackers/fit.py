"""Weighted least squares of a waveform model: a floor, a diffuse sea, a mirror and direct leakage.

    P(τ) = floor + diffuse · W(τ - delay; mss, anisotropy, breadth)
                 + (mirror + diffuse · coherent) · response(τ - delay) + leak · response(τ - direct)

The weights are the inverse of the errors' full covariance, as neighbouring lags share their noise.
One epoch can hardly tell the anisotropy, the breadth or a calm sea's faint coherent component from
a delay, so each of those is one number for all the epochs that are fitted together.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.retracking.record import Record
from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.diffuse_model import (
    BEND,
    BY_ANISOTROPY,
    BY_BREADTH,
    BY_DELAY,
    BY_MSS,
    LOG_MSS,
    POWER,
    DiffuseShapes,
)
from gnssrx.retracking.retrackers.instrument import Instrument
from gnssrx.retracking.retrackers.kernels import eliminate, entry
from gnssrx.retracking.retrackers.newton_step import (
    ANISOTROPY,
    BREADTH,
    COHERENT,
    DELAY,
    DIFFUSE,
    FLOOR,
    LEAK,
    MIRROR,
    MODEL,
    MODEL_BEND,
    ROUGHNESS,
    solve_together,
    take_bounded_step,
    with_priors,
)
from gnssrx.retracking.retrackers.noise import Noise
from gnssrx.retracking.retrackers.waveforms import Waveforms

_ALL, _SHARED = np.arange(MODEL), slice(ANISOTROPY, MODEL)
USUAL_LOG_MSS, _LOG_MSS_SIGMA = np.log(0.015), 1.5
# Of the peak, at each lag. Without it the weights would trust detail that no model has right.
MODEL_ERROR = 0.002
_NOISY_DETAIL = 0.2  # or this share of the noise of a response from a weak direct signal
# The lags that are fitted, in chips from the half-power point: all of the edge and the peak,
# and every half chip of the floor and the tail.
_FLOOR_CHIPS, _CORE_CHIPS, _TAIL_CHIPS = -3.0, (-1.0, 1.75), 7.5
_FINEST_CHIPS = 1 / 16
_LEAK_APART_CHIPS = 0.4
_LARGEST_MOVE_CHIPS = 0.25
_EPOCHS_OF_ROUGH_WEIGHTS = 16


@dataclass(frozen=True)
class Solution(Record):
    """Parameters (epoch, 9): delay in metres, ln(mss), and powers as shares of the peak."""

    values: np.ndarray
    sigmas: np.ndarray
    misfit: np.ndarray  # χ², priors included
    residual: np.ndarray  # at the fitted lags


class Fitter:
    """Fits some epochs of one track together, with either or both of the sea and the mirror."""

    def __init__(self, waveforms: Waveforms, instrument: Instrument) -> None:
        self.waveforms, self.instrument, self.response = waveforms, instrument, instrument.response
        self.expected_log_mss = float(USUAL_LOG_MSS)  # the centre of a weak prior
        power, top, count = waveforms.power, waveforms.top, waveforms.power.shape[1]
        self._epochs, peak_m = np.arange(len(waveforms)), waveforms.lag_m(top)
        edge = np.nan_to_num(landmarks.fraction(power, waveforms.floor, 0.5, top), nan=0.0)
        self._edge_m = waveforms.lag_m(edge)
        offsets, self.core = _chosen_lags(waveforms.step_m / waveforms.chip_m)
        index = np.round(edge).astype(int)[:, None] + offsets
        self.lag_m, self._seen = waveforms.lag_m(index), (index >= 0) & (index < count)
        first_m, last_m = instrument.clear_m[..., None]
        self._seen &= (self.lag_m >= first_m) & (self.lag_m <= last_m)
        self.lags_fitted = self._seen.sum(axis=1)
        self._shape_error = instrument.shape_error(self.lag_m - peak_m[:, None])
        observed = np.take_along_axis(power, np.clip(index, 0, count - 1), axis=1)
        self._observed = (observed - waveforms.floor[:, None]) / waveforms.excess[:, None]
        self._floor_sigma = np.hypot(waveforms.spread, 0.02 * waveforms.floor) / waveforms.excess
        rounding = waveforms.variable("quantisation_step", 0.0) / waveforms.excess
        detail = max(MODEL_ERROR, _NOISY_DETAIL * self.response.noise * self.response.is_noisy)
        self._own_variance = detail**2 + waveforms.from_ddm * rounding**2 / 12  # of each lag
        self.shapes = DiffuseShapes(waveforms, instrument, (_TAIL_CHIPS + 1) * waveforms.chip_m)
        self._noise = Noise(waveforms, instrument, self.shapes, offsets * waveforms.step_m)
        leak_m = waveforms.leak_m + np.nan_to_num(self.response.offset_m)
        apart = np.abs(leak_m - peak_m) > _LEAK_APART_CHIPS * waveforms.chip_m
        overlaps = np.abs(leak_m - peak_m) < (_TAIL_CHIPS + 2) * waveforms.chip_m
        self._leak_m = np.where(apart & overlaps, leak_m, np.inf)

    def start(self, diffuse: float, mirror: float) -> np.ndarray:
        """Parameters with these powers and a usual sea, whose edge lies on the observed one."""
        values, typical = np.zeros((len(self.waveforms), len(_ALL))), self.shapes.typical
        values[:, [ROUGHNESS, DIFFUSE, MIRROR]] = self.expected_log_mss, diffuse, mirror
        trial_m = np.linspace(-1.5, 1.5, 97) * self.waveforms.chip_m
        shape = self._terms(values[typical], np.tile(trial_m, (len(typical), 1)), typical)
        edge_m = np.array([_half_power_m(trial_m, power) for power in shape[:, MODEL]])
        values[:, DELAY] = self._edge_m - edge_m[self.shapes.group]
        return values

    def track_log_mss(self, solution: Solution, rows: np.ndarray) -> tuple[float, float]:
        """The ln(mss) of some epochs and its uncertainty, with the prior counted only once.

        Weighting would favour the epochs that noise made smooth, whose tails are the steepest.
        """
        if not rows.any():
            return self.expected_log_mss, _LOG_MSS_SIGMA
        weight = rows.sum() / np.median(solution.sigmas[rows, ROUGHNESS]) ** 2
        total = weight - (rows.sum() - 1) / _LOG_MSS_SIGMA**2
        away = (
            (np.median(solution.values[rows, ROUGHNESS]) - self.expected_log_mss) * weight / total
        )
        return float(np.clip(self.expected_log_mss + away, *LOG_MSS[[0, -1]])), total**-0.5

    def model(self, values: np.ndarray, lag_m: np.ndarray) -> np.ndarray:
        """Power above the measured floor, as a share of the peak."""
        return self._terms(values, lag_m, self._epochs)[:, MODEL]

    def covariance(self, values: np.ndarray, epochs: np.ndarray | None = None) -> np.ndarray:
        """Of the fitted lags, at every epoch or at some."""
        epochs = self._epochs if epochs is None else epochs
        delay, log_mss, _, diffuse, mirror, *_, coherent = values[epochs].T
        delay_m = self.lag_m[epochs] - delay[:, None]
        return self._noise.covariance(
            epochs, delay_m, log_mss, diffuse, mirror + diffuse * coherent
        )

    def weights(self, values: np.ndarray, epochs: np.ndarray | None = None) -> np.ndarray:
        """The inverse of the covariance, with no weight on a lag that was not seen."""
        epochs = self._epochs if epochs is None else epochs
        matrices, error = self.covariance(values, epochs), self._shape_error[epochs]
        if error.any():
            matrices += error[:, :, None] * error[:, None]
        epoch, lag = np.nonzero(~self._seen[epochs])
        matrices[epoch, lag] = matrices[epoch, :, lag] = 0.0
        np.einsum("nii->ni", matrices)[:] += self._own_variance[epochs, None]
        eliminate(matrices, 0, matrices.shape[1])
        matrices[epoch, lag, lag] = 0.0
        return np.negative(matrices, out=matrices)

    def rough_weights(self, values: np.ndarray) -> np.ndarray:
        """Enough for a first fit: a few epochs in a row take the first's, if they are alike."""
        first = self._epochs - self._epochs % _EPOCHS_OF_ROUGH_WEIGHTS
        alike = np.abs(np.log(self._floor_sigma / self._floor_sigma[first])) < 0.3
        alike &= (self._seen == self._seen[first]).all(axis=1)
        epochs, which = np.unique(np.where(alike, first, self._epochs), return_inverse=True)
        return self.weights(values, epochs)[which]

    def solve(
        self,
        values: np.ndarray,
        weights: np.ndarray,
        parts: np.ndarray,
        steps: int,
        *,
        coherent: bool = False,
        roughness: bool = True,
        epochs: np.ndarray | None = None,
    ) -> Solution:
        """Gauss-Newton steps. `parts` (epoch, 2) says if the sea and the mirror are present;
        `coherent` and `roughness`, whether those parameters are free; `epochs`, which to fit.
        """
        if epochs is None:
            epochs = self._epochs
        else:
            weights, parts = weights[epochs], parts[epochs]
        values, free = values[epochs], np.ones((len(epochs), MODEL_BEND + 1))
        lag_m, observed, lags = self.lag_m[epochs], self._observed[epochs], self.lags_fitted[epochs]
        free[:, [ROUGHNESS, DIFFUSE, MODEL_BEND]] = free[:, _SHARED] = parts[:, :1]
        free[:, MIRROR] = parts[:, 1]
        free[:, LEAK] = np.isfinite(self._leak_m[epochs])
        free[:, [ROUGHNESS, ANISOTROPY, BREADTH, MODEL_BEND]] *= roughness
        free[:, COHERENT] *= coherent
        values[:, [DIFFUSE, MIRROR, COHERENT]] *= free[:, [DIFFUSE, MIRROR, COHERENT]]
        used = np.flatnonzero(free.any(axis=0))
        largest_m = _LARGEST_MOVE_CHIPS * self.waveforms.chip_m
        prior, centre = np.zeros(values.shape), self.expected_log_mss * (_ALL == ROUGHNESS)
        prior[:, ROUGHNESS] = free[:, ROUGHNESS] / _LOG_MSS_SIGMA**2
        prior[:, FLOOR] = 1 / np.maximum(self._floor_sigma[epochs], MODEL_ERROR) ** 2
        # Levenberg's damping keeps a step finite where the window cannot tell a parameter.
        damping = np.array([(0.1 / largest_m) ** 2, 1e-3, 0, 0.1, 0.1, 0.1, 0, 0, 0])
        for step in range(steps + 1):
            terms = self._terms(values, lag_m, epochs)
            residual = np.subtract(observed, terms[:, MODEL], out=terms[:, MODEL])
            terms = terms.take(used, axis=1)
            products = terms @ weights @ terms.transpose(0, 2, 1)
            normal, misfit = with_priors(products, used, free, values - centre, prior, damping)
            solve_together(normal, values, misfit, lags, step < steps)
            if step < steps:
                take_bounded_step(values, normal, largest_m)
        sigmas = np.sqrt(np.abs(normal.diagonal(0, 1, 2)[:, :MODEL]))
        return Solution(values, sigmas, misfit, residual)

    def _terms(self, values: np.ndarray, lag_m: np.ndarray, epochs: np.ndarray) -> np.ndarray:
        """The model's slopes, the model and its bend: shape (epoch, 11, lag)."""
        delay_m, step_m = lag_m - values[:, DELAY, None], self.response.step_m
        shape = values.take([ROUGHNESS, ANISOTROPY, BREADTH], axis=1)
        sea = self.shapes(np.where(values[:, DIFFUSE] == 0, -1, epochs), delay_m, shape)
        leak_m = self._leak_m[epochs] - values[:, DELAY]
        return _linearised(values, sea, self.response.power, step_m, delay_m, leak_m)


@fast_kernel
def _linearised(
    values: np.ndarray,
    sea: np.ndarray,
    response: np.ndarray,
    step_m: float,
    delay_m: np.ndarray,
    leak_m: np.ndarray,
) -> np.ndarray:
    """The formula above. Both `delay_m` and `leak_m` count from the reflection."""
    terms = np.empty((delay_m.shape[0], MODEL_BEND + 1, delay_m.shape[1]))
    for n in range(delay_m.shape[0]):
        diffuse, coherent = values[n, DIFFUSE], values[n, COHERENT]
        mirror = values[n, MIRROR] + diffuse * coherent
        for lag in range(delay_m.shape[1]):
            steps = delay_m[n, lag] / step_m
            peak, direct = entry(response, steps), entry(response, steps - leak_m[n] / step_m)
            rise = (entry(response, steps + 0.5) - entry(response, steps - 0.5)) / step_m
            power = diffuse * sea[n, POWER, lag] + mirror * peak + values[n, LEAK] * direct
            terms[n, DELAY, lag] = -diffuse * sea[n, BY_DELAY, lag] - mirror * rise
            terms[n, ROUGHNESS, lag] = diffuse * sea[n, BY_MSS, lag]
            terms[n, FLOOR, lag] = 1.0
            terms[n, DIFFUSE, lag] = sea[n, POWER, lag] + coherent * peak
            terms[n, MIRROR, lag] = peak
            terms[n, LEAK, lag] = direct
            terms[n, ANISOTROPY, lag] = diffuse * sea[n, BY_ANISOTROPY, lag]
            terms[n, BREADTH, lag] = diffuse * sea[n, BY_BREADTH, lag]
            terms[n, COHERENT, lag] = diffuse * peak
            terms[n, MODEL, lag] = values[n, FLOOR] + power
            terms[n, MODEL_BEND, lag] = diffuse * sea[n, BEND, lag]
    return terms


def _chosen_lags(step_chips: float) -> tuple[np.ndarray, slice]:
    """Indices from the edge, and the slice of them that is evenly spaced."""
    dense, sparse = (max(round(chips / step_chips), 1) for chips in (_FINEST_CHIPS, 0.5))
    first, last = (round(chips / step_chips) for chips in _CORE_CHIPS)
    floor = np.arange(first - sparse, _FLOOR_CHIPS / step_chips - 0.5, -sparse)[::-1]
    core = np.arange(first, last + 1, dense)
    tail = np.arange(core[-1] + sparse, _TAIL_CHIPS / step_chips, sparse)
    return np.concatenate([floor, core, tail]).astype(int), slice(
        len(floor), len(floor) + len(core)
    )


def _half_power_m(lag_m: np.ndarray, power: np.ndarray) -> float:
    """On the edge just before the peak of a smooth model."""
    top = int(power.argmax())
    foot = max(np.flatnonzero(power[:top] < power[top] / 2), default=0)
    return float(np.interp(power[top] / 2, power[foot : foot + 2], lag_m[foot : foot + 2]))
