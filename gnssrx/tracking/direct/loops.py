"""Closed-loop tracking of one direct signal, a millisecond at a time.

The carrier loop is a third-order Costas PLL, helped by an FLL while it is out of lock. The code
follows the carrier, and a second-order DLL takes out what is left, so a wrong IF or sample rate
leaves no lag. The DLL starts as a growing least-squares line, which settles as fast as the noise
allows. Gains are those of Kaplan and Hegarty, Understanding GPS, table 5.6.

A weak signal steers the loops by coherent sums of 10 ms, once its pattern of signs is known.
"""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.compute.simd import aligned_zeros
from gnssrx.compute.workers import Workers
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import Detection
from gnssrx.tracking.acquisition.synchronisation import LONGEST_PATTERN_MS, WEAK_SNR, SignPattern
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import Lags, correlate, despread_sums, make_lags
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import (
    SEGMENT,
    SEGMENT_S,
    Taps,
    pieces_per_segment,
    taps_of,
)

PLL_BANDWIDTH_HZ = 18.0
FLL_BANDWIDTH_HZ = 4.0
DLL_BANDWIDTH_HZ = 1.0
_SUMMED_DLL_BANDWIDTH_HZ = 0.4

LAGS_PER_ELEMENT = 4  # so early and late are a quarter of an element from the prompt
LAGS = 16
PROMPT = 8
_BEFORE_S, _AFTER_S = 0.1 * SEGMENT_S, 1.1 * SEGMENT_S  # samples read, about a segment's start
_TURN_SAMPLES = 64_000
_AVERAGING = 1 / 100  # per segment, for powers and the lock detector
_HEAD_START = 100  # segments that acquisition has already seen
_WEAK_HEAD_START = 1000  # its search would have failed if the code drifted
_WEAKEST_SNR, _WEAKEST_SUMMED_SNR = 0.4, 0.15  # 26 and 22 dB-Hz
_PATIENCE, _SUMMED_PATIENCE = 60, 150  # segments with no signal before it counts as lost
_SUMMING_SNR = 2.5  # 34 dB-Hz. Sums begin below it, and end above WEAK_SNR.
_NOISE_ELEMENTS = 126  # of each segment, which read the floor as well as all would

# The replica of each segment, and what the correlator found with it.
ROW = np.dtype([*SEGMENT.descr, ("prompt", "c8"), ("code_error_s", "f4"), ("noise", "f4")])

_STATE = np.dtype(
    [
        *((name, "i8") for name in ("number", "last_good", "lost", "head_start")),
        *(
            (name, "i8")
            for name in ("edge", "sign_count", "coherent_ms", "summing_ms", "summed_ms")
        ),
        *((name, "f8") for name in ("start_s", "drift", "phase_cycles", "doppler_hz", "rate_hz_s")),
        *((name, "f8") for name in ("noise", "snr", "lock", "deficit", "early_side", "late_side")),
        ("code_error_s", "f8"),
        ("previous", "c16"),
        ("sums", "f4", (2 * LAGS,)),  # of each lag, since the loops were last steered
        ("signs", "f4", (LONGEST_PATTERN_MS,)),
    ]
)


class _Team(NamedTuple):
    """Some satellites' part in `follow`, as the kernels see it: a row for each."""

    states: np.ndarray
    taps: Taps  # their code periods follow one another
    floor_taps: Taps
    period_ms: int
    rows: np.ndarray
    waveforms: np.ndarray
    filled: np.ndarray  # how many of the rows


class Loop:
    """The state of one satellite's loops, started from its acquisition."""

    def __init__(self, detection: Detection) -> None:
        self.prn, self._state = detection.prn, np.zeros(1, _STATE)
        self._state["signs"], self._state["sign_count"] = 1, 1
        self._state["summing_ms"], self._state["head_start"] = 1, _HEAD_START
        self._state["rate_hz_s"] = detection.rate_hz_s
        self._state["start_s"] = detection.code_start_s
        self._state["drift"] = detection.code_drift
        self._state["phase_cycles"] = detection.phase_cycles
        self._state["doppler_hz"] = detection.doppler_hz
        self._state["snr"] = self._state["lock"] = 10 ** (detection.cn0_dbhz / 10) * SEGMENT_S
        if detection.pattern:
            self.synchronise(detection.pattern, 0)
        if detection.pattern and self.snr < _SUMMING_SNR:
            self._state["summing_ms"] = detection.pattern.coherent_ms
            self._state["head_start"] = _HEAD_START if detection.code_drift else _WEAK_HEAD_START

    def synchronise(self, pattern: SignPattern, first_number: int) -> None:
        """Allow coherent sums. The pattern counts its segments from `first_number`."""
        self._state["signs"][0, : len(pattern.signs)] = pattern.signs
        self._state["sign_count"] = len(pattern.signs)
        self._state["edge"] = first_number + pattern.edge
        self._state["coherent_ms"] = pattern.coherent_ms

    @property
    def is_synchronised(self) -> bool:
        return bool(self._state["coherent_ms"][0])

    @property
    def snr(self) -> float:
        """Of one segment."""
        return float(self._state["snr"][0])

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


@lru_cache(maxsize=16)
def _team_taps(signal: Signal, prns: tuple[int, ...]) -> tuple[Taps, Taps]:
    """Of the codes, and of parts of them reversed, which have their spectra and match no signal."""
    pieces = len(prns) * signal.period_ms * pieces_per_segment(signal)
    codes = np.array([signal.replica(prn) for prn in prns])
    reversed_parts = codes[:, ::-1].reshape(pieces, -1)[:, :_NOISE_ELEMENTS]
    return taps_of(codes.ravel(), pieces), taps_of(reversed_parts.ravel(), pieces)


def _team(loops: Sequence[Loop], signal: Signal, most_rows: int) -> _Team:
    """The loops' states move into one array, and stay theirs."""
    states, shape = np.concatenate([loop._state for loop in loops]), (len(loops), most_rows)
    for member, loop in enumerate(loops):
        loop._state = states[member : member + 1]
    taps = _team_taps(signal, tuple(loop.prn for loop in loops))
    kept = np.empty(shape, ROW), np.empty((*shape, 2 * LAGS), np.float32), np.zeros(len(loops), int)
    return _Team(states, *taps, signal.period_ms, *kept)


def follow(
    loops: Sequence[Loop], signal: Signal, mixer: Mixer, stop_s: float, workers: Workers
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each loop's rows, and their `LAGS` complex lags, for the segments that start before `stop_s`.

    The loops share the mixing.
    """
    start_s = min(loop.next_start_s for loop in loops)
    most = int((stop_s - start_s) / SEGMENT_S * 1.001) + 2
    parts, count = len(signal.subcarrier), min(2 * workers.threads - 1, len(loops))
    cuts = [len(loops) * team // count for team in range(count + 1)]
    teams = [_team(loops[first:last], signal, most) for first, last in pairwise(cuts)]
    own = threading.local()  # working memory stays with its thread, and so in its cache

    def mixed(span_s: tuple[float, float]) -> tuple[Any, ...]:
        if not hasattr(own, "lags"):
            own.lags = make_lags(signal, -PROMPT, LAGS, LAGS_PER_ELEMENT * parts)
            own.found = aligned_zeros(2, 2 * LAGS)
        baseband = mixer.block(span_s[0] - _BEFORE_S, span_s[1] + _AFTER_S)
        return baseband, own.lags, own.found, signal.carrier_hz, parts > 1, span_s[1]

    def advance(team: _Team, span: tuple[Any, ...]) -> None:
        _track(team, *span)

    # Half a block each: long enough to pay for the hand-over, and short enough for the cache.
    blocks = workers.blocks(start_s, stop_s, mixer.channel.sample_rate_hz)
    spans_s = [span_s for edges_s in blocks for span_s in pairwise(edges_s[::2])]
    workers.relay(mixed, [partial(advance, team) for team in teams], spans_s)
    return [
        (rows[:filled], waveforms[:filled].view(np.complex64))
        for team in teams
        for rows, waveforms, filled in zip(team.rows, team.waveforms, team.filled, strict=True)
    ]


@kernel
def _track(
    team: _Team,
    baseband: Baseband,
    lags: Lags,
    found: np.ndarray,
    carrier_hz: float,
    is_boc: bool,
    stop_s: float,
) -> None:
    """The loops take short turns, so that all but the first find the samples in the cache."""
    until_s = baseband.first_sample / baseband.sample_rate_hz
    while until_s < stop_s:
        until_s = min(until_s + _TURN_SAMPLES / baseband.sample_rate_hz, stop_s)
        for member in range(len(team.states)):
            _take_turn(team, member, baseband, lags, found, carrier_hz, is_boc, until_s)


@inner_kernel
def _take_turn(
    team: _Team,
    member: int,
    baseband: Baseband,
    lags: Lags,
    both: np.ndarray,
    carrier_hz: float,
    is_boc: bool,
    stop_s: float,
) -> None:
    states, taps, floor_taps, period_ms, rows, waveforms, filled = team
    state, found, floor = states[member], both[:1], both[1:]
    while state.start_s < stop_s and not state.lost and filled[member] < rows.shape[1]:
        length_s = SEGMENT_S * (1 / (1 + state.doppler_hz / carrier_hz) + state.drift)
        row = rows[member, filled[member]]
        row.number, row.start_s, row.length_s = state.number, state.start_s, length_s
        row.phase_cycles, row.doppler_hz = state.phase_cycles, state.doppler_hz
        replica = row.start_s, row.length_s, row.phase_cycles, row.doppler_hz
        in_taps = member * period_ms + state.number % period_ms
        for piece in range(lags.pieces):
            despread_sums(baseband, lags, piece, *replica)
            correlate(lags, taps, in_taps, piece, found)
            if piece == 0:
                correlate(lags, floor_taps, in_taps, piece, floor)
        since_edge, noise = state.number - state.edge, np.float32(0)
        sign = state.signs[since_edge % state.sign_count]
        for k in range(2 * LAGS):
            noise += floor[0, k] ** 2
            state.sums[k] += sign * found[0, k]
            waveforms[member, filled[member], k] = found[0, k]
        row.noise = noise * lags.elements / (_NOISE_ELEMENTS * LAGS)
        row.prompt = complex(found[0, 2 * PROMPT], found[0, 2 * PROMPT + 1])
        state.noise += (row.noise - state.noise) * max(1 / (state.number + 1), _AVERAGING)
        state.summed_ms += 1

        step_s = length_s
        if state.summing_ms == 1 or (since_edge + 1) % state.summing_ms == 0:
            step_s += _steer(state, is_boc, length_s / lags.elements)
        row.code_error_s = state.code_error_s
        filled[member] += 1
        state.start_s += step_s
        state.phase_cycles += row.doppler_hz * step_s
        state.doppler_hz += state.rate_hz_s * SEGMENT_S
        state.number += 1


@inner_kernel
def _steer(state: np.record, is_boc: bool, element_s: float) -> float:
    """Steer the loops by the sums, and clear them. Return the shift of the next segment."""
    sums, count, is_summing = state.sums, state.summed_ms, state.summing_ms > 1
    per_noise = 1 / (state.noise * count**2) if state.noise > 0 else 0.0

    def snr(lag: int) -> float:
        """That of one segment, as the sum at this lag from the prompt gives it."""
        at = 2 * (PROMPT + lag)
        return (sums[at] ** 2 + sums[at + 1] ** 2) * per_noise - 1 / count

    # Late minus early power over its slope: the correlation falls by 1 or 1.5 an element.
    weakest, fall = _WEAKEST_SUMMED_SNR if is_summing else _WEAKEST_SNR, 1.5 if is_boc else 1.0
    slope = 4 * fall * (1 - fall / LAGS_PER_ELEMENT) * max(state.snr, weakest)
    state.code_error_s = min(max((snr(1) - snr(-1)) / slope, -2.0), 2.0) * element_s
    shift_s = 0.0
    if _signal_is_present(state, snr(0), weakest, _SUMMED_PATIENCE if is_summing else _PATIENCE):
        shift_s = _steer_code(state)
        _steer_carrier(state, complex(sums[2 * PROMPT], sums[2 * PROMPT + 1]) ** 2 * per_noise)
        if is_boc:
            sides = snr(-LAGS_PER_ELEMENT), snr(LAGS_PER_ELEMENT)
            shift_s += _leave_side_peak(state, *sides) * element_s
    if state.snr > WEAK_SNR:
        state.summing_ms = 1
    elif state.snr < _SUMMING_SNR:
        state.summing_ms = max(state.coherent_ms, 1)
    sums[:], state.summed_ms = 0, 0
    return shift_s


@inner_kernel
def _signal_is_present(state: np.record, snr: float, weakest: float, patience: int) -> bool:
    """Sum the shortfall of power (a CUSUM test), which also dates a loss. The loops coast then."""
    threshold = max(weakest, state.snr / 5)
    state.deficit = max(state.deficit + (threshold - snr) * state.summed_ms, 0.0)
    if state.deficit == 0:
        state.last_good = state.number
    state.lost = state.deficit > patience * threshold or state.number - state.last_good > 500
    if state.deficit > max(10.0, 2 * threshold):
        return False
    state.snr += (snr - state.snr) * _AVERAGING * state.summed_ms
    return True


@inner_kernel
def _steer_code(state: np.record) -> float:
    """Update the drift, and return the shift of the next segment."""
    seen, error_s = state.number + state.head_start, state.code_error_s * state.summed_ms
    bandwidth_hz = DLL_BANDWIDTH_HZ if state.summing_ms == 1 else _SUMMED_DLL_BANDWIDTH_HZ
    natural = bandwidth_hz / 0.53 * SEGMENT_S
    state.drift += max(6 / seen**2, natural**2) * error_s / SEGMENT_S
    return max(4 / seen, 1.414 * natural) * error_s


@inner_kernel
def _steer_carrier(state: np.record, squared: complex) -> None:
    """`squared` is the prompt's square, which has no data bits, in units of a segment's noise."""
    error_cycles = math.atan2(squared.imag, squared.real) / (4 * math.pi)
    bandwidth_hz, span_s = PLL_BANDWIDTH_HZ, state.summed_ms * SEGMENT_S
    if state.summing_ms > 1:  # narrower with the signal, so that its jitter stays under 15 degrees
        bandwidth_hz = min(bandwidth_hz, 6 + 8 * max(state.snr, 0.0))
    natural = bandwidth_hz / 0.7845
    state.phase_cycles += 2.4 * natural * span_s * error_cycles
    state.doppler_hz += 1.1 * natural**2 * span_s * error_cycles
    state.lock += (squared.real - state.lock) * _AVERAGING * state.summed_ms
    if state.lock > 0.3 * state.snr:
        state.rate_hz_s += natural**3 * span_s * error_cycles
    else:
        turn = squared * state.previous.conjugate()
        error_hz = math.atan2(turn.imag, turn.real) / (4 * math.pi * span_s)
        state.doppler_hz += 4 * FLL_BANDWIDTH_HZ * span_s * error_hz
    state.previous = squared


@inner_kernel
def _leave_side_peak(state: np.record, early_snr: float, late_snr: float) -> int:
    """Elements to jump: on a BOC side peak, the main one is an element away and stronger."""
    state.early_side += (early_snr - state.early_side) * _AVERAGING * state.summed_ms
    state.late_side += (late_snr - state.late_side) * _AVERAGING * state.summed_ms
    strongest = max(state.early_side, state.late_side)
    if strongest < 1.5 * state.snr + 0.4 / math.sqrt(state.summing_ms):
        return 0
    jump = 1 if state.late_side > state.early_side else -1
    state.snr, state.early_side, state.late_side = strongest, 0.0, 0.0
    return jump
