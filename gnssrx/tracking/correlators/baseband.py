"""The baseband as running sums, so that the sum between two instants is a difference of entries.

The sums are pairs of 16-bit integers, I then Q. They wrap around harmlessly: a difference over a
chip or less is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from gnssrx.compute.fixed_point import PICK_OVERRUN
from gnssrx.compute.jit import kernel


class Baseband(NamedTuple):
    """`sums[i]` is the sum of all samples before `first_sample + i`, less some constant."""

    sums: np.ndarray
    first_sample: int
    sample_rate_hz: float
    gain: float  # integer steps per sample count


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
    if position < 0 or step <= 0 or last + PICK_OVERRUN >= len(baseband.sums):
        raise IndexError("a correlation reaches outside its block of samples")
    return position, step


def binned(baseband: Baseband, start_s: float, step_s: float, count: int) -> np.ndarray:
    """The sum of the samples in each of `count` bins, as complex64 in sample counts."""
    position, step = edge_places(baseband, start_s, step_s, count + 1)
    edges = baseband.sums[(position + step * np.arange(count + 1)) >> 32].view(np.int16)
    return (edges[2:] - edges[:-2]).astype(np.float32).view(np.complex64) / np.float32(
        baseband.gain
    )
