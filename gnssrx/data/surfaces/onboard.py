"""On-board DEMs after King et al. (2021): block means in whole metres above the geoid.

The cells are those of the EarthEnv grids that the paper uses: "1 km" is 30 arc seconds.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx import progress
from gnssrx.data.product.guarded_file import new_netcdf
from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.embedded import TERRAIN_NODES_PER_DEG, Egm96, Terrain
from gnssrx.data.surfaces.grid import METRES_PER_DEG, Bounds
from gnssrx.data.surfaces.raster import flattened
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface

EARTHENV_BOUNDS = Bounds(-56.0, 84.0, -180.0, 180.0)
MEMORY_BYTES = 128_000_000  # what the paper's spacecraft, DoT-1, has for the DEM
_POINTS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class OnboardDem:
    """Any surface as a receiver would store it. A look-up takes one cell and does not interpolate.

    Cells are averaged when asked for, so even the global 1 km grid takes no memory.
    With `add_geoid` false, heights above the geoid are used as if above WGS84, as in the paper.
    """

    source: Surface
    cell_km: float
    geoid: Surface = field(default_factory=Egm96)
    add_geoid: bool = True

    def __post_init__(self) -> None:
        if not 0.1 <= self.cell_km <= 120:
            raise InputError(f"cells of {self.cell_km:g} km: give 0.1 to 120, such as 1, 5 or 10")

    @property
    def name(self) -> str:
        return f"{self.source.name}@{self.cell_km:g}km"

    @property
    def cell_deg(self) -> float:
        return self.cell_km / 120

    @property
    def size_bytes(self) -> int:
        """Of the whole grid from 56 S to 84 N, as the paper's."""
        rows, columns = self.cells(EARTHENV_BOUNDS)
        return 2 * len(rows) * len(columns)

    def cells(self, bounds: Bounds) -> tuple[range, range]:
        """The rows, from the south pole, and the columns, from 180 W, that reach into `bounds`."""
        south, north, west, east = np.add(bounds, (90, 90, 180, 180)) / self.cell_deg
        return (
            range(math.floor(south + 1e-6), math.ceil(north - 1e-6)),
            range(math.floor(west + 1e-6), math.ceil(east - 1e-6)),
        )

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return self.source.covers(latitude_deg, longitude_deg)

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        stored_m = flattened(self._stored_m, latitude_deg, longitude_deg)
        if not self.add_geoid:
            return stored_m
        return stored_m + self.geoid.height_m(latitude_deg, longitude_deg)

    def _stored_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        across = math.ceil(360 / self.cell_deg) + 1
        row = np.minimum(latitude_deg + 90, 180 - 1e-9) // self.cell_deg
        column = (longitude_deg + 180) % 360 // self.cell_deg
        cells, place = np.unique(row * across + column, return_inverse=True)
        return self.block_means(*np.divmod(cells, across))[place]

    def block_means(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The int16 values of these cells."""
        side = self._points_per_side()
        within = (np.arange(side) + 0.5) / side
        means = np.empty(row.size, np.int16)
        batch = max(_POINTS_AT_ONCE // side**2, 1)
        for start in range(0, row.size, batch):
            part = slice(start, start + batch)
            latitude_deg = (row[part, None, None] + within[:, None]) * self.cell_deg - 90
            longitude_deg = (column[part, None, None] + within) * self.cell_deg - 180
            points = np.broadcast_arrays(latitude_deg, longitude_deg)
            above_m = self.source.height_m(*points) - self.geoid.height_m(*points)
            means[part] = np.round(above_m.mean(axis=(1, 2)))
        return means

    def _points_per_side(self) -> int:
        """One for each cell of the source, up to 64."""
        if isinstance(self.source, Terrain):
            source_deg = 1 / TERRAIN_NODES_PER_DEG
        elif isinstance(self.source, Dem):
            source_deg = self.source.grid.cell_m / METRES_PER_DEG
        else:
            return 16
        return int(np.clip(math.ceil(self.cell_deg / source_deg - 1e-3), 1, 64))


def write_onboard(path: Path, dem: OnboardDem, bounds: Bounds) -> None:
    """Write the cells within `bounds` as a CF grid, which opens as a DEM."""
    rows, columns = (np.array(indices) for indices in dem.cells(bounds))
    with new_netcdf(path) as (file, stream):
        with stream.writing():
            heights = _create_grid(file, dem, rows, columns)
        # Squares, not rows: a row of a fine DEM would push its own tiles out of the cache.
        with progress.stage("Averaging", rows.size * columns.size) as advance:
            for top in range(0, rows.size, 128):
                for left in range(0, columns.size, 128):
                    window = slice(top, top + 128), slice(left, left + 128)
                    row, column = np.meshgrid(rows[window[0]], columns[window[1]], indexing="ij")
                    means = dem.block_means(row.ravel(), column.ravel())
                    with stream.writing():
                        heights[window] = means.reshape(row.shape)
                    advance(row.size)


def _create_grid(file: Any, dem: OnboardDem, rows: np.ndarray, columns: np.ndarray) -> Any:
    file.attrs.update(Conventions="CF-1.8", title=f"On-board DEM, {dem.name}")
    file.dimensions = {"lat": rows.size, "lon": columns.size}
    for name, indices, first_deg, standard_name, units in (
        ("lat", rows, -90, "latitude", "degrees_north"),
        ("lon", columns, -180, "longitude", "degrees_east"),
    ):
        centres_deg = first_deg + (indices + 0.5) * dem.cell_deg
        axis = file.create_variable(name, (name,), data=centres_deg)
        axis.attrs.update(standard_name=standard_name, units=units)
    heights = file.create_variable("z", ("lat", "lon"), np.int16)
    heights.attrs.update(standard_name="surface_altitude", units="m", cell_methods="area: mean")
    return heights
