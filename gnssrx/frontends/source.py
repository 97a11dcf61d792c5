"""Samples from files: frames are read where they lie, unpacked, and blanked where lost."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.packing import Packing, negate
from gnssrx.frontends.stream import SampleSource

MAX_LOST_SAMPLES = 1 << 32  # between two spans: minutes, at the usual rates


@dataclass(frozen=True, kw_only=True)
class Span:
    """Frames that follow each other in time, in one file."""

    path: Path
    offset_bytes: int  # of the first frame
    frames: int
    first_frame: int = 0  # in the recording; frames between two spans are lost samples
    block_frames: int = 0  # if not 0, `gap_bytes` of other matter follow each so many frames
    gap_bytes: int = 0


@dataclass(frozen=True, kw_only=True)
class FileSource:
    """A `SampleSource` over spans of frames. Every read opens the file for itself."""

    spans: tuple[Span, ...]
    frame_bytes: int
    packings: tuple[Packing, ...]
    lost_packet_bytes: int = 0  # if not 0, a run of so many zero bytes stands for lost samples
    owner: object = None  # of a temporary file, which must last as long as this source

    def gaps_s(self, rate_hz: float) -> tuple[tuple[float, float], ...]:
        """From and to, of the samples that are lost between spans."""
        frame_s = self.packings[0].samples_per_frame / rate_hz
        edges = ((a.first_frame + a.frames, b.first_frame) for a, b in pairwise(self.spans))
        return tuple((end * frame_s, start * frame_s) for end, start in edges if end < start)

    def sample_count(self, index: int) -> int:
        last = self.spans[-1]
        return (last.first_frame + last.frames) * self.packings[index].samples_per_frame

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        """As `SampleSource.read`. Streams read together have the same rate and kind."""
        packings = [self.packings[index] for index in indices]
        per_frame = packings[0].samples_per_frame
        first, last = start // per_frame, -(-(start + count) // per_frame)
        samples = self._read_frames(packings, first, last)
        skipped = start - first * per_frame
        return np.ascontiguousarray(samples[:, skipped : skipped + count])

    @cached_property
    def _span_starts(self) -> list[int]:
        return [span.first_frame for span in self.spans]

    def _read_frames(self, packings: list[Packing], first: int, last: int) -> np.ndarray:
        after = max(bisect_right(self._span_starts, first) - 1, 0)
        span = self.spans[after]
        if span.first_frame <= first and last <= span.first_frame + span.frames:
            return self._unpack(span, packings, first - span.first_frame, last - first)
        per_frame = packings[0].samples_per_frame
        empty = self._unpack(span, packings, 0, 0)
        samples = np.zeros((len(empty), (last - first) * per_frame, empty.shape[2]), empty.dtype)
        for span in self.spans[after : bisect_right(self._span_starts, last)]:
            low, high = max(first, span.first_frame), min(last, span.first_frame + span.frames)
            if low < high:
                part = self._unpack(span, packings, low - span.first_frame, high - low)
                samples[:, (low - first) * per_frame : (high - first) * per_frame] = part
        return samples

    def _unpack(self, span: Span, packings: list[Packing], first: int, count: int) -> np.ndarray:
        # With a packet's length on either side, a run is found however the reads are cut.
        margin = -(-self.lost_packet_bytes // self.frame_bytes)
        low, high = max(first - margin, 0), min(first + count + margin, span.frames)
        around = self._frames(span, low, high - low)
        shape = len(packings), count * packings[0].samples_per_frame, packings[0].components
        streams = np.empty(shape, np.result_type(*(packing.dtype for packing in packings)))
        for samples, packing in zip(streams, packings, strict=True):
            packing.unpack(around[first - low :][:count], samples)
        for begin, end in zero_runs(around.reshape(-1), self.lost_packet_bytes):
            for samples, packing in zip(streams, packings, strict=True):
                self._blank(samples, packing, np.array([begin, end]), first - low)
        return streams

    def _blank(self, samples: np.ndarray, packing: Packing, run: np.ndarray, skip: int) -> None:
        """Zero the samples that lie in a run of bytes, counted from `skip` frames before them."""
        per_frame = packing.samples_per_frame
        by_frame = samples.reshape(-1, per_frame, packing.components)
        for sample, column in enumerate(packing.bits[:, 0, 0] // 8):
            begin, end = np.maximum(-(-(run - column) // self.frame_bytes) - skip, 0)
            by_frame[begin:end, sample] = 0

    def _frames(self, span: Span, first: int, count: int) -> np.ndarray:
        size = self.frame_bytes
        frames = np.empty((count, size), np.uint8)
        if not span.gap_bytes or not count:
            read_into(span.path, span.offset_bytes + first * size, frames)
            return frames
        block, within = divmod(first, span.block_frames)
        payload = span.block_frames * size
        blocks = -(-(within + count) // span.block_frames)
        raw = np.empty((blocks, payload + span.gap_bytes), np.uint8)
        wanted = raw.reshape(-1)[within * size :][: count * size + (blocks - 1) * span.gap_bytes]
        read_into(span.path, span.offset_bytes + block * raw.shape[1] + within * size, wanted)
        return np.ascontiguousarray(raw[:, :payload].reshape(-1, size)[within : within + count])


@dataclass(frozen=True)
class Conjugated:
    """A complex source with its spectrum mirrored: I - jQ."""

    source: SampleSource

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        samples = self.source.read(indices, start, count)
        negate(samples, 1, 2)
        return samples


def read_into(path: Path, offset_bytes: int, into: np.ndarray) -> None:
    """Fill a contiguous uint8 array from a file. Other threads run meanwhile."""
    left = into.reshape(-1).data
    with path.open("rb", buffering=0) as file:  # a buffer's set-up gives up the GIL twice more
        file.seek(offset_bytes)
        while left and (count := file.readinto(left)):
            left = left[count:]
    if left:
        raise InputError(f"{path}: became shorter while it was read; run again once it is whole")


def zero_runs(raw: np.ndarray, least: int) -> list[tuple[int, int]]:
    """Where runs of at least `least` zero bytes begin and end; none if `least` is 0."""
    if not least:
        return []
    # Such a run covers a whole stretch of half that length, so a few bytes of each tell.
    stretches = raw[: raw.size - raw.size % (least // 2)].reshape(-1, least // 2)
    suspects = np.flatnonzero(stretches[:, :8].view(np.uint64) == 0)
    if not suspects.size:
        return []
    low = max(suspects[0] - 1, 0) * (least // 2)
    is_zero = raw[low : (suspects[-1] + 2) * (least // 2)] == 0
    edges = low + np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    return [(int(begin), int(end)) for begin, end in edges[edges[:, 1] - edges[:, 0] >= least]]
