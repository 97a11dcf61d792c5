"""Replicas made from a direct track: its own, and the same delayed by a reflection's extra path.

The errors of both clocks, and the tracking loops' own, are then common to the two and cancel.
"""

from collections.abc import Callable

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT, SEGMENT_S


def direct_replica(rows: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The tracked segments, with overlay and data folded into the carrier's phase."""
    segments = np.empty(len(rows), SEGMENT)
    for name in SEGMENT.names or ():
        segments[name] = rows[name]
    segments["phase_cycles"] += (signs < 0) / 2
    return segments


def delayed_replica(
    rows: np.ndarray,
    signs: np.ndarray,
    signal: Signal,
    extra_path_m: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The segments as they arrive by a path `extra_path_m(time of arrival)` longer.

    At every instant the code is the direct one less path / c, and the carrier the direct one less
    path / wavelength. Segments that would arrive after the last of `rows` are left out.
    """
    number, direct_s = rows["number"].astype(float), np.ascontiguousarray(rows["start_s"])
    start_s = direct_s
    for _ in range(3):  # each pass gains a factor of c over the path's rate
        path_m = extra_path_m(start_s)
        reached = number + path_m / (SPEED_OF_LIGHT_M_S * SEGMENT_S)
        start_s = np.interp(reached, number, direct_s)
    rate_m_s = (extra_path_m(start_s + SEGMENT_S) - path_m) / SEGMENT_S

    def tracked(name: str) -> np.ndarray:
        return np.interp(start_s, direct_s, rows[name])

    segments = np.empty(len(rows), SEGMENT)
    segments["number"], segments["start_s"] = rows["number"], start_s
    segments["length_s"] = tracked("length_s") * (1 + rate_m_s / SPEED_OF_LIGHT_M_S)
    segments["doppler_hz"] = tracked("doppler_hz") - rate_m_s / signal.wavelength_m
    segments["phase_cycles"] = tracked("phase_cycles") - path_m / signal.wavelength_m
    segments["phase_cycles"] += (signs < 0) / 2
    return segments[reached <= number[-1]]


def whole_sums(segments: np.ndarray, coherent_ms: int, start_s: float, stop_s: float) -> np.ndarray:
    """The segments of the complete coherent sums that begin within the span."""
    first, last = np.searchsorted(segments["start_s"], (start_s, stop_s))
    if first < last:
        first += -segments["number"][first] % coherent_ms
    sums = min(-((first - last) // coherent_ms), (len(segments) - first) // coherent_ms)
    return segments[first : first + max(sums, 0) * coherent_ms]


def shifted(segments: np.ndarray, doppler_hz: float, about_s: float) -> np.ndarray:
    """The same segments with a carrier `doppler_hz` higher, whose phase at `about_s` is kept."""
    moved = segments.copy()
    moved["doppler_hz"] += doppler_hz
    moved["phase_cycles"] += doppler_hz * (segments["start_s"] - about_s)
    return moved
