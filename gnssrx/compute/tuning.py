"""Settings of the whole process that make the commands faster. A library must leave them alone."""

import gc
import os
import sys

_HEAP_BYTES = 16 << 20


def tune_process(*, uses_dask: bool) -> None:
    """Call it first, before NumPy is imported."""
    # The commands run threads of their own, and BLAS's idle ones would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing numba makes many objects and no garbage
    # Once glibc has freed so much at once, it stops paging each block of samples in and out again.
    bytes(_HEAP_BYTES)
    if not uses_dask:
        # pyFFTW and xarray import Dask wherever it is installed, which takes 0.3 s and 40 MB.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
