"""What kind of return each waveform is: a mirror's, a diffuse one, or both.

The three models are fitted with the same weights, and the simplest that the data allow is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.retracking.retrackers.diffuse_model import LOG_MSS
from gnssrx.retracking.retrackers.fit import (
    ANISOTROPY,
    COHERENT,
    DELAY,
    DIFFUSE,
    LEAK,
    MIRROR,
    ROUGHNESS,
    USUAL_LOG_MSS,
    Fitter,
    Solution,
)
from gnssrx.retracking.retrackers.instrument import Instrument, instrument_of
from gnssrx.retracking.retrackers.response import Response
from gnssrx.retracking.retrackers.waveforms import Waveforms

_DECISIVE = 16.0  # the gain in χ² that earns a richer model: four standard deviations
_DECISIVE_FOR_BOTH = 36.0  # a mirror part that is only noise would move a height by tens of metres
_UNDECIDED, _BEYOND_DOUBT = 4.0, 100.0
# Two models that differ by less than this share of the peak differ no more than two channels do.
VISIBLE = 0.015
_MATTERS_CHIPS = 0.01
_USEFUL_LOG_SIGMA = 0.35
_POOR_MISFIT = 4.0
_FEWEST_TO_FADE, _FEWEST_TO_SAMPLE = 4, 48
# A sea's variance of power over a mirror's that so few epochs can tell; and that many can.
_CLEAR_FADING, _LEAST_FADING = 16.0, 4.0
_SEA_LOG_MSS = float(np.log(0.003))
_CALM_LOG_MARGIN = 0.2  # a mirror part that is left out makes the sea look rougher
_FAINTEST_COHERENT = 0.001  # of the diffuse peak: it moves a height from orbit by 0.1 m
_COHERENT_MARGIN = 10.0  # it goes as the exponential of the wind's fourth power


@dataclass(frozen=True)
class Returns:
    """The fitted model of each waveform of one track."""

    fitter: Fitter
    solution: Solution
    is_mirror: np.ndarray
    is_mixed: np.ndarray
    # How far another model, which the waveform does not rule out, would move the delay.
    ambiguity_m: np.ndarray
    fades: np.ndarray  # shaped like a mirror's, but its power comes and goes as a rough sea's

    @property
    def waveforms(self) -> Waveforms:
        return self.fitter.waveforms

    @property
    def instrument(self) -> Instrument:
        return self.fitter.instrument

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
    def unresolved(self) -> np.ndarray:
        least_m = np.maximum(self.delay_sigma_m, _MATTERS_CHIPS * self.waveforms.chip_m)
        return self.fades | (self.ambiguity_m > least_m)

    @property
    def has_leak(self) -> np.ndarray:
        """Whether the direct signal shows beside the reflection. Only the fit allows for it."""
        leak, sigma = self.solution.values[:, LEAK], self.solution.sigmas[:, LEAK]
        return (leak > VISIBLE) & (leak**2 > _DECISIVE * sigma**2)

    def as_mirror(self) -> "Returns":
        """For a mirror that a second ray, now accounted for, had made look like something else."""
        fitter, yes = self.fitter, np.ones(len(self.is_mirror), bool)
        values = fitter.start(diffuse=0, mirror=1)
        solution = fitter.solve(values, fitter.weights(values), _parts(~yes, yes), 4)
        solution = replace(solution, misfit=np.zeros(len(yes)))
        return Returns(fitter, solution, yes, ~yes, np.zeros(len(yes)), ~yes)

    def mss(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean square slope and its uncertainty; NaN where the waveform does not hold it."""
        log_mss, sigma = self.solution.values[:, ROUGHNESS], self.solution.sigmas[:, ROUGHNESS]
        known = ~self.is_mirror & ~self.poor_fit & (sigma < 2 * _USEFUL_LOG_SIGMA)
        # Judged by the track: by each epoch's own, only those that noise made smooth would pass.
        known &= known.any() and np.median(sigma[~self.is_mirror]) < _USEFUL_LOG_SIGMA
        known &= (log_mss > LOG_MSS[0] + 0.01) & (log_mss < LOG_MSS[-1] - 0.01)
        # The model's tables run over the mss times (1 - anisotropy²).
        anisotropy = np.clip(self.solution.values[:, ANISOTROPY], -0.5, 0.5)
        mss = np.where(known, np.exp(log_mss) / (1 - anisotropy**2), np.nan)
        return mss, mss * sigma

    def model(self) -> np.ndarray:
        """The fitted power at every lag of the waveforms, floor included."""
        waveforms = self.waveforms
        lag_m = waveforms.lag_m(np.indices(waveforms.power.shape)[1])
        share = self.fitter.model(self.solution.values, lag_m)
        return waveforms.floor[:, None] + waveforms.excess[:, None] * share


def classify(waveforms: Waveforms) -> Returns:
    fitter = Fitter(waveforms, instrument_of(waveforms))
    yes = np.ones(len(waveforms), bool)
    diffuse, weights = _fit_diffuse(fitter)
    mirror = fitter.solve(fitter.start(diffuse=0, mirror=1), weights, _parts(~yes, yes), 4)
    is_diffuse = _is_better(diffuse, mirror, _DECISIVE)
    simple = diffuse.where(is_diffuse, mirror)
    is_calm = _coherent_share(fitter, simple, is_diffuse) >= _FAINTEST_COHERENT
    mixed = _fit_mixed(fitter, weights, simple, bool(is_diffuse.all()) and not is_calm)
    coherent, ambiguity_m = False, np.zeros(len(waveforms))
    if is_calm:
        simple, coherent, ambiguity_m = _with_coherent_part(
            fitter, weights, simple, mixed, is_diffuse
        )
    is_mixed = _is_better(mixed, simple, _DECISIVE_FOR_BOTH)
    is_mixed &= (mixed.values[:, [DIFFUSE, MIRROR]] > 0).all(axis=1)
    is_mirror = ~is_diffuse & ~is_mixed

    solution = mixed.where(is_mixed, simple)
    if is_mirror.any() or is_mixed.any() or coherent:  # the weights were those of a sea alone
        values = solution.values
        # A sea's weights expect fading, so they let a mirror's power sink far below its peak.
        values[is_mirror, MIRROR] = np.maximum(values[is_mirror, MIRROR], 1.0)
        parts, steps = _parts(~is_mirror, is_mirror | is_mixed), 4 if is_mirror.any() else 2
        solution = fitter.solve(values, fitter.weights(values), parts, steps, coherent=coherent)
    sea_m, fades = _unresolved_sea(fitter, weights, mirror, is_mirror)
    is_mixed |= coherent & is_diffuse
    if is_mirror.mean() > 0.5:  # a stray epoch of a mirror's track may be one that fitted badly
        is_close = mirror.misfit - solution.misfit < _BEYOND_DOUBT
        stray_m = np.abs(solution.values - mirror.values)[:, DELAY] / 2
        ambiguity_m = np.maximum(ambiguity_m, stray_m * is_close)
    ambiguity_m = np.where(is_mirror, sea_m, ambiguity_m)
    return Returns(fitter, solution, is_mirror, is_mixed, ambiguity_m, is_mirror & fades)


def _fit_diffuse(fitter: Fitter) -> tuple[Solution, np.ndarray]:
    """Twice over: the first fit gives the weights of the second, and the roughness to expect."""
    values = fitter.start(diffuse=1, mirror=0)
    parts = np.tile([True, False], (len(values), 1))
    first = fitter.solve(values, fitter.rough_weights(values), parts, 4)
    sea = (first.values[:, ROUGHNESS] > _SEA_LOG_MSS) & (first.misfit < 2 * fitter.lags_fitted)
    fitter.expected_log_mss = max(fitter.track_log_mss(first, sea)[0], _SEA_LOG_MSS)
    weights = fitter.weights(first.values)
    return fitter.solve(first.values, weights, parts, 3), weights


def _fit_mixed(fitter: Fitter, weights: np.ndarray, simple: Solution, is_sea: bool) -> Solution:
    """A sea and a mirror together; or `simple`, if some of a sea's epochs show that it will do.

    Those are every fourth, for a mirror along the whole track, and any that fit badly.
    """
    start, index = fitter.start(diffuse=0.5, mirror=0.6), np.arange(len(simple))
    both = np.ones((len(simple), 2), bool)
    if is_sea and len(simple) >= _FEWEST_TO_SAMPLE:
        epochs = index[(index % 4 == 0) | (simple.misfit > fitter.lags_fitted + _DECISIVE / 2)]
        gain = simple.misfit[epochs] - fitter.solve(start, weights, both, 6, epochs=epochs).misfit
        if np.median(gain[epochs % 4 == 0]) < _UNDECIDED / 4 and gain.max() < _DECISIVE:
            return simple
    return fitter.solve(start, weights, both, 6)


def _coherent_share(fitter: Fitter, simple: Solution, is_diffuse: np.ndarray) -> float:
    """What the track's sea is likely to keep; 0 if its roughness is not known."""
    log_mss, sigma = fitter.track_log_mss(simple, is_diffuse)
    if sigma > _USEFUL_LOG_SIGMA:
        return 0.0
    return float(fitter.shapes.coherent_share(log_mss - _CALM_LOG_MARGIN).mean())


def _unresolved_sea(
    fitter: Fitter, weights: np.ndarray, mirror: Solution, rows: np.ndarray
) -> tuple[float, bool]:
    """How far a sea that fits as well would move a mirror's delay; and if the return fades.

    From low down the two have one shape, but a sea's power changes from epoch to epoch. Where that
    cannot tell, an ordinary sea leaves an ambiguity. A calm one, which nearly always fits,
    does not.
    """
    for log_mss in (USUAL_LOG_MSS, _SEA_LOG_MSS) if rows.any() else ():
        values = mirror.values.copy()
        values[:, [ROUGHNESS, DIFFUSE]] = log_mss, 1.0
        parts = np.tile([True, False], (len(rows), 1))
        sea = fitter.solve(values, weights, parts, 3, roughness=False)
        fits = np.sum(sea.misfit - mirror.misfit, where=rows) <= _UNDECIDED
        # Long epochs tell the two shapes apart by a detail that neither model has right.
        is_alike = np.median(np.abs(sea.residual - mirror.residual).max(axis=1)[rows]) < VISIBLE
        fades = _fades(fitter, mirror, sea, rows) if fits or is_alike else None
        if fits or fades:
            ambiguity_m = abs(float(np.median((sea.values - mirror.values)[rows, DELAY])))
            counts = log_mss == USUAL_LOG_MSS if fades is None else fades
            return ambiguity_m * counts, bool(fades)
    return 0.0, False


def _fades(fitter: Fitter, mirror: Solution, sea: Solution, rows: np.ndarray) -> bool | None:
    """Whether the peak varies as the sea's would; None if the epochs are too few to tell."""
    if rows.sum() < _FEWEST_TO_FADE:
        return None
    seen = np.mean(np.diff(np.log(fitter.waveforms.excess[rows])) ** 2) / 2
    steady, fading = (
        np.median(
            fitter.covariance(model.values, np.flatnonzero(rows)).diagonal(0, 1, 2).max(axis=1)
        )
        for model in (mirror, sea)
    )
    enough = _CLEAR_FADING ** np.sqrt(_FEWEST_TO_FADE / rows.sum())
    if fading < max(enough, _LEAST_FADING) * steady:
        return None
    return bool(seen > np.sqrt(steady * fading))


def _with_coherent_part(
    fitter: Fitter, weights: np.ndarray, simple: Solution, mixed: Solution, is_diffuse: np.ndarray
) -> tuple[Solution, bool, np.ndarray]:
    """The solution with a calm sea's coherent component, if the track shows one; or the ambiguity.

    To first order that is an earlier edge. Fitting it where there is none would turn
    noise into a bias, so it is tried only where the sea is smooth enough to keep one.
    """
    likely = _coherent_share(fitter, simple, is_diffuse)
    values = mixed.where(is_diffuse, simple).values
    values[:, COHERENT] = np.median(values[is_diffuse, MIRROR] / values[is_diffuse, DIFFUSE])
    trial = fitter.solve(values, weights, _parts(is_diffuse, ~is_diffuse), 5, coherent=True)
    plausible = np.minimum(_COHERENT_MARGIN * likely / np.abs(trial.values[:, COHERENT]), 1.0)
    gain = np.sum(simple.misfit - trial.misfit, where=is_diffuse)
    if gain > _UNDECIDED and plausible[is_diffuse].min() == 1:
        return trial, True, np.zeros(len(is_diffuse))
    return simple, False, plausible * np.abs(trial.values - simple.values)[:, DELAY]


def _parts(diffuse: np.ndarray, mirror: np.ndarray) -> np.ndarray:
    return np.stack([diffuse, mirror], axis=1)


def _is_better(richer: Solution, simpler: Solution, enough: float) -> np.ndarray:
    """By each epoch's own evidence, or by its neighbours' where its own does not object."""
    gain = simpler.misfit - richer.misfit
    along_track = np.median(gain) > _UNDECIDED / 4 + _DECISIVE / np.sqrt(len(gain))
    visible = np.abs(richer.residual - simpler.residual).max(axis=1) > VISIBLE
    if along_track and visible.mean() > 0.5:
        return gain > -_DECISIVE
    # Where even the richer model misfits, the noise is more than was assumed (an F-test).
    return (gain > enough * np.maximum(richer.misfit / richer.residual.shape[1], 1)) & visible
