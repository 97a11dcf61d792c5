"""Circular correlation by FFT at `WIDTH` neighbouring Dopplers, one in each lane of a vector.

A Doppler shifts the spectrum, so one load holds a frequency at all of them, and the transform needs
no shuffles. With the product and the power fused in, that is several times as fast as FFTW.

N delays are found as N / M interleaved sets of M, so that a transform fits the cache: moving the
code by r delays and folding the product to M frequencies gives delays r, r + N / M, and so on.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.compute.simd import WIDTH, aligned_zeros, load, splat, store

_ROW = 2 * WIDTH  # floats: the real parts of all lanes, then the imaginary ones
_SCANNED_ROWS = 32
_FOLDED_ROWS = 256
_WRAP = 20 * _FOLDED_ROWS + 3 * WIDTH  # frequencies that those rows can read past the end
_INNER_ROWS = 256  # transforms of this length stay in the first-level cache
_SIXTEENTHS = np.exp(2j * np.pi * np.arange(16) / 16).astype(np.complex64)
_REVERSED = np.arange(16).reshape(4, 4).T.ravel()  # two base-4 digits


def split_spectra(spectra: Iterable[np.ndarray], count: int, size: int) -> np.ndarray:
    """Shape (block, 2, frequency): real and imaginary parts, each with its start repeated."""
    parts = np.empty((count, 2, size + _WRAP), np.float32)
    for part, spectrum in zip(parts, spectra, strict=True):
        part[0, :size], part[1, :size] = spectrum.real, spectrum.imag
    parts[..., size:] = parts[..., np.arange(_WRAP) % size]
    return parts


def strongest_delays(
    spectra: np.ndarray, codes: np.ndarray, shifts: range, slip_per_shift: float
) -> np.ndarray:
    """Rows of: the delay of most power, that power over the mean, and the variance over its square.

    There is a column for each shift of the spectra. The power is summed over blocks of samples,
    whose `split_spectra` are given, and over `codes`: conjugate spectra, whose length is a power of
    two. The blocks' frequencies may be up to 20 times as dense. In each block the signal comes
    `shift * slip_per_shift` delays later than in the last.
    """
    count = codes.shape[1]
    twiddles, order, ramps = _tables(count)
    moved = (ramps[:, None] * codes).view(np.float32)
    memory = aligned_zeros(len(order) * _ROW), aligned_zeros(len(order) * WIDTH)
    found = []
    for first in range(shifts.start, shifts.stop, WIDTH):
        middle = (first + min(first + WIDTH, shifts.stop) - 1) / 2
        slips = np.round(middle * slip_per_shift * np.arange(len(spectra))).astype(int)
        scanned = np.zeros((4, _SCANNED_ROWS * WIDTH), np.float32)
        _search(spectra, first, slips, moved, twiddles, order, *memory, scanned)
        found.append(scanned.reshape(4, _SCANNED_ROWS, WIDTH))
    peaks, places, totals, squares = np.concatenate(found, axis=2)[..., : len(shifts)].astype(float)
    row, mean = peaks.argmax(axis=0), np.maximum(totals.sum(axis=0) / count, 1e-30)
    own, first_row = np.divmod(places[row, np.arange(len(shifts))].astype(int), len(order))
    delays = order[first_row + row] * len(ramps) + own
    return np.array([delays, peaks.max(axis=0) / mean, squares.sum(axis=0) / count / mean**2 - 1])


@cache
def _tables(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Twiddle factors, the order of the results, and what moves a code to each set of delays."""
    digits = count.bit_length() // 2 - 1
    rows = 4**digits
    twiddles = np.exp(2j * np.pi * np.arange(rows) / rows)
    ramps = np.exp(2j * np.pi * np.outer(np.arange(count // rows), np.arange(count)) / count)
    order = np.arange(rows).reshape((4,) * digits).T.ravel()  # base-4 digits reversed
    return twiddles.astype(np.complex64), order.astype(np.int32), ramps.astype(np.complex64)


@kernel
def _search(
    spectra: np.ndarray,
    shift: int,
    slips: np.ndarray,
    moved: np.ndarray,
    twiddles: np.ndarray,
    order: np.ndarray,
    work: np.ndarray,
    power: np.ndarray,
    scanned: np.ndarray,
) -> None:
    """`scanned` takes the peaks, their places, the sums and the sums of squares."""
    peaks, places, totals, squares = scanned[0], scanned[1], scanned[2], scanned[3]
    sets, at_once = len(moved), np.uint64(len(peaks))
    for first in range(sets):
        for block in range(len(spectra)):
            rows_later, own = divmod(first + slips[block], sets)
            for component in range(moved.shape[1]):
                _multiply_and_fold(spectra[block], shift, moved[own, component], work)
                _add_transformed_power(work, twiddles, order, rows_later, power)
        for part in range(np.uint64(len(power)) // at_once):
            here = np.float32(first * len(order) + np.int64(part) * _SCANNED_ROWS)
            for k in range(at_once):
                value, peak, place = power[part * at_once + k], peaks[k], places[k]
                power[part * at_once + k] = 0
                totals[k], squares[k] = totals[k] + value, squares[k] + value * value
                peaks[k], places[k] = max(value, peak), here if value > peak else place


@inner_kernel
def _multiply_and_fold(
    spectrum: np.ndarray, shift: int, code: np.ndarray, work: np.ndarray
) -> None:
    """There are two folds or four, and each row is written once."""
    rows, stored, count = len(work) // _ROW, spectrum.shape[1], len(code) // 2
    size = stored - _WRAP
    density, zero = size // count, splat(0.0)
    apart = rows * density
    for first in range(0, rows, _FOLDED_ROWS):
        low = first * density + shift
        starts = low % size, (low + apart) % size, (low + 2 * apart) % size, (low - apart) % size
        for row in range(_FOLDED_ROWS):
            real = imag = zero
            for fold in range(4):
                if fold < 2 or count > 2 * rows:
                    at, k = starts[fold] + row * density, first + row + fold * rows
                    x, y = load(spectrum, at), load(spectrum, at + stored)
                    cos, sin = splat(code[np.uint64(2 * k)]), splat(code[np.uint64(2 * k + 1)])
                    real, imag = real + x * cos - y * sin, imag + y * cos + x * sin
            _put(work, (first + row) * _ROW, (real, imag))


@inner_kernel
def _add_transformed_power(
    work: np.ndarray, twiddles: np.ndarray, order: np.ndarray, rows_later: int, power: np.ndarray
) -> None:
    """An inverse FFT of radix 4, by decimation in frequency and depth first."""
    rows = len(order)
    for first in range(0, rows, _INNER_ROWS):
        length = rows
        while length > 16:
            if first % length == 0:
                _butterflies(work, twiddles, first, max(length, _INNER_ROWS), length)
            length //= 4
        for row in range(first, first + _INNER_ROWS, 16):
            # A delay leaves these sixteen results together, and only changes their order.
            delay = (order[np.uint64(row)] - rows_later) & (rows - 1)
            place = order[np.uint64(delay)]
            _add_sixteen_powers(work, row * _ROW, power, place & ~15, _REVERSED[place & 15])


@inner_kernel
def _add_sixteen_powers(
    work: np.ndarray, at: int, power: np.ndarray, first: int, later: int
) -> None:
    """The last two stages, whose twiddle factors are constants, without leaving the registers."""
    a, b = _four_rows(work, at, 4 * _ROW), _four_rows(work, at + _ROW, 4 * _ROW)
    c, d = _four_rows(work, at + 2 * _ROW, 4 * _ROW), _four_rows(work, at + 3 * _ROW, 4 * _ROW)
    w = _SIXTEENTHS
    results = (
        _four_point(a[0], b[0], c[0], d[0]),
        _four_point(a[1], _turned(b[1], w[1]), _turned(c[1], w[2]), _turned(d[1], w[3])),
        _four_point(a[2], _turned(b[2], w[2]), _turned(c[2], w[4]), _turned(d[2], w[6])),
        _four_point(a[3], _turned(b[3], w[3]), _turned(c[3], w[6]), _turned(d[3], w[9])),
    )
    _add_four_powers(results[0], power, first, later)
    _add_four_powers(results[1], power, first, later + 1)
    _add_four_powers(results[2], power, first, later + 2)
    _add_four_powers(results[3], power, first, later + 3)


@inner_kernel
def _add_four_powers(results: Any, power: np.ndarray, first: int, later: int) -> None:
    for k in range(4):
        real, imag = results[k]
        at = (first + 4 * (later & 3) + (((later >> 2) + k) & 3)) * WIDTH
        store(power, at, load(power, at) + real * real + imag * imag)


@inner_kernel
def _butterflies(
    work: np.ndarray, twiddles: np.ndarray, first: int, rows: int, length: int
) -> None:
    """One stage of each transform of `length` within `rows` rows."""
    apart, spacing = length // 4 * _ROW, len(twiddles) // length
    for start in range(first, first + rows, length):
        for row in range(length // 4):
            at, turn = (start + row) * _ROW, row * spacing
            a, b, c, d = _four_rows(work, at, apart)
            b = _turned(b, twiddles[np.uint64(turn)])
            c = _turned(c, twiddles[np.uint64(2 * turn)])
            d = _turned(d, twiddles[np.uint64(3 * turn)])
            for k, result in enumerate((a, b, c, d)):
                _put(work, at + k * apart, result)


@inner_kernel
def _four_rows(work: np.ndarray, at: int, apart: int) -> Any:
    a, b = _row(work, at), _row(work, at + apart)
    return _four_point(a, b, _row(work, at + 2 * apart), _row(work, at + 3 * apart))


@inner_kernel
def _four_point(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The inverse DFT of four pairs of a real and an imaginary vector."""
    even, odd, even_less, odd_less = a[0] + c[0], b[0] + d[0], a[0] - c[0], b[0] - d[0]
    even_i, odd_i, even_less_i, odd_less_i = a[1] + c[1], b[1] + d[1], a[1] - c[1], b[1] - d[1]
    return (
        (even + odd, even_i + odd_i),
        (even_less - odd_less_i, even_less_i + odd_less),
        (even - odd, even_i - odd_i),
        (even_less + odd_less_i, even_less_i - odd_less),
    )


@inner_kernel
def _turned(pair: Any, twiddle: complex) -> Any:
    (real, imag), cos, sin = pair, splat(twiddle.real), splat(twiddle.imag)
    return real * cos - imag * sin, real * sin + imag * cos


@inner_kernel
def _row(work: np.ndarray, at: int) -> Any:
    return load(work, at), load(work, at + WIDTH)


@inner_kernel
def _put(work: np.ndarray, at: int, pair: Any) -> None:
    store(work, at, pair[0])
    store(work, at + WIDTH, pair[1])
