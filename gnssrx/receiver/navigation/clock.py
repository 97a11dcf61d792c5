"""The recording's clock: the true GPS time of every sample, or why the signals do not give one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.paths import TYPICAL_FLIGHT_S
from gnssrx.geometry.protocols import Orbits, Trajectory
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.receiver.navigation.observations import Observations, observe
from gnssrx.receiver.navigation.time_fit import (
    FEWEST_TO_SEARCH,
    STATED_TIME_ERROR_S,
    Sky,
    TimeFit,
    fit_without_outliers,
    search_time,
    snap,
)
from gnssrx.tracking.direct.track import DirectTrack

DECODED = "decoded time of week"
DOUBTFUL_RMS_M = 50.0

_TICKS_IN_FIT = 24
_WORST_RMS_M = 300.0
_WORST_DOPPLER_RMS_HZ = 60.0
_FURTHEST_START_S = 30.0  # mistaking GPS time for UTC is forgiven, with a warning
_ROLLOVER_WEEKS = 1024


class MisfitError(InputError):
    """The direct signals are not those that the orbits and the trajectory predict."""


@dataclass(frozen=True)
class Stretch:
    """A span of the recording with no samples dropped."""

    start_s: float
    stop_s: float
    offset_s: float
    rate_error: float
    sigma_s: float

    def true_s(self, recording_s: np.ndarray) -> np.ndarray:
        """Seconds from the clock's origin."""
        return self.offset_s + recording_s / (1 + self.rate_error)


@dataclass(frozen=True)
class Clock:
    origin: GpsTime
    stretches: tuple[Stretch, ...]
    source: str
    residual_m: float
    misfits: frozenset[DirectTrack]  # false locks, or satellites whose orbits are wrong

    @property
    def first_sample(self) -> GpsTime:
        return self.origin + self.stretches[0].offset_s

    def true_s(self, recording_s: np.ndarray) -> np.ndarray:
        """Seconds from the origin, by the last stretch that began before each time."""
        true_s = self.stretches[0].true_s(recording_s)
        for stretch in self.stretches[1:]:
            true_s = np.where(recording_s < stretch.start_s, true_s, stretch.true_s(recording_s))
        return true_s


@dataclass(frozen=True)
class StatedStart:
    """The time of the first sample as a header or an option gives it."""

    time: GpsTime
    source: str


def solve_clock(
    name: str,
    tracks: Sequence[DirectTrack],
    first_sent_s: Mapping[DirectTrack, float],
    spans_s: Sequence[tuple[float, float]],
    sky: Sky,
    stated: StatedStart | None,
) -> Clock:
    """Solve each unbroken span of the recording `name`, starting from the one before."""
    stretches: list[Stretch] = []
    source, residual_m, misfits = "", 0.0, set()
    longest_s, unsolved_s = max(spans_s, key=lambda span_s: span_s[1] - span_s[0]), 0.0
    for span_s in spans_s:
        seen = observe(tracks, first_sent_s, span_s, _TICKS_IN_FIT)
        if not seen.tracks:
            continue
        expected_s = _expected_s(name, seen, sky, stated, stretches)
        try:
            fit, kept = _checked_fit(name, seen, sky, expected_s, stated)
        except InputError:
            if span_s == longest_s:
                raise
            unsolved_s += span_s[1] - span_s[0]
            continue
        misfits |= set(seen.tracks) - set(kept.tracks)
        offset_s, sigma_s, period_s = snap(fit, kept, expected_s)
        if not stretches:
            source, residual_m = _describe(period_s, sigma_s), fit.rms_m
            if stated:
                check_start(name, stated, sky.origin + offset_s, sigma_s)
            if sigma_s > 0.5 and sky.trajectory.span is not None:
                warn(
                    f"{name}: too few satellites to solve the time; heights rest on the stated one"
                )
        stretches.append(Stretch(*span_s, offset_s, fit.rate_error, sigma_s))
    if not stretches:
        raise InputError(f"{name}: samples are dropped too often to solve the time; record again")
    if unsolved_s:
        warn(f"{name}: {unsolved_s:.1f} s beyond a break are left out, as no time fits them")
    if misfits:
        satellites = ", ".join(sorted({track.satellite for track in misfits}))
        warn(f"{name}: {satellites} left out where the range does not fit {sky.orbits.name}")
    return Clock(sky.origin, tuple(stretches), source, residual_m, frozenset(misfits))


def _expected_s(
    name: str, seen: Observations, sky: Sky, stated: StatedStart | None, solved: Sequence[Stretch]
) -> float:
    """A first guess at a stretch's offset."""
    if (decoded := np.isinf(seen.ambiguity_s)).any():
        return float(np.nanmedian(seen.sent_s[decoded] - seen.time_s)) + TYPICAL_FLIGHT_S
    if solved:
        return solved[-1].offset_s
    if stated:
        return _within_trajectory(stated.time - sky.origin, seen, sky)
    if (count := len({track.satellite for track in seen.tracks})) < FEWEST_TO_SEARCH:
        raise InputError(
            f"{name}: holds no time, and finding it takes {FEWEST_TO_SEARCH} satellites, not "
            f"{count}; give the time of the first sample, within 5 s, with --start"
        )
    found_s = search_time(seen, sky)
    if found_s is None:
        first, last = sky.orbits.span
        raise InputError(
            f"{name}: holds no time, and none could be found from its satellites in "
            f"{sky.orbits.name} ({first} to {last}); check that --orbits is of the right day, "
            "and give the time of the first sample, within 5 s, with --start"
        )
    return found_s


def _within_trajectory(offset_s: float, seen: Observations, sky: Sky) -> float:
    """A trajectory may cover the true times but not the stated ones, which are seconds off."""
    if sky.trajectory.span is None:
        return offset_s
    first_s, last_s = (time - sky.origin for time in sky.trajectory.span)
    inside_s = np.clip(offset_s, first_s - seen.time_s[-1] + 0.5, last_s - seen.time_s[0] - 0.5)
    return float(inside_s) if abs(inside_s - offset_s) <= _FURTHEST_START_S else offset_s


def _fits(fit: TimeFit) -> bool:
    return fit.rms_m < _WORST_RMS_M and fit.doppler_rms_hz < _WORST_DOPPLER_RMS_HZ


def _checked_fit(
    name: str, seen: Observations, sky: Sky, expected_s: float, stated: StatedStart | None
) -> tuple[TimeFit, Observations]:
    fit, kept = fit_without_outliers(seen, sky, expected_s)
    decoded = np.isinf(seen.ambiguity_s).any()
    if _fits(fit) and abs(fit.offset_s - expected_s) < (
        1 + 5 * fit.sigma_s if decoded else _FURTHEST_START_S
    ):
        return fit, kept

    if stated and not decoded and (found_s := search_time(seen, sky)) is not None:
        elsewhere, _ = fit_without_outliers(seen, sky, found_s)
        if _fits(elsewhere):
            check_start(name, stated, sky.origin + elsewhere.offset_s)
    for start in (sky.origin + expected_s, *([stated.time] if stated and not decoded else [])):
        check_coverage(name, start, seen.time_s[-1], sky.orbits, sky.trajectory, 0)
    satellites = ", ".join(sorted({track.satellite for track in seen.tracks}))
    if not np.isfinite(fit.rms_m):
        raise InputError(
            f"{sky.orbits.name}: has no orbit and clock at {sky.origin + expected_s} for the "
            f"satellites in {name} ({satellites}); give that day's file with --orbits"
        )
    if fit.rms_m < DOUBTFUL_RMS_M and not _fits(fit) and len(kept.tracks) >= FEWEST_TO_SEARCH:
        raise InputError(
            f"{name}: its ranges fit but its Dopplers miss by {fit.doppler_rms_hz:.0f} Hz, as when "
            "the spectrum is mirrored; add --inverted, or remove it"
        )
    raise MisfitError(
        f"{sky.trajectory.name}: does not fit the direct signals in {name} (ranges miss by "
        f"{fit.rms_m / 1e3:.1f} km, Dopplers by {fit.doppler_rms_hz:.0f} Hz); check that the "
        "trajectory or position is this receiver's, and then --start and --orbits"
    )


def check_start(name: str, stated: StatedStart, true: GpsTime, sigma_s: float = 0.0) -> None:
    """Warn of a stated start that is over 5 s off, and refuse one that is far off."""
    error_s = abs(true - stated.time)
    found = f"{name}: its signals begin at {true}, but {stated.source} says {stated.time}"
    if error_s > _FURTHEST_START_S:
        raise InputError(f"{found}; give --start within 5 s (in UTC, unless it ends in GPS)")
    if error_s > STATED_TIME_ERROR_S + 0.5 + 3 * sigma_s:
        warn(f"{found}; the signals' time is used")


def check_coverage(
    name: str,
    start: GpsTime,
    duration_s: float,
    orbits: Orbits | None,
    trajectory: Trajectory | None,
    slack_s: float = _FURTHEST_START_S,
) -> None:
    """Refuse orbits or a trajectory that cover none of the recording `name`."""
    for option, source in (("--orbits", orbits), ("--trajectory", trajectory)):
        if source is not None and source.span is not None:
            first, last = source.span
            if first - start > duration_s + slack_s or start - last > slack_s:
                weeks = round((first - start) / WEEK_S)
                rolled = " (a week rollover away)" * (weeks != 0 and weeks % _ROLLOVER_WEEKS == 0)
                raise InputError(
                    f"{source.name}: covers {first} to {last}, but {name} begins at {start}"
                    f"{rolled}; give {option} a file that covers the recording, or correct --start"
                )


def _describe(period_s: float, sigma_s: float) -> str:
    if np.isinf(period_s):
        return DECODED
    if sigma_s > 0.5:
        return "as stated"
    return "direct ranges and bit edges" if period_s > 0.004 else "direct ranges and code phases"
