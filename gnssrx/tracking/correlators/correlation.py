"""The two steps that every clean-replica correlator takes, for each piece of a segment.

1. `despread_sums`: read the baseband's running sums at every lag step, take the sum over each
   element, turn it by the satellite's carrier, and sum again along the code.
2. `correlate`: add and subtract rows of those sums where the code changes sign.

Binning loses nothing, since the replica is constant within an element at every lag of the grid.
Holding the carrier still for one element loses 0.035 dB at 50 kHz.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gnssrx.compute.jit import inlined, kernel
from gnssrx.compute.simd import (
    ALL_SINGLY,
    BEST_WAY,
    BLENDING,
    HALF_SINGLY,
    LANES,
    MOST_SLIP,
    ONE_LOAD,
    ONE_SAMPLE,
    TWO_LOADS,
    WIDTH,
    aligned_zeros,
    difference,
    load,
    pick,
    splat,
    store,
    turned,
    way_to_pick,
    whole_vectors,
)
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.baseband import Baseband, edge_places
from gnssrx.tracking.correlators.replica import Taps, elements_per_segment, pieces_per_segment

_AT_ONCE = 8 * WIDTH  # floats of totals that stay in registers while the taps go by
_PAIRED_STRIDE = 32  # known to the compiler, which then loads a shared row only once


class Lags(NamedTuple):
    """A row of lags, and the memory in which one thread correlates them."""

    first: int  # in steps; a positive lag is a signal later than the replica
    width: int  # the number of lags, rounded up to whole pairs of vectors
    per_element: int
    elements: int  # of a segment
    pieces: int
    carrier: np.ndarray  # real and imaginary parts interleaved, as in `sums`
    sums: np.ndarray


def make_lags(signal: Signal, first: int, count: int, per_chip: int) -> Lags:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""
    per_element, remainder = divmod(per_chip, len(signal.subcarrier))
    if remainder:
        raise ValueError(f"{signal.name} needs an even number of lags to a chip, got {per_chip}")
    elements, width = elements_per_segment(signal), 2 * whole_vectors(-(-count // 2))
    pieces = pieces_per_segment(signal)
    rows = elements // pieces + width // per_element + 2
    size = whole_vectors(rows * per_element + 2 * LANES)
    carrier = aligned_zeros(2 * whole_vectors(rows))
    return Lags(first, width, per_element, elements, pieces, carrier, aligned_zeros(2 * size))


def reach_s(lags: Lags) -> tuple[float, float]:
    """How far before a segment's start, and after it, its correlation reads samples."""
    step_s = 1.001e-3 / (lags.elements * lags.per_element)  # long enough for any Doppler
    last_piece = (lags.elements - lags.elements // lags.pieces) * lags.per_element
    after = max(lags.first, 0) + last_piece + len(lags.sums) // 2 + 1
    return max(-lags.first, 0) * step_s, after * step_s


def takes_paired_taps(lags: Lags) -> bool:
    return 2 * lags.per_element == _PAIRED_STRIDE and 2 * lags.width % _AT_ONCE == 0


@kernel
def despread_sums(
    baseband: Baseband,
    lags: Lags,
    piece: int,
    start_s: float,
    length_s: float,
    phase_cycles: float,
    doppler_hz: float,
) -> None:
    """Fill `lags.sums`, scaled so that a segment's correlation is a mean over samples.

    Lag index j is left turned by the carrier's advance over `j % per_element` steps.
    """
    stride, carrier, sums, source = lags.per_element, lags.carrier, lags.sums, baseband.sums
    element_s, elements = length_s / lags.elements, lags.elements // lags.pieces
    first_s = (lags.first / stride + piece * elements) * element_s
    first, step = edge_places(baseband, start_s + first_s, element_s / stride, len(sums) // 2)
    _fill_carrier(
        carrier,
        1 / (baseband.gain * length_s * baseband.sample_rate_hz),
        -2 * math.pi * (phase_cycles % 1 + doppler_hz * (first_s + element_s / 2)),
        -2 * math.pi * doppler_hz * element_s,
    )
    if stride % (2 * LANES) == 0 and abs(step - ONE_SAMPLE) < MOST_SLIP and first >= ONE_SAMPLE:
        for lane in range(0, stride, 2 * LANES):
            _despread_lanes(source, first + lane * step, step, lags, lane, BLENDING, True)
        return
    if stride % (2 * LANES) == 0 and way_to_pick(step, LANES) == BEST_WAY:
        for lane in range(0, stride, 2 * LANES):
            _despread_lanes(source, first + lane * step, step, lags, lane, BEST_WAY, True)
        return
    # Last lanes first: a vector wider than the stride spills into places that are written later.
    for lane in range((stride - 1) // LANES * LANES, -1, -LANES):
        way, at = way_to_pick(step, min(stride - lane, LANES)), first + lane * step
        if way == ONE_LOAD:
            _despread_lanes(source, at, step, lags, lane, ONE_LOAD, False)
        elif way == TWO_LOADS:
            _despread_lanes(source, at, step, lags, lane, TWO_LOADS, False)
        elif way == HALF_SINGLY:
            _despread_lanes(source, at, step, lags, lane, HALF_SINGLY, False)
        else:
            _despread_lanes(source, at, step, lags, lane, ALL_SINGLY, False)


@inlined
def _despread_lanes(
    source: np.ndarray, at: int, step: int, lags: Lags, lane: int, way: int, two_vectors: bool
) -> None:
    """One or two vectors of every row. A branch left in this loop would double its time."""
    stride, carrier, sums, j = lags.per_element, lags.carrier, lags.sums, 2 * lane
    near = far = splat(0.0)
    near_edge, far_edge = pick(source, at, step, way, 0), pick(source, at, step, way, LANES)
    for row in range(np.uint64(lags.elements // lags.pieces + lags.width // stride + 1)):
        at += stride * step
        cos, sin = carrier[row + row], carrier[row + row + np.uint64(1)]
        store(sums, j, near)
        edge = pick(source, at, step, way, 0)
        near, near_edge = near + turned(difference(edge, near_edge), cos, sin), edge
        if two_vectors:
            store(sums, j + WIDTH, far)
            edge = pick(source, at, step, way, LANES)
            far, far_edge = far + turned(difference(edge, far_edge), cos, sin), edge
        j += 2 * stride


@kernel
def _fill_carrier(carrier: np.ndarray, scale: float, angle: float, advance: float) -> None:
    value = scale * complex(math.cos(angle), math.sin(angle))
    turn = complex(math.cos(advance), math.sin(advance))
    filled, leap = WIDTH, 1 + 0j
    for j in range(0, WIDTH, 2):
        carrier[j], carrier[j + 1] = (value * leap).real, (value * leap).imag
        leap *= turn
    while filled < len(carrier):  # by doubling, so that no vector waits for the last
        for j in range(0, min(filled, len(carrier) - filled), WIDTH):
            store(carrier, filled + j, turned(load(carrier, j), leap.real, leap.imag))
        filled, leap = 2 * filled, leap * leap


@kernel
def load_four(array: np.ndarray, j: Any) -> Any:
    return (
        load(array, j),
        load(array, j + WIDTH),
        load(array, j + 2 * WIDTH),
        load(array, j + 3 * WIDTH),
    )


@kernel
def _add_two(a: Any, b: Any, weight: float, sums: np.ndarray, j: int) -> Any:
    return a + splat(weight) * load(sums, j), b + splat(weight) * load(sums, j + WIDTH)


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
def _add_four_steps(totals: Any, weight: Any, sums: np.ndarray, j: int) -> Any:
    early, late = load_four(sums, j), load_four(sums, j + _PAIRED_STRIDE)
    return (
        totals[0] + weight * (late[0] - early[0]),
        totals[1] + weight * (late[1] - early[1]),
        totals[2] + weight * (late[2] - early[2]),
        totals[3] + weight * (late[3] - early[3]),
    )


@kernel
def correlate(lags: Lags, taps: Taps, segment_number: int, piece: int, out: np.ndarray) -> None:
    """Once every piece is done, `out` holds real and imaginary parts, lag by lag.

    It has a row for each block of the segment, or one for the whole.
    """
    stride, floats, sums = 2 * lags.per_element, 2 * lags.width, lags.sums
    element, weights, bounds = taps
    own, (_, blocks, tiles, _) = (segment_number * lags.pieces + piece) % len(bounds), bounds.shape
    wide, zero = floats - floats % _AT_ONCE, splat(0.0)
    for block in range(blocks):
        row = (piece * blocks + block) * floats if len(out) > 1 else 0
        for tile in range(tiles):
            first, paired = bounds[own, block, tile, 0], bounds[own, block, tile, 1]
            last = bounds[own, block, tile, 2]
            fresh = tile == 0 and (piece == 0 or len(out) > 1)
            for at in range(0, wide, _AT_ONCE):
                near = far = (zero, zero, zero, zero)
                if not fresh:
                    near, far = load_four(out, row + at), load_four(out, row + at + 4 * WIDTH)
                for tap in range(first, paired):
                    j, weight = element[tap] * stride + at, splat(weights[tap])
                    near = _add_four(near, weight, sums, j)
                    far = _add_four(far, weight, sums, j + 4 * WIDTH)
                for tap in range(paired, last):
                    j, weight = element[tap] * stride + at, splat(weights[tap])
                    near = _add_four_steps(near, weight, sums, j)
                    far = _add_four_steps(far, weight, sums, j + 4 * WIDTH)
                for k in range(4):
                    store(out, row + at + k * WIDTH, near[k])
                    store(out, row + at + (k + 4) * WIDTH, far[k])
            for at in range(wide, floats, 2 * WIDTH):
                a = b = c = d = zero  # two taps at a time, so that no sum waits for the last
                for k in range((paired - first) // 2):
                    one, other = np.uint32(first + 2 * k), np.uint32(first + 2 * k + 1)
                    a, b = _add_two(a, b, weights[one], sums, element[one] * stride + at)
                    c, d = _add_two(c, d, weights[other], sums, element[other] * stride + at)
                if (paired - first) % 2:
                    one = np.uint32(paired - 1)
                    a, b = _add_two(a, b, weights[one], sums, element[one] * stride + at)
                a, b = a + c, b + d
                if not fresh:
                    a, b = a + load(out, row + at), b + load(out, row + at + WIDTH)
                store(out, row + at, a)
                store(out, row + at + WIDTH, b)
