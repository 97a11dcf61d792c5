"""The retrackers: from a waveform to the delay of its reflection, with an uncertainty.

A new one is a function of `Returns` and one line in `RETRACKERS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gnssrx.errors import InputError
from gnssrx.retracking.record import Record
from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.classification import Returns

_DRAWS = 64
_COARSE_CHIPS = 0.1

# From (power, floor, index of the peak, is it a mirror's, metres between lags) to an index.
Landmark = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


@dataclass(frozen=True)
class RetrackedDelays(Record):
    """Metres from the prediction, before the direct waveform's offset; NaN where none is found."""

    lag_m: np.ndarray
    sigma_m: np.ndarray
    retracker: np.ndarray


# From the fitted returns, and the share of the peak for `half`.
Retracker = Callable[[Returns, float], RetrackedDelays]


def maximum(returns: Returns, share: float) -> RetrackedDelays:
    """MAX. Right for a mirror; late for a diffuse return, whose tail drags the peak."""

    def summit(
        power: np.ndarray, floor: np.ndarray, top: np.ndarray, mirror: np.ndarray, step_m: float
    ) -> np.ndarray:
        centre = landmarks.centre(power, floor, returns.response.chord_reach(step_m), top)
        return np.where(mirror, centre, landmarks.peak(power, top))

    waveforms = returns.waveforms
    # On lags as coarse as a DDM's even the chord errs a little, and the template shows by how much.
    coarse = waveforms.step_m > _COARSE_CHIPS * waveforms.chip_m
    return _at_landmark("max", summit, returns, differential=returns.is_mirror & coarse)


def derivative(returns: Returns, share: float) -> RetrackedDelays:
    """DER, the steepest point of the leading edge. Early, the more so the narrower the band."""
    return _at_landmark("der", _steepest, returns)


def differential_derivative(returns: Returns, share: float) -> RetrackedDelays:
    """DER of the data minus DER of the model (Fabra et al. 2019), which cancels its bias."""
    return _at_landmark("dder", _steepest, returns, differential=True)


def half(returns: Returns, share: float) -> RetrackedDelays:
    """Where the leading edge reaches `share` of the peak."""
    return _at_landmark(
        "half", lambda power, floor, top, *_: landmarks.fraction(power, floor, share, top), returns
    )


def fit(returns: Returns, share: float) -> RetrackedDelays:
    """The delay of the fitted model."""
    names = np.full(len(returns.waveforms), "fit")
    return RetrackedDelays(returns.delay_m, returns.delay_sigma_m, names)


def automatic(returns: Returns, share: float) -> RetrackedDelays:
    """MAX for a clean mirror, where it is unbiased and needs no model; else the fit.

    Direct leakage that is in step with a reflection can defeat the fit, but hardly moves the peak.
    No replica has smoothed an interferometric waveform, so its top is noisy: it is always fitted.
    """
    plain = np.where(returns.has_leak, returns.poor_fit, returns.is_mirror)
    fitted = fit(returns, share)
    if not plain.any() or not returns.instrument.has_smooth_peak:
        return fitted
    peak = maximum(returns, share)
    return peak.where(plain & np.isfinite(peak.lag_m), fitted)


RETRACKERS: dict[str, Retracker] = {
    "auto": automatic,
    "max": maximum,
    "der": derivative,
    "dder": differential_derivative,
    "half": half,
    "fit": fit,
}


def check_half_fraction(share: float) -> None:
    if not 0.05 <= share <= 0.95:
        raise InputError(
            f"--half-fraction: {share:g} is not a share of the peak; give 0.05 to 0.95"
        )


def _steepest(
    power: np.ndarray, floor: np.ndarray, top: np.ndarray, mirror: np.ndarray, step_m: float
) -> np.ndarray:
    return landmarks.steepest(power, top)


def _at_landmark(
    name: str, landmark: Landmark, returns: Returns, differential: np.ndarray | bool = False
) -> RetrackedDelays:
    waveforms = returns.waveforms

    def locate(power: np.ndarray, top: np.ndarray) -> np.ndarray:
        index = landmark(power, waveforms.floor, top, returns.is_mirror, waveforms.step_m)
        return waveforms.lag_m(index)

    lag_m = locate(waveforms.power, waveforms.top)
    if np.any(differential):
        model = returns.model()
        near = np.abs(np.arange(model.shape[1]) - waveforms.top[:, None]) * waveforms.step_m
        top = np.where(near <= waveforms.chip_m, model, -np.inf).argmax(axis=1)
        lag_m = np.where(differential, lag_m - (locate(model, top) - returns.delay_m), lag_m)
    return RetrackedDelays(lag_m, _scatter_m(landmark, returns), np.full(len(lag_m), name))


def _scatter_m(landmark: Landmark, returns: Returns) -> np.ndarray:
    """The landmark's scatter over noisy copies of the fitted model.

    Propagating the noise linearly would not do: DER jumps about on a long, straight edge.
    """
    core = returns.fitter.core
    lag_m = returns.fitter.lag_m[:, core]
    count, lags = lag_m.shape
    values = returns.solution.values
    variances, axes = np.linalg.eigh(returns.fitter.covariance(values)[:, core, core])
    noise = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ _draws(lags)
    copies = returns.fitter.model(values, lag_m)[:, :, None] + noise
    copies = copies.transpose(0, 2, 1).reshape(-1, lags)
    step_m = float(lag_m[0, 1] - lag_m[0, 0])
    floor, mirror = np.zeros(len(copies)), np.repeat(returns.is_mirror, len(copies) // count)
    index = landmark(copies, floor, copies.argmax(axis=1), mirror, step_m).reshape(count, -1)
    # A copy whose landmark leaves these lags counts as if it lay anywhere among them.
    found = np.isfinite(index)
    mean = np.where(found, index, 0).sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    return (
        np.sqrt(np.where(found, (index - mean[:, None]) ** 2, lags**2 / 12).mean(axis=1)) * step_m
    )


@cache
def _draws(lags: int) -> np.ndarray:
    """Normal deviates (lag, draw) made exactly uncorrelated, so that few of them suffice."""
    draws = max(_DRAWS, lags + 1)
    deviates = np.random.default_rng(0).standard_normal((draws, lags))
    return np.linalg.qr(deviates - deviates.mean(axis=0))[0].T * np.sqrt(draws)
