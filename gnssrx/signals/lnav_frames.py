"""GPS LNAV subframes in a stream of bits: words, parity and time (IS-GPS-200, section 20.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.gpstime import WEEK_S, GpsTime

SUBFRAME_BITS = 300
SUBFRAME_S = 6
PREAMBLE = 0x8B

_DATA = 0xFFFFFF
# Table 20-XIV. Each mask picks from D29*, D30* and the source bits d1 to d24.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)


@dataclass(frozen=True)
class Subframe:
    first_bit: int  # where its preamble begins in the stream
    words: tuple[int | None, ...]  # ten of 24 source bits; None if it fails parity or is cut off

    @property
    def number(self) -> int:
        return (self.words[1] or 0) >> 2 & 7

    @property
    def tow_s(self) -> int:
        """The satellite's time of week at the leading edge of `first_bit`."""
        return (((self.words[1] or 0) >> 7) - 1) * SUBFRAME_S % WEEK_S

    @property
    def complete(self) -> bool:
        return None not in self.words

    def time(self, near: GpsTime) -> GpsTime:
        """`tow_s` in the week that puts it nearest to `near`."""
        return in_nearest_week(self.tow_s, near)


def in_nearest_week(tow_s: float, near: GpsTime) -> GpsTime:
    return GpsTime(near.week + math.floor((near.tow_s - tow_s) / WEEK_S + 0.5), tow_s)


def find_subframes(bits: ArrayLike) -> list[Subframe]:
    """Every subframe whose first two words hold, which 1.2 s of bits can show.

    `bits` are 0 and 1, or signed values such as prompt sums, in either polarity.
    """
    stream = (np.asarray(bits) > 0).astype(np.int64)
    if len(stream) < 60:
        return []
    octets = np.convolve(stream, 1 << np.arange(8), "valid")[: len(stream) - 59]
    starts = np.flatnonzero((octets == PREAMBLE) | (octets == PREAMBLE ^ 0xFF))
    found = [subframe for start in starts.tolist() if (subframe := _subframe(stream, start))]
    # Data can mimic the first two words, but not where a whole subframe has been found.
    whole = np.array([subframe.first_bit for subframe in found if subframe.complete])
    return [
        subframe
        for subframe in found
        if subframe.complete or not (np.abs(whole - subframe.first_bit) < SUBFRAME_BITS).any()
    ]


def _subframe(stream: np.ndarray, start: int) -> Subframe | None:
    bits = stream[start : start + SUBFRAME_BITS] ^ (1 - stream[start])  # the preamble begins with 1
    sent = (bits[: len(bits) // 30 * 30].reshape(-1, 30) @ (1 << np.arange(29, -1, -1))).tolist()
    words = [_checked(word, before) for word, before in zip(sent, [0, *sent], strict=False)]
    if words[0] is None or words[1] is None or sent[1] & 3 or words[1] >> 7 >= WEEK_S // SUBFRAME_S:
        return None
    subframe = Subframe(start, (*words, *[None] * (10 - len(words))))
    return subframe if subframe.number == subframe.tow_s // SUBFRAME_S % 5 + 1 else None


def _checked(word: int, before: int) -> int | None:
    data = word >> 6 ^ _DATA * (before & 1)
    return data if _with_parity(data, before) == word else None


def _with_parity(data: int, before: int) -> int:
    """The 30 bits that are sent for 24, after the word `before`."""
    source = (before & 3) << 24 | data
    word = data ^ _DATA * (before & 1)
    for mask in _PARITY_MASKS:
        word = word << 1 | (source & mask).bit_count() & 1
    return word


def to_bits(words: Sequence[int]) -> np.ndarray:
    """The 300 bits that are sent for ten source words."""
    sent = [0]
    for number, data in enumerate(words, 1):
        # Words 2 and 10 spend their last two bits on making the parity end in zeros.
        choices = [data & ~3 | spare for spare in range(4)] if number in (2, 10) else [data]
        sent.append(min((_with_parity(c, sent[-1]) for c in choices), key=lambda word: word & 3))
    return (np.array(sent[1:])[:, None] >> np.arange(29, -1, -1) & 1).astype(np.uint8).ravel()
