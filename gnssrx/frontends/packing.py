"""Where a stream's bits lie in a frame, the run of bytes that repeats, and how to unpack them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gnssrx.compute.jit import kernel
from gnssrx.frontends.encodings import Encoding


@dataclass(frozen=True, eq=False)
class Packing:
    """One stream within a frame.

    `bits[sample, component]` lists the bits of one value, the most significant first. Bit 0 is
    the top bit of the frame's first byte. A component whose entry in `signs` is -1 is negated.
    """

    bits: np.ndarray
    encoding: Encoding
    signs: tuple[int, ...] = (1, 1)

    @property
    def samples_per_frame(self) -> int:
        return self.bits.shape[0]

    @property
    def components(self) -> int:
        return self.bits.shape[1]

    @cached_property
    def dtype(self) -> np.dtype:
        """Of the unpacked values."""
        return self.encoding(_join(np.zeros((1, self.bits.shape[2]), np.uint8))).dtype

    def unpack(self, frames: np.ndarray, out: np.ndarray) -> None:
        """From uint8 of shape (frames, bytes) into C-contiguous (samples, components)."""
        own, size = self._own_bytes, frames.shape[1]
        by_frame = out.reshape(len(frames), self.samples_per_frame * self.components)
        if out.dtype != self.dtype:  # as when read together with a wider stream
            narrow = np.empty(out.shape, self.dtype)
            self.unpack(frames, narrow)
            out[...] = narrow
        elif len(own) == size:
            by_frame[...] = frames.view(np.int8)
        elif len(own) in (1, 2, 4) and size in (2, 4, 8):
            words = frames.view(f"<u{size}").ravel()
            _shift_out(words, 8 * own[0], by_frame.view(f"<u{len(own)}").ravel())
        elif self._two_bit_levels is not None and size <= 4:
            column, out_words = int(self.bits.flat[0]) // 8, by_frame.view("<u4").ravel()
            _spread_two_bits(frames.ravel()[column:], (0,) * size, self._two_bit_levels, out_words)
        elif self._lookup is not None:
            columns, tables = self._lookup
            _look_up(frames, columns, tables, by_frame.view(tables.dtype))
        else:
            by_frame[...] = self._signed(self.encoding(self._codes(frames)))

    @cached_property
    def _own_bytes(self) -> range:
        """The run of a frame's bytes that is this stream's signed bytes already, if one is."""
        codes, first = np.arange(256, dtype=np.uint8), int(self.bits.flat[0]) // 8
        is_byte = self.bits.shape[2] == 8 and min(self.signs) > 0
        in_order = np.array_equal(self.bits.ravel(), 8 * first + np.arange(self.bits.size))
        is_plain = is_byte and in_order and np.array_equal(self.encoding(codes), codes.view("i1"))
        return range(first, first + self.bits.size // 8 * is_plain)

    @cached_property
    def _two_bit_levels(self) -> np.ndarray | None:
        """The byte that each code stands for, if the stream is one byte of four values in order."""
        first = int(self.bits.flat[0]) // 8 * 8
        in_order = np.array_equal(self.bits.ravel(), first + np.arange(8))
        is_alike = len(set(self.signs[: self.components])) == 1
        if not (in_order and is_alike and self.bits.shape[2] == 2 and self.dtype == np.int8):
            return None
        return self._signed(self.encoding(np.arange(4, dtype=np.uint8))).view(np.uint8)

    @cached_property
    def _lookup(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Bytes to visit in turn, and for each a table from the byte to its run of values."""
        bits = self.bits.reshape(-1, self.bits.shape[2])
        columns = bits[:, 0] // 8
        if bits.shape[1] > 8 or (bits // 8 != columns[:, None]).any():
            return None
        every_byte = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        values = self._signed(self.encoding(_join(every_byte[:, bits % 8])))
        run = math.gcd(8 // values.itemsize, len(columns), *np.flatnonzero(np.diff(columns)) + 1)
        tables = np.ascontiguousarray(values).view(f"u{run * values.itemsize}")
        return columns[::run].astype(np.uintp), np.ascontiguousarray(tables.T)

    def _codes(self, frames: np.ndarray) -> np.ndarray:
        """Unsigned codes, of shape (frames, values), for values that span bytes."""
        bits = self.bits.reshape(-1, self.bits.shape[2])
        width = bits.shape[1]
        columns = bits[:, ::8] // 8
        whole = (8 * columns[..., None] + np.arange(8)).reshape(len(bits), -1)
        if width not in (16, 24, 32, 64) or not np.array_equal(bits, whole):
            return _join(np.unpackbits(frames, axis=1)[:, bits])
        if width == 24:  # read as 32 bits, with the top byte twice
            padded = np.take(frames, columns[:, [2, 1, 0, 0]].ravel(), axis=1)
            return padded.view("<u4") & 0xFFFFFF
        low_first = columns[:, ::-1].ravel()
        if np.array_equal(low_first, np.arange(frames.shape[1])):
            return frames.view(f"<u{width // 8}")
        return np.take(frames, low_first, axis=1).view(f"<u{width // 8}")

    def _signed(self, values: np.ndarray) -> np.ndarray:
        """Apply `signs` to values whose last axis runs through the components."""
        values = np.ascontiguousarray(values)
        for component in range(self.components):
            if self.signs[component] < 0:
                own = values.reshape(-1)[component :: self.components]
                np.negative(np.maximum(own, -_largest(own)), out=own)
        return values


def negate(values: np.ndarray, first: int, step: int) -> None:
    """Negate every `step`th value of a contiguous array in place; -128 becomes 127."""
    _negate(values.reshape(-1), first, step, _largest(values))


def _largest(values: np.ndarray) -> Any:
    return values.dtype.type(np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max)


def _join(bits: np.ndarray) -> np.ndarray:
    """Unsigned codes from their bits along the last axis, the most significant first."""
    codes = np.zeros(bits.shape[:-1], np.min_scalar_type((1 << bits.shape[-1]) - 1))
    for position in range(bits.shape[-1]):
        codes = codes << 1 | bits[..., position]
    return codes


@kernel
def _negate(values: np.ndarray, first: int, step: int, largest: float) -> None:
    for n in range((values.size - first + step - 1) // step):
        at = np.uintp(first + n * step)
        values[at] = -max(values[at], -largest)


@kernel
def _shift_out(words: np.ndarray, bits: int, out: np.ndarray) -> None:
    for n in range(len(out)):
        out[n] = words[n] >> np.uint8(bits)


@kernel
def _spread_two_bits(
    raw: np.ndarray, frame: tuple[int, ...], levels: np.ndarray, out: np.ndarray
) -> None:
    """Arithmetic vectorises, and a table does not. `frame` gives the stride as a constant."""
    word, each_byte = np.uint32, np.uint32(0x01010101)
    neither, low = word(levels[0] * each_byte), word(levels[0] ^ levels[1])
    high, both = word(levels[0] ^ levels[2]), word(low ^ levels[2] ^ levels[3])
    for n in range(len(out)):
        codes = word(raw[n * len(frame)] * word(0x40100401))  # each at the top of its own byte
        is_high, is_low = word(codes >> word(7) & each_byte), word(codes >> word(6) & each_byte)
        out[n] = (
            neither ^ word(is_low * low) ^ word(is_high * high) ^ word((is_low & is_high) * both)
        )


@kernel
def _look_up(frames: np.ndarray, columns: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    for k in range(columns.size):
        column = columns[k]
        table = tables[k]
        for frame in range(frames.shape[0]):
            out[frame, k] = table[frames[frame, column]]
