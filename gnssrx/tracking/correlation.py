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
from gnssrx.tracking.baseband import Baseband, sums_at_edges
from gnssrx.tracking.replica import Taps, elements_per_segment
from gnssrx.tracking.simd import (
    WIDTH,
    aligned_zeros,
    load,
    packed_difference,
    splat,
    store,
    whole_vectors,
)


class Lags(NamedTuple):
    """A row of lags, and the memory in which one thread correlates them."""

    first: int  # in steps; a positive lag is a signal later than the replica
    width: int  # the number of lags, rounded up to whole vectors
    per_element: int
    elements: int
    edges: np.ndarray
    sums_re: np.ndarray
    sums_im: np.ndarray


def make_lags(signal: Signal, first: int, count: int, per_chip: int) -> Lags:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""
    per_element, remainder = divmod(per_chip, len(signal.subcarrier))
    if remainder:
        raise ValueError(f"{signal.name} needs an even number of lags to a chip, got {per_chip}")
    elements, width = elements_per_segment(signal), whole_vectors(count)
    size = (elements + 2) * per_element + width + 2 * WIDTH
    sums = aligned_zeros(2, whole_vectors(size))
    return Lags(first, width, per_element, elements, np.zeros(size, np.int64), sums[0], sums[1])


def reach_s(lags: Lags) -> tuple[float, float]:
    """How far before a segment's start, and after it, its correlation reads samples."""
    step_s = 1.001e-3 / (lags.elements * lags.per_element)  # long enough for any Doppler
    return max(-lags.first, 0) * step_s, (max(lags.first, 0) + len(lags.edges) + 1) * step_s


@kernel
def despread_sums(
    baseband: Baseband,
    lags: Lags,
    start_s: float,
    length_s: float,
    phase_cycles: float,
    doppler_hz: float,
) -> None:
    """Fill `lags.sums_re` and `sums_im`, scaled so that a correlation is a mean over samples.

    Lag index j is left turned by the carrier's advance over `j % per_element` steps.
    """
    stride, edges, sums_re, sums_im = lags.per_element, lags.edges, lags.sums_re, lags.sums_im
    element_s = length_s / lags.elements
    first_s = lags.first * element_s / stride
    sums_at_edges(baseband, start_s + first_s, element_s / stride, edges)

    scale = 1 / (baseband.gain * length_s * baseband.sample_rate_hz)
    angle = -2 * math.pi * (phase_cycles % 1 + doppler_hz * (first_s + element_s / 2))
    advance = -2 * math.pi * doppler_hz * element_s
    turn = complex(math.cos(advance), math.sin(advance))
    stop = lags.elements * stride + lags.width
    # Last lanes first: a vector wider than the stride spills into places that are written later.
    for lane in range((stride - 1) // WIDTH * WIDTH, -1, -WIDTH):
        carrier = scale * complex(math.cos(angle), math.sin(angle))
        total_re = total_im = splat(0.0)
        for j in range(lane, stop, stride):
            store(sums_re, j, total_re)
            store(sums_im, j, total_im)
            re, im = packed_difference(edges, j + stride, j)
            cos, sin = splat(carrier.real), splat(carrier.imag)
            total_re = total_re + (re * cos - im * sin)
            total_im = total_im + (re * sin + im * cos)
            carrier *= turn


@kernel
def _add_row(totals: Any, weight: Any, sums: np.ndarray, j: int) -> Any:
    return (
        totals[0] + weight * load(sums, j),
        totals[1] + weight * load(sums, j + WIDTH),
        totals[2] + weight * load(sums, j + 2 * WIDTH),
        totals[3] + weight * load(sums, j + 3 * WIDTH),
    )


@kernel
def correlate(lags: Lags, taps: Taps, segment_number: int, out: np.ndarray) -> None:
    """Fill `out[block, 0 or 1, lag]` with the real and imaginary correlation of each block."""
    stride, width, sums_re, sums_im = lags.per_element, lags.width, lags.sums_re, lags.sums_im
    segment = segment_number % len(taps.bounds)
    wide = width - width % (4 * WIDTH)
    zero = splat(0.0)
    for block in range(len(out)):
        first, last = np.uint64(taps.bounds[segment, block]), taps.bounds[segment, block + 1]
        row = 2 * width * block
        # Eight vectors of totals stay in registers while the taps go by.
        for lag in range(0, wide, 4 * WIDTH):
            re = im = (zero, zero, zero, zero)
            for tap in range(first, np.uint64(last)):
                j, weight = taps.element[tap] * stride + lag, splat(taps.weight[tap])
                re, im = _add_row(re, weight, sums_re, j), _add_row(im, weight, sums_im, j)
            for k in range(4):
                store(out, row + lag + k * WIDTH, re[k])
                store(out, row + width + lag + k * WIDTH, im[k])
        for lag in range(wide, width, WIDTH):
            one_re = one_im = zero
            for tap in range(first, np.uint64(last)):
                j, weight = taps.element[tap] * stride + lag, splat(taps.weight[tap])
                one_re = one_re + weight * load(sums_re, j)
                one_im = one_im + weight * load(sums_im, j)
            store(out, row + lag, one_re)
            store(out, row + width + lag, one_im)
