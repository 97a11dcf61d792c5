"""A recording as the later stages see it: channels of samples, and their description."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from gnssrx.gpstime import GpsTime


class SampleSource(Protocol):
    """Where channels' samples come from. It keeps no position, so threads may share it."""

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        """Samples `start` to `start + count` of the source's streams `indices`, all in range.

        The array is C-contiguous int8, int16 or float32, of shape (streams, count, 1) for real
        samples or (streams, count, 2) for I and Q. Unsigned formats are centred, a mirrored
        spectrum is undone, and lost samples are 0.
        """


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One antenna in one band."""

    source: SampleSource
    index: int  # among the source's streams
    name: str  # for messages: "zenith", or the file's name
    role: Literal["direct", "reflected"]
    sample_rate_hz: float
    sample_count: int
    is_complex: bool
    # A carrier at `carrier_hz` lies at +`if_hz` in the samples, possibly beyond Nyquist.
    carrier_hz: float
    if_hz: float
    bandwidth_hz: float | None = None  # two-sided, where the recording states it

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.sample_rate_hz

    def if_of(self, carrier_hz: float) -> float:
        """Where another carrier lies in the samples."""
        return self.if_hz + (carrier_hz - self.carrier_hz)

    def read(self, start: int, count: int) -> np.ndarray:
        """Shape (count, 1) or (count, 2). Samples before the first or after the last are 0."""
        return read_together([self], start, count)[0]


def read_together(channels: Sequence[Channel], start: int, count: int) -> list[np.ndarray]:
    """As `Channel.read`, in one read, for channels of one source, rate, kind and length."""
    one, indices = channels[0], sorted({channel.index for channel in channels})
    first = min(max(start, 0), one.sample_count)
    last = max(min(start + count, one.sample_count), first)
    samples = one.source.read(indices, first, last - first)
    if last - first != count:
        inside, samples = samples, np.zeros((len(indices), count, samples.shape[2]), samples.dtype)
        samples[:, first - start : last - start] = inside
    return [samples[indices.index(channel.index)] for channel in channels]


@dataclass(frozen=True, kw_only=True)
class Recording:
    """Channels that begin at the same instant."""

    paths: tuple[Path, ...]  # every file that is read; the first names the recording
    format: str
    channels: tuple[Channel, ...]
    start: GpsTime | None = None  # as the file states it: up to a few seconds off
    details: dict[str, Any] = field(default_factory=dict)  # header fields, for `info`
    is_split: bool = False  # over files that were written apart, and so may lose samples apart

    @property
    def name(self) -> str:
        return str(self.paths[0])
