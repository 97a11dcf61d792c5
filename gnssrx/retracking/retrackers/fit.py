"""Weighted least squares of a waveform model: a floor, a diffuse sea and a mirror.

    P(τ) = floor + diffuse · W(τ - delay; mss, anisotropy, breadth)
                 + (mirror + diffuse · sheen) · response(τ - delay)

The weights are the inverse of the errors' full covariance, as neighbouring lags share their noise.
One epoch can hardly tell the anisotropy, the breadth or the sheen (a calm sea's faint mirror) from
a delay, so each is one number for all the epochs of a track.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.diffuse_model import LOG_MSS, DiffuseShapes
from gnssrx.retracking.retrackers.instrument import clear_of_rivals, shape_doubt
from gnssrx.retracking.retrackers.noise import Noise
from gnssrx.retracking.retrackers.response import Response
from gnssrx.retracking.retrackers.waveforms import Waveforms

DELAY, ROUGHNESS, FLOOR, DIFFUSE, MIRROR, LEAK, ANISOTROPY, BREADTH, SHEEN = _ALL = np.arange(9)
_OWN, _SHARED = slice(ANISOTROPY), slice(ANISOTROPY, None)
USUAL_LOG_MSS, _LOG_MSS_SIGMA = np.log(0.015), 1.5
# Of their priors, about zero. Left free, the anisotropy soaks up a real sea's misfit and reaches 1.
_SHARED_SIGMAS = np.array([0.3, 0.1, 1.0])
# Of the peak, at each lag. Without it the weights would trust detail that no model has right.
_MODEL_ERROR = 0.002
# The lags that are fitted, in chips from the half-power point: all of the edge and the peak,
# and every half chip of the floor and the tail.
_FLOOR_CHIPS, _CORE_CHIPS, _TAIL_CHIPS = -3.0, (-1.0, 1.75), 7.5
_FINEST_CHIPS = 1 / 16
_LEAK_APART_CHIPS = 0.4
_LARGEST_MOVE_CHIPS = 0.25


@dataclass(frozen=True)
class Solution:
    """Parameters (epoch, 9): delay in metres, ln(mss), and powers as shares of the peak."""

    values: np.ndarray
    sigmas: np.ndarray
    misfit: np.ndarray  # χ², priors included

    def where(self, keep: np.ndarray, other: "Solution") -> "Solution":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Solution(*(np.where(keep, mine.T, theirs.T).T for mine, theirs in pairs))


class Fitter:
    """Fits the waveforms of one track, with either or both of the two parts."""

    def __init__(self, waveforms: Waveforms, response: Response) -> None:
        self.waveforms, self.response = waveforms, response
        self.expected_log_mss = float(USUAL_LOG_MSS)  # the centre of a weak prior
        power, top, count = waveforms.power, waveforms.top, waveforms.power.shape[1]
        edge = np.nan_to_num(landmarks.fraction(power, waveforms.floor, 0.5, top), nan=0.0)
        self._edge_m = waveforms.lag_m(edge)
        offsets, self.core = _chosen_lags(waveforms.step_m / waveforms.chip_m)
        index = np.round(edge).astype(int)[:, None] + offsets
        self.lag_m, self._seen = waveforms.lag_m(index), (index >= 0) & (index < count)
        self._seen &= clear_of_rivals(waveforms, self.lag_m)
        self._doubt = shape_doubt(waveforms, self.lag_m)
        observed = np.take_along_axis(power, np.clip(index, 0, count - 1), axis=1)
        self._observed = (observed - waveforms.floor[:, None]) / waveforms.excess[:, None]
        self._floor_sigma = np.hypot(waveforms.spread, 0.02 * waveforms.floor) / waveforms.excess
        self.shapes = DiffuseShapes(waveforms, response, (_TAIL_CHIPS + 1) * waveforms.chip_m)
        self.noise = Noise(waveforms, response, self.shapes, offsets * waveforms.step_m)
        leak_m = waveforms.leak_m + np.nan_to_num(response.offset_m)
        apart = np.abs(leak_m - waveforms.lag_m(top)) > _LEAK_APART_CHIPS * waveforms.chip_m
        self._leak_m = np.where(apart, leak_m, np.inf)

    @property
    def lags_fitted(self) -> np.ndarray:
        return self._seen.sum(axis=1)

    def start(self, diffuse: float, mirror: float) -> np.ndarray:
        """Parameters with these powers and a usual sea, whose edge lies on the observed one."""
        values = np.zeros((len(self.waveforms), len(_ALL)))
        values[:, [ROUGHNESS, DIFFUSE, MIRROR]] = self.expected_log_mss, diffuse, mirror
        trial_m = np.linspace(-1.5, 1.5, 97) * self.waveforms.chip_m
        shape = self.model(values, np.tile(trial_m, (len(values), 1)))
        edge = np.nan_to_num(landmarks.fraction(shape, 0.0, 0.5), nan=len(trial_m) // 2)
        values[:, DELAY] = self._edge_m - np.interp(edge, np.arange(len(trial_m)), trial_m)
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
        return self._linearised(values, lag_m)[0]

    def covariance(self, values: np.ndarray) -> np.ndarray:
        delay_m = self.lag_m - values[:, DELAY, None]
        log_mss, diffuse, mirror, sheen = values[:, [ROUGHNESS, DIFFUSE, MIRROR, SHEEN]].T
        return self.noise.covariance(delay_m, log_mss, diffuse, mirror + diffuse * sheen)

    def weights(self, covariance: np.ndarray) -> np.ndarray:
        both = self._seen[:, :, None] & self._seen[:, None]
        covariance = covariance + self._doubt[:, :, None] * self._doubt[:, None]
        return np.linalg.inv(covariance * both + _MODEL_ERROR**2 * np.eye(both.shape[1])) * both

    def solve(
        self,
        values: np.ndarray,
        weights: np.ndarray,
        parts: np.ndarray,
        steps: int,
        *,
        sheen: bool = False,
        roughness: bool = True,
    ) -> Solution:
        """Gauss-Newton steps. `parts` (epoch, 2) says if the diffuse and the mirror are present;
        `sheen` and `roughness`, if those are free.
        """
        values, free = values.copy(), np.ones(values.shape)
        free[:, [ROUGHNESS, DIFFUSE]] = free[:, _SHARED] = parts[:, :1]
        free[:, MIRROR] = parts[:, 1]
        free[:, [ROUGHNESS, ANISOTROPY, BREADTH]] *= roughness
        free[:, SHEEN] *= sheen
        values[:, [DIFFUSE, MIRROR, SHEEN]] *= free[:, [DIFFUSE, MIRROR, SHEEN]]
        largest_m = _LARGEST_MOVE_CHIPS * self.waveforms.chip_m
        prior = np.zeros(values.shape)
        prior[:, ROUGHNESS] = free[:, ROUGHNESS] / _LOG_MSS_SIGMA**2
        prior[:, FLOOR] = 1 / np.maximum(self._floor_sigma, _MODEL_ERROR) ** 2
        # A gentle pull on every step keeps it finite where the window cannot tell a parameter.
        damping = np.array([(0.1 / largest_m) ** 2, 1e-3, 0, 0.1, 0.1, 0.1, 0, 0, 0])
        for step in range(steps + 1):
            power, slopes, bend = self._linearised(values, self.lag_m)
            terms = np.concatenate([slopes * free[..., None], (self._observed - power)[:, None]], 1)
            weighted = terms @ weights
            products = weighted @ terms.transpose(0, 2, 1)
            away = values - self.expected_log_mss * (_ALL == ROUGHNESS)
            normal, gradient = products[:, :-1, :-1], products[:, :-1, -1] - prior * away
            misfit = products[:, -1, -1] + np.vecdot(prior, away**2)
            normal[:, _ALL, _ALL] += prior + damping
            trust = np.minimum(self.lags_fitted / np.maximum(misfit, 1), 1) ** 2
            _share(values[:, _SHARED], normal, gradient, trust)
            if step < steps:
                # Near the zenith the anisotropy acts only by its square, and plain steps swing.
                stiffness = np.vecdot(weighted[:, -1], bend) * free[:, ANISOTROPY]
                normal[:, ANISOTROPY, ANISOTROPY] += abs(stiffness @ trust)
                values += _bounded_move(values, normal, gradient, largest_m)
        return Solution(values, np.sqrt(np.linalg.inv(normal).diagonal(0, 1, 2)), misfit)

    def _linearised(self, values: np.ndarray, lag_m: np.ndarray) -> tuple[np.ndarray, ...]:
        """The model (epoch, lag), its slopes (epoch, parameter, lag) and its bend in anisotropy."""
        delay, _, floor, diffuse, mirror, leak, *_, sheen = values.T[..., None]
        mirror = mirror + diffuse * sheen
        delay_m, half_m = lag_m - delay, self.response.step_m / 2
        shape = values[:, [ROUGHNESS, ANISOTROPY, BREADTH]].T
        sea, sea_by_delay, by_mss, *by_shared, bend = self.shapes(delay_m, *shape)
        peak, direct = self.response(delay_m), self.response(lag_m - self._leak_m[:, None])
        peak_by_delay = (self.response(delay_m + half_m) - self.response(delay_m - half_m)) / 2
        by_delay = -diffuse * sea_by_delay - mirror * peak_by_delay / half_m
        slopes = [by_delay, diffuse * by_mss, np.ones_like(sea), sea + sheen * peak, peak, direct]
        slopes += [diffuse * slope for slope in (*by_shared, peak)]
        power = floor + diffuse * sea + mirror * peak + leak * direct
        return power, np.stack(slopes, axis=1), diffuse * bend


def _share(shared: np.ndarray, normal: np.ndarray, gradient: np.ndarray, trust: np.ndarray) -> None:
    """Add to each epoch's equations what the other epochs say of the shared parameters."""
    link = normal[:, _OWN, _SHARED]
    follow = np.linalg.solve(normal[:, _OWN, _OWN], link).transpose(0, 2, 1)
    weight = normal[:, _SHARED, _SHARED] - follow @ link
    vote = gradient[:, _SHARED] - np.vecdot(follow, gradient[:, None, _OWN])
    vote += np.vecdot(weight, shared[:, None])
    weight, vote = weight * trust[:, None, None], vote * trust[:, None]
    others = weight.sum(axis=0) - weight + np.diag(_SHARED_SIGMAS**-2)
    normal[:, _SHARED, _SHARED] += others
    gradient[:, _SHARED] += vote.sum(axis=0) - vote - np.vecdot(others, shared[:, None])


def _bounded_move(
    values: np.ndarray, normal: np.ndarray, gradient: np.ndarray, largest_m: float
) -> np.ndarray:
    """The Newton step, with the roughness kept in its table and the other parameters following."""
    move = np.linalg.solve(normal, gradient[..., None])[..., 0]
    log_mss = values[:, ROUGHNESS]
    allowed = np.clip(log_mss + np.clip(move[:, ROUGHNESS], -1, 1), *LOG_MSS[[0, -1]]) - log_mss
    pinned, target = normal.copy(), gradient.copy()
    pinned[:, ROUGHNESS], target[:, ROUGHNESS] = _ALL == ROUGHNESS, allowed
    move = np.linalg.solve(pinned, target[..., None])[..., 0]
    # A faint mirror looks like an earlier edge, so near none the step is wild: never cross zero.
    glints, falls = values[:, [MIRROR, SHEEN]], -move[:, [MIRROR, SHEEN]]
    too_far = np.where(glints > 1e-9, falls / np.maximum(0.7 * glints, 1e-9), 0.0).max(axis=1)
    return move / np.maximum(np.maximum(np.abs(move[:, DELAY]) / largest_m, too_far), 1.0)[:, None]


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
