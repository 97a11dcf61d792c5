"""GeoTIFF grids, geographic or projected, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.surfaces.grid import (
    PlacedRaster,
    geographic,
    in_metres,
    needs_extra,
    projected,
    vertical_datum,
    vertical_unit_m,
)
from gnssrx.data.surfaces.raster import Raster
from gnssrx.errors import InputError


def open_geotiff(path: Path) -> PlacedRaster:
    """The first band, whose values sit at the centres of the pixels."""
    try:
        import rasterio
        from pyproj import CRS
    except ImportError as error:
        raise needs_extra(path) from error

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with _opened(path) as image:
            if image.crs is None or image.transform.is_identity:
                raise InputError(f"{path}: is not georeferenced; export it with its projection")
            if image.count > 2 and image.dtypes[0] == "uint8":
                raise InputError(f"{path}: is a colour picture; export the heights themselves")
            crs, affine, shape = CRS.from_wkt(image.crs.to_wkt()), image.transform, image.shape
            scale, offset = image.scales[0], image.offsets[0]
            is_depth = str(image.descriptions[0]).lower().startswith("depth")
            unit_m = vertical_unit_m(path, image.units[0], crs, is_depth)
    datum = vertical_datum(path, crs)

    def read(rows: slice, columns: slice) -> np.ndarray:
        with _opened(path) as image:  # anew each time: an open file's cache grows to gigabytes
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            stored = image.read(1, window=window, masked=True)
        heights_m = in_metres(stored.data, unit_m, scale, offset).astype(float)
        return np.where(np.ma.getmaskarray(stored), np.nan, heights_m)

    if _is_plain_degrees(crs) and affine.b == affine.d == 0:
        latitude_deg = affine.f + affine.e * (np.arange(shape[0]) + 0.5)
        longitude_deg = affine.c + affine.a * (np.arange(shape[1]) + 0.5)
        return geographic(path, latitude_deg, longitude_deg, read, datum=datum)
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{path}: has only local coordinates; export it with its projection")
    to_map = np.reshape(affine, (3, 3))
    to_pixel = np.linalg.inv(to_map)

    def to_index(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        column, row = to_pixel[:2, :2] @ np.stack([x, y]) + to_pixel[:2, 2:] - 0.5
        return row, column

    corners = np.array([(to_map @ (x, y, 1))[:2] for x in (0, shape[1]) for y in (0, shape[0])])
    raster = Raster(shape, read, margin=0.5)
    return projected(raster, crs, to_index, corners, np.hypot(affine.b, affine.e), datum)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    try:
        # Unless asked, GDAL hides the vertical CRS of a file in GeoTIFF 1.0.
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), rasterio.open(path, driver="GTiff") as image:
            yield image
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: is damaged or cut short; download or export it again") from error


def _is_plain_degrees(crs: Any) -> bool:
    """Whether its latitudes and longitudes are WGS84's, to a metre or two."""
    return crs.is_geographic and abs(crs.ellipsoid.semi_major_metre - 6_378_137) < 1
