"""Samples to running sums at baseband: the one pass over the samples that all satellites share.

The IF is wiped once per channel and the result summed from the start of the span. No difference of
two sums depends on where a span begins.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gnssrx.compute.fixed_point import PICK_OVERRUN, no_sums, rounded, run_on
from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import WIDTH, aligned_zeros, load, load_two, parts, store, to_floats
from gnssrx.frontends.stream import Channel, read_packed, read_together
from gnssrx.tracking.correlators import resampling
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.resampling import MADE, TAKEN, TAPS, resample

_TILE = 1024  # samples that share one table of the carrier; spans hold whole tiles
_SPARE = PICK_OVERRUN + 2  # sums past the end of a span, which vector loads may touch
_MARGIN = MADE + TAPS + 3 * _SPARE  # samples that are read beyond each end
# Samples are scaled to this rms and rounded. Their power may then rise or fall by 25 dB.
_LEVEL = 100.0
_LEAST_BYTE_RMS = 0.25  # a channel that is mostly zeros must leave room for its signal
_LEVEL_PROBES = 8
_LEVEL_SAMPLES = 1 << 16


class Feed(NamedTuple):
    """A block of samples, from any span of which `to_baseband` makes the sums."""

    samples: np.ndarray
    first_tile: int
    sample_rate_hz: float
    gain: float
    offset: np.ndarray
    carrier: np.ndarray
    tile_step: np.uint64  # the carrier's advance, in 2⁻⁶⁴ cycles
    weights: np.ndarray  # for resampling; none if the rate is kept
    sums: np.ndarray  # working memory, a row for each of those two steps


class _Memory(threading.local):
    """Each thread's room for sums. It mixes one channel at a time, so all mixers share it."""

    _sums = np.zeros(0, np.int32)

    def take(self, rows: int, count: int, keep: bool) -> np.ndarray:
        sums = self._sums
        if keep or len(sums) < rows * count:
            sums = aligned_zeros(rows * (count + 4 * _TILE), dtype=np.int32)
        if not keep:
            self._sums = sums
        return sums[: rows * count].reshape(rows, count)


_memory = _Memory()


class Mixer:
    """Removes one channel's DC offset and shifts one carrier to zero, with phase 0 at sample 0.

    For `ranging`, the baseband gives delays to a small part of a sample, at any rate.
    """

    def __init__(self, channel: Channel, carrier_hz: float, *, ranging: bool = False) -> None:
        self.channel = channel
        self._offset, rms = _measure_level(channel)
        gain = _LEVEL / rms if rms > 0 else 1.0
        self._gain = float(round(gain)) if gain > 4 else gain  # so that a few bits need no rounding
        cycles_per_sample = Fraction(channel.if_of(carrier_hz)) / Fraction(channel.sample_rate_hz)
        self._tile_step = np.uint64(cycles_per_sample * _TILE % 1 * 2**64 // 1)
        tile = self._gain * np.exp(-2j * np.pi * float(cycles_per_sample) * np.arange(_TILE))
        self._carrier = aligned_zeros(2, _TILE)
        self._carrier[:] = tile.real, tile.imag
        resamples = ranging and resampling.delay_step_s(channel.sample_rate_hz)
        self._weights = resampling.weights()[: None if resamples else 0]

    def block(self, start_s: float, stop_s: float, keep: bool = False) -> Baseband:
        """The sums over at least this span. Unless kept, this thread's next ones replace them."""
        (feed,) = read_feeds([self], start_s, stop_s, stop_s - start_s, keep)
        return to_baseband(feed, start_s, stop_s)

    def _feed(self, samples: np.ndarray, first_tile: int, longest_s: float, keep: bool) -> Feed:
        rate_hz = float(self.channel.sample_rate_hz)
        tiles = math.ceil((longest_s * rate_hz + 2 * _MARGIN) * MADE / TAKEN / _TILE) + 2
        sums = _memory.take(2 if len(self._weights) else 1, tiles * _TILE, keep)
        tuning = self._gain, self._offset, self._carrier, self._tile_step
        return Feed(samples, first_tile, rate_hz, *tuning, self._weights, sums)


def read_feeds(
    mixers: Sequence[Mixer], start_s: float, stop_s: float, longest_s: float, keep: bool = False
) -> list[Feed]:
    """Each mixer's samples, for spans of up to `longest_s`. Channels of one file are read once."""
    alike = defaultdict(list)
    for mixer in mixers:
        own = mixer.channel
        alike[id(own.source), own.sample_rate_hz, own.sample_count, own.is_complex].append(mixer)
    feeds = {}
    for (_, rate_hz, *_), group in alike.items():
        first = math.floor((start_s * rate_hz - _MARGIN) / _TILE)
        tiles = math.floor((stop_s * rate_hz + _MARGIN) / _TILE) + 1 - first
        streams = read_together([mixer.channel for mixer in group], first * _TILE, tiles * _TILE)
        for mixer, samples in zip(group, streams, strict=True):
            feeds[mixer] = mixer._feed(samples, first, longest_s, keep)
    return [feeds[mixer] for mixer in mixers]


def _measure_level(channel: Channel) -> tuple[np.ndarray, float]:
    """The DC offset of each component and the rms about it, from places across the recording."""
    count = min(channel.sample_count, _LEVEL_SAMPLES)
    starts = np.linspace(0, channel.sample_count - count, _LEVEL_PROBES).astype(int)
    read = [read_packed(channel, int(start), count) for start in starts]
    probes = [np.nan_to_num(samples.T.astype(float), posinf=0) for samples in read]
    live = [probe for probe in probes if probe.any()] or probes
    offset = np.median([probe.mean(axis=1) for probe in live], axis=0)
    rms = float(np.median([np.sqrt(probe.var(axis=1).sum()) for probe in live]))
    return offset.astype(np.float32), max(rms, _LEAST_BYTE_RMS) if read[0].itemsize == 1 else rms


def to_baseband(feed: Feed, start_s: float, stop_s: float) -> Baseband:
    """The sums over at least this span, in the feed's working memory."""
    resamples, rate_hz = len(feed.weights) > 0, feed.sample_rate_hz
    if resamples:
        rate_hz *= MADE / TAKEN
    begin, end = math.floor(start_s * rate_hz), math.floor(stop_s * rate_hz) + _SPARE
    first_round, rounds = (begin - 1) // MADE, end // MADE + 1 - (begin - 1) // MADE
    if resamples:
        begin, end = first_round * TAKEN - TAPS // 2, (first_round + rounds) * TAKEN + 2 * _SPARE

    first_tile = (begin - 1) // _TILE
    skip, count = (first_tile - feed.first_tile) * _TILE, (end // _TILE + 1 - first_tile) * _TILE
    if skip < 0 or skip + count > len(feed.samples) or count > feed.sums.shape[1]:
        raise IndexError("a span reaches outside its block of samples")
    sums, first_sample = feed.sums[0, :count], first_tile * _TILE + 1
    _mix_and_sum(feed.samples[skip:], feed.offset, feed.carrier, first_tile, feed.tile_step, sums)
    if resamples:
        source, sums = sums[begin - first_sample :], feed.sums[1, : rounds * MADE]
        resample(source, feed.weights, sums)
        first_sample = first_round * MADE + 1
    return Baseband(sums, first_sample, rate_hz, feed.gain)


@kernel
def _mix_and_sum(
    samples: np.ndarray,
    offset: np.ndarray,
    carrier: np.ndarray,
    first_tile: int,
    tile_step: np.uint64,
    sums: np.ndarray,
) -> None:
    """`sums[i]` takes in sample i."""
    is_real, running = samples.shape[1] == 1, no_sums(sums)
    offset_i, offset_q = offset[0], offset[-1]
    for tile in range(len(sums) // _TILE):
        angle = -2 * math.pi / 2.0**64 * (np.uint64(first_tile + tile) * tile_step)
        tile_cos, tile_sin = math.cos(angle), math.sin(angle)
        for n in range(0, _TILE, WIDTH):
            at, real, imaginary = tile * _TILE + n, load(carrier, n), load(carrier, _TILE + n)
            cos, sin = (
                real * tile_cos - imaginary * tile_sin,
                real * tile_sin + imaginary * tile_cos,
            )
            if is_real:
                i = to_floats(load(samples, at)) - offset_i
                mixed = rounded(i * cos, i * sin)
            else:
                i, q = parts(to_floats(load_two(samples, 2 * at)))
                i, q = i - offset_i, q - offset_q
                mixed = rounded(i * cos - q * sin, i * sin + q * cos)
            running = run_on(running, mixed)
            store(sums, at, running[0])
