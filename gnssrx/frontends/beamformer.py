"""Beams: weighted sums of a recording's channels.

A stretch of the recording is read once, and any number of beams are then formed from it. SPIR's
words are never unpacked: a byte holds four elements, so their weighted sum is one look-up.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.frontends.formats.spir import ELEMENT_VALUES, SpirSource
from gnssrx.frontends.notch import NotchedSource
from gnssrx.frontends.stream import Channel, read_packed

# Gives samples `start` to `start + count`, as `read_packed` does.
Reader = Callable[[int, int], np.ndarray]


@dataclass(frozen=True)
class Beam:
    """Σ weight × channel. With no weights, it is one channel as it stands."""

    channels: tuple[int, ...]
    weights: tuple[complex, ...] = ()


class SampleSpan:
    """Samples `start` to `start + count` of a recording's channels, each read when first needed.

    Beams from SPIR's words pass by any notch filter: remove the notches from their spectra.
    """

    def __init__(self, channels: Sequence[Channel], start: int, count: int) -> None:
        self._channels, self._start, self._count = channels, start, count
        self._samples: dict[int, np.ndarray] = {}
        self._words: tuple[np.ndarray, list[slice]] | None = None

    def reader(self, beam: Beam) -> Reader:
        """The beam's samples, anywhere within the stretch."""
        if not beam.weights:
            samples = self._held(beam.channels[0])
            return lambda start, count: samples[self._span(start, count)]
        elements = [element_of(self._channels[index]) for index in beam.channels]
        source = elements[0].source
        if isinstance(source, SpirSource):
            return self._from_words(source, [element.index for element in elements], beam.weights)
        return self._from_samples(beam)

    def _span(self, start: int, count: int) -> slice:
        at = start - self._start
        if at < 0 or at + count > self._count:
            raise IndexError("a beam reaches outside its stretch of samples")
        return slice(at, at + count)

    def _held(self, index: int) -> np.ndarray:
        if index not in self._samples:
            self._samples[index] = read_packed(self._channels[index], self._start, self._count)
        return self._samples[index]

    def _from_samples(self, beam: Beam) -> Reader:
        elements = [self._held(index) for index in beam.channels]

        def read(start: int, count: int) -> np.ndarray:
            total = np.zeros((count, 2), np.float32)
            for samples, weight in zip(elements, beam.weights, strict=True):
                part = samples[self._span(start, count)]
                _add_weighted(part.reshape(-1), np.complex64(weight), total.reshape(-1))
            return total

        return read

    def _from_words(
        self, source: SpirSource, indices: list[int], weights: Sequence[complex]
    ) -> Reader:
        if self._words is None:
            self._words = source.words(self._start, self._count)
        words, lost = self._words
        by_element = np.zeros(16, complex)
        by_element[indices] = weights
        tables = (by_element.reshape(4, 4) @ (ELEMENT_VALUES @ [1, 1j])).astype(np.complex64)
        halves = sorted({index // 8 for index in indices})

        def read(start: int, count: int) -> np.ndarray:
            span = self._span(start, count)
            parts = [_look_up(words[span], 16 * half, tables[2 * half :]) for half in halves]
            total = sum(parts[1:], parts[0])
            for gap in lost:
                total[max(gap.start - span.start, 0) : max(gap.stop - span.start, 0)] = 0
            return total.view(np.float32).reshape(count, 2)

        return read


def element_of(channel: Channel) -> Channel:
    """A SPIR element without its notch filter, which one bit hardly needs; else the channel."""
    source = channel.source
    if isinstance(source, NotchedSource) and isinstance(source.unfiltered.source, SpirSource):
        return source.unfiltered
    return channel


@fast_kernel
def _look_up(words: np.ndarray, shift: int, tables: np.ndarray) -> np.ndarray:
    total = np.empty(len(words), np.complex64)
    low, high = tables[0], tables[1]
    for n in range(len(words)):
        bits = np.uint64(words[n]) >> np.uint64(shift)
        total[n] = low[bits & np.uint64(255)] + high[(bits >> np.uint64(8)) & np.uint64(255)]
    return total


@fast_kernel
def _add_weighted(values: np.ndarray, weight: np.complex64, total: np.ndarray) -> None:
    re, im = weight.real, weight.imag
    if len(values) == len(total):
        for n in range(len(total) // 2):
            i, q = np.float32(values[2 * n]), np.float32(values[2 * n + 1])
            total[2 * n] += i * re - q * im
            total[2 * n + 1] += i * im + q * re
    else:
        for n in range(len(values)):
            total[2 * n] += np.float32(values[n]) * re
            total[2 * n + 1] += np.float32(values[n]) * im
