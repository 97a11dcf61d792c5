"""The two formats that only geoids come in: NOAA's GTX and GeographicLib's PGM."""

import re
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces.grid import PlacedRaster, geographic
from gnssrx.errors import InputError

_GTX_HEADER = np.dtype([("corner_deg", ">f8", 2), ("step_deg", ">f8", 2), ("shape", ">i4", 2)])
_GTX_VOID = np.float32(-88.8888)


def open_gtx(path: Path) -> PlacedRaster:
    """Big-endian floats, south row first."""
    headers = np.fromfile(path, _GTX_HEADER, 1)
    rows, columns = headers["shape"][0].tolist() if headers.size else (0, 0)
    nodes = _map(path, ">f4", _GTX_HEADER.itemsize, (rows, columns))
    (south, west), (down, across) = headers["corner_deg"][0], headers["step_deg"][0]
    return geographic(
        path,
        south + down * np.arange(rows),
        west + across * np.arange(columns),
        lambda r, c: np.where(nodes[r, c] == _GTX_VOID, np.nan, nodes[r, c]),
    )


def open_pgm(path: Path) -> PlacedRaster:
    """Scaled big-endian uint16, from the north pole and from Greenwich."""
    with path.open("rb") as file:
        head = file.read(4096)
    size = re.search(rb"\n(\d+)\s+(\d+)\s+65535\s", head)
    offset, scale = (re.search(rb"# %b (-?\d+\.?\d*)" % key, head) for key in (b"Offset", b"Scale"))
    if not (size and offset and scale):
        raise InputError(f"{path}: is a picture, not a GeographicLib geoid; give one of those")
    rows, columns, offset_m, scale_m = int(size[2]), int(size[1]), float(offset[1]), float(scale[1])
    nodes = _map(path, ">u2", size.end(), (rows, columns))
    return geographic(
        path,
        np.linspace(90, -90, rows),
        np.arange(columns) * 360 / columns,
        lambda r, c: offset_m + scale_m * nodes[r, c],
    )


def _map(path: Path, dtype: str, start: int, shape: tuple[int, int]) -> np.ndarray:
    expected = start + shape[0] * shape[1] * np.dtype(dtype).itemsize
    if min(shape) < 2 or path.stat().st_size != expected:
        raise InputError(f"{path}: its size does not match its header; download it again")
    return np.memmap(path, dtype, "r", start, shape)
