"""What a correlator is told: the code as a list of sign changes, and its place in time.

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
_TILE_ELEMENTS = 128  # their rows of sums stay in the first-level cache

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
    """The correlation as a weighted sum of running sums.

    With S[k] the sum of the signal before element k, Σ c[k] (S[k+1] - S[k]) equals
    Σ (c[k-1] - c[k]) S[k], in which only the code's sign changes appear: half the terms. Two
    changes in a row may be joined into one *paired* tap, which weighs S[k+1] - S[k].
    """

    element: np.ndarray  # from the start of the piece
    weight: np.ndarray
    bounds: np.ndarray  # [piece, block, tile]: where its plain taps begin, its paired ones, the end


def elements_per_segment(signal: Signal) -> int:
    return signal.code_chips * len(signal.subcarrier) // signal.period_ms


def pieces_per_segment(signal: Signal) -> int:
    pieces, remainder = divmod(elements_per_segment(signal), _PIECE_ELEMENTS)
    return 1 if remainder else pieces


def block_edges(elements: int, blocks: int) -> np.ndarray:
    """Split a piece into nearly equal blocks."""
    return np.round(np.linspace(0, elements, blocks + 1)).astype(int)


def taps_of(code: np.ndarray, pieces: int, blocks: int = 1, paired: bool = False) -> Taps:
    """The taps of one period of `code`, cut into `pieces` of `blocks` each."""
    by_piece = code.reshape(pieces, -1).astype(np.float32)
    edges = block_edges(by_piece.shape[1], blocks)
    # A zero between blocks makes each start and end with a tap of its own.
    padded = np.insert(by_piece, edges, 0, axis=1)
    weights = padded[:, :-1] - padded[:, 1:]
    is_pair = np.zeros(weights.shape, bool)
    if paired:
        slots = np.arange(weights.shape[1])
        is_change = np.abs(weights) == 2
        into_run = slots - np.maximum.accumulate(np.where(is_change, -1, slots), axis=1)
        is_pair[:, :-1] = (into_run[:, :-1] % 2 == 1) & is_change[:, 1:]
        weights = np.where(is_pair, -weights, weights * ~np.roll(is_pair, 1, axis=1))

    piece, slot = np.nonzero(weights)
    block = np.repeat(np.arange(blocks), np.diff(edges) + 1)[slot]
    element, tiles = slot - block, np.diff(edges).max() // _TILE_ELEMENTS + 1
    tile = (piece * blocks + block) * tiles + (element - edges[block]) // _TILE_ELEMENTS
    group = 2 * tile + is_pair[piece, slot]
    order = np.argsort(group, kind="stable")
    wanted = 2 * np.arange(pieces * blocks * tiles).reshape(pieces, blocks, tiles, 1) + np.arange(3)
    bounds = np.searchsorted(group[order], wanted).astype(np.uint32)
    return Taps(element[order].astype(np.int32), weights[piece, slot][order], bounds)


@lru_cache(maxsize=512)
def code_taps(
    signal: Signal, prn: int, blocks: int = 1, component: int = 0, paired: bool = False
) -> Taps:
    """With `blocks` to each piece."""
    pieces = signal.period_ms * pieces_per_segment(signal)
    return taps_of(signal.replica(prn, component), pieces, blocks, paired)


@lru_cache(maxsize=256)
def noise_taps(signal: Signal, prn: int) -> Taps:
    """The code reversed: it has the same spectrum and matches no signal, so it reads the floor."""
    return taps_of(signal.replica(prn)[::-1], signal.period_ms * pieces_per_segment(signal))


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
