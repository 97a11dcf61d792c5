"""A direct signal that is predicted and not tracked, in the form in which techniques take one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S


@dataclass(frozen=True)
class DirectForecast:
    """One satellite's signal at even times of the recording; NaN where it cannot be predicted."""

    signal: Signal
    satellite: str
    time_s: np.ndarray
    sent_s: np.ndarray  # the code that arrives, from the start of some symbol
    doppler_hz: np.ndarray
    sigma_m: np.ndarray  # of the code

    @property
    def prn(self) -> int:
        return self.signal.prn_of(self.satellite)

    @property
    def spans_s(self) -> list[tuple[float, float]]:
        known = np.flatnonzero(np.isfinite(self.sent_s + self.doppler_hz))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        return [(self.time_s[run[0]], self.time_s[run[-1]]) for run in runs if len(run) > 1]

    @cached_property
    def phase_cycles(self) -> np.ndarray:
        steps = (self.doppler_hz[1:] + self.doppler_hz[:-1]) / 2 * np.diff(self.time_s)
        return np.r_[0.0, np.nancumsum(steps)]


class PredictedTrack:
    """A span of a forecast, with what a `DirectTrack` offers of its replica.

    Its data bits are unknown, and its carrier's phase means nothing.
    """

    def __init__(
        self, forecast: DirectForecast, channel: int, start_s: float, stop_s: float
    ) -> None:
        self.signal, self.prn, self.satellite = forecast.signal, forecast.prn, forecast.satellite
        self.channel, self.start_s, self.stop_s = channel, start_s, stop_s
        self._forecast = forecast

    def rows(self, start_s: float, stop_s: float) -> np.ndarray:
        """The segments that start within the span."""
        start_s, stop_s = max(start_s, self.start_s), min(stop_s, self.stop_s)
        if start_s >= stop_s:
            return np.empty(0, SEGMENT)
        forecast = self._forecast
        first = np.searchsorted(forecast.time_s, start_s, "right") - 1
        nodes = slice(first, np.searchsorted(forecast.time_s, stop_s) + 1)
        time_s, sent_s = forecast.time_s[nodes], forecast.sent_s[nodes]
        doppler_hz = forecast.doppler_hz[nodes]
        ends_s = np.interp((start_s, stop_s), time_s, sent_s)
        numbers = np.arange(math.ceil(ends_s[0] / SEGMENT_S), math.ceil(ends_s[1] / SEGMENT_S))

        rows = np.empty(len(numbers), SEGMENT)
        rows["number"], rows["start_s"] = numbers, np.interp(numbers * SEGMENT_S, sent_s, time_s)
        node = np.clip(np.searchsorted(time_s, rows["start_s"]) - 1, 0, len(time_s) - 2)
        rows["length_s"] = SEGMENT_S * (np.diff(time_s) / np.diff(sent_s))[node]
        rows["doppler_hz"] = np.interp(rows["start_s"], time_s, doppler_hz)
        gained = (doppler_hz[node] + rows["doppler_hz"]) / 2 * (rows["start_s"] - time_s[node])
        rows["phase_cycles"] = forecast.phase_cycles[nodes][node] + gained
        return rows

    def signs(self, rows: np.ndarray) -> np.ndarray:
        """The secondary code's, for each segment."""
        overlay = self.signal.components[0].overlay(self.prn)
        return overlay[rows["number"] // self.signal.period_ms % len(overlay)]

    def sigma_m(self, time_s: np.ndarray) -> np.ndarray:
        """Of its code: the errors of orbit, clocks and ionosphere, which no tracking cancels."""
        return np.interp(time_s, self._forecast.time_s, self._forecast.sigma_m)
