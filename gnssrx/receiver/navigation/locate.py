"""Where and when a recording was made: from what the user gave, and else from its own signals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Orbits, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.navigation.clock import (
    Clock,
    StatedStart,
    check_coverage,
    check_start,
    solve_clock,
)
from gnssrx.receiver.navigation.message import Message, read_message
from gnssrx.receiver.navigation.observations import (
    Observations,
    Span,
    observe,
    overlaps,
    unbroken_spans_s,
)
from gnssrx.receiver.navigation.time_fit import Sky
from gnssrx.tracking.direct.track import DirectTrack

OWN_SOLUTION = "navigation solution"
_LATEST_CODE_START_S = 0.005  # the longest code lasts 4 ms
_MOST_FIXES = 6000  # every tick for ten minutes; never fewer than one a second


@dataclass(frozen=True, kw_only=True)
class Given:
    """What the user and the recording's header supply. The signals must supply the rest."""

    orbits: Orbits | None
    trajectory: Trajectory | None
    start: StatedStart | None
    gaps_s: Sequence[Span] = ()  # of missing files, which were reported on opening

    @property
    def rough_time(self) -> GpsTime | None:
        """Good enough to tell the week."""
        if self.start:
            return self.start.time
        spans = [source.span for source in (self.trajectory, self.orbits) if source and source.span]
        return spans[0][0] + (spans[0][1] - spans[0][0]) / 2 if spans else None


@dataclass(frozen=True)
class Location:
    sky: Sky
    clock: Clock
    position_source: str
    height_sigma_m: float  # of the antenna; a trajectory that the user gave counts as exact
    time_sigma_s: float  # of that trajectory's own time, which the clock takes as true


def locate(
    name: str,
    tracks: Sequence[DirectTrack],
    duration_s: float,
    sample_s: float,
    given: Given,
    atmosphere: bool,
) -> Location:
    """Solve the recording `name`, whose samples are `sample_s` apart."""
    message = read_message(tracks, given.rough_time)
    start = _best_start(name, message, given)
    orbits = given.orbits or _broadcast_orbits(name, message)
    if start:
        check_coverage(name, start.time, duration_s, orbits, given.trajectory)
    around = start.time if start else orbits.span[0]
    origin = GpsTime(around.week, math.floor(around.tow_s))
    first_sent_s = {track: sent - origin for track, sent in message.first_sent.items()}
    spans_s = _unbroken_spans_s(name, tracks, duration_s, sample_s, given.gaps_s)

    trajectory, sigmas = given.trajectory, (0.0, 0.0)
    source = trajectory.name if trajectory else OWN_SOLUTION
    if trajectory is None:
        if start is None:
            raise InputError(
                f"{name}: is too short to tell its own time, which takes up to 8 s of L1CA; "
                "give the first sample's, within 5 s, with --start"
            )
        longest_s = max(spans_s, key=lambda span_s: span_s[1] - span_s[0])
        seen = observe(tracks, first_sent_s, longest_s, max(_MOST_FIXES, int(duration_s)))
        trajectory, sigmas = _navigate(name, seen, orbits, origin, start.time - origin, atmosphere)
        spans_s = [longest_s] if trajectory.span else spans_s

    sky = Sky(orbits, trajectory, origin)
    _warn_of_missing_orbits(name, tracks, orbits, around + duration_s / 2 if start else None)
    clock = solve_clock(name, tracks, first_sent_s, spans_s, sky, start)
    return Location(sky, clock, source, *sigmas)


def _best_start(name: str, message: Message, given: Given) -> StatedStart | None:
    if message.first_sample is None:
        return given.start
    if given.start:
        check_start(name, given.start, message.first_sample)
    return StatedStart(message.first_sample, "the navigation message")


def _broadcast_orbits(name: str, message: Message) -> Orbits:
    if message.orbits is None:
        raise InputError(
            f"{name}: holds no whole ephemeris, which takes 18 to 36 s of L1CA; "
            "give a RINEX navigation or SP3 file of that day with --orbits"
        )
    return message.orbits


def _warn_of_missing_orbits(
    name: str, tracks: Sequence[DirectTrack], orbits: Orbits, time: GpsTime | None
) -> None:
    covered = orbits.satellites(time) if time else []
    missing = sorted({track.satellite for track in tracks}.difference(covered))
    if covered and missing:
        warn(f"{name}: {', '.join(missing)} left out, having no orbit in {orbits.name}")
    if time and (
        clockless := [
            satellite
            for satellite in sorted({track.satellite for track in tracks}.intersection(covered))
            if np.isnan(orbits.state(satellite, time, np.zeros(1)).clock_s[0])
        ]
    ):
        warn(
            f"{name}: {', '.join(clockless)} left out of the time and the position, having no "
            f"clock in {orbits.name}"
        )


def _unbroken_spans_s(
    name: str,
    tracks: Sequence[DirectTrack],
    duration_s: float,
    sample_s: float,
    gaps_s: Sequence[Span],
) -> list[Span]:
    spans_s = unbroken_spans_s(tracks, duration_s, sample_s)
    lost_s = [(before[1], after[0]) for before, after in pairwise(spans_s)]
    if breaks_s := [sum(span_s) / 2 for span_s in lost_s if not overlaps([span_s], gaps_s)]:
        times = ", ".join(f"{time_s:.1f}" for time_s in breaks_s[:5])
        warn(
            f"{name}: samples were dropped near {times}{' and more' * (len(breaks_s) > 5)} s; "
            "the time is solved afresh after each, and those epochs are flagged or left out"
        )
    first_s = min(track.start_s for track in tracks)
    if first_s > _LATEST_CODE_START_S and not overlaps([(0.0, first_s)], gaps_s):
        warn(
            f"{name}: its first {first_s:.3f} s are left out, as no signal holds through them; "
            "if samples were dropped there, the first sample's time is late by as much"
        )
    return spans_s


def _navigate(
    name: str, seen: Observations, orbits: Orbits, origin: GpsTime, start_s: float, atmosphere: bool
) -> tuple[Trajectory, tuple[float, float]]:
    """The antenna's path, with the sigmas of its height in metres and of its time in seconds."""
    from gnssrx.receiver import navigation  # only some runs need it

    offset_s = start_s + seen.time_s
    ranges = navigation.Ranges(
        name=name,
        origin=origin,
        offset_s=offset_s,
        satellites=tuple(track.satellite for track in seen.tracks),
        signals=tuple(track.signal for track in seen.tracks),
        pseudorange_m=SPEED_OF_LIGHT_M_S * (offset_s - seen.sent_s),
        rate_m_s=-SPEED_OF_LIGHT_M_S * seen.doppler_hz / seen.carrier_hz,
        cn0_dbhz=seen.cn0_dbhz,
        ambiguity_s=seen.ambiguity_s,
    )
    solved = navigation.solve(ranges, orbits, atmosphere)
    if solved.rejected:
        reasons = ", ".join(f"{satellite} ({why})" for satellite, why in solved.rejected.items())
        warn(f"{name}: the position is solved without {reasons}")
    return solved.trajectory, (solved.vertical_sigma_m, solved.time_sigma_s)
