"""Fit the time of the first sample to the direct signals, given the orbits and the trajectory.

Code phases give the time only modulo a millisecond. But a wrong time also puts each satellite at
a wrong range, by its own range rate, so the differences between satellites give the time coarsely
and without ambiguity (van Diggelen 2009, chapter 4): to a millisecond from orbit, and to tens of
them on the ground. Code phases, bit edges and decoded time then make it exact.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion.paths import direct_path
from gnssrx.geometry.protocols import Orbits, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.navigation.observations import Observations, wrapped
from gnssrx.tracking.correlators.replica import SEGMENT_S

STATED_TIME_ERROR_S = 5.0
FEWEST_TO_SEARCH = 4  # satellites
_RANGE_SIGMA_M = 5.0  # at least: orbits, atmosphere and multipath are not modelled here
_OUTLIER_M = 100.0
_SEARCH_POINTS = 20_000


@dataclass(frozen=True)
class Sky:
    """What predicts the direct signals. Times count from `origin`, a whole GPS second."""

    orbits: Orbits
    trajectory: Trajectory
    origin: GpsTime

    def predict(self, satellite: str, offset_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The satellite clock's reading in the signal that arrives, and the range rate in m/s."""
        receiver = self.trajectory.state(self.origin, offset_s)
        path = direct_path(self.orbits, satellite, self.origin, offset_s, receiver.position_m)
        sight = (path.transmitter.position_m - receiver.position_m) / path.range_m[:, None]
        rate_m_s = (sight * (path.transmitter.velocity_m_s - receiver.velocity_m_s)).sum(axis=1)
        return offset_s - path.range_m / SPEED_OF_LIGHT_M_S + path.transmitter.clock_s, rate_m_s


@dataclass(frozen=True)
class TimeFit:
    offset_s: float  # the first sample's time, from the origin
    rate_error: float  # of the sample clock: positive when it runs fast
    sigma_s: float
    residual_m: np.ndarray  # of each track, NaN where it was not predicted
    doppler_residual_hz: np.ndarray
    clock_error_s: np.ndarray  # what each track, by itself, would add to `offset_s`

    @property
    def rms_m(self) -> float:
        return _rms(self.residual_m)

    @property
    def doppler_rms_hz(self) -> float:
        return _rms(self.doppler_residual_hz)


def _quietly(reduce: Callable[..., np.ndarray], values: np.ndarray, axis: int | None) -> np.ndarray:
    """A NaN-skipping reduction that gives NaN for an empty slice and says nothing of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return reduce(values, axis=axis)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(_quietly(np.nanmean, values**2, None)))


def _between_satellites(seen: Observations, values: np.ndarray, period: float = 0) -> np.ndarray:
    """Each track's mean departure from the others of its signal: the receiver's clock cancels."""
    departures = np.full_like(values, np.nan)
    for signal in {track.signal.name for track in seen.tracks}:
        rows = np.array([track.signal.name == signal for track in seen.tracks])
        own = values[rows]
        if period:
            centre = np.angle(np.nansum(np.exp(2j * np.pi * own / period), axis=0))
            own = wrapped(own - centre * period / (2 * np.pi), period)
        departures[rows] = own - _quietly(np.nanmean, own, 0)
    return _quietly(np.nanmean, departures, 1)


def fit_time(seen: Observations, sky: Sky, offset_s: float) -> TimeFit:
    """Gauss-Newton from `offset_s`, which converges from 20 s off in orbit."""
    rate_error, start = 0.0, sky.origin + offset_s
    group_delay_s = np.array(
        [[sky.orbits.group_delay_s(t.satellite, t.signal.name, start)] for t in seen.tracks]
    )
    fit = None
    for _ in range(8):
        true_s = offset_s + seen.time_s / (1 + rate_error)
        predicted = [sky.predict(track.satellite, true_s) for track in seen.tracks]
        sent_s, range_rate_m_s = np.array(predicted).transpose(1, 0, 2)
        late_s = seen.sent_s - sent_s + group_delay_s
        if fit and np.isnan(late_s).all():
            break  # a fit that runs off the trajectory or the orbits is no fit
        residual_m = -SPEED_OF_LIGHT_M_S * _between_satellites(seen, late_s, SEGMENT_S)
        leverage_m_s = _between_satellites(seen, np.where(np.isnan(late_s), np.nan, range_rate_m_s))
        # The prior keeps a lone satellite, or two at one range rate, from moving the time.
        weight = np.nansum(leverage_m_s**2) + (_RANGE_SIGMA_M / STATED_TIME_ERROR_S) ** 2
        step_s = float(np.nansum(residual_m * leverage_m_s) / weight)
        excess_hz = seen.doppler_hz + range_rate_m_s / SPEED_OF_LIGHT_M_S * seen.carrier_hz
        rate_step = _rate_step(seen, late_s, excess_hz, rate_error)
        fit = TimeFit(
            offset_s=offset_s,
            rate_error=rate_error + rate_step,
            sigma_s=float(np.fmax(_RANGE_SIGMA_M, _rms(residual_m)) / np.sqrt(weight)),
            residual_m=residual_m,
            doppler_residual_hz=_between_satellites(seen, excess_hz),
            clock_error_s=_quietly(np.nanmean, late_s, 1),
        )
        if abs(step_s) < 1e-4 and abs(rate_step) * seen.time_s[-1] < 1e-6:
            break
        offset_s, rate_error = offset_s + step_s, fit.rate_error
    assert fit is not None
    return fit


def _rate_step(
    seen: Observations, late_s: np.ndarray, excess_hz: np.ndarray, rate_error: float
) -> float:
    """The sample clock's error comes from the codes: the IF, as given, may be a little off."""
    slopes = [
        np.polyfit(seen.time_s[held], row[held] - row[held][0], 1)[0]
        for row, held in zip(late_s, np.isfinite(late_s), strict=True)
        if held.sum() >= 3
    ]
    if slopes:
        return -float(np.median(slopes))
    by_carrier = -float(_quietly(np.nanmedian, excess_hz / seen.carrier_hz, None))
    return by_carrier - rate_error if np.isfinite(by_carrier) else 0.0


def fit_without_outliers(
    seen: Observations, sky: Sky, offset_s: float
) -> tuple[TimeFit, Observations]:
    """Leave out up to a quarter of the tracks, one at a time, while that mends the fit."""
    fit = fit_time(seen, sky, offset_s)
    for _ in range((len(seen.tracks) - 1) // 4):
        if not np.nanmax(np.abs(fit.residual_m), initial=0) > _OUTLIER_M:
            break
        suspects = np.argsort(-np.nan_to_num(np.abs(fit.residual_m)))[:3]
        rests = [seen.only(np.arange(len(seen.tracks)) != suspect) for suspect in suspects]
        trials = [(fit_time(rest, sky, offset_s), rest) for rest in rests]
        fit, seen = min(trials, key=lambda trial: np.nan_to_num(trial[0].rms_m, nan=np.inf))
    return fit, seen


def snap(fit: TimeFit, seen: Observations, expected_s: float) -> tuple[float, float, float]:
    """The exact time that the signals' own structure allows, its sigma, and the period used.

    Of several that the fit allows, the nearest to `expected_s` is taken. The longest period that
    most tracks agree on is used, unless the ranges rule it out, as when a trajectory's time tags
    are off: steering needs the trajectory's time.
    """
    allowed_s = 3 * fit.sigma_s + SEGMENT_S
    target_s = expected_s if abs(expected_s - fit.offset_s) < 3 * fit.sigma_s else fit.offset_s
    for period_s in sorted({*seen.ambiguity_s.tolist(), SEGMENT_S}, reverse=True):
        able = np.isinf(seen.ambiguity_s) | (seen.ambiguity_s == period_s) | (period_s == SEGMENT_S)
        votes_s = (fit.offset_s + fit.clock_error_s)[able & np.isfinite(fit.clock_error_s)]
        if np.isfinite(period_s):
            votes_s = votes_s[:1] + wrapped(votes_s - votes_s[:1], period_s)
        if not len(votes_s) or np.mean(np.abs(votes_s - np.median(votes_s)) < SEGMENT_S / 4) <= 0.5:
            continue
        exact_s = float(np.median(votes_s))
        if np.isfinite(period_s):
            exact_s = target_s + float(wrapped(np.array(exact_s - target_s), period_s))
        if abs(exact_s - fit.offset_s) < allowed_s + (0 if np.isinf(period_s) else 3 * fit.sigma_s):
            return exact_s, 0.0 if 6 * fit.sigma_s < period_s else fit.sigma_s, period_s
    return fit.offset_s, fit.sigma_s, 0.0


def search_time(seen: Observations, sky: Sky) -> float | None:
    """The offset at which the Dopplers fit best, over all that the orbits and trajectory cover."""
    spans = [span for span in (sky.orbits.span, sky.trajectory.span) if span]
    first_s = max(span[0] - sky.origin for span in spans)
    last_s = min(span[1] - sky.origin for span in spans)
    tick = int(np.isfinite(seen.doppler_hz).sum(axis=0).argmax())
    seen = seen.only(np.isfinite(seen.doppler_hz[:, tick]))
    if last_s <= first_s or len({track.satellite for track in seen.tracks}) < FEWEST_TO_SEARCH:
        return None
    step_s = max(1.0 if sky.trajectory.span else 30.0, (last_s - first_s) / _SEARCH_POINTS)
    trials_s = np.arange(first_s + step_s / 2, last_s, step_s)
    rates_m_s = np.array([sky.predict(track.satellite, trials_s)[1] for track in seen.tracks])
    misses_m_s = rates_m_s + seen.doppler_hz[:, [tick]] / seen.carrier_hz * SPEED_OF_LIGHT_M_S
    spread_m_s = _quietly(np.nanstd, misses_m_s, 0)
    spread_m_s[np.isfinite(misses_m_s).sum(axis=0) < FEWEST_TO_SEARCH] = np.inf
    if not np.isfinite(spread_m_s).any():
        return None
    return float(trials_s[spread_m_s.argmin()] - seen.time_s[tick])
