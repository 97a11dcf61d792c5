"""Open-loop correlators: DDMs and waveforms along a replica that is given, not tracked.

Each is fed blocks of baseband with the segments that lie in them, in order of time. A coherent
sum runs over `coherent_ms` consecutive segments, so feed whole multiples of that.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.jit import kernel
from gnssrx.signals.description import Signal
from gnssrx.tracking.baseband import Baseband
from gnssrx.tracking.correlation import Lags, correlate, despread_sums, load_four, make_lags
from gnssrx.tracking.replica import SEGMENT_S, Taps, block_edges, code_taps
from gnssrx.tracking.simd import WIDTH, aligned_zeros, load, splat, store, times_j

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
        lags: Lags | None = None,
    ) -> None:
        self.lags = lags or window.lags(signal)
        self.looks = 0
        self._count, self._dopplers, self._coherent_ms = window.count, dopplers, coherent_ms
        # Bins come in pairs of opposite Doppler, and blocks in pairs about the segment's middle.
        self._pairs_hz = np.arange(dopplers // 2 + 1) * float(doppler_step_hz)
        block_pairs = math.ceil(self._pairs_hz[-1] * SEGMENT_S / _DOPPLER_TIMES_BLOCK / 2)
        blocks = max(2 * block_pairs, 1)
        edges = block_edges(self.lags.elements, blocks) / self.lags.elements
        centres_s = (edges[:-1] + edges[1:] - 1) / 2 * SEGMENT_S
        half_gaps_s = (centres_s[::-1] - centres_s)[:block_pairs] / 2
        angles = 2 * np.pi * np.outer(self._pairs_hz, half_gaps_s)
        self._dft = np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(np.float32)
        self._taps = code_taps(signal, prn, blocks)
        bins, floats = 2 * len(self._pairs_hz) - 1, 2 * self.lags.width
        self._by_block = aligned_zeros(blocks, floats)
        self._folded = aligned_zeros(blocks, 2 * WIDTH)
        self._by_bin = aligned_zeros(bins, floats) if bins > 1 else self._by_block
        self._coherent = aligned_zeros(bins, floats)
        self._power = np.zeros((bins, floats))  # of the real and imaginary parts apart

    def add(self, baseband: Baseband, segments: np.ndarray) -> None:
        _integrate(
            baseband,
            self.lags,
            self._taps,
            segments,
            self._coherent_ms,
            self._pairs_hz,
            self._dft,
            self._by_block,
            self._folded,
            self._by_bin,
            self._coherent,
            self._power,
        )
        self.looks += len(segments) // self._coherent_ms

    @property
    def power(self) -> np.ndarray:
        """Shape (lag, Doppler), in squared sample counts."""
        parts = self._power[: self._dopplers, : 2 * self._count]
        total = (parts[:, ::2] + parts[:, 1::2]).T
        return total / (self.looks * self._coherent_ms**2)


@kernel
def _integrate(
    baseband: Baseband,
    lags: Lags,
    taps: Taps,
    segments: np.ndarray,
    coherent_ms: int,
    pairs_hz: np.ndarray,
    dft: np.ndarray,
    by_block: np.ndarray,
    folded: np.ndarray,
    by_bin: np.ndarray,
    coherent: np.ndarray,
    power: np.ndarray,
) -> None:
    for index in range(len(segments)):
        now = segments[index]
        despread_sums(baseband, lags, now.start_s, now.length_s, now.phase_cycles, now.doppler_hz)
        correlate(lags, taps, now.number, by_block)
        if len(by_block) > 1:
            _doppler_dft(by_block, dft, folded, by_bin)
        if coherent_ms == 1:
            _add_power(by_bin, power)
            continue
        into_sum = index % coherent_ms
        elapsed_s = now.start_s - segments[index - into_sum].start_s
        _add_coherently(by_bin, pairs_hz, elapsed_s, 1.0 if into_sum else 0.0, coherent)
        if into_sum == coherent_ms - 1:
            _add_power(coherent, power)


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
        cos, sin, kept = splat(math.cos(angle)), splat(math.sin(angle)), splat(keep)
        for j in range(floats * k, floats * (k + 1), WIDTH):
            value = load(by_bin, j)
            store(total, j, kept * load(total, j) + (value * cos + times_j(value) * sin))


@kernel
def _add_power(values: np.ndarray, power: np.ndarray) -> None:
    for k in range(power.shape[0]):
        for j in range(power.shape[1]):
            power[k, j] += values[k, j] * values[k, j]


def complex_waveforms(
    baseband: Baseband, lags: Lags, taps: Taps, segments: np.ndarray
) -> np.ndarray:
    """The complex correlation of every segment, shape (segment, `lags.width`)."""
    parts = aligned_zeros(len(segments), 2 * lags.width)
    _each_segment(baseband, lags, taps, segments, parts)
    step_s = SEGMENT_S / (lags.elements * lags.per_element)
    lane_s = np.arange(lags.per_element) * step_s
    lane_turn = np.exp(-2j * np.pi * np.outer(segments["doppler_hz"], lane_s)).astype(np.complex64)
    return parts.view(np.complex64) * lane_turn[:, np.arange(lags.width) % len(lane_s)]


@kernel
def _each_segment(
    baseband: Baseband, lags: Lags, taps: Taps, segments: np.ndarray, parts: np.ndarray
) -> None:
    for index in range(len(segments)):
        now = segments[index]
        despread_sums(baseband, lags, now.start_s, now.length_s, now.phase_cycles, now.doppler_hz)
        correlate(lags, taps, now.number, parts[index : index + 1])


class ComplexRecorder:
    """Keeps each segment's complex waveform, in the nearest of `count` milliseconds.

    A segment goes where its start falls, the first slot being centred on `first_s`.
    Those that no segment fills stay NaN.
    """

    def __init__(
        self, signal: Signal, prn: int, window: Window, first_s: float, count: int
    ) -> None:
        self.lags = window.lags(signal)
        self.values = np.full((count, window.count), complex(np.nan, np.nan), np.complex64)
        self._taps, self._first_s = code_taps(signal, prn), first_s

    def add(self, baseband: Baseband, segments: np.ndarray) -> None:
        slots = np.floor((segments["start_s"] - self._first_s) / SEGMENT_S + 0.5).astype(int)
        waveforms = complex_waveforms(baseband, self.lags, self._taps, segments)
        inside = (slots >= 0) & (slots < len(self.values))
        self.values[slots[inside]] = waveforms[inside, : self.values.shape[1]]
