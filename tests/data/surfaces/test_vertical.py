"""A DEM's vertical unit, direction and reference, its marks for no value, and its packing."""

import gzip

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

from gnssrx import GnssrxWarning, InputError
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.surfaces.dem import open_grid
from tests.data.surfaces.grids import write_geotiff, write_hgt

pytestmark = pytest.mark.filterwarnings("error::gnssrx.errors.GnssrxWarning")
PLACE = np.array([35.0]), np.array([-101.0])  # the high plains, at about 1000 m
CORNER, STEP = (-101.05, 35.05), 0.01


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize(
    ("vertical", "datum", "height_m"),
    [(3855, "egm2008", 1000), (5715, "egm96", -1000), (8050, "egm96", 304.8)],
)
def test_a_geotiffs_vertical_crs(tmp_path, version, vertical, datum, height_m):
    values, crs = np.full((10, 10), 1000, "f4"), f"EPSG:4326+{vertical}"
    write_geotiff(tmp_path / "dem.tif", values, CORNER, STEP, crs, geotiff_version=version)
    grid = open_grid(tmp_path / "dem.tif")
    assert (grid.datum, grid.values_m(*PLACE)[0]) == (datum, pytest.approx(height_m))


def test_a_map_in_feet_has_its_heights_in_feet(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 2275, always_xy=True).transform(-101, 35)
    values = np.full((10, 10), 3280.833, "f4")
    write_geotiff(tmp_path / "dem.tif", values, (x - 5e3, y + 5e3), 1e3, "EPSG:2275")
    with pytest.warns(GnssrxWarning, match="read in its map's, the US survey foot"):
        assert open_grid(tmp_path / "dem.tif").values_m(*PLACE) == pytest.approx(1000, abs=0.01)


def test_unmarked_feet_show_against_the_embedded_terrain(tmp_path):
    write_geotiff(tmp_path / "dem.tif", np.full((10, 10), 3300, "f4"), CORNER, STEP)
    with pytest.warns(GnssrxWarning, match="as feet read as metres would"):
        open_surface(tmp_path / "dem.tif", "egm96")


def test_a_netcdf_grids_vertical_crs_and_a_packed_mark(tmp_path):
    stored = np.full((10, 10), 20_000, "i2")
    stored[:, :3] = -32768
    attributes = {"scale_factor": 0.1, "grid_mapping": "crs"}
    crs = {
        "grid_mapping_name": "latitude_longitude",
        "crs_wkt": pyproj.CRS("EPSG:4326+6360").to_wkt(),
    }
    axes = {"lat": 34.95 + STEP * np.arange(10), "lon": -101.05 + STEP * np.arange(10)}
    dataset = xr.Dataset({"z": (("lat", "lon"), stored, attributes), "crs": ((), 0, crs)}, axes)
    dataset.to_netcdf(tmp_path / "dem.nc", engine="h5netcdf")
    with pytest.warns(GnssrxWarning, match="NAVD88 .* EGM96 stands in"):
        grid = open_grid(tmp_path / "dem.nc")
    found_m = grid.values_m(np.array([35.0, 35.0]), np.array([-101.0, -101.04]))
    assert found_m == pytest.approx([609.6, np.nan], abs=0.01, nan_ok=True)


@pytest.mark.parametrize(("mark", "kind"), [(-32768, "i2"), (65535, "u2"), (-9999.9, "f4")])
def test_an_untagged_mark_is_a_void_whatever_the_scale(tmp_path, mark, kind):
    write_geotiff(tmp_path / "dem.tif", np.full((10, 10), mark, kind), CORNER, STEP)
    with rasterio.open(tmp_path / "dem.tif", "r+") as image:
        image.scales = (0.1,)
    assert np.isnan(open_grid(tmp_path / "dem.tif").values_m(*PLACE))


def test_a_gzipped_tile_whose_sea_holds_the_floor(tmp_path):
    write_hgt(tmp_path / "N43E007.hgt", lambda lat, lon: 4000 * (lat - 43.5) + 0 * lon, 43, 7)
    packed = gzip.compress((tmp_path / "N43E007.hgt").read_bytes())
    (tmp_path / "N43E007.hgt.gz").write_bytes(packed)
    place = np.array([43.75, 43.25]), np.array([7.5, 7.5])
    above_m = open_surface(tmp_path / "N43E007.hgt.gz").height_m(*place) - open_geoid().height_m(
        *place
    )
    assert above_m == pytest.approx([1000, 0], abs=1)
    for name, content, cause in (
        ("N44E007.hgt.gz", packed[:-9], "not a whole gzip"),
        ("N45E007.hgt.gz", gzip.compress(bytes(27_000_000), 1), "not a square tile"),
        ("dem.tif.gz", packed, "is compressed; unpack it"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            open_surface(tmp_path / name)
