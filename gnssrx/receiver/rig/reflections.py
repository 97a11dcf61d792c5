"""What the direct tracks and the geometry say of the reflections, to find and follow them."""

import math
from functools import cache

import numpy as np

from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.bands import SignalBand
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import (
    Span,
)
from gnssrx.receiver.rig.matching import FURTHEST_S, ExtraPath, Pair, pair_up
from gnssrx.receiver.steering import level_reflection
from gnssrx.signals.description import Signal
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

_PATH_STEP_S = 0.1


def bands_by_channel(tracked: Tracked) -> dict[int, SignalBand]:
    """For each reflected channel that is not also the direct one, the band to judge it by.

    That is one with data bits, which do not repeat, or else the one with the longest overlay.
    """
    held = [band for band in tracked.bands if any(t.signal is band.signal for t in tracked.tracks)]
    held.sort(key=lambda band: -_repeat_ms(band.signal))
    chosen = {i: band for band in reversed(held) for i in band.reflected if i != band.direct}
    return dict(sorted(chosen.items()))


def _repeat_ms(signal: Signal) -> float:
    tracked = signal.components[0]
    overlay_ms = len(tracked.overlay(signal.prns[0])) * signal.period_ms
    return math.inf if tracked.carries_data else overlay_ms


class ExpectedReflections:
    """Of one signal's tracked satellites, around a span of the recording."""

    def __init__(self, tracked: Tracked, signal: Signal, surface: Surface, span_s: Span) -> None:
        first_s, last_s = span_s[0] - FURTHEST_S, span_s[1] + FURTHEST_S
        self._tracks = [
            track
            for track in tracked.tracks
            if track.signal is signal and track.start_s < last_s and track.stop_s > first_s
        ]
        clock, sky = tracked.location.clock, tracked.location.sky
        self.stretches_s = [(stretch.start_s, stretch.stop_s) for stretch in clock.stretches]
        steps = math.floor(max(first_s, 0) / _PATH_STEP_S), min(last_s, tracked.duration_s)
        time_s = _PATH_STEP_S * np.arange(steps[0] - 1, steps[1] / _PATH_STEP_S + 2)

        @cache
        def path_of(satellite: str) -> ExtraPath:
            path_m, rate_m_s, elevation_deg = level_reflection(
                sky, satellite, clock.true_s(time_s), surface
            )
            return ExtraPath(time_s, path_m, rate_m_s, 2 * np.sin(np.radians(elevation_deg)))

        self._path_of = path_of

    def dopplers_hz(self, signal: Signal, time_s: float) -> dict[int, float]:
        """A `Forecast` of the reflections, the highest first."""
        found = []
        for track in self._tracks:
            if track.start_s - FURTHEST_S < time_s < track.stop_s + FURTHEST_S:
                path, ticks = self._path_of(track.satellite), track.ticks
                direct_hz = np.interp(time_s, (ticks["index"] + 0.5) * TICK_S, ticks["doppler_hz"])
                doppler_hz = direct_hz - path.at("rate_m_s", time_s) / signal.wavelength_m
                if np.isfinite(doppler_hz):
                    found.append((path.at("per_height", time_s), track.prn, float(doppler_hz)))
        return {prn: doppler_hz for _, prn, doppler_hz in sorted(found, reverse=True)}

    def paired_with(self, reflected: list[DirectTrack]) -> list[Pair]:
        return pair_up(self._tracks, reflected, self._path_of)
