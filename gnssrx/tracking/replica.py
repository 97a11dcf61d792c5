"""What a correlator is told: the code as a list of sign changes, and its place in time.

Every code is correlated one millisecond, a *segment*, at a time. An *element* is the stretch over
which the replica is constant: a chip, or half of one for BOC(1,1).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnssrx.signals.description import Signal

SEGMENT_S = 1e-3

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
    Σ (c[k-1] - c[k]) S[k], in which only the code's sign changes appear: half the terms.
    """

    element: np.ndarray
    weight: np.ndarray
    bounds: np.ndarray  # taps of block b of segment s are bounds[s, b] to bounds[s, b + 1]


def elements_per_segment(signal: Signal) -> int:
    return signal.code_chips * len(signal.subcarrier) // signal.period_ms


def block_edges(elements: int, blocks: int) -> np.ndarray:
    """Split a segment into nearly equal blocks."""
    return np.round(np.linspace(0, elements, blocks + 1)).astype(int)


def taps_of(code: np.ndarray, segments: int, blocks: int = 1) -> Taps:
    """The taps of one period of `code`, cut into `segments` of `blocks` each."""
    by_segment = code.reshape(segments, -1).astype(np.float32)
    edges = block_edges(by_segment.shape[1], blocks)
    # A zero between blocks makes each start and end with a tap of its own.
    padded = np.insert(by_segment, edges, 0, axis=1)
    weights = padded[:, :-1] - padded[:, 1:]
    block = np.repeat(np.arange(blocks), np.diff(edges) + 1)
    segment, slot = np.nonzero(weights)
    ends = np.searchsorted(segment * blocks + block[slot], np.arange(segments * blocks + 1))
    bounds = np.array([ends[s * blocks : (s + 1) * blocks + 1] for s in range(segments)])
    return Taps((slot - block[slot]).astype(np.int32), weights[segment, slot], bounds)


@lru_cache(maxsize=512)
def code_taps(signal: Signal, prn: int, blocks: int = 1, component: int = 0) -> Taps:
    return taps_of(signal.replica(prn, component), signal.period_ms, blocks)


@lru_cache(maxsize=256)
def noise_taps(signal: Signal, prn: int) -> Taps:
    """The code reversed: it has the same spectrum and matches no signal, so it reads the floor."""
    return taps_of(signal.replica(prn)[::-1], signal.period_ms)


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
