"""Replicas made from a direct track: its own, and the same delayed by a reflection's extra path.

The errors of both clocks, and the tracking loops' own, are then common to the two and cancel.
"""

from collections.abc import Callable

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S

_SEGMENT_M = SPEED_OF_LIGHT_M_S * SEGMENT_S


def direct_replica(rows: np.ndarray) -> np.ndarray:
    """The tracked segments, with their symbols left on."""
    segments = np.empty(len(rows), SEGMENT)
    for name in SEGMENT.names or ():
        segments[name] = rows[name]
    return segments


def delayed_replica(
    rows: np.ndarray,
    signs: np.ndarray,
    signal: Signal,
    extra_path_m: Callable[[np.ndarray], np.ndarray],
    chosen: np.ndarray,
) -> np.ndarray:
    """The `chosen` rows as they arrive by a path `extra_path_m(times of arrival)` longer.

    At every instant the code is the direct one less path / c, and the carrier the direct one less
    path / wavelength. The `signs` of overlay and data are folded into the carrier's phase.
    """
    if not len(chosen):
        return np.zeros(0, SEGMENT)
    number, direct_s = rows["number"].astype(float), np.ascontiguousarray(rows["start_s"])
    start_s = direct_s[chosen]
    for _ in range(3):  # each pass gains a factor of c over the path's rate
        path_m = extra_path_m(start_s)
        start_s = np.interp(number[chosen] + path_m / _SEGMENT_M, number, direct_s)
    rate_m_s = (extra_path_m(start_s + SEGMENT_S) - path_m) / SEGMENT_S

    def tracked(name: str) -> np.ndarray:
        return np.interp(start_s, direct_s, rows[name])

    segments = np.empty(len(chosen), SEGMENT)
    segments["number"], segments["start_s"] = rows["number"][chosen], start_s
    segments["length_s"] = tracked("length_s") * (1 + rate_m_s / SPEED_OF_LIGHT_M_S)
    segments["doppler_hz"] = tracked("doppler_hz") - rate_m_s / signal.wavelength_m
    segments["phase_cycles"] = tracked("phase_cycles") - path_m / signal.wavelength_m
    segments["phase_cycles"] += (signs[chosen] < 0) / 2
    return segments


def whole_sums(
    rows: np.ndarray, coherent_ms: int, spans_s: np.ndarray, extra_path_m: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the coherent sums that begin to arrive within some spans, and the span of each.

    `spans_s` has a row of starts and a row of stops, and `extra_path_m` is the path at each.
    Segments that would arrive after the last of `rows` are left out.
    """
    if not len(rows):
        return np.zeros(0, int), np.zeros(0, int)
    number, late = rows["number"], np.broadcast_to(extra_path_m / _SEGMENT_M, spans_s.shape)
    arriving = np.interp(spans_s, rows["start_s"], number, right=np.inf) - late
    first, last = np.ceil(np.maximum(arriving, number[0]) / coherent_ms)
    last = np.minimum(last, (number[-1] + 1 - late.max(axis=0, initial=0)) // coherent_ms)
    # Where the path steps between two spans, a sum could belong to both.
    first[1:] = np.maximum(first[1:], np.maximum.accumulate(last)[:-1])
    first = np.minimum(first, last).astype(int) * coherent_ms
    counts = last.astype(int) * coherent_ms - first
    span = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(span)) + (first - number[0] - np.cumsum(counts) + counts)[span], span


def shifted(segments: np.ndarray, doppler_hz: float, about_s: np.ndarray | float) -> np.ndarray:
    """The same segments with a carrier `doppler_hz` higher, whose phase at `about_s` is kept."""
    moved = segments.copy()
    moved["doppler_hz"] += doppler_hz
    moved["phase_cycles"] += doppler_hz * (segments["start_s"] - about_s)
    return moved


def later(segments: np.ndarray, delay_s: float) -> np.ndarray:
    """The same segments with a later code, on the same carrier."""
    moved = segments.copy()
    moved["start_s"] += delay_s
    moved["phase_cycles"] += segments["doppler_hz"] * delay_s
    return moved
