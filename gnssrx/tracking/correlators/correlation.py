"""The two steps that every clean-replica correlator takes, for each piece of a segment.

1. `despread_sums`: read the baseband's running sums at every lag step, turn what lies between by
   the satellite's carrier, and sum again along the code.
2. `correlate`: add and subtract rows of those sums where the code changes sign.

Binning loses nothing, since the replica is constant within a step at every lag of the grid. Both
work in 16 bits, at a scale chosen for each piece from its own samples. Rounding costs 0.01 dB.
"""

import math
from typing import NamedTuple

import numpy as np

from gnssrx.compute.fixed_point import (
    UNIT,
    differences,
    no_sums,
    pick,
    rounded,
    run_on,
    spread,
    turned,
)
from gnssrx.compute.jit import inner_kernel
from gnssrx.compute.simd import (
    WIDTH,
    add_to,
    aligned_zeros,
    keep_rolled,
    load,
    load_eight,
    store,
    to_floats,
    whole_vectors,
    zeros_like,
)
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.baseband import Baseband, edge_places
from gnssrx.tracking.correlators.replica import (
    TILE_ELEMENTS,
    Taps,
    elements_per_segment,
    pieces_per_segment,
)

_TILE_STEPS = 512
_LARGEST_STEP = UNIT / (_TILE_STEPS * 2**0.5)  # so that even a noiseless tile fits in 16 bits
_LEVEL_PROBES = 32
_LEAD_IN = 3 * WIDTH  # entries of `Lags.sums` before the first step's


class Lags(NamedTuple):
    """A row of lags, and the memory in which one thread correlates them."""

    first: int  # in steps; a positive lag is a signal later than the replica
    width: int  # the number of lags, rounded up to whole vectors
    per_element: int
    elements: int  # of a segment
    pieces: int
    carrier: np.ndarray  # cosines and sines: of the steps in a vector, then of the vectors
    sums: np.ndarray
    scratch: np.ndarray  # item 0 is the worth of one unit of `sums`


def make_lags(signal: Signal, first: int, count: int, per_chip: int) -> Lags:
    """`count` lags of 1/`per_chip` chip, the earliest `first` steps from the replica."""
    per_element, remainder = divmod(per_chip, len(signal.subcarrier))
    if remainder:
        raise ValueError(f"{signal.name} needs an even number of lags to a chip, got {per_chip}")
    elements, pieces = elements_per_segment(signal), pieces_per_segment(signal)
    width = whole_vectors(count)
    steps = _LEAD_IN + whole_vectors(elements // pieces * per_element + width)
    carrier = aligned_zeros(2, WIDTH + whole_vectors(steps // WIDTH), dtype=np.int32)
    sums = aligned_zeros(steps, dtype=np.int32)
    return Lags(
        first, width, per_element, elements, pieces, carrier, sums, aligned_zeros(2 * WIDTH)
    )


def tile_elements(lags: Lags) -> int:
    """The longest tile that these lags' taps may have."""
    return min(_TILE_STEPS // lags.per_element, TILE_ELEMENTS)


def reach_s(lags: Lags) -> tuple[float, float]:
    """How far before a segment's start, and after it, its correlation reads samples."""
    step_s = 1.001e-3 / (lags.elements * lags.per_element)  # long enough for any Doppler
    last_piece = (lags.elements - lags.elements // lags.pieces) * lags.per_element
    after = max(lags.first, 0) + last_piece + len(lags.sums) + 1
    return max(-lags.first, 0) * step_s, after * step_s


@inner_kernel
def despread_sums(
    baseband: Baseband,
    lags: Lags,
    piece: int,
    start_s: float,
    length_s: float,
    phase_cycles: float,
    doppler_hz: float,
) -> None:
    """Fill `lags.sums`, in a unit that makes a segment's correlation a mean over samples."""
    source, sums, carrier, scratch = baseband.sums, lags.sums, lags.carrier, lags.scratch
    step_s = length_s / (lags.elements * lags.per_element)
    first_s = (lags.first + piece * (lags.elements // lags.pieces) * lags.per_element) * step_s
    at, step = edge_places(baseband, start_s + first_s, step_s, len(sums))

    largest, samples = 0, np.uint64((step >> 32) + 1)
    for probe in range(_LEVEL_PROBES):
        probed = np.uint64((at + probe * (len(sums) // _LEVEL_PROBES) * step) >> 32)
        before, after = source[probed], source[probed + samples]
        i, q = np.int16(after - before), np.int16((after >> 16) - (before >> 16))
        largest = max(largest, max(abs(int(np.int64(i))), abs(int(np.int64(q)))))
    scale = _LARGEST_STEP / max(float(largest), _LARGEST_STEP)

    advance, sines = -2 * math.pi * doppler_hz * step_s, carrier.shape[1]
    angle = -2 * math.pi * (phase_cycles % 1 + doppler_hz * (first_s - step_s / 2))
    _fill_carrier(carrier, scratch, scale, angle, advance)
    scratch[0] = 1 / (scale * baseband.gain * length_s * baseband.sample_rate_hz)

    lane_cos, lane_sin = load(carrier, 0), load(carrier, sines)
    running = no_sums(sums)
    mixed = steps = earlier = edges = zeros_like(lane_cos)
    # Each stage works a vector ahead of the next, so that none waits for another. What they make
    # before the first vector fills the lead-in, and only adds a constant to the sums.
    for vector in range(len(sums) // WIDTH):
        running = run_on(running, mixed)
        store(sums, vector * WIDTH, running[0])
        place = WIDTH + vector - 2
        mixed = turned(steps, spread(carrier, place), spread(carrier, sines + place))
        steps = turned(differences(earlier, edges), lane_cos, lane_sin)
        earlier, edges = edges, pick(source, at + vector * WIDTH * step, step)


@inner_kernel
def _fill_carrier(
    carrier: np.ndarray, scratch: np.ndarray, scale: float, angle: float, advance: float
) -> None:
    """A first vector of exp(j k advance), then scale exp(j (angle + k WIDTH advance))."""
    first, turn = complex(1.0, 0.0), complex(math.cos(advance), math.sin(advance))
    begin, end = 0, WIDTH
    for _ in range(2):
        leap = complex(1.0, 0.0)
        for k in range(WIDTH):
            value = first * leap
            scratch[k], scratch[WIDTH + k] = UNIT * value.real, UNIT * value.imag
            leap *= turn
        cos, sin = load(scratch, 0), load(scratch, WIDTH)
        for at in range(begin, end, WIDTH):
            store(carrier, at, rounded(cos, cos))
            store(carrier, carrier.shape[1] + at, rounded(zeros_like(sin) - sin, sin))
            cos, sin = cos * leap.real - sin * leap.imag, cos * leap.imag + sin * leap.real
        first, turn = complex(scale * math.cos(angle), scale * math.sin(angle)), leap
        begin, end = WIDTH, carrier.shape[1]


@inner_kernel
def correlate(lags: Lags, taps: Taps, segment_number: int, piece: int, out: np.ndarray) -> None:
    """Once every piece is done, `out` holds real and imaginary parts, lag by lag.

    It has a row for each block of the segment, or one for the whole.
    """
    stride, width, sums, worth = lags.per_element, lags.width, lags.sums[_LEAD_IN:], lags.scratch[0]
    runs, bounds, cuts, tiles, longest = taps
    if longest * stride > _TILE_STEPS or out.shape[1] != 2 * width:
        raise ValueError("the taps or the output were made for other lags")
    own = np.uint64((segment_number * lags.pieces + piece) % len(bounds))
    blocks = (len(cuts) - 1) // tiles
    row_floats = 2 * width if len(out) > 1 else 0
    lag = 0
    # Eight vectors of lags stay in registers while the runs go by, and a ninth if it is the last.
    while width - lag >= 8 * WIDTH:
        has_ninth, ninth = width - lag == 9 * WIDTH, lag + 8 * WIDTH
        before = load_eight(sums, lag)
        ninth_before = load(sums, ninth if has_ninth else lag)
        for block in range(blocks):
            row = (piece * blocks + block) * row_floats
            for tile in range(block * tiles, (block + 1) * tiles):
                this, following = np.uint64(tile), np.uint64(tile + 1)
                ones, ninth_ones = zeros_like(before), zeros_like(ninth_before)
                for run in range(np.uint64(bounds[own, this]), np.uint64(bounds[own, following])):
                    begin, end = np.int64(runs[run, 0]) * stride, np.int64(runs[run, 1]) * stride
                    keep_rolled(run)
                    ones += load_eight(sums, end + lag)
                    ones -= load_eight(sums, begin + lag)
                    if has_ninth:
                        ninth_ones += load(sums, end + ninth) - load(sums, begin + ninth)
                end = np.int64(cuts[following]) * stride
                is_fresh = tile == block * tiles and (piece == 0 or len(out) > 1)
                ones, before = ones + ones + before, load_eight(sums, end + lag)
                add_to(out, row + 2 * lag, to_floats(ones - before) * worth, is_fresh)
                if has_ninth:
                    net = ninth_ones + ninth_ones + ninth_before
                    ninth_before = load(sums, end + ninth)
                    add_to(out, row + 2 * ninth, to_floats(net - ninth_before) * worth, is_fresh)
        lag = width if has_ninth else ninth
    for rest in range(lag, width, WIDTH):
        earlier = load(sums, rest)
        for block in range(blocks):
            row = (piece * blocks + block) * row_floats
            for tile in range(block * tiles, (block + 1) * tiles):
                this, following = np.uint64(tile), np.uint64(tile + 1)
                starts = ends = zeros_like(earlier)
                for run in range(np.uint64(bounds[own, this]), np.uint64(bounds[own, following])):
                    ends += load(sums, np.int64(runs[run, 1]) * stride + rest)
                    starts += load(sums, np.int64(runs[run, 0]) * stride + rest)
                net = ends - starts + ends - starts + earlier
                earlier = load(sums, np.int64(cuts[following]) * stride + rest)
                is_fresh = tile == block * tiles and (piece == 0 or len(out) > 1)
                add_to(out, row + 2 * rest, to_floats(net - earlier) * worth, is_fresh)
