"""The one way to compile a kernel: cached on disk, and releasing the GIL."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from gnssrx import progress
from gnssrx.compute.kernel_cache import checked, source_key
from gnssrx.compute.tuning import tune_numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # NaN and inf keep their meaning
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, fastmath=False)


def fast_kernel(function: _Function) -> _Function:
    """As `kernel`, but sums may be reordered and fused, so that reductions vectorise."""
    return _compiled(function, fastmath=_REORDER)


def inner_kernel(function: _Function) -> _Function:
    """As `kernel`, but Python must never call it. It compiles faster, and is cached in callers."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def _compiled(function: _Function, fastmath: Any) -> _Function:
    compiled: Any = numba.njit(nogil=True, fastmath=fastmath, **_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return function
    name, key = function.__qualname__, source_key(function.__globals__)
    function.__qualname__ = f"{name}.{key}"  # numba names the cache's files after it
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        compiled.enable_caching()
    except RuntimeError:  # neither can be written
        return cast(_Function, compiled)
    finally:
        function.__qualname__ = name
    stem = f"{Path(function.__code__.co_filename).stem}.{name}"
    compiled.compile = checked(compiled.compile, Path(compiled.stats.cache_path), stem, key)
    return cast(_Function, compiled)


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        progress.on_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
tune_numba()
