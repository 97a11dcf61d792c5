"""Two small compiled tools of the fit: reading an evenly spaced table, and elimination."""

import numpy as np

from gnssrx.compute.jit import fast_kernel


def read_between(table: np.ndarray, step_m: float, delay_m: np.ndarray) -> np.ndarray:
    """Linear interpolation in a real table whose middle entry is at zero delay; 0 beyond it."""
    steps = np.ravel(np.asarray(delay_m, float) / step_m)
    return _read_between(table, steps).reshape(np.shape(delay_m))


@fast_kernel
def _read_between(table: np.ndarray, steps: np.ndarray) -> np.ndarray:
    values = np.empty(steps.size)
    for n in range(steps.size):
        values[n] = entry(table, steps[n])
    return values


@fast_kernel
def entry(table: np.ndarray, steps: float) -> float:
    """`read_between` for one delay, counted in steps of the table."""
    position = steps + table.size // 2
    if not 0 <= position < table.size - 1:
        return 0.0
    below = np.uint64(position)
    return table[below] + (position - below) * (table[below + np.uint64(1)] - table[below])


@fast_kernel
def eliminate(matrices: np.ndarray, first: int | np.int64, stop: int | np.int64) -> None:
    """The sweep operator (Goodnight 1979) on some pivots of each symmetric matrix, in place.

    [[A, B], [Bᵀ, C]], swept on A, becomes [[-A⁻¹, A⁻¹B], [BᵀA⁻¹, C - BᵀA⁻¹B]]. So it inverts,
    solves and gives the Schur complement, in stages if need be. A must be positive definite.
    """
    size = matrices.shape[1]
    row = np.empty(size)
    for n in range(matrices.shape[0]):
        for pivot in range(first, stop):
            scale = 1 / matrices[n, pivot, pivot]
            for j in range(size):
                row[j] = matrices[n, pivot, j]
            for i in range(size):
                factor = row[i] * scale
                for j in range(size):
                    matrices[n, i, j] -= factor * row[j]
            for j in range(size):
                matrices[n, pivot, j] = matrices[n, j, pivot] = row[j] * scale
            matrices[n, pivot, pivot] = -scale
