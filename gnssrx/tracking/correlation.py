"""The two steps that every clean-replica correlator takes, for one segment.

1. `despread_sums`: read the baseband's running sums at every lag step, take the sum over each
   element, turn it by the satellite's carrier, and sum again along the code.
2. `correlate`: add and subtract rows of those sums where the code changes sign.

Binning loses nothing, since the replica is constant within an element at every lag of the grid.
Holding the carrier still for one element loses 0.035 dB at 50 kHz.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gnssrx.jit import kernel
from gnssrx.signals.description import Signal
from gnssrx.tracking.baseband import Baseband, edge_places
from gnssrx.tracking.replica import Taps, elements_per_segment
from gnssrx.tracking.simd import (
    LANES,
    WIDTH,
    aligned_zeros,
    difference,
    load,
    pick,
    splat,
    store,
    times_j,
    whole_vectors,
)

_TAPS_AT_ONCE = 64  # their rows of sums then stay in the first-level cache


class Lags(NamedTuple):
    """A row of lags, and the memory in which one thread correlates them."""

    first: int  # in steps; a positive lag is a signal later than the replica
    width: int  # the number of lags, rounded up to whole pairs of vectors
    per_element: int
    elements: int
    carrier: np.ndarray  # real and imaginary parts interleaved, as in `sums`
    sums: np.ndarray


def make_lags(signal: Signal, first: int, count: int, per_chip: int) -> Lags:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""
    per_element, remainder = divmod(per_chip, len(signal.subcarrier))
    if remainder:
        raise ValueError(f"{signal.name} needs an even number of lags to a chip, got {per_chip}")
    elements, width = elements_per_segment(signal), 2 * whole_vectors(-(-count // 2))
    rows = elements + width // per_element + 2
    size = whole_vectors(rows * per_element + 2 * LANES)
    carrier = aligned_zeros(2 * whole_vectors(rows))
    return Lags(first, width, per_element, elements, carrier, aligned_zeros(2 * size))


def reach_s(lags: Lags) -> tuple[float, float]:
    """How far before a segment's start, and after it, its correlation reads samples."""
    step_s = 1.001e-3 / (lags.elements * lags.per_element)  # long enough for any Doppler
    return max(-lags.first, 0) * step_s, (max(lags.first, 0) + len(lags.sums) // 2 + 1) * step_s


@kernel
def despread_sums(
    baseband: Baseband,
    lags: Lags,
    start_s: float,
    length_s: float,
    phase_cycles: float,
    doppler_hz: float,
) -> None:
    """Fill `lags.sums`, scaled so that a correlation is a mean over samples.

    Lag index j is left turned by the carrier's advance over `j % per_element` steps.
    """
    stride, carrier, sums, source = lags.per_element, lags.carrier, lags.sums, baseband.sums
    element_s = length_s / lags.elements
    first_s = lags.first * element_s / stride
    first, step = edge_places(baseband, start_s + first_s, element_s / stride, len(sums) // 2)
    _fill_carrier(
        carrier,
        1 / (baseband.gain * length_s * baseband.sample_rate_hz),
        -2 * math.pi * (phase_cycles % 1 + doppler_hz * (first_s + element_s / 2)),
        -2 * math.pi * doppler_hz * element_s,
    )
    rows = np.uint64(lags.elements + lags.width // stride + 1)
    # Last lanes first: a vector wider than the stride spills into places that are written later.
    for lane in range((stride - 1) // LANES * LANES, -1, -LANES):
        total, j, lanes = splat(0.0), lane, min(stride - lane, LANES)
        earlier = pick(source, first + j * step, step, lanes)
        for row in range(rows):
            store(sums, 2 * j, total)
            j += stride
            later = pick(source, first + j * step, step, lanes)
            element, earlier = difference(later, earlier), later
            cos, sin = splat(carrier[row + row]), splat(carrier[row + row + np.uint64(1)])
            total = total + (element * cos + times_j(element) * sin)


@kernel
def _fill_carrier(carrier: np.ndarray, scale: float, angle: float, advance: float) -> None:
    value = scale * complex(math.cos(angle), math.sin(angle))
    turn = complex(math.cos(advance), math.sin(advance))
    for lane in range(LANES):
        carrier[2 * lane], carrier[2 * lane + 1] = value.real, value.imag
        value *= turn
    first, first_j = load(carrier, 0), times_j(load(carrier, 0))
    so_far, leap = 1 + 0j, complex(math.cos(LANES * advance), math.sin(LANES * advance))
    for j in range(WIDTH, len(carrier), WIDTH):
        so_far *= leap
        store(carrier, j, first * splat(so_far.real) + first_j * splat(so_far.imag))


@kernel
def load_four(array: np.ndarray, j: Any) -> Any:
    return (
        load(array, j),
        load(array, j + WIDTH),
        load(array, j + 2 * WIDTH),
        load(array, j + 3 * WIDTH),
    )


@kernel
def _add_four(totals: Any, weight: Any, sums: np.ndarray, j: int) -> Any:
    a, b, c, d = load_four(sums, j)
    return (
        totals[0] + weight * a,
        totals[1] + weight * b,
        totals[2] + weight * c,
        totals[3] + weight * d,
    )


@kernel
def correlate(lags: Lags, taps: Taps, segment_number: int, out: np.ndarray) -> None:
    """Fill `out[block]` with each block's correlation: real and imaginary parts, lag by lag."""
    stride, floats, sums = 2 * lags.per_element, 2 * lags.width, lags.sums
    element, weights = taps.element, taps.weight
    bounds = taps.bounds[segment_number % len(taps.bounds)]
    wide = floats - floats % (8 * WIDTH)
    zero = splat(0.0)
    for block in range(len(out)):
        row = block * floats
        for tile in range(bounds[block], bounds[block + 1], _TAPS_AT_ONCE):
            first, last = np.uint64(tile), np.uint64(min(tile + _TAPS_AT_ONCE, bounds[block + 1]))
            fresh = tile == bounds[block]
            # Eight vectors of totals stay in registers while the taps go by.
            for at in range(0, wide, 8 * WIDTH):
                near = far = (zero, zero, zero, zero)
                if not fresh:
                    near, far = load_four(out, row + at), load_four(out, row + at + 4 * WIDTH)
                for tap in range(first, last):
                    j, weight = element[tap] * stride + at, splat(weights[tap])
                    near = _add_four(near, weight, sums, j)
                    far = _add_four(far, weight, sums, j + 4 * WIDTH)
                for k in range(4):
                    store(out, row + at + k * WIDTH, near[k])
                    store(out, row + at + (k + 4) * WIDTH, far[k])
            for at in range(wide, floats, 2 * WIDTH):
                a = b = zero
                for tap in range(first, last):
                    j, weight = element[tap] * stride + at, splat(weights[tap])
                    a, b = a + weight * load(sums, j), b + weight * load(sums, j + WIDTH)
                if not fresh:
                    a, b = a + load(out, row + at), b + load(out, row + at + WIDTH)
                store(out, row + at, a)
                store(out, row + at + WIDTH, b)
