"""Small grid files, written with the libraries that users write theirs with."""

import numpy as np
import rasterio
import xarray as xr


def write_geotiff(path, values, corner, step, crs="EPSG:4326", **options):
    """`corner` is x and y of the north-west corner of the first pixel."""
    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **options
    ) as image:
        image.write(values, 1)
    return path


def write_netcdf(path, function, latitude, longitude, engine="h5netcdf", **attributes):
    heights = function(*np.meshgrid(latitude, longitude, indexing="ij"))
    grid = xr.Dataset(
        {"z": (("lat", "lon"), heights, attributes)}, {"lat": latitude, "lon": longitude}
    )
    grid.to_netcdf(path, engine=engine)
    return path


def write_hgt(path, function, south, west, side=121):
    across = np.linspace(0, 1, side)
    function((south + 1 - across)[:, None], west + across).round().astype(">i2").tofile(path)
    return path
