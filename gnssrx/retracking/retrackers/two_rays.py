"""A mirror with a second ray in step with it: direct leakage, or its echo in the direct channel.

Near the ground each antenna also takes in a little of the other's signal, a short delay away:

    P(τ) = floor + power · [(R(τ - delay) + x · R(τ - other))² + y · R²(τ - other)]

x is the second ray's amplitude in phase with the first, and y its power in quadrature.
The template R comes from the other channel, so a filter's own asymmetry cannot pass for a ray. In a
narrow band the second ray only shifts the peak, no fit can tell, and nothing is corrected.
"""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.classification import VISIBLE, Returns
from gnssrx.retracking.retrackers.fit import MODEL_ERROR
from gnssrx.retracking.retrackers.noise import pattern_spread
from gnssrx.retracking.retrackers.response import Response, direct_shapes, template

REACH_CHIPS = 2.0  # two peaks further apart than this do not overlap
_WINDOW_CHIPS = 1.75
_STEPS, _LARGEST_STEP = 8, 0.15
_PRIOR = np.diag([0.0, 0.0, 0.0, 0.4**-2, 0.15**-2])  # x and y are usually smaller than these
_MOST_DILUTION = 2.0  # of the delay's precision, by the second ray's parameters
_SIGMAS, _DECISIVE = 5.0, 16.0
_JUMP_SIGMAS = 15.0
_MOST_UNEXPLAINED, _LEAST_LEAD = 0.25, 0.2


@dataclass(frozen=True)
class TwoRays:
    """The reflection's lag and the direct signal's, each free of the other."""

    is_leak: bool  # or else an echo
    delay_m: np.ndarray
    offset_m: np.ndarray
    sigma_m: np.ndarray  # of the one that was fitted
    unexplained: float  # the share of one ray's systematic misfit that two rays leave
    is_resolved: bool  # the band tells the two rays apart, and the kind from the other kind


@dataclass(frozen=True)
class _Peaks:
    """One channel's waveforms about their peaks, as shares of them."""

    lag_m: np.ndarray
    shapes: np.ndarray
    centre_m: np.ndarray
    weights: np.ndarray  # a mirror's, at the channel's usual noise


@dataclass(frozen=True)
class _Fit:
    factors: np.ndarray
    sigma_m: np.ndarray  # of the delay
    residual: np.ndarray


def separate_rays(returns: Returns, cable_m: float) -> TwoRays | None:
    """The kind of second ray that fits best; None unless one plainly shows.

    A ray that came through an antenna has the delay `cable_m` of that antenna's chain, and one that
    crossed over in the receiver has not.
    """
    waveforms, response = returns.waveforms, returns.response
    reach = response.chord_reach(waveforms.step_m)
    centre_m = waveforms.lag_m(
        landmarks.centre(waveforms.power, waveforms.floor, reach, waveforms.top)
    )
    direct_m = waveforms.leak_m + response.offset_m  # on the reflected channel's axis
    is_near = np.median(np.abs(centre_m - direct_m - cable_m)) < REACH_CHIPS * waveforms.chip_m
    # A jump of the delay smears its epoch, and that would spoil the template.
    steady_m = _JUMP_SIGMAS * np.median(
        returns.delay_sigma_m * np.sqrt(np.maximum(returns.misfit, 1))
    )
    is_steady = np.abs(np.diff(centre_m)).max(initial=0) < steady_m
    if not (is_near and is_steady) or (windows := _windows(returns, centre_m)) is None:
        return None
    reflected, direct = windows
    lag_chips = (reflected.lag_m - centre_m[:, None]) / waveforms.chip_m
    correlation, power = template(waveforms.signal, lag_chips, reflected.shapes)
    mirrored = replace(response, correlation=correlation, power=power)
    # What one ray leaves. In the reflected channel that ray may be a sea's.
    plain = _one_ray(reflected, returns.fitter.model(returns.solution.values, reflected.lag_m))
    # A direct peak that an ideal filter explains has no echo, however a sea widens the other.
    own_m = direct.lag_m - direct.centre_m[:, None]
    plain_direct = min(
        (_one_ray(direct, model) for model in (mirrored(own_m), response.amplitude(own_m) ** 2)),
        key=lambda fit: np.sum(fit.residual @ direct.weights * fit.residual),
    )
    leaks, echoes = [], []
    for delay_m in sorted({0.0, cable_m}):
        fitted = _two_rays(reflected, response, direct_m + delay_m, plain)
        leaks.append(TwoRays(True, fitted[0], response.offset_m, *fitted[1:]))
        echo_m = centre_m - waveforms.leak_m - delay_m
        echoes.append(TwoRays(False, centre_m, *_two_rays(direct, mirrored, echo_m, plain_direct)))
    left = attrgetter("unexplained")
    best, other = sorted((min(leaks, key=left), min(echoes, key=left)), key=left)
    if best.unexplained >= _MOST_UNEXPLAINED:
        return None
    is_told_apart = best.unexplained < other.unexplained - _LEAST_LEAD
    return replace(best, is_resolved=best.is_resolved and is_told_apart)


def multipath_error_m(returns: Returns, apart_m: np.ndarray) -> np.ndarray:
    """How far a ray in step with the peak moves it, for each unit of their ratio of amplitudes.

    This is the multipath envelope of a narrow correlator: the ray's tilt across the chord that
    finds the peak, over the peak's own slopes. For a short delay it is that delay.
    """
    amplitude, step_m = returns.response.amplitude, returns.waveforms.step_m
    reach_m = returns.response.chord_reach(step_m) * step_m
    inner, outer = amplitude(reach_m + np.array([-0.5, 0.5]) * step_m)
    tilt = amplitude(reach_m - apart_m) - amplitude(reach_m + apart_m)
    is_near = np.abs(apart_m) < REACH_CHIPS * returns.waveforms.chip_m
    return is_near * np.abs(tilt) * step_m / (2 * max(abs(inner - outer), 1e-6))


def _windows(returns: Returns, centre_m: np.ndarray) -> tuple[_Peaks, _Peaks] | None:
    """Of the reflected and the direct channel; None if either is missing or cut short."""
    waveforms, response = returns.waveforms, returns.response
    if "direct_waveform" not in waveforms.block or np.isnan(response.offset_m + centre_m).any():
        return None
    direct_lag_m = waveforms.block["direct_lag"] * waveforms.chip_m
    side = round(_WINDOW_CHIPS * waveforms.chip_m / waveforms.step_m)
    direct_top = np.abs(direct_lag_m - response.offset_m[:, None]).argmin(axis=1)
    own, others = (top[:, None] + np.arange(-side, side + 1) for top in (waveforms.top, direct_top))
    is_inside = own.max() < waveforms.power.shape[1] and others.max() < len(direct_lag_m)
    is_inside &= min(own.min(), others.min()) >= 0
    if not is_inside or not np.isclose(direct_lag_m[1] - direct_lag_m[0], waveforms.step_m):
        return None
    lag_m = waveforms.step_m * np.arange(-side, side + 1)
    apart_m, steady = lag_m[:, None] - lag_m, response.amplitude(lag_m)
    pattern = np.median(pattern_spread(waveforms) / waveforms.excess) * response.amplitude(apart_m)

    def weights(floor: np.ndarray, looks: np.ndarray) -> np.ndarray:
        thermal = np.median(floor) * returns.instrument.noise_correlation(apart_m)
        covariance = thermal * (thermal + 2 * np.outer(steady, steady)) / np.median(looks)
        return np.linalg.inv(covariance + pattern**2 + MODEL_ERROR**2 * np.eye(len(lag_m)))

    power = np.take_along_axis(waveforms.power, own, axis=1)
    shapes = (power - waveforms.floor[:, None]) / waveforms.excess[:, None]
    direct = np.take_along_axis(direct_shapes(waveforms)[0], others, axis=1)
    own_weights = weights(waveforms.floor / waveforms.excess, waveforms.looks)
    direct_weights = weights(1 / response.direct_snr, response.direct_looks)
    return (
        _Peaks(waveforms.lag_m(own), shapes, centre_m, own_weights),
        _Peaks(direct_lag_m[others], direct, response.offset_m, direct_weights),
    )


def _one_ray(peaks: _Peaks, model: np.ndarray) -> _Fit:
    """The model shifted, raised and scaled to fit."""
    slope = np.gradient(model, peaks.lag_m[0, 1] - peaks.lag_m[0, 0], axis=1)
    terms = np.stack([slope, np.ones_like(model), model], axis=1)
    return _least_squares(terms, peaks.shapes, peaks.weights)


def _two_rays(
    peaks: _Peaks, response: Response, other_m: np.ndarray, plain: _Fit
) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """By Gauss-Newton steps: the main ray's delay, and the last three fields of `TwoRays`."""
    from_other_m, half_m = peaks.lag_m - other_m[:, None], response.step_m / 2
    other, other_power = response.amplitude(from_other_m), response(from_other_m)
    delay_m, power, x, y = peaks.centre_m[:, None], *np.array([1.0, 0.0, 0.0])[:, None, None]

    def shape(delay_m: np.ndarray) -> np.ndarray:
        own_m = peaks.lag_m - delay_m
        return (
            response(own_m) + 2 * x * response.amplitude(own_m) * other + (x**2 + y) * other_power
        )

    for _ in range(_STEPS):
        by_delay = power * (shape(delay_m + half_m) - shape(delay_m - half_m)) / (2 * half_m)
        by_x = 2 * power * (response.amplitude(peaks.lag_m - delay_m) * other + x * other_power)
        terms = np.stack(
            [by_delay, np.ones_like(other), shape(delay_m), by_x, power * other_power], 1
        )
        # Linearised in the delay's step, and in the other four themselves.
        fit = _least_squares(
            terms, peaks.shapes + x * by_x + y * power * other_power, peaks.weights
        )
        step_m, _, power, to_x, y = fit.factors.T[..., None]
        x = x + (to_x - x).clip(-_LARGEST_STEP, _LARGEST_STEP)
        delay_m = delay_m + step_m.clip(-8 * half_m, 8 * half_m)
    before, after = (np.sum(each.residual @ peaks.weights * each.residual) for each in (plain, fit))
    count, freedom = len(x), peaks.shapes.size - len(x) * len(_PRIOR)
    # Two more parameters in each epoch gain a χ² of 2 from noise alone, with a variance of 4.
    enough = (_DECISIVE + 2 * count + _SIGMAS * 2 * np.sqrt(count)) * max(after / freedom, 1)
    is_visible = np.quantile(np.abs(plain.residual - fit.residual).max(axis=1), 0.75) > VISIBLE
    is_resolved = np.median(fit.sigma_m / plain.sigma_m) < _MOST_DILUTION
    left = max(after - freedom, 0) / max(before - freedom, before - after, 1)
    is_seen = before - after > enough and is_visible
    return delay_m[:, 0], fit.sigma_m, left if is_seen else 1.0, is_resolved


def _least_squares(terms: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> _Fit:
    """`terms` (epoch, term, lag) begin with the slope against the delay."""
    weighted, prior = terms @ weights, _PRIOR[: terms.shape[1], : terms.shape[1]]
    inverse = np.linalg.pinv(weighted @ terms.transpose(0, 2, 1) + prior, hermitian=True)
    factors = np.vecdot(inverse, np.vecdot(weighted, observed[:, None])[:, None])
    return _Fit(factors, np.sqrt(inverse[:, 0, 0]), observed - (factors[:, None] @ terms)[:, 0])
