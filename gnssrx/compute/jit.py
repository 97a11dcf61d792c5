"""The one way to compile a kernel: cached on disk, and releasing the GIL."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.typed import List

from gnssrx import progress

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # NaN and inf keep their meaning
_QUICK_CACHE_TRIED_ON = {(0, 68)}  # releases of numba; it rests on their private parts


def kernel(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, fastmath=False)


def fast_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered and fused, so that reductions vectorise."""
    return _compiled(function, fastmath=_REORDER)


def inlined(function: _Function) -> _Function:
    """Copied into each kernel that calls it, so that constant arguments stay constants."""
    return cast(_Function, numba.njit(inline="always")(function))


def _compiled(function: _Function, fastmath: Any) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options["no_cfunc_wrapper"] = True  # a second entry point that nothing here uses
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither can be written
        return cast(_Function, numba.njit(**options)(function))
    if numba.version_info.short in _QUICK_CACHE_TRIED_ON and hasattr(compiled, "_cache"):
        compiled._cache.__class__ = _QuickCache
    return cast(_Function, compiled)


class _QuickCache(caching.FunctionCache):
    """Loads a compiled kernel without the compiler, whose imports take a third of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel_list(items: Sequence[Any]) -> Any:
    """One or more items of one type, as a list that a kernel can loop over."""
    made = _list_of(items[0])
    for item in items[1:]:
        _append(made, item)
    return made


# The list's own methods would be compiled again in every run.
@kernel
def _list_of(item: Any) -> Any:
    made = List()
    made.append(item)
    return made


@kernel
def _append(made: Any, item: Any) -> None:
    made.append(item)


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        progress.on_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
