"""A recording as the later stages see it: channels of samples, and their description."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.frontends.arrays import ArraySource, checked_streams
from gnssrx.frontends.layout import Role, check_if, check_sample_rate
from gnssrx.gpstime import GpsTime, TimeLike, parse_time
from gnssrx.signals import parse_signals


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
    """One antenna in one band. `source` and `index` are internal."""

    source: SampleSource = field(repr=False)
    index: int = field(repr=False)  # among the source's streams
    name: str  # for messages: "zenith", or the file's name
    role: Role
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
        """`count` samples from number `start` on: float32 if they are real, else complex64.

        A mirrored spectrum is undone. Lost samples, and those beyond either end, are 0.
        """
        for name, value in (("start", start), ("count", count)):
            if not isinstance(value, Integral) or (name == "count" and value < 0):
                raise InputError(f"{name}: {value!r:.40} is not a number of samples; give an int")
        values = np.ascontiguousarray(read_packed(self, int(start), int(count)), np.float32)
        return (values.view(np.complex64) if self.is_complex else values)[:, 0]


def read_packed(channel: Channel, start: int, count: int) -> np.ndarray:
    """As `Channel.read`, in the source's own type, and of shape (count, 1) or (count, 2)."""
    return read_together([channel], start, count)[0]


def read_together(channels: Sequence[Channel], start: int, count: int) -> list[np.ndarray]:
    """As `read_packed`, in one read, for channels of one source, rate, kind and length."""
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
    """Channels that begin at the same instant, from `open_recording` or `from_arrays`.

    It keeps no file open. `is_split`, `joins` and `opened_bytes` are internal.
    """

    paths: tuple[Path, ...]  # every file that is read; the first names the recording
    format: str
    channels: tuple[Channel, ...]
    start: GpsTime | None = None  # as the file states it: up to a few seconds off
    details: dict[str, Any] = field(default_factory=dict)  # header fields, for `info`
    gaps_s: tuple[tuple[float, float], ...] = ()  # from and to: a channel's samples are lost there
    # Over files that were written apart, and so may lose samples apart.
    is_split: bool = field(default=False, repr=False)
    # The times at which every pattern begins a file on the same sample, each with those files.
    joins: tuple[tuple[float, tuple[Path, ...]], ...] = field(default=(), repr=False)
    # The size of each file or pattern that was named, to notice that it still grows.
    opened_bytes: Mapping[Path, int] = field(default_factory=dict, repr=False)

    @property
    def name(self) -> str:
        return str(self.paths[0]) if self.paths else "the arrays"

    @property
    def duration_s(self) -> float:
        return min(channel.duration_s for channel in self.channels)

    @classmethod
    def from_arrays(
        cls,
        direct: ArrayLike,
        reflected: ArrayLike | Sequence[ArrayLike] | None = None,
        *,
        sample_rate: float,
        if_hz: float = 0.0,
        signal: str = "L1CA",
        start: TimeLike | None = None,
        bandwidth: float | None = None,
    ) -> "Recording":
        """A recording of samples in memory. The arrays are not copied.

        Args:
            direct: The up-looking antenna's samples: 1-D, real or complex, and 0 where lost.
            reflected: The same from the down-looking antenna, or a list with one for each.
            sample_rate: In Hz.
            if_hz: Where the carrier of `signal` lies in the samples.
            signal: The signal whose carrier `if_hz` refers to; of several, the first.
            start: The time of the first sample, as for `process`.
            bandwidth: The front end's two-sided width in Hz, if it is known.
        """
        streams = checked_streams(direct, reflected)
        numbers = {"sample_rate": sample_rate, "if_hz": if_hz, "bandwidth": bandwidth or 0.0}
        for name, value in numbers.items():
            if not isinstance(value, Real):
                raise InputError(f"{name}: {value!r:.40} is not a number; give it in Hz")
        if bandwidth is not None and not 1e4 < bandwidth < 1e10:
            raise InputError(f"bandwidth: {bandwidth:g} is out of range; give it in Hz")
        check_sample_rate(sample_rate, "sample_rate")
        carrier_hz = parse_signals(signal, "signal")[0].carrier_hz
        is_complex = np.iscomplexobj(streams["direct"])
        check_if(if_hz, carrier_hz, is_complex, "if_hz")
        source = ArraySource(tuple(streams.values()))
        channels = tuple(
            Channel(
                source=source,
                index=index,
                name=name,
                role="reflected" if index else "direct",
                sample_rate_hz=float(sample_rate),
                sample_count=len(values),
                is_complex=is_complex,
                carrier_hz=carrier_hz,
                if_hz=float(if_hz),
                bandwidth_hz=bandwidth,
            )
            for index, (name, values) in enumerate(streams.items())
        )
        began = None if start is None else parse_time(start, "start")
        return cls(paths=(), format="arrays", channels=channels, start=began)
