"""Samples to running sums at baseband: the one pass over the samples that all satellites share.

The IF is wiped once per channel and the result summed from the start of the block, so that the
sum over any chip is the difference of two entries. The sums are pairs of 32-bit integers, I then
Q, and wrap around harmlessly. Differences are therefore exact, and no result depends on
where a block begins.
"""

import math
import threading
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gnssrx.frontends.stream import Channel
from gnssrx.jit import kernel
from gnssrx.tracking import simd
from gnssrx.tracking.simd import LANES, WIDTH, load, splat, times_j

_TILE = 1024  # samples that share one table of the carrier; blocks hold whole tiles
_LEVEL = 2048.0  # the rms to which samples are scaled before rounding
_LEVEL_PROBES = 8
_LEVEL_SAMPLES = 1 << 16


class Baseband(NamedTuple):
    """`sums[i]` is the sum of all samples before `first_sample + i`, less some constant."""

    sums: np.ndarray
    first_sample: int
    sample_rate_hz: float
    gain: float  # integer steps per sample count


class SumsBuffer(threading.local):
    """Each thread's memory for a block's sums, used again for its next block unless kept."""

    _sums = np.zeros(0, np.int64)

    def take(self, count: int, keep: bool) -> np.ndarray:
        sums = self._sums
        if keep or len(sums) < count:
            sums = simd.aligned_zeros(count + 4 * _TILE, dtype=np.int64)
        if not keep:
            self._sums = sums
        return sums[:count]


class Mixer:
    """Removes one channel's DC offset and shifts one carrier to zero, with phase 0 at sample 0."""

    def __init__(self, channel: Channel, carrier_hz: float) -> None:
        self.channel = channel
        offset, rms = _measure_level(channel)
        self._offset = np.resize(offset, WIDTH)
        self._gain = _LEVEL / rms if rms > 0 else 1.0
        cycles_per_sample = Fraction(channel.if_of(carrier_hz)) / Fraction(channel.sample_rate_hz)
        self._tile_step = np.uint64(cycles_per_sample * _TILE % 1 * 2**64 // 1)
        tile = self._gain * np.exp(-2j * np.pi * float(cycles_per_sample) * np.arange(_TILE))
        # Laid out to meet the samples as they are loaded: real ones twice, complex ones as I, Q.
        parts = [tile.view(float)] if len(offset) == 1 else np.repeat([tile.real, tile.imag], 2, 1)
        self._carrier = simd.aligned_zeros(len(parts), 2 * _TILE)
        self._carrier[:] = parts
        self._buffer = SumsBuffer()

    def block(self, start_s: float, stop_s: float, keep: bool = False) -> Baseband:
        """The sums over at least this span. Unless kept, this thread's next block replaces them."""
        rate_hz = self.channel.sample_rate_hz
        first_tile = math.floor(start_s * rate_hz / _TILE)
        count = (math.floor((stop_s * rate_hz + 4 * LANES) / _TILE) + 1 - first_tile) * _TILE
        samples = self.channel.read(first_tile * _TILE, count).reshape(-1)
        sums = self._buffer.take(count, keep)
        _mix_and_sum(samples, self._offset, self._carrier, first_tile, self._tile_step, sums)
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
def _mix_and_sum(
    samples: np.ndarray,
    offset: np.ndarray,
    carrier: np.ndarray,
    first_tile: int,
    tile_step: np.uint64,
    sums: np.ndarray,
) -> None:
    is_real, level, total = len(carrier) == 1, load(offset, 0), simd.no_sums()
    for tile in range(len(sums) // _TILE):
        angle = -2 * math.pi / 2.0**64 * (np.uint64(first_tile + tile) * tile_step)
        cos, sin = splat(math.cos(angle)), splat(math.sin(angle))
        for n in range(0, _TILE, LANES):
            at = tile * _TILE + n
            if is_real:
                mixed = (simd.load_real(samples, at) - level) * load(carrier, 2 * n)
            else:
                z = simd.load_complex(samples, 2 * at) - level
                mixed = z * load(carrier, 2 * n) + times_j(z) * load(carrier, 2 * (_TILE + n))
            before, total = simd.run_on(total, mixed * cos + times_j(mixed) * sin)
            simd.store(sums, at, before)


@kernel
def edge_places(baseband: Baseband, start_s: float, step_s: float, count: int) -> tuple[int, int]:
    """Where in `sums` the first of `count` edges lies, and their step, in 32.32 fixed point.

    The entry at an edge is the sum of the samples taken before it.
    """
    start = start_s * baseband.sample_rate_hz
    whole = math.floor(start)
    position = ((whole - baseband.first_sample + 1) << 32) + int((start - whole) * 2.0**32) - 1
    step = round(step_s * baseband.sample_rate_hz * 2.0**32)
    last = (position + step * count) >> 32
    if position < 0 or step <= 0 or last + 2 * LANES >= len(baseband.sums):
        raise IndexError("a correlation reaches outside its block of samples")
    return position, step


def binned(baseband: Baseband, start_s: float, step_s: float, count: int) -> np.ndarray:
    """The sum of the samples in each of `count` bins, as complex64 in sample counts."""
    position, step = edge_places(baseband, start_s, step_s, count + 1)
    edges = baseband.sums[(position + step * np.arange(count + 1)) >> 32].view(np.int32)
    return (edges[2:] - edges[:-2]).astype(np.float32).view(np.complex64) / np.float32(
        baseband.gain
    )
