"""Samples to running sums at baseband: the one pass over the samples that all satellites share.

The IF is wiped once per channel and the result summed from the start of the block, so that the
sum over any chip is the difference of two entries. The sums are integers (I in the low 32 bits, Q
in the high) and wrap around harmlessly. Differences are therefore exact, and no result depends on
where a block begins.
"""

import math
import threading
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gnssrx.frontends.stream import Channel
from gnssrx.jit import kernel
from gnssrx.tracking.simd import LANES, resample

_TILE = 1024  # samples that share one table of the carrier; blocks hold whole tiles
_LEVEL = 2048.0  # the rms to which samples are scaled before rounding
_CLIP = np.float32(2**23)  # 256 such samples still fit in 32 bits
_LEVEL_PROBES = 8
_LEVEL_SAMPLES = 1 << 16


class Baseband(NamedTuple):
    """`sums[i]` is the sum of all samples before `first_sample + i`, less some constant."""

    sums: np.ndarray
    first_sample: int
    sample_rate_hz: float
    gain: float  # integer steps per sample count


class Mixer:
    """Removes one channel's DC offset and shifts one carrier to zero, with phase 0 at sample 0."""

    def __init__(self, channel: Channel, carrier_hz: float) -> None:
        self.channel = channel
        self._offset, rms = _measure_level(channel)
        self._gain = _LEVEL / rms if rms > 0 else 1.0
        cycles_per_sample = Fraction(channel.if_of(carrier_hz)) / Fraction(channel.sample_rate_hz)
        self._tile_step = np.uint64(cycles_per_sample * _TILE % 1 * 2**64 // 1)
        tile = self._gain * np.exp(-2j * np.pi * float(cycles_per_sample) * np.arange(_TILE))
        self._carrier = np.array([tile.real, tile.imag], np.float32)
        self._buffers = threading.local()

    def block(self, start_s: float, stop_s: float, keep: bool = False) -> Baseband:
        """The sums over at least this span. Unless kept, this thread's next block replaces them."""
        rate_hz = self.channel.sample_rate_hz
        first_tile = math.floor(start_s * rate_hz / _TILE)
        count = (math.floor((stop_s * rate_hz + 4 * LANES) / _TILE) + 1 - first_tile) * _TILE
        samples = self.channel.read(first_tile * _TILE, count).reshape(-1)
        if not keep and len(getattr(self._buffers, "sums", ())) <= count:
            self._buffers.sums = np.zeros(count + 4 * _TILE, np.int64)
        sums = np.zeros(count + 1, np.int64) if keep else self._buffers.sums[: count + 1]
        _mix_and_sum(samples, self._offset, self._carrier, first_tile, self._tile_step, sums[1:])
        return Baseband(sums, first_tile * _TILE, float(rate_hz), self._gain)


def _measure_level(channel: Channel) -> tuple[np.ndarray, float]:
    """The DC offset of each component and the rms about it, from places across the recording."""
    count = min(channel.sample_count, _LEVEL_SAMPLES)
    starts = np.linspace(0, channel.sample_count - count, _LEVEL_PROBES).astype(int)
    probes = [np.nan_to_num(channel.read(int(s), count).T.astype(float), posinf=0) for s in starts]
    live = [probe for probe in probes if probe.any()] or probes
    offset = np.median([probe.mean(axis=1) for probe in live], axis=0)
    rms = np.median([np.sqrt(probe.var(axis=1).sum()) for probe in live])
    return offset.astype(np.float32), float(rms)


@kernel
def _pack(in_phase: float, quadrature: float) -> np.int64:
    # Written so that NaN, which fails every comparison, becomes 0.
    i = np.int32(in_phase if abs(in_phase) < _CLIP else np.float32(0))
    q = np.int32(quadrature if abs(quadrature) < _CLIP else np.float32(0))
    return (np.int64(q) << 32) + np.int64(i)


@kernel
def _mix_and_sum(
    samples: np.ndarray,
    offset: np.ndarray,
    carrier: np.ndarray,
    first_tile: int,
    tile_step: np.uint64,
    sums: np.ndarray,
) -> None:
    components = len(offset)
    offset_i, offset_q = offset[0], offset[-1]
    table_re, table_im = carrier[0], carrier[1]
    mixed = np.empty(_TILE, np.int64)
    total = np.int64(0)
    for tile in range(len(sums) // _TILE):
        angle = -2 * math.pi / 2.0**64 * (np.uint64(first_tile + tile) * tile_step)
        turn_re, turn_im = np.float32(math.cos(angle)), np.float32(math.sin(angle))
        x = samples[tile * _TILE * components :]
        if components == 1:
            for n in range(_TILE):
                i = np.float32(x[n]) - offset_i
                re, im = i * table_re[n], i * table_im[n]
                mixed[n] = _pack(re * turn_re - im * turn_im, re * turn_im + im * turn_re)
        else:
            for n in range(_TILE):
                i, q = np.float32(x[2 * n]) - offset_i, np.float32(x[2 * n + 1]) - offset_q
                re, im = i * table_re[n] - q * table_im[n], i * table_im[n] + q * table_re[n]
                mixed[n] = _pack(re * turn_re - im * turn_im, re * turn_im + im * turn_re)
        out = sums[tile * _TILE :]
        for n in range(_TILE):
            total += mixed[n]
            out[n] = total


@kernel
def sums_at_edges(baseband: Baseband, start_s: float, step_s: float, edges: np.ndarray) -> None:
    """Fill `edges[j]` with the sum of the samples taken before `start_s + j * step_s`."""
    start = start_s * baseband.sample_rate_hz
    whole = math.floor(start)
    # 32.32 fixed point, rounding up.
    position = ((whole - baseband.first_sample + 1) << 32) + int((start - whole) * 2.0**32) - 1
    step = round(step_s * baseband.sample_rate_hz * 2.0**32)
    sums, count = baseband.sums, len(edges)
    if position < 0 or step <= 0 or ((position + step * count) >> 32) + 2 * LANES >= len(sums):
        raise IndexError("a correlation reaches outside its block of samples")
    by_vector = count - count % LANES if step <= 2 << 32 else 0
    for j in range(0, by_vector, LANES):
        resample(sums, position + j * step, step, edges, j)
    for k in range(np.uint64(by_vector), np.uint64(count)):
        edges[k] = sums[np.uint64(position + np.int64(k) * step) >> np.uint64(32)]


def binned(baseband: Baseband, start_s: float, step_s: float, count: int) -> np.ndarray:
    """The sum of the samples in each of `count` bins, as complex64 in sample counts."""
    edges = np.empty(count + 1, np.int64)
    sums_at_edges(baseband, start_s, step_s, edges)
    packed = np.diff(edges)
    bins = np.empty(count, np.complex64)
    bins.real, bins.imag = packed.astype(np.int32), (packed + 2**31) >> 32
    return bins / np.float32(baseband.gain)
