"""`gnssrx.open_product`: a product, or a mission's file, as a Dataset."""

from contextlib import ExitStack

import xarray as xr

from gnssrx.data.output import PathLike
from gnssrx.data.product import netcdf

# A selection can outlive the Dataset that it came from, so only `close` may release a file.
_OPEN: set[ExitStack] = set()


def open_product(path: PathLike) -> xr.Dataset:
    """Open a product, or a mission's file as one. DDMs are read when they are used.

    Every function that takes a product's path takes this Dataset, or a selection of its samples.
    Close it, or use it in a `with` block, to release the file.
    """
    files = ExitStack()
    product = files.enter_context(netcdf.open_product(path)).copy()
    _OPEN.add(files)
    files.callback(_OPEN.discard, files)
    product.set_close(files.close)
    return product
