"""The surfaces that need no file from the user: a level, the EGM96 geoid and the ETOPO5 terrain.

`tools/build_geoid.py` and `tools/build_terrain.py` make the two grids. Both start at the south
pole and at 180 degrees west, and hold 16-bit differences along each row, which deflate well.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces.raster import TILE, Raster, flattened
from gnssrx.geometry.protocols import Surface

GEOID_FILE = Path(__file__).with_name("grids") / "egm96.npz"
GEOID_NODES_PER_DEG = 4
GEOID_STEP_M = 0.004
TERRAIN_FILE = GEOID_FILE.with_name("etopo5.npz")
TERRAIN_NODES_PER_DEG = 12
TERRAIN_SHAPE = (180 * TERRAIN_NODES_PER_DEG + 1, 360 * TERRAIN_NODES_PER_DEG + 1)

_POINTS_AT_ONCE = 8192  # keeps the spline's sixteen terms in the processor's cache
_CUBIC_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Global:
    """A surface that never falls back to another."""

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return np.ones(np.broadcast(latitude_deg, longitude_deg).shape, bool)


@dataclass(frozen=True)
class Level(Global):
    """The same height above WGS84 everywhere."""

    level_m: float

    @property
    def name(self) -> str:
        return repr(self.level_m).removesuffix(".0") if self.level_m else "ellipsoid"

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(np.add(latitude_deg, longitude_deg)), self.level_m, np.nan)


@dataclass(frozen=True)
class Raised(Global):
    """The same height above a geoid everywhere."""

    geoid: Surface
    above_m: float
    name: str

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return self.geoid.height_m(latitude_deg, longitude_deg) + self.above_m


@dataclass(frozen=True)
class Egm96(Global):
    """The geoid, as a cubic spline through NGA's 15' grid: its slope has no steps."""

    name: str = "geoid"

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return flattened(_undulation_m, latitude_deg, longitude_deg)


@dataclass(frozen=True)
class Terrain(Global):
    """ETOPO5 with seas and large lakes filled, standing on a geoid."""

    geoid: Surface = Egm96()
    name: str = "terrain"

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        above_sea_m = flattened(_above_sea_m, latitude_deg, longitude_deg)
        return above_sea_m + self.geoid.height_m(latitude_deg, longitude_deg)


def _unpack(path: Path, member: str) -> np.ndarray:
    with np.load(path) as archive:
        return np.cumsum(archive[member], axis=1, dtype=np.int16)


@cache
def _spline_cells() -> np.ndarray:
    """The 4 by 4 coefficients that bear on each cell: a view, not a copy."""
    return np.lib.stride_tricks.sliding_window_view(_unpack(GEOID_FILE, "spline"), (4, 4))


def _undulation_m(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    row = (latitude_deg + 90) * GEOID_NODES_PER_DEG
    column = (longitude_deg + 180) % 360 * GEOID_NODES_PER_DEG
    undulation = np.empty(row.shape)
    for start in range(0, row.size, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        (top, down), (left, right) = _spline_weights(row[part]), _spline_weights(column[part])
        along = np.einsum("nij,nj->ni", _spline_cells()[top, left].astype(float), right)
        undulation[part] = np.einsum("ni,ni->n", along, down)
    return undulation * GEOID_STEP_M


def _spline_weights(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cell = index.astype(np.intp)
    t = index - cell
    return cell, np.stack([np.ones_like(t), t, t * t, t * t * t], axis=1) @ _CUBIC_B_SPLINE


@cache
def _terrain() -> Raster:
    def read(rows: slice, columns: slice) -> np.ndarray:
        return _unpack(TERRAIN_FILE, f"{rows.start // TILE}_{columns.start // TILE}")

    return Raster(TERRAIN_SHAPE, read)


def _above_sea_m(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    row = (latitude_deg + 90) * TERRAIN_NODES_PER_DEG
    return _terrain().bilinear(row, (longitude_deg + 180) % 360 * TERRAIN_NODES_PER_DEG)
