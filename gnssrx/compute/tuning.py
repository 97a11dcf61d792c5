"""Settings of the whole process that make the commands faster. A library must leave them alone."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

_HEAP_BYTES = 16 << 20
_BLAS = "scipy.linalg.cython_blas"
_is_tuned = False


def tune_process(*, uses_dask: bool) -> None:
    """Call it first, before NumPy is imported."""
    global _is_tuned
    _is_tuned = True
    # The commands run threads of their own, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing numba makes many objects and no garbage
    # Once glibc has freed so much at once, it stops paging each block of samples in and out again.
    bytes(_HEAP_BYTES)
    # pyFFTW and xarray import these wherever they are installed, which takes 0.4 s and 45 MB.
    for unused in ["scipy.fftpack"] if uses_dask else ["scipy.fftpack", "dask"]:
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]


def tune_numba() -> None:
    """numba loads all of SciPy's linear algebra to see if its `np.convolve` may use BLAS.

    No kernel calls that, so a tuned process hides it while numba looks.
    """
    if _is_tuned and _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        with suppress(ImportError):
            import_module("numba.np.arraymath")
        del sys.modules[_BLAS]
