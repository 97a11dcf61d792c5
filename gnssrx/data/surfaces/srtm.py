"""SRTM tiles: squares of big-endian int16, north row first, named by their south-west corner."""

import gzip
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces.grid import Bounds, PlacedRaster, geographic, in_metres
from gnssrx.data.surfaces.raster import groups
from gnssrx.data.surfaces.water import water_level_m
from gnssrx.errors import InputError

_NAME = re.compile(r"([NS])(\d\d)([EW])(\d{3})", re.IGNORECASE)
_LARGEST_SIDE = 3601
_NUDGE_DEG = 1e-10
_FLOOR_M, _FLOOR_SHARE = -15.0, 0.005  # no polder lies so deep, and no pit is so wide


def is_srtm(path: Path) -> bool:
    return path.name.lower().endswith((".hgt", ".hgt.gz", ".zip"))


class Srtm:
    """One `.hgt` file, zipped or gzipped, or all in and below a folder. Each opens when needed."""

    datum = "egm96"

    def __init__(self, path: Path) -> None:
        files = [path]
        if path.is_dir():
            files = sorted(f for f in path.rglob("*") if is_srtm(f) and _NAME.match(f.name))
        if not files:
            raise InputError(
                f"{path}: holds no SRTM tile such as N42E001.hgt or N42E001.hgt.zip; "
                "name a GeoTIFF or netCDF file itself, not its folder"
            )
        self._files = files
        self._tiles: dict[int, tuple[PlacedRaster, bool]] = {}
        south, west = np.array([_corner(file) for file in files]).T
        self._file_at = np.full((182, 360), -1)
        self._file_at[south + 91, west % 360] = np.arange(len(files))
        self.cell_m = self._tile(0)[0].cell_m
        if np.ptp(west % 360) < np.ptp(west):
            west = west % 360
        self.bounds = Bounds(south.min(), south.max() + 1, west.min(), west.max() + 1)

    def values_m(
        self, latitude_deg: np.ndarray, longitude_deg: np.ndarray, bridged: bool = False
    ) -> np.ndarray:
        file_index = np.full(latitude_deg.shape, -1)
        # A point on an edge belongs to whichever neighbour is there.
        for north, east in _NUDGE_DEG * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
            row = np.floor(latitude_deg + north).astype(int) + 91
            column = np.floor(longitude_deg + east).astype(int) % 360
            file_index = np.maximum(file_index, self._file_at[row, column])
        values = np.full(latitude_deg.shape, np.nan)
        for index, members in groups(file_index):
            if index >= 0:
                points = latitude_deg[members], longitude_deg[members]
                tile, has_floor = self._tile(index)
                values[members] = tile.values_m(*points, bridged)
                if has_floor:
                    values[members] = np.maximum(values[members], water_level_m(*points))
        return values

    def _tile(self, index: int) -> tuple[PlacedRaster, bool]:
        if index not in self._tiles:
            self._tiles[index] = _open_tile(self._files[index])
        return self._tiles[index]


def _corner(path: Path) -> tuple[int, int]:
    if match := _NAME.search(path.name):
        south = int(match[2]) * (1 if match[1] in "Nn" else -1)
        west = int(match[4]) * (1 if match[3] in "Ee" else -1)
        if -90 <= south < 90 and -180 <= west <= 180:
            return south, west
    raise InputError(
        f"{path}: only its name places an SRTM tile; call it by its south-west corner, as in "
        "N42E001.hgt, or unpack the archive if it holds another kind of DEM"
    )


def _open_tile(path: Path) -> tuple[PlacedRaster, bool]:
    """The tile, and whether it shows the sea floor, as the gzipped Terrain Tiles do."""

    def read(rows: slice, columns: slice) -> np.ndarray:
        return in_metres(_nodes(path, path.stat().st_mtime_ns)[rows, columns])

    south, west = _corner(path)
    across = np.linspace(0, 1, len(_nodes(path, path.stat().st_mtime_ns)))
    sparse = slice(None, None, across.size // 60 + 1)
    has_floor = (
        path.suffix.lower() == ".gz" and np.mean(read(sparse, sparse) < _FLOOR_M) > _FLOOR_SHARE
    )
    return geographic(path, south + 1 - across, west + across, read, margin=0.0), bool(has_floor)


@lru_cache(2)
def _nodes(path: Path, modified_ns: int) -> np.ndarray:
    if path.suffix.lower() == ".zip":
        with _archive(path) as (archive, member):
            side = _side(path, member.file_size)
            return np.frombuffer(archive.read(member), ">i2").reshape(side, side)
    if path.suffix.lower() == ".gz":
        try:
            with gzip.open(path) as stream:
                content = stream.read(2 * _LARGEST_SIDE**2 + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(
                f"{path}: is not a whole gzip file (a saved login page?); download it again"
            ) from None
        side = _side(path, len(content))
        return np.frombuffer(content, ">i2").reshape(side, side)
    side = _side(path, path.stat().st_size)
    return np.memmap(path, ">i2", "r", shape=(side, side))


def _side(path: Path, size: int) -> int:
    side = math.isqrt(size // 2)
    if size != 2 * side**2 or not 2 <= side <= _LARGEST_SIDE:
        raise InputError(
            f"{path}: {size} bytes are not a square tile of up to 3601 by 3601 heights; "
            "download it again"
        )
    return side


@contextmanager
def _archive(path: Path) -> Iterator[tuple[zipfile.ZipFile, zipfile.ZipInfo]]:
    try:
        with zipfile.ZipFile(path) as archive:
            tiles = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".hgt") and "__MACOSX" not in member.filename
            ]
            if len(tiles) != 1:
                raise InputError(
                    f"{path}: holds {len(tiles)} .hgt tiles, not one; unpack it and name the folder"
                )
            yield archive, tiles[0]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(
            f"{path}: is not a whole zip file (a saved login page?); download it again"
        ) from error
