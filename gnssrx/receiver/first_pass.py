"""The first pass over a recording: track the direct signals, and from them fix time and place."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from gnssrx import progress
from gnssrx.compute.workers import Workers
from gnssrx.errors import InputError, warn
from gnssrx.frontends.plausibility import is_dead
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.constants import SEMI_MINOR_AXIS_M
from gnssrx.geometry.protocols import Orbits, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.bands import SignalBand, find_bands, no_signal_message
from gnssrx.receiver.navigation.clock import Clock, MisfitError, StatedStart, check_coverage
from gnssrx.receiver.navigation.locate import Given, Location, locate
from gnssrx.receiver.navigation.observations import code_drift, is_mirrored, overlaps
from gnssrx.receiver.predicted_track import PredictedTrack
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.tones import check_not_jammed
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import acquire
from gnssrx.tracking.acquisition.search_plan import Forecast, SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.direct.following import DirectTracker
from gnssrx.tracking.direct.track import DirectTrack, RowStore

_SHORTEST_S = 0.04  # two data bits, and enough for acquisition to start the loops in lock
_FLEETING_S = 0.3  # a track lasts 0.1 s when the sample rate is 80 to 150 ppm off
_WORST_DRIFT = 62e-6  # beyond what acquisition hands to the loops, which then lag by metres
_BELOW_LIMB_RAD = 0.05  # room for a mountain top, and for the 5 s between searches
_FASTEST_RISE_RAD_S = 0.002  # seen from low orbit


@dataclass(frozen=True)
class Tracked:
    """A recording whose direct signals have been tracked, ready for any number of second passes."""

    recording: Recording
    duration_s: float
    bands: tuple[SignalBand, ...]
    tracks: tuple[DirectTrack, ...]
    location: Location
    workers: Workers
    store: RowStore
    predicted: tuple[PredictedTrack, ...] = ()  # where a satellite is steered without tracking


@contextmanager
def track_recording(
    recording: Recording,
    settings: Settings,
    *,
    orbits: Orbits | None,
    trajectory: Trajectory | None,
    start: GpsTime | None,
    scratch: Path | None = None,
) -> Iterator[Tracked]:
    """`start` overrides the recording's own. The tracks last until the block ends."""
    bands = find_bands(recording, settings)
    duration_s = _duration_s(recording, bands, settings)
    stated = StatedStart(start, "--start") if start else None
    if stated is None and recording.start:
        stated = StatedStart(recording.start, "its header")
    if stated:
        check_coverage(recording.name, stated.time, duration_s, orbits, trajectory)
    forecast = (
        _forecast(orbits, trajectory, stated.time) if orbits and trajectory and stated else None
    )

    with (
        closing(RowStore(scratch)) as store,
        Workers(settings.threads, settings.block_samples) as workers,
    ):
        plan = SearchPlan(settings.acquisition.max_doppler_hz, forecast)
        tracks: list[DirectTrack] = []
        with progress.stage("Tracking", duration_s * len(bands)) as advance:
            # L1 C/A is the quickest to find, and tells the others the oscillator's error.
            for band in sorted(bands, key=lambda band: band.signal.name != "L1CA"):
                mixer = Mixer(recording.channels[band.direct], band.signal.carrier_hz, ranging=True)
                tracker = DirectTracker(
                    mixer, band.signal, plan, store, workers, settings.acquisition
                )
                for track in tracker.run(duration_s, advance):
                    track.channel = band.direct
                    tracks.append(track)
        sample_s = 1 / max(recording.channels[band.direct].sample_rate_hz for band in bands)
        given = Given(orbits=orbits, trajectory=trajectory, start=stated, gaps_s=recording.gaps_s)
        atmosphere = settings.atmosphere != "none"
        try:
            _check_tracks(recording, bands, tracks, settings)
            _warn_of_empty_bands(recording, bands, tracks, plan)
            location = locate(recording.name, tracks, duration_s, sample_s, given, atmosphere)
        except InputError as error:
            check_not_jammed(recording, bands)
            if isinstance(error, MisfitError):
                _check_not_swapped(recording, bands[0], tracks, settings)
            raise
        if recording.is_split and not settings.align:
            _warn_of_breaks(recording, location.clock)
        sound = tuple(track for track in tracks if track not in location.clock.misfits)
        yield Tracked(recording, duration_s, bands, sound, location, workers, store)


def _warn_of_breaks(recording: Recording, clock: Clock) -> None:
    """Across a known gap the files are kept in step."""
    for before, after in pairwise(clock.stretches):
        if not overlaps([(before.stop_s, after.start_s)], recording.gaps_s):
            warn(
                f"{recording.name}: heights after {before.stop_s:.1f} s are right only if the "
                "other file lost the very same samples; if it did not, add --align auto"
            )
            return


def _duration_s(recording: Recording, bands: Sequence[SignalBand], settings: Settings) -> float:
    used = {index for band in bands for index in (band.direct, *band.reflected)}
    held_s = min(recording.channels[index].duration_s for index in used)
    if settings.duration_s is not None and settings.duration_s > held_s + 0.01:
        warn(f"{recording.name}: holds only {held_s:.3f} s, less than --duration asks for")
    duration_s = min(held_s, settings.duration_s or held_s)
    check_long_enough(recording, duration_s)
    return duration_s


def check_long_enough(recording: Recording, duration_s: float) -> None:
    if duration_s < _SHORTEST_S - 1e-6:
        raise InputError(
            f"{recording.name}: {1e3 * duration_s:.3g} ms of samples are too few to track; give at "
            f"least {1e3 * _SHORTEST_S:.0f} ms, or use `gnssrx acquire`"
        )


def _forecast(orbits: Orbits, trajectory: Trajectory, start: GpsTime) -> Forecast:
    hidden_s: dict[str, tuple[float, float]] = {}  # from and to, when each cannot be in view

    @lru_cache(maxsize=4)  # a search asks several times
    def dopplers_hz(signal: Signal, time_s: float) -> dict[int, float]:
        offset_s = np.array([time_s])
        if trajectory.span is not None:  # the stated start may lie just outside it
            offset_s = np.clip(offset_s, trajectory.span[0] - start, trajectory.span[1] - start)
        receiver = trajectory.state(start, offset_s)
        radius_m = np.linalg.norm(receiver.position_m)
        limb_rad = -np.arccos(min(SEMI_MINOR_AXIS_M / radius_m, 1.0)) - _BELOW_LIMB_RAD
        in_view = []
        for satellite in orbits.satellites(start + time_s):
            from_s, to_s = hidden_s.get(satellite, (0.0, 0.0))
            if signal.sent_by(satellite) and not from_s < time_s < to_s:
                state = orbits.state(satellite, start, offset_s)
                sight = (state.position_m - receiver.position_m)[0]
                sight /= np.linalg.norm(sight)
                elevation_rad = np.arcsin(sight @ receiver.position_m[0] / radius_m)
                closing_m_s = sight @ (receiver.velocity_m_s - state.velocity_m_s)[0]
                if elevation_rad > limb_rad:
                    in_view.append((elevation_rad, signal.prn_of(satellite), closing_m_s))
                elif elevation_rad < limb_rad:  # not NaN
                    below_s = (limb_rad - elevation_rad) / _FASTEST_RISE_RAD_S
                    hidden_s[satellite] = time_s - below_s, time_s + below_s
        return {prn: m_s / signal.wavelength_m for _, prn, m_s in sorted(in_view, reverse=True)}

    return dopplers_hz


def _check_tracks(
    recording: Recording,
    bands: Sequence[SignalBand],
    tracks: Sequence[DirectTrack],
    settings: Settings,
) -> None:
    direct = recording.channels[bands[0].direct]
    if not tracks:
        if not is_dead(direct):
            _check_not_swapped(recording, bands[0], tracks, settings)
        raise InputError(no_signal_message(recording, direct, bands[0].signal))
    longest_s = max(track.stop_s - track.start_s for track in tracks)
    span_s = max(track.stop_s for track in tracks) - min(track.start_s for track in tracks)
    if longest_s < min(_FLEETING_S, span_s / 2):
        raise InputError(
            f"{recording.name}: no signal holds for more than {longest_s:.2f} s at a time; "
            f"--sample-rate ({direct.sample_rate_hz:.10g} Hz) is slightly wrong, or samples are "
            "dropped that often: try `gnssrx info --probe`"
        )
    for band in bands:
        own = [track for track in tracks if track.signal is band.signal]
        if is_mirrored(own):
            raise InputError(
                f"{recording.name}: its spectrum is mirrored (codes drift against their Dopplers); "
                "add --inverted, or remove it"
            )
        if abs(drift := code_drift(own)) > _WORST_DRIFT:
            rate_hz = recording.channels[band.direct].sample_rate_hz / (1 + drift)
            raise InputError(
                f"{recording.name}: its codes drift {1e6 * abs(drift):.0f} ppm from their "
                f"carriers; check --sample-rate, which seems to be {rate_hz / 1e6:.6g}e6, or --if"
            )


def _warn_of_empty_bands(
    recording: Recording,
    bands: Sequence[SignalBand],
    tracks: Sequence[DirectTrack],
    plan: SearchPlan,
) -> None:
    for band in bands:
        if any(track.signal is band.signal for track in tracks):
            continue
        cause = f"no {band.signal.name} signal was found in channel {band.direct}"
        if plan.forecast and not plan.forecast(band.signal, 0.0):
            cause = f"--orbits has no {band.signal.name} satellite in view; add a file that has"
        warn(f"{recording.name}: {cause}")


def _check_not_swapped(
    recording: Recording, band: SignalBand, tracks: Sequence[DirectTrack], settings: Settings
) -> None:
    """For a run that has failed: a reflected channel may hold the sky that the direct one lacks."""
    held = len({track.prn for track in tracks if track.signal is band.signal})
    for index in band.reflected:
        found = len(acquire(recording.channels[index], band.signal, settings.acquisition))
        if found > max(held, 2):
            raise InputError(
                f"{recording.name}: the direct channel {band.direct} holds {held} satellites and "
                f"channel {index} holds {found}; direct and reflected seem swapped, so change the "
                "order of the files, give each channel's role in --config, or check the antenna"
            )
