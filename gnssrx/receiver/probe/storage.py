"""Ways in which a file's bytes could hold samples, pruned by their statistics.

A front end's output is noise, which gathers about zero. Read with the wrong width, byte order or
coding, it spreads over the whole range.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gnssrx.frontends.files import file_size, first_bytes
from gnssrx.frontends.formats.headerless import SampleFormat, channels_of, known_format
from gnssrx.frontends.layout import Layout
from gnssrx.frontends.plausibility import noise_shape
from gnssrx.frontends.source import Span, read_into
from gnssrx.frontends.stream import Channel, read_packed

MAX_HEADER_BYTES = 1 << 16
CHANNEL_COUNTS = (1, 2, 3, 4)

_BODY_BYTES = 1 << 18
_ALIGNMENT_BYTES = 16


@dataclass(frozen=True)
class Storage:
    """One channel of `channels`, whose first sample is at `offset_bytes`.

    Of channels that share their bytes, it is number `slot`. Bytes before `live_bytes` are constant.
    """

    path: Path
    format: SampleFormat
    channels: int
    offset_bytes: int
    slot: int = 0
    live_bytes: int = 0

    @property
    def frame_bytes(self) -> int:
        return self.format.frame_bytes(self.channels)

    def channel(self, index: int = 0) -> Channel:
        """This channel, or the one `index` after it."""
        skipped = max(-((self.offset_bytes - self.live_bytes) // self.frame_bytes), 0)
        first_bytes = self.offset_bytes + skipped * self.frame_bytes
        frames = max(file_size(self.path) - first_bytes, 0) // self.frame_bytes
        span = Span(path=self.path, offset_bytes=first_bytes, frames=frames)
        every = channels_of(self.format.source((span,), self.channels), self.path.name)
        return every[(self.slot + index) % self.channels]

    def is_uneven(self) -> bool:
        """Whether packed samples seem to be read in the wrong order."""
        return self.format.bits < 8 and noise_shape(self.channel()).is_uneven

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
    live_bytes = _live_bytes(path)
    for name, alignment in [(given.format, None)] if given.format else _likely_formats(_body(path)):
        stored = known_format(name)
        value_bytes = max(stored.bits // 8, 1)
        for channels in [given.channels] if given.channels else CHANNEL_COUNTS:
            first = Storage(path, stored, channels, header_bytes, live_bytes=live_bytes)
            if not stored.is_muxed:
                for offset in _offsets(first, is_certain=given.header_bytes is not None):
                    if alignment is None or offset % value_bytes == alignment:
                        yield replace(first, offset_bytes=offset)
            is_worth_muxing = (
                not given.format and channels > 1 and stored.bits * stored.components < 8
            )
            if stored.is_muxed or is_worth_muxing:
                muxed = replace(first, format=known_format(name.removesuffix("_mux") + "_mux"))
                if stored.is_muxed or not muxed.is_uneven():
                    yield from (replace(muxed, slot=slot) for slot in range(channels))


def _offsets(first: Storage, is_certain: bool) -> range:
    """Where a channel may begin, given where the header ends or seems to."""
    if is_certain:
        end_bytes = first.offset_bytes + first.frame_bytes
        return range(first.offset_bytes, end_bytes, first.format.turn_bytes)
    earliest = max(first.offset_bytes - first.frame_bytes // 2, 0)
    return range(earliest, earliest + first.frame_bytes)


def _live_bytes(path: Path) -> int:
    """Where samples begin, after a stretch of constant ones too long to be a header."""
    with path.open("rb") as file:
        while len(block := file.read(MAX_HEADER_BYTES)) and block.count(block[:1]) == len(block):
            pass
        return file.tell() if block and MAX_HEADER_BYTES < file.tell() < file_size(path) else 0


def header_length(path: Path) -> int:
    """How many bytes at the start are clearly text and zeros rather than samples."""
    if _live_bytes(path):
        return 0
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
    start = (_live_bytes(path) + size) // 2 // _ALIGNMENT_BYTES * _ALIGNMENT_BYTES
    body = np.empty(min(_BODY_BYTES, size - start), np.uint8)
    read_into(path, start, body)
    return body


def _likely_formats(body: np.ndarray) -> list[tuple[str, int]]:
    """Names, each with the remainder that the offset of a value leaves."""
    kinds = _floats(body) or _long_words(body) or _words(body) or _bytes_or_bits(body)
    named = [(real_or_complex + kind, at) for kind, at in kinds for real_or_complex in "cr"]
    # With one sample to a byte, the other order only swaps I and Q, which is a mirror.
    return [(name, at) for name, at in named if not (name.startswith("ci4") and "lsb" in name)]


def _values(body: np.ndarray, kind: str, alignment: int = 0) -> np.ndarray:
    stored = known_format("r" + kind)
    whole = (len(body) - alignment) // stored.turn_bytes * stored.turn_bytes
    frames = body[alignment:][:whole].reshape(-1, stored.turn_bytes).copy()
    packing = stored.packing(0)
    values = np.empty((len(frames) * packing.samples_per_frame, packing.components))
    packing.unpack(frames, values)
    return np.abs(values)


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


def _long_words(body: np.ndarray) -> list[tuple[str, int]]:
    """Values of up to 24 bits in 32: the high half is far smaller than the low, or its sign."""
    fits = []
    for alignment in range(4):
        whole = body[alignment:][: (len(body) - alignment) // 4 * 4]
        low, high = whole.copy().view("<i2").reshape(-1, 2).T.astype(float)
        low_spread, high_spread = (np.abs(half).mean() / 2**14 for half in (low, high))
        extends_sign = np.mean(high == -1.0 * (low < 0)) > 0.9 and (low < 0).any()
        if high_spread < 0.01 and (extends_sign or low_spread > 20 * high_spread):
            fits.append((high_spread + low_spread / 2**16, alignment))
    return [("i32_le", min(fits)[1])] if fits else []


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
