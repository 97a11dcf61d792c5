"""From the correlations of a segment's short blocks to its Doppler bins, by a folded DFT.

Bins come in pairs of opposite Doppler, and blocks in pairs about the segment's middle: the even
part meets a cosine and the odd part a sine, which serves both bins. A Doppler of whole cycles in
the segment has the same symmetry about each quarter, and is folded again.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnssrx.compute.jit import inner_kernel
from gnssrx.compute.simd import WIDTH, load_two, store, times_j, zeros_like
from gnssrx.tracking.correlators.replica import SEGMENT_S, block_edges

# A Doppler f loses sinc²(f T) in blocks of length T: 0.13 dB at this product of the two.
_DOPPLER_TIMES_BLOCK = 0.0965
_WORST_ASYMMETRY_CYCLES = 0.005  # blocks hold whole elements, and so lie a little unevenly


class DopplerTransform(NamedTuple):
    """Three pairs of bins are made at a time, so that twelve sums are under way at once."""

    groups: np.ndarray  # each: its kind of fold, its folded rows, and its three pairs
    factors: np.ndarray  # [group, folded row]: a cosine and a sine for each pair
    step_hz: float
    blocks: int
    bins: int  # an odd number, with zero in the middle


@lru_cache(maxsize=32)
def doppler_transform(count: int, step_hz: float, elements: int, pieces: int) -> DopplerTransform:
    """For segments of `elements` in `pieces`."""
    pairs_hz, multiple = np.arange(count // 2 + 1) * step_hz, math.lcm(4, pieces)
    blocks = multiple * math.ceil(pairs_hz[-1] * SEGMENT_S / _DOPPLER_TIMES_BLOCK / multiple)
    edges = block_edges(elements // pieces, blocks // pieces) / elements
    centres = (np.arange(pieces)[:, None] / pieces + (edges[:-1] + edges[1:]) / 2).ravel()
    half, quarter = blocks // 2, blocks // 4
    away = (centres[::-1] - centres)[:half] / 2  # from the middle, in segments
    cycles, asymmetry = pairs_hz * SEGMENT_S, np.abs(away + away[::-1] - 0.5).max(initial=0)
    folds = np.isclose(cycles, np.round(cycles)) & (cycles * asymmetry < _WORST_ASYMMETRY_CYCLES)
    kinds = np.where(folds, 1 + np.round(cycles) % 2, 0)  # one fold, even cycles, or odd cycles
    groups = []
    for kind, rows in enumerate([half, quarter, quarter]):
        pairs = np.flatnonzero(kinds == kind)
        groups += [(kind, rows, *np.resize(pairs[k : k + 3], 3)) for k in range(0, len(pairs), 3)]
    table = np.array(groups, np.uint64)
    angles = 2 * np.pi * away[None, :, None] * cycles[table[:, None, 2:]]
    factors = np.concatenate([np.cos(angles), np.sin(angles)], axis=2).astype(np.float32)
    return DopplerTransform(table, factors, step_hz, max(blocks, 1), 2 * len(pairs_hz) - 1)


@inner_kernel
def to_bins(by_block: np.ndarray, transform: DopplerTransform, by_bin: np.ndarray) -> None:
    """Σ x(t) exp(-j2πft) down each column, with t from the middle of the segment."""
    groups, factors, (blocks, floats) = transform.groups, transform.factors, by_block.shape
    last, middle, centre = (blocks - 1) * floats, blocks // 2 * floats, transform.bins // 2
    for at in range(0, floats, 2 * WIDTH):
        for group in range(np.uint64(len(groups))):
            kind = groups[group, 0]
            has_third = groups[group, 4] != groups[group, 2]  # a short group repeats its pairs
            even_a = even_b = even_c = odd_a = odd_b = odd_c = zeros_like(load_two(by_block, 0))
            # Each group folds for itself, as adding costs less than storing.
            for row in range(groups[group, 1]):
                inward = np.int64(row) * floats
                early = load_two(by_block, at + inward)
                late = load_two(by_block, at + last - inward)
                even, odd = late + early, late - early
                if kind:
                    early = load_two(by_block, at + middle - floats - inward)
                    late = load_two(by_block, at + middle + inward)
                    if kind == 1:
                        even, odd = even + (late + early), odd - (late - early)
                    else:
                        even, odd = even - (late + early), odd + (late - early)
                even_a += even * factors[group, row, 0]
                even_b += even * factors[group, row, 1]
                odd_a += odd * factors[group, row, 3]
                odd_b += odd * factors[group, row, 4]
                if has_third:
                    even_c += even * factors[group, row, 2]
                    odd_c += odd * factors[group, row, 5]
            sums = (even_a, odd_a), (even_b, odd_b), (even_c, odd_c)
            for k in range(3):
                if k == 2 and not has_third:
                    break
                pair, (even_sum, odd_sum) = np.int64(groups[group, 2 + k]), sums[k]
                odd_sum = times_j(odd_sum)
                store(by_bin, (centre + pair) * floats + at, even_sum - odd_sum)
                store(by_bin, (centre - pair) * floats + at, even_sum + odd_sum)
