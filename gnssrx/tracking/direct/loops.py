"""Closed-loop tracking of one direct signal, a millisecond at a time.

The carrier loop is a third-order Costas PLL, helped by an FLL while it is out of lock. The code
follows the carrier, and a second-order DLL takes out what is left, so a wrong IF or sample rate
leaves no lag. The DLL starts as a growing least-squares line, which settles as fast as the noise
allows. Gains are those of Kaplan and Hegarty, Understanding GPS, table 5.6.
"""

import math
import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gnssrx.compute.jit import kernel, kernel_list
from gnssrx.compute.simd import aligned_zeros
from gnssrx.compute.workers import Workers
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import Detection
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import Lags, correlate, despread_sums, make_lags
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S, Taps, code_taps, noise_taps

PLL_BANDWIDTH_HZ = 18.0
FLL_BANDWIDTH_HZ = 4.0
DLL_BANDWIDTH_HZ = 1.0

_PER_ELEMENT = 4  # so early and late are a quarter of an element from the prompt
_LAGS = 16
_PROMPT = 8
_BEFORE_S, _AFTER_S = 0.1 * SEGMENT_S, 1.1 * SEGMENT_S  # samples read, about a segment's start
_AVERAGING = 1 / 100  # per segment, for powers and the lock detector
_HEAD_START = 100  # segments that acquisition has already seen
_WEAKEST_SNR = 0.4  # 26 dB-Hz
_PATIENCE = 60  # segments with no signal before it counts as lost

# The replica of each segment, and what the correlator found with it.
ROW = np.dtype([*SEGMENT.descr, ("prompt", "c8"), ("code_error_s", "f4"), ("noise", "f4")])

_STATE = np.dtype(
    [
        *((name, "i8") for name in ("number", "last_good", "lost")),
        *((name, "f8") for name in ("start_s", "drift", "phase_cycles", "doppler_hz", "rate_hz_s")),
        *((name, "f8") for name in ("noise", "snr", "lock", "deficit", "early_side", "late_side")),
        ("previous", "c16"),
    ]
)


class _Run(NamedTuple):
    """One satellite's part in `follow`, as the kernels see it."""

    states: np.ndarray  # of one record
    taps: Taps
    floor_taps: Taps
    rows: np.ndarray
    filled: np.ndarray  # one number: the rows filled


class Loop:
    """The state of one satellite's loops, started from its acquisition."""

    def __init__(self, signal: Signal, detection: Detection) -> None:
        self._taps = code_taps(signal, detection.prn), noise_taps(signal, detection.prn)
        self._state = np.zeros(1, _STATE)
        self._state["start_s"] = detection.code_start_s
        self._state["drift"] = detection.code_drift
        self._state["phase_cycles"] = detection.phase_cycles
        self._state["doppler_hz"] = detection.doppler_hz
        self._state["snr"] = self._state["lock"] = 10 ** (detection.cn0_dbhz / 10) * SEGMENT_S

    @property
    def next_start_s(self) -> float:
        return float(self._state["start_s"][0])

    @property
    def lost(self) -> bool:
        return bool(self._state["lost"][0])

    @property
    def good_segments(self) -> int:
        """How many segments there were up to the last that held the signal."""
        return int(self._state["last_good"][0]) + 1

    @property
    def doppler_hz(self) -> float:
        return float(self._state["doppler_hz"][0])


def follow(
    loops: Sequence[Loop], signal: Signal, mixer: Mixer, stop_s: float, workers: Workers
) -> list[np.ndarray]:
    """Each loop's rows for the segments that start before `stop_s`. The loops share the mixing."""
    start_s = min(loop.next_start_s for loop in loops)
    most = int((stop_s - start_s) / SEGMENT_S * 1.001) + 2
    runs = [_Run(loop._state, *loop._taps, np.empty(most, ROW), np.zeros(1, int)) for loop in loops]
    parts, teams = len(signal.subcarrier), min(2 * workers.threads - 1, len(runs))
    own = threading.local()  # working memory stays with its thread, and so in its cache

    def mixed(span_s: tuple[float, float]) -> tuple[Any, ...]:
        if not hasattr(own, "lags"):
            own.lags = make_lags(signal, -_PROMPT, _LAGS, _PER_ELEMENT * parts)
            own.found = aligned_zeros(2, 2 * _LAGS)
        baseband = mixer.block(span_s[0] - _BEFORE_S, span_s[1] + _AFTER_S)
        return baseband, own.lags, own.found, signal.carrier_hz, parts > 1, span_s[1]

    def stage(team: list[_Run]) -> Callable[[tuple[Any, ...]], None]:
        listed = kernel_list(team)
        return lambda span: _track_all(listed, *span)

    # Half a block each: long enough to pay for the hand-over, and short enough for the cache.
    blocks = workers.blocks(start_s, stop_s, mixer.channel.sample_rate_hz)
    spans_s = [span_s for edges_s in blocks for span_s in pairwise(edges_s[::2])]
    workers.relay(mixed, [stage(runs[team::teams]) for team in range(teams)], spans_s)
    return [run.rows[: run.filled[0]] for run in runs]


@kernel
def _track_all(
    runs: Any,
    baseband: Baseband,
    lags: Lags,
    found: np.ndarray,
    carrier_hz: float,
    is_boc: bool,
    stop_s: float,
) -> None:
    for run in runs:
        _track(baseband, run, lags, found, carrier_hz, is_boc, stop_s)


@kernel
def _track(
    baseband: Baseband,
    run: _Run,
    lags: Lags,
    found: np.ndarray,
    carrier_hz: float,
    is_boc: bool,
    stop_s: float,
) -> None:
    states, taps, floor_taps, rows, count = run
    state, power = states[0], np.empty(_LAGS)
    while state.start_s < stop_s and not state.lost and count[0] < len(rows):
        length_s = SEGMENT_S * (1 / (1 + state.doppler_hz / carrier_hz) + state.drift)
        row = rows[count[0]]
        row.number, row.start_s, row.length_s = state.number, state.start_s, length_s
        row.phase_cycles, row.doppler_hz = state.phase_cycles, state.doppler_hz
        replica = row.start_s, row.length_s, row.phase_cycles, row.doppler_hz
        for piece in range(lags.pieces):
            despread_sums(baseband, lags, piece, *replica)
            correlate(lags, taps, state.number, piece, found[:1])
            correlate(lags, floor_taps, state.number, piece, found[1:])
        noise = 0.0
        for lag in range(_LAGS):
            noise += (found[1, 2 * lag] ** 2 + found[1, 2 * lag + 1] ** 2) / _LAGS
        state.noise += (noise - state.noise) * max(1 / (state.number + 1), _AVERAGING)
        per_noise = 1 / state.noise if state.noise > 0 else 0.0
        for lag in range(_LAGS):
            power[lag] = (found[0, 2 * lag] ** 2 + found[0, 2 * lag + 1] ** 2) * per_noise
        prompt = complex(found[0, 2 * _PROMPT], found[0, 2 * _PROMPT + 1])

        # Late minus early power over its slope: the correlation falls by 1 or 1.5 an element.
        fall = 1.5 if is_boc else 1.0
        slope = 4 * fall * (1 - fall / _PER_ELEMENT) * max(state.snr, _WEAKEST_SNR)
        error = min(max((power[_PROMPT + 1] - power[_PROMPT - 1]) / slope, -2.0), 2.0)
        element_s = length_s / lags.elements
        row.prompt, row.code_error_s, row.noise = prompt, error * element_s, noise
        count[0] += 1

        step_s = length_s
        if _signal_is_present(state, power[_PROMPT]):
            step_s += _steer_code(state, error * element_s)
            _steer_carrier(state, prompt * math.sqrt(per_noise))
            if is_boc:
                step_s += _leave_side_peak(state, power) * element_s
        state.start_s += step_s
        state.phase_cycles += row.doppler_hz * step_s
        state.doppler_hz += state.rate_hz_s * SEGMENT_S
        state.number += 1


@kernel
def _signal_is_present(state: np.record, power: float) -> bool:
    """Sum the shortfall of power (a CUSUM test), which also dates a loss. The loops coast then."""
    threshold = max(_WEAKEST_SNR, state.snr / 5)
    state.deficit = max(state.deficit + threshold - (power - 1), 0.0)
    if state.deficit == 0:
        state.last_good = state.number
    state.lost = state.deficit > _PATIENCE * threshold or state.number - state.last_good > 500
    if state.deficit > max(10.0, 2 * threshold):
        return False
    state.snr += (power - 1 - state.snr) * _AVERAGING
    return True


@kernel
def _steer_code(state: np.record, error_s: float) -> float:
    """Update the drift, and return the shift of the next segment."""
    seen = state.number + _HEAD_START
    natural = DLL_BANDWIDTH_HZ / 0.53 * SEGMENT_S
    state.drift += max(6 / seen**2, natural**2) * error_s / SEGMENT_S
    return max(4 / seen, 1.414 * natural) * error_s


@kernel
def _steer_carrier(state: np.record, prompt: complex) -> None:
    """`prompt` is in units of the noise. Squaring it removes the data bits."""
    squared = prompt * prompt
    error_cycles = math.atan2(squared.imag, squared.real) / (4 * math.pi)
    natural = PLL_BANDWIDTH_HZ / 0.7845
    state.phase_cycles += 2.4 * natural * SEGMENT_S * error_cycles
    state.doppler_hz += 1.1 * natural**2 * SEGMENT_S * error_cycles
    state.lock += (squared.real - state.lock) * _AVERAGING
    if state.lock > 0.3 * state.snr:
        state.rate_hz_s += natural**3 * SEGMENT_S * error_cycles
    else:
        turn = squared * state.previous.conjugate()
        error_hz = math.atan2(turn.imag, turn.real) / (4 * math.pi * SEGMENT_S)
        state.doppler_hz += 4 * FLL_BANDWIDTH_HZ * SEGMENT_S * error_hz
    state.previous = squared


@kernel
def _leave_side_peak(state: np.record, power: np.ndarray) -> int:
    """Elements to jump: on a BOC side peak, the main one is an element away and stronger."""
    state.early_side += (power[_PROMPT - _PER_ELEMENT] - 1 - state.early_side) * _AVERAGING
    state.late_side += (power[_PROMPT + _PER_ELEMENT] - 1 - state.late_side) * _AVERAGING
    strongest = max(state.early_side, state.late_side)
    if strongest < 1.5 * state.snr + 0.4:
        return 0
    jump = 1 if state.late_side > state.early_side else -1
    state.snr, state.early_side, state.late_side = strongest, 0.0, 0.0
    return jump
