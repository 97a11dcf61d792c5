"""Open-loop correlators: DDMs and waveforms along a replica that is given, not tracked.

Each makes a task of its segments, which are in order of time. A coherent sum runs over
`coherent_ms` consecutive segments, so give whole multiples of that.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.compute.simd import (
    WIDTH,
    add_to,
    aligned_zeros,
    load,
    load_two,
    parts,
    times_j,
    whole_vectors,
)
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators import interpolation
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import (
    Lags,
    correlate,
    despread_sums,
    make_lags,
    tile_elements,
)
from gnssrx.tracking.correlators.doppler import DopplerTransform, doppler_transform, to_bins
from gnssrx.tracking.correlators.interpolation import EARLIER_TAPS, TAPS
from gnssrx.tracking.correlators.replica import SEGMENT, Taps, code_taps


@dataclass(frozen=True)
class Window:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""

    first: int
    count: int
    per_chip: int

    @property
    def lag_chips(self) -> np.ndarray:
        return (self.first + np.arange(self.count)) / self.per_chip

    def coarser(self, per_chip: int) -> "Window":
        """The same span, or a little more, in steps that are a multiple of these."""
        ratio = self.per_chip // per_chip
        first = self.first // ratio
        return Window(first, (self.first + self.count - 1) // ratio + 1 - first, per_chip)


def doppler_axis_hz(count: int, step_hz: float) -> np.ndarray:
    """Zero is at index `count // 2`."""
    return (np.arange(count) - count // 2) * step_hz


class CorrelatorTask(NamedTuple):
    """A correlator's segments and memory, as the kernels see them."""

    segments: np.ndarray
    epochs: np.ndarray  # of each segment: where in `totals` its power goes
    done: np.ndarray  # one number: how many segments
    lags: Lags
    taps: Taps
    shares: np.ndarray  # the weight of each component's power
    period_ms: int
    coherent_ms: int
    transform: DopplerTransform
    fine_weights: np.ndarray
    by_block: np.ndarray  # [component]; with no `totals`, [segment], and kept
    by_bin: np.ndarray
    coherent: np.ndarray  # [component]
    totals: np.ndarray  # [epoch, row, lag]: the Doppler bins, then the fine steps between lags


class Correlator:
    """The mean power at each lag and Doppler, in each of some epochs.

    The segment is cut into short blocks, each correlated at the central Doppler; a small DFT
    across the blocks then gives every Doppler bin. `shares` weighs the powers of the signal's
    components. The waveform at the central Doppler is interpolated to the `fine` lags, if given:
    they subdivide those of the `window`.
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
        shares: Mapping[int, float] | None = None,
        fine: Window | None = None,
        epochs: int = 1,
    ) -> None:
        first, count, shares = window.first, window.count, shares or {0: 1.0}
        ratio, self._fine = 0, None
        if fine and fine != window:
            ratio, under = fine.per_chip // window.per_chip, fine.coarser(window.per_chip)
            begin = min(first, under.first)
            end = max(first + count, under.first + under.count)
            first, count = begin - EARLIER_TAPS, whole_vectors(end - begin) + WIDTH
            self._fine = slice(fine.first - begin * ratio, fine.first - begin * ratio + fine.count)
        self._lags = slice(window.first - first, window.first - first + window.count)
        self._dopplers, self.looks = dopplers, np.zeros(epochs, int)
        lags = make_lags(signal, first, count, window.per_chip)
        transform = doppler_transform(dopplers, float(doppler_step_hz), lags.elements, lags.pieces)
        per_piece, floats = max(transform.blocks // lags.pieces, 1), 2 * lags.width
        self._task = CorrelatorTask(
            segments=np.zeros(0, SEGMENT),
            epochs=np.zeros(0, int),
            done=np.zeros(1, int),
            lags=lags,
            taps=code_taps(signal, prn, per_piece, tuple(shares), tile_elements(lags)),
            shares=np.array(list(shares.values())),
            period_ms=signal.period_ms,
            coherent_ms=coherent_ms,
            transform=transform,
            fine_weights=interpolation.weights(ratio),
            by_block=aligned_zeros(len(shares), transform.blocks, floats),
            by_bin=aligned_zeros(transform.bins, floats),
            coherent=aligned_zeros(len(shares), transform.bins * (coherent_ms > 1), floats),
            totals=aligned_zeros(epochs, transform.bins + ratio, lags.width),
        )

    def task(self, segments: np.ndarray, epochs: np.ndarray | None = None) -> CorrelatorTask:
        """The work of adding these segments to their epochs; powers are right once it is done."""
        epochs = np.zeros(len(segments), int) if epochs is None else epochs
        self.looks += np.bincount(epochs, minlength=len(self.looks)) // self._task.coherent_ms
        return self._task._replace(segments=segments, epochs=epochs, done=np.zeros(1, int))

    def add(self, baseband: Baseband, segments: np.ndarray) -> None:
        integrate(baseband, self.task(segments), math.inf)

    @property
    def ddms(self) -> np.ndarray:
        """Shape (epoch, lag, Doppler), in squared sample counts."""
        return self._means(self._task.totals[:, : self._dopplers, self._lags])

    @property
    def power(self) -> np.ndarray:
        """The DDM of all epochs together."""
        return np.tensordot(self.looks / self.looks.sum(), self.ddms, 1)

    @property
    def waveforms(self) -> np.ndarray:
        """At the central Doppler, shape (epoch, lag): the fine lags, if there are any."""
        totals, bins = self._task.totals, self._task.transform.bins
        if self._fine is None:
            return self._means(totals[:, bins // 2, None, self._lags])[..., 0]
        return self._means(totals[:, bins:]).reshape(len(totals), -1)[:, self._fine]

    def _means(self, totals: np.ndarray) -> np.ndarray:
        sums = np.maximum(self.looks, 1).astype(np.float32) * self._task.coherent_ms**2
        return np.divide(totals.transpose(0, 2, 1), sums[:, None, None], order="C")


@kernel
def integrate(baseband: Baseband, task: CorrelatorTask, stop_s: float) -> None:
    """Carry the task on through the segments that start before `stop_s`."""
    segments, lags, transform, shares = task.segments, task.lags, task.transform, task.shares
    keeps = len(task.totals) == 0
    for index in range(task.done[0], len(segments)):
        now, into_sum = segments[index], index % task.coherent_ms
        if now.start_s >= stop_s:
            break
        task.done[0] = index + 1
        start_s, length_s, number = now.start_s, now.length_s, now.number % task.period_ms
        for piece in range(lags.pieces):
            despread_sums(
                baseband, lags, piece, start_s, length_s, now.phase_cycles, now.doppler_hz
            )
            for code in range(len(shares)):
                out = task.by_block[index if keeps else code]
                correlate(lags, task.taps, number + code * task.period_ms, piece, out)
        for code in range(0 if keeps else len(shares)):
            values = task.by_block[code]
            if transform.bins > 1:
                to_bins(values, transform, task.by_bin)
                values = task.by_bin
            if task.coherent_ms > 1:
                step_cycles = transform.step_hz * (start_s - segments[index - into_sum].start_s)
                _add_coherently(values, step_cycles, into_sum == 0, task.coherent[code])
                values = task.coherent[code]
            if into_sum == task.coherent_ms - 1:
                totals = task.totals[task.epochs[index]]
                _add_power(values, task.fine_weights, shares[code], totals)


@inner_kernel
def _add_coherently(
    by_bin: np.ndarray, step_cycles: float, is_first: bool, total: np.ndarray
) -> None:
    """Each bin is turned by `step_cycles` more than the one before."""
    bins, floats = by_bin.shape
    for k in range(bins):
        angle = -2 * math.pi * (k - bins // 2) * step_cycles
        cos, sin = math.cos(angle), math.sin(angle)
        for j in range(floats * k, floats * (k + 1), WIDTH):
            value = load(by_bin, j)
            add_to(total, j, value * cos + times_j(value) * sin, is_first)


@inner_kernel
def _add_power(by_bin: np.ndarray, weights: np.ndarray, share: float, totals: np.ndarray) -> None:
    bins, width = len(by_bin), totals.shape[1]
    for j in range(0, bins * width, WIDTH):
        i, q = parts(load_two(by_bin, 2 * j))
        add_to(totals, j, (i * i + q * q) * share, False)
    for lag in range(0, width - WIDTH if len(weights) else 0, WIDTH):
        at = 2 * (bins // 2 * width + lag)
        taps = (  # loaded once for all the steps
            load_two(by_bin, at),
            load_two(by_bin, at + 2),
            load_two(by_bin, at + 4),
            load_two(by_bin, at + 6),
            load_two(by_bin, at + 8),
            load_two(by_bin, at + 10),
            load_two(by_bin, at + 12),
            load_two(by_bin, at + 14),
        )
        for step in range(len(weights)):
            value = taps[0] * weights[step, 0]
            for tap in range(1, TAPS):
                value += taps[tap] * weights[step, tap]
            i, q = parts(value)
            add_to(totals, (bins + step) * width + lag, (i * i + q * q) * share, False)


class Recorder:
    """Keeps the complex correlation of every segment, once its `task` is done."""

    def __init__(
        self, signal: Signal, prn: int, window: Window, segments: np.ndarray, component: int = 0
    ) -> None:
        task = Correlator(signal, prn, window, shares={component: 1.0}).task(segments)
        kept = aligned_zeros(len(segments), 1, 2 * task.lags.width)
        self.task = task._replace(by_block=kept, totals=task.totals[:0])
        # Shape (segment, lag).
        self.waveforms = kept.view(np.complex64)[:, 0, : window.count]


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
