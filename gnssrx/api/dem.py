"""`gnssrx dem`: on-board DEMs and their size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.surfaces import open_surface
from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.grid import Bounds
from gnssrx.data.surfaces.onboard import EARTHENV_BOUNDS, MEMORY_BYTES, OnboardDem, write_onboard
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import SurfaceLike, files_of

Numbers = str | float | Sequence[float]

_LARGEST_BYTES = 2_000_000_000


def dem(
    surface: SurfaceLike = "terrain",
    *,
    cell_km: Numbers = (1, 5, 10),
    bounds: Numbers | None = None,
    surface_datum: str | None = None,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Size, and optionally write, on-board DEMs: block means as int16 metres above EGM96.

    Args:
        surface: the source: `terrain`, a DEM file or folder, or a `Surface` object.
        cell_km: one or more cell sizes; 1 km is 30 arc seconds.
        bounds: south, north, west and east in degrees. By default the source's own extent,
            or 56 S to 84 N for a global one.
        surface_datum: what the source's heights count from: ellipsoid, egm96 or egm2008.
        output: a netCDF file for the grid. It needs a single `cell_km`.

    Returns:
        For each cell size: `cell_km`, `rows`, `columns` and `size_bytes` within the bounds;
        `global_size_bytes`, from 56 S to 84 N; and `global_fits_128_mb`.
    """
    source = open_surface(surface, surface_datum)
    area = source.grid.bounds if isinstance(source, Dem) else EARTHENV_BOUNDS
    if bounds is not None:
        area = _parse_bounds(bounds)
    grids = [OnboardDem(source, size) for size in _numbers(cell_km, "--cell-km", "1,5,10")]
    rows = [_describe(grid, area) for grid in grids]
    if output is not None:
        if len(grids) != 1:
            raise InputError(f"{output}: holds one grid; choose its cells, as with --cell-km 5")
        if rows[0]["size_bytes"] > _LARGEST_BYTES:
            raise InputError(f"{output}: would pass 2 GB; give larger cells or smaller --bounds")
        with atomic_output(output, files_of(surface)) as scratch:
            write_onboard(scratch, grids[0], area)
    return rows


def _describe(grid: OnboardDem, area: Bounds) -> dict[str, Any]:
    rows, columns = map(len, grid.cells(area))
    return {
        "cell_km": grid.cell_km,
        "rows": rows,
        "columns": columns,
        "size_bytes": 2 * rows * columns,
        "global_size_bytes": grid.size_bytes,
        "global_fits_128_mb": grid.size_bytes <= MEMORY_BYTES,
    }


def _numbers(value: Numbers, option: str, example: str) -> list[float]:
    try:
        return (
            np.array(value.split(",") if isinstance(value, str) else value, float).ravel().tolist()
        )
    except ValueError:
        raise InputError(f"{option}: '{value}' is not numbers; write it as {example}") from None


def _parse_bounds(value: Numbers) -> Bounds:
    edges = _numbers(value, "--bounds", "42,43,1,2")
    if len(edges) != 4 or not -90 <= edges[0] < edges[1] <= 90 or not np.abs(edges).max() <= 360:
        raise InputError(f"--bounds: '{value}' is no area; give SOUTH,NORTH,WEST,EAST in degrees")
    south, north, west, east = edges
    return Bounds(south, north, west, west + ((east - west) % 360 or 360))
