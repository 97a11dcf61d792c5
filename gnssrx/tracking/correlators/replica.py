"""What a correlator is told: the code as a list of runs, and its place in time.

Every code is correlated one millisecond, a *segment*, at a time. An *element* is the stretch over
which the replica is constant: a chip, or half of one for BOC(1,1). A long segment goes through in
*pieces*, whose sums fit the processor's cache.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnssrx.signals.description import Signal

SEGMENT_S = 1e-3
_PIECE_ELEMENTS = 1023
TILE_ELEMENTS = 128  # at most so many are summed in 16 bits

# Times are the recording's own: samples since the first, over the nominal rate.
SEGMENT = np.dtype(
    [
        ("number", "i8"),  # segments since the start of some code period
        ("start_s", "f8"),
        ("length_s", "f8"),
        ("phase_cycles", "f8"),  # of the carrier at `start_s`, after the IF is wiped
        ("doppler_hz", "f8"),
    ]
)


class Taps(NamedTuple):
    """The correlation as a sum of running sums.

    With S[k] the sum of the signal before element k, a run of +1 from a to b adds S[b] - S[a].
    The correlation is twice the sum of those runs, less the sum of all: half as many terms as
    there are elements. A piece is cut into blocks, and a block into tiles.
    """

    runs: np.ndarray  # (a, b), in elements from the start of the piece
    bounds: np.ndarray  # [piece, tile]: its first run; a last column ends the piece
    cuts: np.ndarray  # the edges of the tiles, in elements
    tiles: int  # in a block
    longest: int  # no tile has more elements


def elements_per_segment(signal: Signal) -> int:
    return signal.code_chips * len(signal.subcarrier) // signal.period_ms


def pieces_per_segment(signal: Signal) -> int:
    pieces, remainder = divmod(elements_per_segment(signal), _PIECE_ELEMENTS)
    return 1 if remainder else pieces


def block_edges(elements: int, blocks: int) -> np.ndarray:
    """Split a piece into nearly equal blocks."""
    return np.round(np.linspace(0, elements, blocks + 1)).astype(int)


def taps_of(code: np.ndarray, pieces: int, blocks: int = 1, tile: int = TILE_ELEMENTS) -> Taps:
    """The taps of `code`, cut into `pieces` of `blocks` each, in tiles of at most `tile`."""
    is_one = code.reshape(pieces, -1) > 0
    elements = is_one.shape[1]
    edges = block_edges(elements, blocks)
    tiles = -(-int(np.diff(edges).max()) // tile)
    cuts = np.interp(np.arange(blocks * tiles + 1) / tiles, np.arange(blocks + 1), edges)
    cuts = np.floor(cuts + 1e-6).astype(np.uint32)
    goes_on = np.pad(is_one[:, :-1] & is_one[:, 1:], ((0, 0), (1, 1)))
    goes_on[:, cuts] = False
    starts = np.flatnonzero(is_one & ~goes_on[:, :-1])
    lasts = np.flatnonzero(is_one & ~goes_on[:, 1:])
    runs = np.stack([starts % elements, lasts % elements + 1], axis=1).astype(np.uint16)
    bounds = np.searchsorted(starts, elements * np.arange(pieces)[:, None] + cuts)
    return Taps(runs, bounds.astype(np.uint32), cuts, tiles, tile)


@lru_cache(maxsize=512)
def code_taps(
    signal: Signal,
    prn: int,
    blocks: int = 1,
    components: tuple[int, ...] = (0,),
    tile: int = TILE_ELEMENTS,
) -> Taps:
    """With `blocks` to each piece. The components' code periods follow one another."""
    code = np.concatenate([signal.replica(prn, component) for component in components])
    pieces = len(components) * signal.period_ms * pieces_per_segment(signal)
    return taps_of(code, pieces, blocks, tile)


def steady_segments(
    signal: Signal, start_s: float, doppler_hz: float, count: int, first_number: int = 0
) -> np.ndarray:
    """`count` segments of a signal whose Doppler does not change."""
    segments = np.empty(count, SEGMENT)
    length_s = SEGMENT_S / (1 + doppler_hz / signal.carrier_hz)
    elapsed_s = length_s * np.arange(count)
    segments["number"] = first_number + np.arange(count)
    segments["start_s"] = start_s + elapsed_s
    segments["length_s"] = length_s
    segments["phase_cycles"] = doppler_hz * elapsed_s
    segments["doppler_hz"] = doppler_hz
    return segments
