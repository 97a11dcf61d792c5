"""Ways in which a file's bytes could hold samples, pruned by their statistics.

A front end's output is noise, which gathers about zero. Read with the wrong width, byte order or
coding, it spreads over the whole range.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnssrx.frontends.files import file_size, first_bytes
from gnssrx.frontends.formats.headerless import SampleFormat, channels_of, known_format
from gnssrx.frontends.layout import Layout
from gnssrx.frontends.source import Span, read_into
from gnssrx.frontends.stream import Channel, read_packed

MAX_HEADER_BYTES = 1 << 16
CHANNEL_COUNTS = (1, 2, 3, 4)

_BODY_BYTES = 1 << 18
_ALIGNMENT_BYTES = 16


@dataclass(frozen=True)
class Storage:
    """One channel of `channels`, whose first sample is at `offset_bytes`."""

    path: Path
    format: SampleFormat
    channels: int
    offset_bytes: int

    @property
    def frame_bytes(self) -> int:
        return self.format.turn_bytes * self.channels

    def channel(self, index: int = 0) -> Channel:
        frames = max(file_size(self.path) - self.offset_bytes, 0) // self.frame_bytes
        span = Span(path=self.path, offset_bytes=self.offset_bytes, frames=frames)
        return channels_of(self.format.source((span,), self.channels), self.path.name)[index]

    def shares_noise(self) -> bool:
        """Whether what should be independent is not: two channels, or I and Q.

        One oversampled stream, dealt out in turns, loses no signal. Only this gives it away.
        """
        first, *others = (_unit_noise(self.channel(index)) for index in range(self.channels))
        pairs = [(first, other.conj()) for other in others]
        pairs += [(first, first)] * (self.format.components == 2)
        lags = range(-8 // self.format.bits - 1, 8 // self.format.bits + 2)
        return any(abs(np.mean(a * np.roll(b, lag))) > 0.15 for a, b in pairs for lag in lags)


def _unit_noise(channel: Channel) -> np.ndarray:
    samples = read_packed(channel, 0, min(channel.sample_count, 1 << 13)).astype(float)
    values = (samples - samples.mean(axis=0)) @ np.array([1, 1j])[: samples.shape[1]]
    return values / max(values.std(), 1e-30)


def storages(path: Path, given: Layout, header_bytes: int) -> Iterator[Storage]:
    """Each likely format and channel count, from each byte at which a channel could begin."""
    body = _body(path)
    for name, alignment in [(given.format, None)] if given.format else _likely_formats(body):
        stored = known_format(name)
        value_bytes = max(stored.bits // 8, 1)
        for channels in [given.channels] if given.channels else CHANNEL_COUNTS:
            frame_bytes = stored.turn_bytes * channels
            if given.header_bytes is None:
                first = max(header_bytes - frame_bytes // 2, 0)
                offsets = range(first, first + frame_bytes)
            else:
                offsets = range(header_bytes, header_bytes + frame_bytes, stored.turn_bytes)
            for offset in offsets:
                if alignment is None or offset % value_bytes == alignment:
                    yield Storage(path, stored, channels, offset)


def header_length(path: Path) -> int:
    """How many bytes at the start are clearly text and zeros rather than samples."""
    counts = np.bincount(_body(path), minlength=256) + 0.01
    in_header = np.full(256, 0.3 / 256)
    in_header[0] += 0.3
    in_header[32:127] += 0.4 / 95
    start = np.frombuffer(first_bytes(path, MAX_HEADER_BYTES), np.uint8)
    evidence = np.cumsum(np.log(in_header * counts.sum() / counts)[start])
    return int(evidence.argmax()) + 1 if evidence.max() > 12 else 0


def _body(path: Path) -> np.ndarray:
    """Bytes from the middle, where no header is, keeping their alignment in the file."""
    size = file_size(path)
    start = size // 2 // _ALIGNMENT_BYTES * _ALIGNMENT_BYTES
    body = np.empty(min(_BODY_BYTES, size - start), np.uint8)
    read_into(path, start, body)
    return body


def _likely_formats(body: np.ndarray) -> list[tuple[str, int]]:
    """Names, each with the remainder that the offset of a value leaves."""
    kinds = _floats(body) or _words(body) or _bytes_or_bits(body)
    named = [(real_or_complex + kind, at) for kind, at in kinds for real_or_complex in "cr"]
    # With one sample to a byte, the other order only swaps I and Q, which is a mirror.
    return [(name, at) for name, at in named if not (name.startswith("ci4") and "lsb" in name)]


def _values(body: np.ndarray, kind: str, alignment: int = 0) -> np.ndarray:
    stored = known_format("r" + kind)
    whole = (len(body) - alignment) // stored.turn_bytes * stored.turn_bytes
    frames = body[alignment:][:whole].reshape(-1, stored.turn_bytes).copy()
    return np.abs(stored.packing(0).unpack(frames).astype(float))


def _spread(body: np.ndarray, kind: str, alignment: int = 0) -> float:
    """The mean size of the values, over that which random bytes would give."""
    stored = known_format("r" + kind)
    at_random = 2 ** (stored.bits - (1 if stored.bits < 8 else 2))
    return float(_values(body, kind, alignment).mean()) / at_random


def _floats(body: np.ndarray) -> list[tuple[str, int]]:
    """Floats, read rightly, lie within a few orders of magnitude of each other."""
    for kind, width in (("f32_le", 4), ("f32_be", 4), ("f64_le", 8)):
        for alignment in range(width):
            values = _values(body, kind, alignment)
            if values.any():
                low, high = np.percentile(values[values > 0], (2, 100))
                if low > 1e-12 and high < min(1e4 * low, 1e12) and np.mean(values > 0) > 0.5:
                    return [(kind, alignment)]
    return []


def _words(body: np.ndarray) -> list[tuple[str, int]]:
    """In a 16-bit value, the low byte fills its range, or the high byte is only the sign."""
    options = [
        (f"{sign}16_{order}", at) for sign in "iu" for order in ("le", "be") for at in (0, 1)
    ]
    spreads = [_spread(body, *option) * (1.05 if "be" in option[0] else 1) for option in options]
    kind, alignment = options[int(np.argmin(spreads))]
    low_bytes = body[(alignment + kind.endswith("be")) % 2 :: 2]
    fills_range = min(_spread(low_bytes, "i8"), _spread(low_bytes, "u8")) > 0.8
    is_word = min(spreads) < 0.005 or (min(spreads) < 0.6 and (fills_range or not low_bytes.any()))
    return [(kind, alignment)] if is_word else []


def _bytes_or_bits(body: np.ndarray) -> list[tuple[str, int]]:
    """Packed values are spread alike in both halves of a byte."""
    high, low = (np.bincount(half, minlength=16) for half in np.divmod(body, 16))
    if np.abs(high - low).sum() > 0.1 * len(body) or len(np.unique(body)) <= 8:
        spreads = {kind: _spread(body, kind) for kind in ("i8", "u8")}
        return [(kind, 0) for kind in spreads if spreads[kind] < 0.5] or [("i8", 0), ("u8", 0)]
    packed = ["i1"]
    for codings in (("i2", "i2_tc", "i2_ob", "i2_ms", "i2_og"), ("i4", "i4_ob", "i4_sm")):
        coding = min(codings, key=lambda kind: _spread(body, kind))
        if _spread(body, coding) < (0.98 if coding.startswith("i2") else 0.7):
            packed.append(coding)
    return [(kind, 0) for kind in (*packed, *(kind + "_lsb" for kind in packed))]
