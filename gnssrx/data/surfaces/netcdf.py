"""netCDF grids, classic or netCDF-4: GMT, GEBCO, ETOPO, GDAL and other CF files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.data.sniff import names_in
from gnssrx.data.surfaces.grid import (
    PlacedRaster,
    geographic,
    in_metres,
    indexer,
    metres_per,
    needs_extra,
    projected,
    vertical_datum,
    vertical_unit_m,
)
from gnssrx.data.surfaces.raster import Raster, ReadWindow
from gnssrx.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

# Where a file holds several grids, in order of preference.
_HEIGHT_NAMES = ("surface", "z", "elevation", "height", "dem", "topo", "altitude", "geoid_h")
_DATUMS = {
    "height_above_reference_ellipsoid": "ellipsoid",
    "height_above_mean_sea_level": "egm96",
    "surface_altitude": "egm96",
}


def open_netcdf(path: Path, *, classic: bool) -> PlacedRaster:
    import xarray as xr

    engine = "scipy" if classic else "h5netcdf"
    damaged = InputError(
        f"{path}: is damaged, cut short or CDF-5; download it again or save it as netCDF-4"
    )
    if not (classic or names_in(path)):
        raise damaged
    try:
        dataset = xr.open_dataset(path, engine=engine, decode_times=False, cache=False).squeeze()
    except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError) as error:
        raise damaged from error
    heights = _height_variable(path, dataset)
    axes = {_role(axis): axis for axis in _axes(dataset, heights)}
    mapping = dataset.variables.get(heights.attrs.get("grid_mapping"))
    is_projected = mapping is not None and (
        mapping.attrs.get("grid_mapping_name") != "latitude_longitude"
    )
    y, x = axes.get("latitude", axes.get("y")), axes.get("longitude", axes.get("x"))
    if x is None or y is None or x.dims == y.dims:
        raise InputError(
            f"{path}: '{heights.name}' has no coordinates named lat and lon, or x and y; add them"
        )
    stored, transposed = heights.variable, heights.dims[0] in x.dims
    crs = None if mapping is None else _well_known_crs(mapping.attrs)
    unit_m = vertical_unit_m(path, stored.attrs.get("units"), crs, _is_depth(heights))
    scale, offset = stored.encoding.get("scale_factor", 1), stored.encoding.get("add_offset", 0)
    is_packed = (scale, offset) != (1, 0) and stored.encoding["dtype"].kind in "iu"

    def read(rows: slice, columns: slice) -> np.ndarray:
        try:
            window = stored[columns, rows].values.T if transposed else stored[rows, columns].values
        except OSError as error:
            raise InputError(f"{path}: is damaged; download it again") from error
        if is_packed:  # a mark for no value is known only as it was stored
            return in_metres(np.round((window - offset) / scale), unit_m, scale, offset)
        return in_metres(window, unit_m)

    datum = _DATUMS.get(heights.attrs.get("standard_name", ""))
    datum = datum if crs is None else vertical_datum(path, crs) or datum
    if mapping is not None and is_projected and "latitude" not in axes:
        return _place_projected(path, y, x, read, mapping.attrs, datum)
    if any(str(axis.attrs.get("units", "")).lower().startswith(("m", "k")) for axis in (x, y)):
        raise InputError(f"{path}: is in metres but has no grid_mapping; add its projection")
    return geographic(path, y.values.astype(float), x.values.astype(float), read, datum=datum)


def _well_known_crs(mapping: dict) -> Any:
    """Only the CRS as text has its vertical part. None if there is none, or no pyproj."""
    try:
        import pyproj

        return pyproj.CRS.from_wkt(mapping.get("crs_wkt") or mapping["spatial_ref"])
    except (ImportError, KeyError, RuntimeError):
        return None


def _is_depth(heights: "xr.DataArray") -> bool:
    if "positive" in heights.attrs:
        return str(heights.attrs["positive"]).lower() == "down"
    return str(heights.attrs.get("standard_name")).startswith("sea_floor_depth")


def _height_variable(path: Path, dataset: "xr.Dataset") -> "xr.DataArray":
    grids = {str(name).lower(): grid for name, grid in dataset.items() if grid.ndim == 2}
    grids = {name: grid for name, grid in grids.items() if not name.endswith(("bnds", "bounds"))}
    known = [name for name in _HEIGHT_NAMES if name in grids]
    if not known and len(grids) != 1:
        raise InputError(
            f"{path}: has no grid of heights among [{', '.join(list(grids)[:6])}]; "
            "name the right variable z or elevation"
        )
    return grids[(known or list(grids))[0]]


def _axes(dataset: "xr.Dataset", heights: "xr.DataArray") -> list["xr.DataArray"]:
    along = [name for name, v in dataset.variables.items() if v.ndim == 1]
    return [dataset[name] for name in along if dataset[name].dims[0] in heights.dims]


def _role(axis: "xr.DataArray") -> str:
    name, unit = str(axis.name).lower(), str(axis.attrs.get("units", "")).lower()
    if name in ("lat", "latitude") or unit.endswith(("_north", "_n")):
        return "latitude"
    if name in ("lon", "long", "longitude") or unit.endswith(("_east", "_e")):
        return "longitude"
    return str(axis.attrs.get("axis", name)).lower()


def _place_projected(
    path: Path,
    y: "xr.DataArray",
    x: "xr.DataArray",
    read: ReadWindow,
    mapping: dict,
    datum: str | None,
) -> PlacedRaster:
    try:
        import pyproj
    except ImportError as error:
        raise needs_extra(path) from error
    try:
        crs = pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"{path}: its grid_mapping is not CF; export it as a GeoTIFF") from error
    unit_m = crs.axis_info[0].unit_conversion_factor
    north, east = (
        a.values.astype(float) * (metres_per(path, a.units) / unit_m if "units" in a.attrs else 1)
        for a in (y, x)
    )
    to_row, to_column = indexer(path, north), indexer(path, east)
    corners = np.array([(east[0], north[0]), (east[-1], north[-1])])
    raster = Raster((north.size, east.size), read, margin=0.5)
    cell = abs(north[1] - north[0])
    return projected(raster, crs, lambda e, n: (to_row(n), to_column(e)), corners, cell, datum)
