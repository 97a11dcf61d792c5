"""Recordings laid along one time axis without copying: a slice of one, or several in turn."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.stream import Recording, SampleSource


@dataclass(frozen=True, kw_only=True)
class Piece:
    """Samples of a source, of which the first is sample `at` of the whole."""

    source: SampleSource
    at: int
    count: int


@dataclass(frozen=True, eq=False)
class Spliced:
    """A `SampleSource` of pieces in order. Where none lies, the samples are lost."""

    pieces: tuple[Piece, ...]

    @cached_property
    def _starts(self) -> list[int]:
        return [piece.at for piece in self.pieces]

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        first, stop = max(bisect_right(self._starts, start) - 1, 0), start + count
        piece = self.pieces[first]
        if piece.at <= start and stop <= piece.at + piece.count:
            return piece.source.read(indices, start - piece.at, count)
        empty = self.pieces[-1].source.read(indices, 0, 0)
        samples = np.zeros((len(indices), count, empty.shape[2]), empty.dtype)
        for piece in self.pieces[first : bisect_right(self._starts, stop)]:
            low, high = max(start, piece.at), min(stop, piece.at + piece.count)
            if low < high:
                part = piece.source.read(indices, low - piece.at, high - low)
                samples[:, low - start : high - start] = part
        return samples


def time_slice(recording: Recording, start_s: float, duration_s: float | None = None) -> Recording:
    """The recording from the sample nearest `start_s`, for `duration_s` or to its end."""
    slowest_hz = min(channel.sample_rate_hz for channel in recording.channels)
    if not 0 <= start_s < recording.duration_s:
        raise InputError(
            f"{recording.name}: lasts {recording.duration_s:.6g} s, so has nothing at "
            f"{start_s:g} s; start within it"
        )
    start_s = round(start_s * slowest_hz) / slowest_hz
    sources: dict[tuple[int, int], Spliced] = {}  # channels of one source are still read together
    channels = []
    for channel in recording.channels:
        skipped = round(start_s * channel.sample_rate_hz)
        count = channel.sample_count - skipped
        if duration_s is not None:
            count = min(count, round(duration_s * channel.sample_rate_hz))
        moved = Spliced((Piece(source=channel.source, at=-skipped, count=channel.sample_count),))
        source = sources.setdefault((id(channel.source), skipped), moved)
        channels.append(replace(channel, source=source, sample_count=count))
    length_s = min(channel.duration_s for channel in channels)
    gaps_s = ((max(a - start_s, 0.0), min(b - start_s, length_s)) for a, b in recording.gaps_s)
    return replace(
        recording,
        channels=tuple(channels),
        start=recording.start and recording.start + start_s,
        joins=(),
        gaps_s=tuple((begin_s, end_s) for begin_s, end_s in gaps_s if begin_s < end_s),
    )
