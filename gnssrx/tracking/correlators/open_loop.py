"""Open-loop correlators: DDMs and waveforms along a replica that is given, not tracked.

Each makes a task of its segments, which are in order of time. A coherent sum runs over
`coherent_ms` consecutive segments, so give whole multiples of that.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import WIDTH, aligned_zeros, load, splat, store, times_j, turned
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import (
    Lags,
    correlate,
    despread_sums,
    load_four,
    make_lags,
    takes_paired_taps,
)
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S, Taps, block_edges, code_taps

# A Doppler f loses sinc²(f T) in blocks of length T: 0.13 dB at this product of the two.
_DOPPLER_TIMES_BLOCK = 0.0965


@dataclass(frozen=True)
class Window:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""

    first: int
    count: int
    per_chip: int

    @property
    def lag_chips(self) -> np.ndarray:
        return (self.first + np.arange(self.count)) / self.per_chip

    def lags(self, signal: Signal) -> Lags:
        return make_lags(signal, self.first, self.count, self.per_chip)


def doppler_axis_hz(count: int, step_hz: float) -> np.ndarray:
    """Zero is at index `count // 2`."""
    return (np.arange(count) - count // 2) * step_hz


class CorrelatorTask(NamedTuple):
    """A correlator's segments and memory, as the kernels see them."""

    segments: np.ndarray
    done: np.ndarray  # one number: how many of them
    lags: Lags
    taps: Taps
    coherent_ms: int
    pairs_hz: np.ndarray
    dft: np.ndarray
    by_block: np.ndarray
    folded: np.ndarray
    by_bin: np.ndarray
    coherent: np.ndarray
    power: np.ndarray  # of the real and imaginary parts apart
    kept: np.ndarray  # if it has rows, they take each segment's values, and no power is summed


class Correlator:
    """The mean power at each lag and Doppler. With one Doppler bin, that is a waveform.

    The segment is cut into short blocks, each correlated at the central Doppler; a small DFT
    across the blocks then gives every Doppler bin. Correlators that one thread runs in turn may
    share their `lags`.
    """

    def __init__(
        self,
        signal: Signal,
        prn: int,
        window: Window,
        *,
        dopplers: int = 1,
        doppler_step_hz: float = 0.0,
        coherent_ms: int = 1,
        component: int = 0,
        lags: Lags | None = None,
    ) -> None:
        self.lags = lags or window.lags(signal)
        self.looks = 0
        self._count, self._dopplers = window.count, dopplers
        # Bins come in pairs of opposite Doppler, and blocks in pairs about the segment's middle.
        pairs_hz = np.arange(dopplers // 2 + 1) * float(doppler_step_hz)
        elements, pieces = self.lags.elements, self.lags.pieces
        multiple, needed = math.lcm(2, pieces), pairs_hz[-1] * SEGMENT_S / _DOPPLER_TIMES_BLOCK
        blocks = max(multiple * math.ceil(needed / multiple), 1)
        per_piece = max(blocks // pieces, 1)
        edges = block_edges(elements // pieces, per_piece) / elements
        centres = (np.arange(pieces)[:, None] / pieces + (edges[:-1] + edges[1:]) / 2).ravel()
        angles = np.pi * np.outer(pairs_hz, (centres[::-1] - centres)[: blocks // 2] * SEGMENT_S)
        bins, floats = 2 * len(pairs_hz) - 1, 2 * self.lags.width
        by_block = aligned_zeros(blocks, floats)
        self._task = CorrelatorTask(
            segments=np.zeros(0, SEGMENT),
            done=np.zeros(1, int),
            lags=self.lags,
            taps=code_taps(signal, prn, per_piece, component, takes_paired_taps(self.lags)),
            coherent_ms=coherent_ms,
            pairs_hz=pairs_hz,
            dft=np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(np.float32),
            by_block=by_block,
            folded=aligned_zeros(blocks, 2 * WIDTH),
            by_bin=aligned_zeros(bins, floats) if bins > 1 else by_block,
            coherent=aligned_zeros(bins, floats),
            power=np.zeros((bins, floats)),
            kept=np.zeros((0, floats), np.float32),
        )

    def task(self, segments: np.ndarray) -> CorrelatorTask:
        """The work of adding these segments; `power` is right once it is done."""
        self.looks += len(segments) // self._task.coherent_ms
        return self._task._replace(segments=segments, done=np.zeros(1, int))

    def add(self, baseband: Baseband, segments: np.ndarray) -> None:
        integrate(baseband, self.task(segments), math.inf)

    @property
    def power(self) -> np.ndarray:
        """Shape (lag, Doppler), in squared sample counts."""
        parts = self._task.power[: self._dopplers, : 2 * self._count]
        total = (parts[:, ::2] + parts[:, 1::2]).T
        return total / (self.looks * self._task.coherent_ms**2)


@kernel
def integrate(baseband: Baseband, task: CorrelatorTask, stop_s: float) -> None:
    """Carry the task on through the segments that start before `stop_s`."""
    segments, lags, by_block, by_bin = task.segments, task.lags, task.by_block, task.by_bin
    for index in range(task.done[0], len(segments)):
        now, keeps = segments[index], len(task.kept) > 0
        if now.start_s >= stop_s:
            break
        task.done[0] = index + 1
        out = task.kept[index : index + 1] if keeps else by_block
        replica = now.start_s, now.length_s, now.phase_cycles, now.doppler_hz
        for piece in range(lags.pieces):
            despread_sums(baseband, lags, piece, *replica)
            correlate(lags, task.taps, now.number, piece, out)
        if keeps:
            continue
        if len(by_block) > 1:
            _doppler_dft(by_block, task.dft, task.folded, by_bin)
        into_sum = index % task.coherent_ms
        if task.coherent_ms > 1:
            elapsed_s = now.start_s - segments[index - into_sum].start_s
            _add_coherently(by_bin, task.pairs_hz, elapsed_s, min(into_sum, 1), task.coherent)
        if into_sum == task.coherent_ms - 1:
            _add_power(task.coherent if into_sum else by_bin, task.power)


@kernel
def _doppler_dft(
    by_block: np.ndarray, dft: np.ndarray, folded: np.ndarray, by_bin: np.ndarray
) -> None:
    """Σ x(t) exp(-j2πft) for ±f at once: the even part of x meets cos, and the odd part sin.

    Two vectors of lags and two frequencies go together, so that eight sums are under way at once.
    """
    (blocks, floats), centre = by_block.shape, len(dft) - 1
    zero = splat(0.0)
    for at in range(0, floats, 2 * WIDTH):
        for block in range(blocks // 2):
            for k in range(0, 2 * WIDTH, WIDTH):
                early = load(by_block, block * floats + at + k)
                late = load(by_block, (blocks - 1 - block) * floats + at + k)
                store(folded, 4 * WIDTH * block + k, late + early)
                store(folded, 4 * WIDTH * block + 2 * WIDTH + k, times_j(late - early))
        for pair in range(0, centre + 1, 2):
            other = min(pair + 1, centre)
            low = high = (zero, zero, zero, zero)
            for block in range(np.uint64(blocks // 2)):
                parts = load_four(folded, 4 * WIDTH * np.int64(block))
                low = _add_turned(low, parts, dft[pair, block, 0], dft[pair, block, 1])
                high = _add_turned(high, parts, dft[other, block, 0], dft[other, block, 1])
            _store_pair(low, by_bin, (centre + pair) * floats + at, (centre - pair) * floats + at)
            _store_pair(
                high, by_bin, (centre + other) * floats + at, (centre - other) * floats + at
            )


@kernel
def _add_turned(totals: Any, parts: Any, cosine: float, sine: float) -> Any:
    """Of four vectors, the first two are even parts and the others odd."""
    cos, sin = splat(cosine), splat(sine)
    return (
        totals[0] + cos * parts[0],
        totals[1] + cos * parts[1],
        totals[2] + sin * parts[2],
        totals[3] + sin * parts[3],
    )


@kernel
def _store_pair(totals: Any, by_bin: np.ndarray, above: int, below: int) -> None:
    for k in range(2):
        store(by_bin, above + k * WIDTH, totals[k] - totals[k + 2])
        store(by_bin, below + k * WIDTH, totals[k] + totals[k + 2])


@kernel
def _add_coherently(
    by_bin: np.ndarray, pairs_hz: np.ndarray, elapsed_s: float, keep: float, total: np.ndarray
) -> None:
    bins, floats = by_bin.shape
    for k in range(bins):
        pair = k - bins // 2
        angle = -2 * math.pi * math.copysign(pairs_hz[abs(pair)], pair) * elapsed_s
        cos, sin, kept = math.cos(angle), math.sin(angle), splat(keep)
        for j in range(floats * k, floats * (k + 1), WIDTH):
            store(total, j, kept * load(total, j) + turned(load(by_bin, j), cos, sin))


@kernel
def _add_power(values: np.ndarray, power: np.ndarray) -> None:
    for k in range(power.shape[0]):
        for j in range(power.shape[1]):
            power[k, j] += values[k, j] * values[k, j]


class Recorder:
    """Keeps the complex correlation of every segment, once its `task` is done."""

    def __init__(
        self, signal: Signal, prn: int, window: Window, segments: np.ndarray, component: int = 0
    ) -> None:
        task = Correlator(signal, prn, window, component=component).task(segments)
        self.task = task._replace(kept=aligned_zeros(len(segments), 2 * task.lags.width))
        self._count = window.count

    @property
    def waveforms(self) -> np.ndarray:
        """Shape (segment, lag)."""
        lags, doppler_hz = self.task.lags, self.task.segments["doppler_hz"]
        lane_s = np.arange(lags.per_element) * SEGMENT_S / (lags.elements * lags.per_element)
        lane_turn = np.exp(-2j * np.pi * np.outer(doppler_hz, lane_s)).astype(np.complex64)
        values = self.task.kept.view(np.complex64)[:, : self._count]
        return values * lane_turn[:, np.arange(self._count) % lags.per_element]


def complex_waveforms(
    baseband: Baseband,
    signal: Signal,
    prn: int,
    window: Window,
    segments: np.ndarray,
    component: int = 0,
) -> np.ndarray:
    """The complex correlation of every segment, shape (segment, lag)."""
    recorder = Recorder(signal, prn, window, segments, component)
    integrate(baseband, recorder.task, math.inf)
    return recorder.waveforms
