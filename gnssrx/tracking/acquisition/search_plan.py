"""Where to look for satellites, given what the orbits predict and what has been found so far."""

from collections.abc import Callable, Mapping

import numpy as np

from gnssrx.signals.description import Signal

# The Doppler of each PRN in view at a time into the recording, the highest first.
Forecast = Callable[[Signal, float], dict[int, float]]
Windows = dict[int, tuple[float, float]]

_FORECAST_MARGIN_HZ = 1000.0  # a start 5 s off moves a Doppler by 300 Hz in low orbit
_AGREEMENT_HZ = 50.0
SLOW_SPREAD = 7e-6  # of Doppler over carrier across the sky, from the ground or an aircraft
_ENOUGH_TO_JUDGE = 5
_WEAK_MARGIN_HZ = 350.0  # until several satellites show how good the forecast is
_RATE_S = 0.1
_WORST_OSCILLATOR = 8e-6  # in a search for weak signals alone


class SearchPlan:
    """Learns the oscillator's error and the receiver's speed. All signals of a run share one."""

    def __init__(self, max_doppler_hz: float, forecast: Forecast | None = None) -> None:
        self.forecast = forecast
        self.is_confirmed = False  # several satellites were where the forecast put them
        self._max_doppler_hz = max_doppler_hz
        self._offset_hz: dict[float, float] = {}  # by carrier: each band has its own oscillator
        self._slow_range: tuple[float, float] | None = None
        self._weak_margin_hz = _WEAK_MARGIN_HZ

    def blind(self, signal: Signal) -> Windows:
        """Every PRN, at any Doppler that the receiver can see."""
        window = -self._max_doppler_hz, self._max_doppler_hz
        if self._slow_range is not None:
            low, high = self._slow_range
            window = low * signal.carrier_hz, high * signal.carrier_hz
        return dict.fromkeys(signal.prns, window)

    def in_view(self, signal: Signal, time_s: float) -> Windows:
        """The forecast satellites; narrowly once the oscillator's error is known."""
        if self.forecast is None:
            return {}
        offset_hz = self._offset_hz.get(signal.carrier_hz)
        margin_hz = self._max_doppler_hz if offset_hz is None else _FORECAST_MARGIN_HZ
        return _around(self.forecast(signal, time_s), offset_hz or 0.0, margin_hz)

    def in_view_closely(self, signal: Signal, time_s: float) -> tuple[Windows, dict[int, float]]:
        """For weak signals: the forecast's Dopplers with less room, and their rates in Hz/s."""
        if self.forecast is None:
            return {}, {}
        now_hz, later_hz = self.forecast(signal, time_s), self.forecast(signal, time_s + _RATE_S)
        offset_hz = self._offset_hz.get(signal.carrier_hz, 0.0)
        margin_hz = self._weak_margin_hz
        if not self.is_narrow(signal):
            margin_hz = min(self._max_doppler_hz, _WORST_OSCILLATOR * signal.carrier_hz)
        rates_hz_s = {prn: (later_hz.get(prn, hz) - hz) / _RATE_S for prn, hz in now_hz.items()}
        return _around(now_hz, offset_hz, margin_hz), rates_hz_s

    def is_narrow(self, signal: Signal) -> bool:
        return self.forecast is not None and signal.carrier_hz in self._offset_hz

    def learn(self, signal: Signal, time_s: float, dopplers_hz: Mapping[int, float]) -> None:
        """Take in the Dopplers of all satellites of `signal` that are held at `time_s`."""
        relative = np.array(list(dopplers_hz.values())) / signal.carrier_hz
        if len(relative) >= _ENOUGH_TO_JUDGE:
            low, high = relative.max() - SLOW_SPREAD, relative.min() + SLOW_SPREAD
            self._slow_range = (low, high) if np.ptp(relative) < SLOW_SPREAD else None
        expected_hz = self.forecast(signal, time_s) if self.forecast else {}
        offsets_hz = [
            hz - expected_hz[prn] for prn, hz in dopplers_hz.items() if prn in expected_hz
        ]
        if offsets_hz:
            self._offset_hz[signal.carrier_hz] = float(np.median(offsets_hz))
            misses_hz = np.abs(np.array(offsets_hz) - np.median(offsets_hz))
            self.is_confirmed |= len(misses_hz) > 1 and misses_hz.max() < _AGREEMENT_HZ
            if len(misses_hz) > 2:  # each needless bin may hold a cross-correlation
                self._weak_margin_hz = min(30 + 3 * misses_hz.max(), _WEAK_MARGIN_HZ)
            # Then the time or the trajectory is wrong, and the clock's fit will say which.
            if np.mean(misses_hz > _FORECAST_MARGIN_HZ) >= 0.5:
                self.forecast = None


def _around(dopplers_hz: Mapping[int, float], offset_hz: float, margin_hz: float) -> Windows:
    return {
        prn: (hz + offset_hz - margin_hz, hz + offset_hz + margin_hz)
        for prn, hz in dopplers_hz.items()
    }
