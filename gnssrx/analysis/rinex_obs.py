"""The direct signals' code, carrier, Doppler and C/N0, as a geodetic receiver would give them.

The receiver's clock is the recording's, with the solved offset and rate taken out. Epochs fall on
whole multiples of the interval by that clock, and code and carrier share what error it has left.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.rinex_obs import (
    HALF_CYCLE_UNKNOWN,
    LOST_LOCK,
    SignalObservations,
    write_rinex_observations,
)
from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.clock import Stretch
from gnssrx.receiver.navigation.observations import wrapped
from gnssrx.receiver.navigation.time_fit import Sky
from gnssrx.signals import SIGNALS, lnav
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import PHASE_LOCKED, TICK_S, DirectTrack

_INTERVALS_S = (0.02, 3600.0)
_CODE_S = 1.0  # the code is averaged for this long, or for the interval if that is shorter
_CARRIER_S = 0.02
_CHUNK_S = 20.0


def check_interval(interval_s: float) -> None:
    shortest_s, longest_s = _INTERVALS_S
    if not shortest_s <= interval_s <= longest_s or round(interval_s, 3) != interval_s:
        raise InputError(
            f"--rinex-interval: {interval_s:g} is not possible; give {shortest_s} to "
            f"{longest_s:.0f} seconds, in whole milliseconds"
        )


def write_observations(
    path: PathLike, tracked: Tracked, inputs: Iterable[object] = (), interval_s: float = 1.0
) -> Path:
    """Write a RINEX 3 observation file of the direct antenna."""
    check_interval(interval_s)
    clock, sky = tracked.location.clock, tracked.location.sky
    origin = GpsTime(clock.origin.week, 0.0)
    observed = []
    for stretch in clock.stretches:
        seen = [_observe(track, stretch, sky, interval_s) for track in tracked.tracks]
        observed += _with_whole_milliseconds([each for each in seen if each is not None])
    if not observed:
        raise InputError(
            f"{tracked.recording.name}: no signal is tracked at any multiple of {interval_s:g} s, "
            f"so {path} would be empty; give a shorter --rinex-interval"
        )
    first_s = min(int(each.epoch[0]) for each in observed) * interval_s
    return write_rinex_observations(
        path,
        observed,
        origin=origin,
        interval_s=interval_s,
        marker=Path(tracked.recording.name).stem,
        position_m=sky.trajectory.state(origin, np.array([first_s])).position_m[0],
        inputs=inputs,
    )


def _observe(
    track: DirectTrack, stretch: Stretch, sky: Sky, interval_s: float
) -> tuple[SignalObservations, np.ndarray] | None:
    """A track's observations but for the code's whole milliseconds, and its predicted ranges."""
    span_s = np.array([max(track.start_s, stretch.start_s), min(track.stop_s, stretch.stop_s)])
    first_s, last_s = sky.origin.tow_s + stretch.true_s(span_s) + (_CARRIER_S, -_CARRIER_S)
    epoch = np.arange(math.ceil(first_s / interval_s), math.floor(last_s / interval_s) + 1)
    if not len(epoch) or not len(track.ticks):
        return None
    true_s = epoch * interval_s - sky.origin.tow_s
    predicted_m = SPEED_OF_LIGHT_M_S * (true_s - sky.predict(track.satellite, true_s)[0])
    epoch, true_s, predicted_m = (v[np.isfinite(predicted_m)] for v in (epoch, true_s, predicted_m))
    if not len(epoch):
        return None
    time_s = (true_s - stretch.offset_s) * (1 + stretch.rate_error)
    chunks = np.split(time_s, np.flatnonzero(np.diff(time_s // _CHUNK_S)) + 1)
    code_s, cycles, doppler_hz, in_phase = np.hstack(
        [_measure(track, chunk, span_s, min(interval_s, _CODE_S)) for chunk in chunks]
    )
    ticks, carrier_hz = track.ticks, track.signal.carrier_hz
    tick_s = (ticks["index"] + 0.5) * TICK_S
    is_locked, lock = _locks(tick_s, ticks["phase_lock"], time_s)
    polarity = _polarity(track, tick_s, time_s, in_phase)
    slipped = (np.diff(lock, prepend=-1) != 0) | (np.diff(polarity, prepend=polarity[0]) != 0)
    slipped |= np.append(True, ~is_locked[:-1])
    carrier_cycles = carrier_hz * (true_s - time_s) - cycles + (polarity < 0) / 2
    observed = SignalObservations(
        satellite=track.satellite,
        signal=track.signal.name,
        epoch=epoch,
        pseudorange_m=SPEED_OF_LIGHT_M_S * (true_s - code_s),
        carrier_cycles=np.where(is_locked, carrier_cycles, np.nan),
        doppler_hz=doppler_hz * (1 + stretch.rate_error) + carrier_hz * stretch.rate_error,
        cn0_dbhz=_means(tick_s, ticks["cn0_dbhz"], time_s, max(min(interval_s, _CODE_S), TICK_S)),
        loss_of_lock=LOST_LOCK * slipped + HALF_CYCLE_UNKNOWN * (polarity == 0),
    )
    return observed, predicted_m


def _measure(
    track: DirectTrack, time_s: np.ndarray, span_s: np.ndarray, code_s: float
) -> np.ndarray:
    """At these times of the recording: the code received since the track began, the carrier's
    phase and Doppler, and the prompt with only its overlay removed.

    Each is the replica's, corrected by the errors that the correlators saw around that time.
    """
    reach_s = code_s / 2 + _CARRIER_S
    rows = track.rows(max(time_s[0] - reach_s, span_s[0]), min(time_s[-1] + reach_s, span_s[1]))
    start_s, carrier_hz = rows["start_s"], track.signal.carrier_hz
    left = _means(start_s, rows["prompt"] * track.signs(rows), time_s, _CARRIER_S)
    cycles = np.interp(time_s, start_s, rows["phase_cycles"])
    # The carrier takes the motion and the oscillator out of the code, which can then be averaged.
    steady_s = rows["number"] * SEGMENT_S - rows["code_error_s"] - start_s
    steady_s -= rows["phase_cycles"] / carrier_hz
    place = (rows["number"] - (track.symbol_edge or 0)) % len(track.overlay)
    return np.array(
        [
            _means(start_s, steady_s, time_s, code_s) + time_s + cycles / carrier_hz,
            cycles + np.angle(left) / (2 * np.pi),
            _means(start_s, rows["doppler_hz"], time_s, TICK_S),
            _means(start_s, rows["prompt"].real * track.overlay[place], time_s, _CARRIER_S),
        ]
    )


def _means(
    time_s: np.ndarray, values: np.ndarray, middle_s: np.ndarray, width_s: float
) -> np.ndarray:
    """Over `width_s` about each middle, or over less where the values end; at least of one."""
    half_s = np.clip(np.minimum(middle_s - time_s[0], time_s[-1] - middle_s), 0, width_s / 2)
    first = np.minimum(np.searchsorted(time_s, middle_s - half_s), len(time_s) - 1)
    last = np.maximum(np.searchsorted(time_s, middle_s + half_s), first + 1)
    sums = np.cumsum(np.append(0.0, values - values[0]))
    return values[0] + (sums[last] - sums[first]) / (last - first)


def _locks(
    tick_s: np.ndarray, phase_lock: np.ndarray, time_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether the carrier is locked at each time, and how many ticks before it were not."""
    tick = np.minimum(np.searchsorted(tick_s + TICK_S / 2, time_s), len(tick_s) - 1)
    is_locked = phase_lock > PHASE_LOCKED
    return is_locked[tick], np.cumsum(~is_locked)[tick]


def _polarity(
    track: DirectTrack, tick_s: np.ndarray, time_s: np.ndarray, in_phase: np.ndarray
) -> np.ndarray:
    """Whether the Costas loop lay on the carrier (1) or half a cycle off (-1); 0 if unknown.

    A pilot shows it at once, and L1CA by the nearest preamble since the loop last lost lock.
    """
    polarity = np.zeros(len(time_s), int)
    if track.symbol_edge is None:
        return polarity
    if not track.signal.components[0].carries_data:
        return np.where(in_phase < 0, -1, 1)
    if track.signal.name != "L1CA":
        return polarity
    bits = track.bits()
    firsts = np.array([subframe.first_bit for subframe in lnav.find_subframes(bits)], int)
    seen_s = track.start_s + (track.symbol_edge + firsts * len(track.overlay)) * SEGMENT_S
    lock, seen_lock = (_locks(tick_s, track.ticks["phase_lock"], t)[1] for t in (time_s, seen_s))
    for number in np.intersect1d(lock, seen_lock):
        own, signs = seen_lock == number, 2.0 * bits[firsts] - 1  # a preamble begins with 1
        between = np.interp(time_s[lock == number], seen_s[own], signs[own])
        polarity[lock == number] = np.fix(between)  # unknown between two that differ
    return polarity


def _with_whole_milliseconds(
    seen: list[tuple[SignalObservations, np.ndarray]],
) -> list[SignalObservations]:
    """Whole pseudoranges, and carriers that start within a cycle of them.

    The predictions settle the milliseconds, allowing for the wander of the receiver's clock.
    """
    if not seen:
        return []
    period_m = SPEED_OF_LIGHT_M_S * SEGMENT_S
    first = min(own.epoch[0] for own, _ in seen)
    turns = np.zeros(max(own.epoch[-1] for own, _ in seen) - first + 1, complex)
    for own, predicted_m in seen:
        turns[own.epoch - first] += np.exp(
            2j * np.pi * (own.pseudorange_m - predicted_m) / period_m
        )
    clock_m = np.zeros(len(turns))
    clock_m[turns != 0] = np.unwrap(np.angle(turns[turns != 0])) * period_m / (2 * np.pi)
    whole = []
    for own, predicted_m in seen:
        expected_m = predicted_m + clock_m[own.epoch - first]
        range_m = expected_m + wrapped(own.pseudorange_m - expected_m, period_m)
        ahead = range_m / SIGNALS[own.signal].wavelength_m - own.carrier_cycles
        cycles = own.carrier_cycles + np.round(ahead[np.isfinite(ahead)][:1].sum())
        whole.append(replace(own, pseudorange_m=range_m, carrier_cycles=cycles))
    return whole
