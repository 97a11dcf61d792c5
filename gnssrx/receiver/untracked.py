"""Direct signals that the direct channel lacks: tracked in another channel, or else predicted.

The satellites that are tracked give the receiver's clock and oscillator. With the orbits, those
place any other satellite's code and carrier, as the flown receivers do when they steer open loop.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.bands import SignalBand, channels_with, with_role
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.clock import Stretch
from gnssrx.receiver.navigation.observations import (
    Span,
    between,
    mean_of_held,
    median_of_held,
    observe,
    on_ticks,
    overlaps,
    wrapped,
)
from gnssrx.receiver.navigation.ranges import BROADCAST_ERROR_M
from gnssrx.receiver.navigation.residuals import predict_direct
from gnssrx.receiver.predicted_track import DirectForecast, PredictedTrack
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import level_reflection
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.following import follow_briefly
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

_SHORTEST_GAP_S = 0.05
_LONGEST_BLACKOUT_S = 5.0  # of all satellites, across which the clock is interpolated
_CLOCK_WANDER_M_S = 0.3  # a crystal oscillator's, of 1e-9
_OUTAGE_S = 60.0  # through a shorter one, a satellite's own errors stay as its track showed them
_OUTAGE_TICKS = 50
_VIEW_STEP_S = 10.0
_SEARCH_EVERY_S = 10.0
_SEARCH_HZ = 250.0
_WORST_MISS_M = 100.0
_APART_CHIPS = 2.0


@dataclass(frozen=True)
class _ClockHistory:
    """What all tracked satellites of one signal have in common, through one unbroken stretch."""

    stretch: Stretch
    time_s: np.ndarray  # the middles of all its ticks, and of one more at each end
    range_m: np.ndarray  # by which their ranges exceed the predicted ones
    doppler_hz: np.ndarray
    sigma_m: np.ndarray
    whole_ms: int  # by which their symbols begin later than the solved time says
    scatter_m: float  # of one satellite's range about the others'
    known_s: list[Span]


def with_other_direct_signals(tracked: Tracked, settings: Settings, surface: Surface) -> Tracked:
    """Adds the tracks found in other channels, and predicted ones for the gaps that remain."""
    named = {satellite for satellite, _ in settings.reflections or ()}
    open_loop = settings.technique == "clean" and bool(named or settings.untracked)
    found, predicted = list[DirectTrack](), list[PredictedTrack]()
    for band in tracked.bands:
        every = range(len(tracked.recording.channels))
        holders = channels_with(tracked.recording, band.signal, every)
        spare = [i for i in with_role(tracked.recording, "direct") if i in holders]
        spare = [i for i in spare if i != band.direct and settings.technique == "clean"]
        if not (spare or open_loop):
            continue
        others = spare + [i for i in band.reflected if open_loop and i not in (*spare, band.direct)]
        for stretch in tracked.location.clock.stretches:
            gaps = _gaps(tracked, band.signal, stretch, named, surface)
            if gaps and (clock := _clock_history(tracked, band.signal, stretch, settings)):
                for satellite, gaps_s in gaps.items():
                    forecast = _forecast(tracked, satellite, band.signal, clock, settings)
                    wanted_s = overlaps(overlaps(gaps_s, clock.known_s), forecast.spans_s)
                    for index in others:
                        tracks = _tracked_in(tracked, index, forecast, wanted_s, settings, surface)
                        found += tracks
                        wanted_s = _left_by(tracks, wanted_s)
                    if open_loop:
                        predicted += _predicted(tracked, band, forecast, clock, wanted_s)
    every_track = sorted((*tracked.tracks, *found), key=lambda track: track.start_s)
    return replace(tracked, tracks=tuple(every_track), predicted=tuple(predicted))


def _left_by(tracks: Sequence[DirectTrack], spans_s: list[Span]) -> list[Span]:
    held_s = [(track.start_s - SEGMENT_S / 2, track.stop_s) for track in tracks]
    return [(a, b) for a, b in overlaps(spans_s, between(held_s)) if b - a > _SHORTEST_GAP_S]


def _gaps(
    tracked: Tracked, signal: Signal, stretch: Stretch, named: set[str], surface: Surface
) -> dict[str, list[Span]]:
    """For each satellite that is wanted and has a reflection, when it is not tracked."""
    location, whole_s = tracked.location, (stretch.start_s, stretch.stop_s)
    sky, count = location.sky, math.ceil((stretch.stop_s - stretch.start_s) / _VIEW_STEP_S)
    true_s = stretch.true_s(np.linspace(*whole_s, 2 * count + 1))
    covered = set(sky.orbits.satellites(sky.origin + float(np.median(true_s))))
    misfits = {track.satellite for track in location.clock.misfits}  # their orbits may be wrong
    gaps = {}
    for satellite in sorted(
        filter(signal.sent_by, (covered & named if named else covered) - misfits)
    ):
        own = [t for t in tracked.tracks if (t.satellite, t.signal) == (satellite, signal)]
        gaps_s = _left_by(own, [whole_s])
        if gaps_s and np.isfinite(level_reflection(sky, satellite, true_s, surface)[0]).any():
            gaps[satellite] = gaps_s
    return gaps


def _clock_history(
    tracked: Tracked, signal: Signal, stretch: Stretch, settings: Settings
) -> _ClockHistory | None:
    sky, start = tracked.location.sky, tracked.location.sky.origin + stretch.offset_s
    tracks = [
        track
        for track in tracked.tracks
        if track.signal is signal and sky.orbits.healthy(track.satellite, start + track.start_s)
    ]
    if not tracks:
        return None
    seen = observe(tracks, {}, (stretch.start_s, stretch.stop_s), math.inf)
    range_m, doppler_hz = np.full((2, *seen.sent_s.shape), np.nan)
    whole_ms = {}
    for row, track in enumerate(seen.tracks):
        held = np.isfinite(seen.sent_s[row])
        true_s, sent_s = stretch.true_s(seen.time_s[held]), seen.sent_s[row, held]
        direct = predict_direct(sky, track.satellite, signal, true_s, settings.atmosphere != "none")
        range_m[row, held] = direct.residual_m(sent_s) - direct.atmosphere_m
        doppler_hz[row, held] = seen.doppler_hz[row, held] + direct.rate_m_s / signal.wavelength_m
        ahead_s = median_of_held(wrapped(sent_s - direct.sent_s, seen.ambiguity_s[row]))
        if np.isfinite(ahead_s):
            whole_ms[seen.ambiguity_s[row]] = round(ahead_s / SEGMENT_S)
    if not whole_ms:
        return None

    counts = np.isfinite(range_m).sum(axis=0)
    common_m, known_s = mean_of_held(range_m.T), seen.time_s[counts > 0]
    own_m = mean_of_held(range_m - common_m)
    scatter_m = math.sqrt(np.nansum(own_m**2) / max(np.isfinite(own_m).sum() - 1, 1))
    # The receiver's own fix absorbs the errors of the satellites that it rests on.
    scatter_m = max(scatter_m, BROADCAST_ERROR_M, tracked.location.height_sigma_m)
    first, last = math.floor(stretch.start_s / TICK_S), math.ceil(stretch.stop_s / TICK_S)
    time_s = (np.arange(first - 1, last + 1) + 0.5) * TICK_S

    def filled(values: np.ndarray) -> np.ndarray:
        return np.interp(time_s, known_s, values[counts > 0])

    after = np.minimum(np.searchsorted(known_s, time_s), len(known_s) - 1)
    away_s = np.abs(known_s[[np.maximum(after - 1, 0), after]] - time_s).min(axis=0)
    runs = np.split(known_s, np.flatnonzero(np.diff(known_s) > _LONGEST_BLACKOUT_S) + 1)
    return _ClockHistory(
        stretch,
        time_s,
        filled(common_m),
        filled(median_of_held(doppler_hz.T)),
        np.hypot(scatter_m / np.sqrt(filled(counts)), _CLOCK_WANDER_M_S * away_s),
        whole_ms[max(whole_ms)],
        scatter_m,
        [(run[0] - TICK_S, run[-1] + TICK_S) for run in runs],
    )


def _forecast(
    tracked: Tracked, satellite: str, signal: Signal, clock: _ClockHistory, settings: Settings
) -> DirectForecast:
    true_s, atmosphere = clock.stretch.true_s(clock.time_s), settings.atmosphere != "none"
    direct = predict_direct(tracked.location.sky, satellite, signal, true_s, atmosphere)
    late_s = (direct.atmosphere_m + clock.range_m) / SPEED_OF_LIGHT_M_S
    return DirectForecast(
        signal,
        satellite,
        clock.time_s,
        direct.sent_s - late_s + clock.whole_ms * SEGMENT_S,
        clock.doppler_hz - direct.rate_m_s / signal.wavelength_m,
        np.hypot(np.hypot(clock.scatter_m, direct.ionosphere_sigma_m), clock.sigma_m),
    )


def _miss_m(track: DirectTrack, forecast: DirectForecast) -> np.ndarray:
    """By how much the tracked range exceeds the forecast one at each of the forecast's times."""
    (code_s,) = on_ticks([track], "code_s", (forecast.time_s // TICK_S).astype(int))
    return SPEED_OF_LIGHT_M_S * wrapped(forecast.sent_s - code_s, SEGMENT_S)


def _tracked_in(
    tracked: Tracked,
    index: int,
    forecast: DirectForecast,
    spans_s: list[Span],
    settings: Settings,
    surface: Surface,
) -> list[DirectTrack]:
    """Where the channel holds the direct signal, and that cannot be mistaken for its reflection."""
    signal, channel, location = forecast.signal, tracked.recording.channels[index], tracked.location
    mixer, tracks = Mixer(channel, signal.carrier_hz, ranging=True), []
    for first_s, last_s in spans_s:
        edges_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _SEARCH_EVERY_S) + 1)
        true_s = location.clock.true_s(edges_s[:-1])
        paths_m = level_reflection(location.sky, forecast.satellite, true_s, surface)[0]
        for start_s, stop_s, path_m in zip(edges_s[:-1], edges_s[1:], paths_m, strict=True):
            if (
                channel.role != "direct"
                and path_m < _APART_CHIPS * signal.chip_length_m + _WORST_MISS_M
            ):
                continue
            doppler_hz = float(np.interp(start_s, forecast.time_s, forecast.doppler_hz))
            window = {forecast.prn: (doppler_hz - _SEARCH_HZ, doppler_hz + _SEARCH_HZ)}
            using = tracked.store, tracked.workers, settings.acquisition
            for track in follow_briefly(mixer, signal, window, start_s, stop_s, *using):
                if abs(median_of_held(_miss_m(track, forecast))) < _WORST_MISS_M:
                    track.channel = index
                    tracks.append(track)
    return tracks


def _predicted(
    tracked: Tracked,
    band: SignalBand,
    forecast: DirectForecast,
    clock: _ClockHistory,
    spans_s: list[Span],
) -> Iterator[PredictedTrack]:
    own = [
        t for t in tracked.tracks if (t.satellite, t.signal) == (forecast.satellite, band.signal)
    ]
    miss_m = np.fmax.reduce([np.nan * clock.time_s, *(_miss_m(track, forecast) for track in own)])
    for span_s in spans_s:
        away_s = np.where(np.isnan(miss_m), np.inf, np.abs(clock.time_s[:, None] - span_s).max(1))
        near = np.argsort(away_s)[:_OUTAGE_TICKS]
        tied = forecast
        if len(near := near[away_s[near] < _OUTAGE_S]) >= _OUTAGE_TICKS // 10:
            sigma_m = np.hypot(clock.sigma_m, np.std(miss_m[near]) / math.sqrt(len(near)))
            sent_s = forecast.sent_s - np.median(miss_m[near]) / SPEED_OF_LIGHT_M_S
            tied = replace(forecast, sent_s=sent_s, sigma_m=sigma_m)
        yield PredictedTrack(tied, band.direct, *span_s)
