"""The milliseconds of a track in which the reflection is one steady tone.

A window holds a tone if its strongest frequency has more of its power than noise or speckle could
give by chance. The tone's edges are then those that make its sum the most significant (a
generalised likelihood ratio). Short windows find narrow rivers, and long ones weak lakes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SHORTEST = 10
_WINDOWS, _LONG = (SHORTEST, 20, 50, 150), 50
_HOPS_PER_WINDOW, _PADDING = 5, 4
_CHANCE = 1e-9  # for white noise; it leaves room for speckle that is not quite white
_WINDOWS_AT_ONCE = 256


def steady_looks(values: np.ndarray, least_snr: float) -> np.ndarray:
    """A mask over complex values whose noise has a power of 1, with 0 where one is missing."""
    steady = np.zeros(len(values), bool)
    for size in sorted({min(size, len(values)) for size in _WINDOWS if len(values) >= SHORTEST}):
        last = len(values) - size
        starts = np.append(np.arange(0, last, size // _HOPS_PER_WINDOW), last)
        starts = starts[~sliding_window_view(steady, size)[starts].all(axis=1)]
        for first in range(0, len(starts), _WINDOWS_AT_ONCE):
            some = starts[first : first + _WINDOWS_AT_ONCE]
            windows = sliding_window_view(values, size)[some]
            rows, looks = np.nonzero(_tones(windows, least_snr))
            steady[some[rows] + looks] = True
    return steady


def _tones(windows: np.ndarray, least_snr: float) -> np.ndarray:
    size = windows.shape[1]
    spectra = np.abs(np.fft.fft(windows, _PADDING * size)) ** 2
    present = np.maximum(np.count_nonzero(windows, axis=1), 2)
    # Of Gaussian values of any power, one frequency's share has a beta distribution.
    share = 1 - (_CHANCE / (2.5 * size)) ** (1 / (present - 1))
    total = np.sum(np.abs(windows) ** 2, axis=1)
    least = np.maximum(share * total, least_snr * present) * present
    rows = np.flatnonzero((spectra.max(axis=1) > least) & (present >= SHORTEST))
    marks, index = np.zeros(windows.shape, bool), np.arange(size)
    cycles = spectra[rows].argmax(axis=1)[:, None] / (_PADDING * size) * index
    stopped = (windows[rows] * np.exp(-2j * np.pi * cycles)).astype(np.complex64)
    sums = np.pad(np.cumsum(stopped, axis=1), ((0, 0), (1, 0)))
    lengths = (index + 1 - index[:, None]).astype(np.float32)  # [first, last]
    score = np.abs(sums[:, None, 1:] - sums[:, :-1, None]) ** 2 * (lengths > 0) / lengths.clip(1)
    first, last = np.divmod(score.reshape(len(rows), size**2).argmax(axis=1), size)
    inside = (index >= first[:, None]) & (index <= last[:, None])
    marks[rows] = inside & _is_steady(stopped, inside)[:, None] if size >= _LONG else inside
    return marks


def _is_steady(stopped: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """What is left beside the tone is white. Two rivers with land between them are no one lake."""
    count = inside.sum(axis=1, keepdims=True)
    rest = (stopped - (stopped * inside).sum(axis=1, keepdims=True) / count) * inside
    return np.sum(np.abs(rest) ** 2, axis=1) < np.sum(np.abs(np.diff(rest)) ** 2, axis=1)
