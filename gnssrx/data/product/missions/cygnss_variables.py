"""Variables of CYGNSS's netCDF files, with their dimensions in the data dictionary's order."""

from collections.abc import Container

import h5py
import numpy as np

from gnssrx.errors import InputError

FILL = -9999

_DIMENSIONS = ("sample", "ddm", "delay", "doppler")
_PER_SAMPLE = ("sc_", "ddm_timestamp", "ddm_sample_index")
_ROWS_AT_ONCE = 1024


def is_full_ddm(names: Container[str]) -> bool:
    return "ddm_sample_index" in names and "sc_pos_x" not in names


def values(file: h5py.File, name: str) -> np.ndarray:
    """By sample, or by sample and channel, as stored."""
    dimensions = _DIMENSIONS[: 1 if name.startswith(_PER_SAMPLE) else 2]
    return file[name][()].transpose(_order(file, name, dimensions))


def measured(file: h5py.File, name: str) -> np.ndarray:
    """As `values`, with NaN for the fill value."""
    stored = values(file, name).astype(float)
    return np.where(stored == FILL, np.nan, stored)


def map_shape(file: h5py.File, name: str = "raw_counts") -> tuple[int, ...]:
    """The numbers of delays and of Dopplers."""
    return tuple(file[name].shape[axis] for axis in _order(file, name, _DIMENSIONS)[2:])


def maps(file: h5py.File, name: str, row: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """The maps of these samples and channels, with NaN for the fill value."""
    order = _order(file, name, _DIMENSIONS)
    found = np.empty((row.size, *map_shape(file, name)), np.float32)
    part = row // _ROWS_AT_ONCE
    for members in (np.flatnonzero(part == each) for each in np.unique(part)):
        rows = row[members]
        span = (slice(None),) * order[0] + (slice(rows.min(), rows.max() + 1),)
        stored = file[name][span].transpose(order)[rows - rows.min(), channel[members]]
        found[members] = np.where(stored == FILL, np.nan, stored)
    return found


def _order(file: h5py.File, name: str, wanted: tuple[str, ...]) -> list[int]:
    """The transposition to `wanted`."""
    names = [each[0].name.rpartition("/")[2] if len(each) else "?" for each in file[name].dims]
    if sorted(names) == sorted(wanted):
        return [names.index(each) for each in wanted]
    # The names of a Full DDM file's dimensions are not published, but its order is.
    if is_full_ddm(file) and len(names) == len(wanted):
        return list(range(len(wanted)))
    raise InputError(
        f"{file.filename}: {name} has the dimensions {', '.join(names) or 'of a scalar'}, not "
        f"{', '.join(wanted)}; download the whole file"
    )
