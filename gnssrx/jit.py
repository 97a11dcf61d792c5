"""The one way to compile a kernel: cached on disk, and releasing the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from gnssrx import progress

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # NaN and inf keep their meaning


def kernel(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, fastmath=False)


def fast_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered and fused, so that reductions vectorise."""
    return _compiled(function, fastmath=_REORDER)


def _compiled(function: _Function, fastmath: Any) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options["no_cfunc_wrapper"] = True  # a second entry point that nothing here uses
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither can be written
        return cast(_Function, numba.njit(**options)(function))


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        progress.on_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
