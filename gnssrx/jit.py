"""The one way to compile a kernel: cached on disk, and releasing the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def fast_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered and fused, so that reductions vectorise."""
    reorder = {"reassoc", "contract", "nsz", "arcp"}  # NaN and inf keep their meaning
    compile_it = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=reorder)
    return cast(_Function, compile_it(function))
