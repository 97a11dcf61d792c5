import csv
import sys
import zipfile

import numpy as np
import pyproj
import pytest
import xarray as xr

from gnssrx import GnssrxWarning, InputError
from gnssrx.data.surfaces import open_geoid, open_surface
from tests.data.surfaces.grids import write_geotiff, write_hgt, write_netcdf

GEOID = open_geoid()
TERRAIN = open_surface("terrain")


def ramp(latitude, longitude):
    return 3000 + 20 * latitude + 3 * longitude


def test_real_dems_meet_the_heights_that_gdal_reads(shared):
    with (shared / "dem" / "heights.csv").open() as table:
        points = list(csv.DictReader(table))
    assert len(points) == 24
    for point in points:
        ellipsoidal = "ellipsoid" in point["vertical_datum"]
        dem = open_surface(shared / "dem" / point["file"], "ellipsoid" if ellipsoidal else "egm96")
        place = float(point["lat_deg"]), float(point["lon_deg"])
        expected_m = float(point["bilinear_m"])
        assert dem.covers(*place) == np.isfinite(expected_m), point
        if np.isfinite(expected_m):
            assert dem.grid.values_m(*np.array(place)[:, None]) == pytest.approx(
                expected_m, abs=0.01
            )
            if not ellipsoidal:  # the table's undulations are bilinear, so a decimetre or two off
                expected_m = max(expected_m, 0) + float(point["egm96_undulation_m"])
            assert dem.height_m(*place) == pytest.approx(expected_m, abs=0.25), point


def test_real_void_is_bridged_and_open_sea_falls_back(shared):
    folder = open_surface(shared / "dem")
    around_m = folder.height_m(42.57 + np.linspace(-0.005, 0.005, 13), 1.01083333)
    assert np.abs(np.diff(around_m)).max() < 150  # the embedded terrain would be a cliff
    assert folder.covers(
        np.array([42.5063, 43.7453, 45]), np.array([1.5218, 7.4012, 5])
    ).tolist() == [True, True, False]
    assert folder.height_m(45, 5) == TERRAIN.height_m(45, 5)
    greenland = open_surface(shared / "dem" / "greenland_bamber2001_5km.tif", "ellipsoid")
    assert greenland.height_m(70, -60) == GEOID.height_m(70, -60)
    assert not greenland.covers(np.array([-90, 0, 90]), np.array([0, 141, 0])).any()


def test_srtm_tiles_join_across_the_date_line_and_keep_low_land(tmp_path):
    def slope(latitude, longitude):
        return 120 * (latitude + 16) + 240 * (longitude % 360 - 180)

    write_hgt(tmp_path / "S17E179.hgt", slope, -17, 179)
    east = write_hgt(tmp_path / "s17w180.hgt", slope, -17, -180)
    with zipfile.ZipFile(tmp_path / "S17W180.SRTMGL3.hgt.zip", "w") as archive:
        archive.write(east, east.name)
    east.unlink()
    latitude, longitude = np.array([-16.3, -16.3, -16, -17]), np.array([179.6, -179.6, -179, 180])
    dem = open_surface(tmp_path)
    above_m = dem.height_m(latitude, longitude) - GEOID.height_m(latitude, longitude)
    np.testing.assert_allclose(above_m, slope(latitude, longitude), atol=1e-3)
    assert dem.grid.bounds == (-17, -16, 179, 181)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(
    "latitude", [np.arange(10.0, 21), np.arange(20.0, 9, -1), np.array([10.0, 11, 15, 16, 20])]
)
def test_netcdf_in_either_order_evenly_spaced_or_not(tmp_path, engine, latitude):
    path = write_netcdf(tmp_path / "a.nc", ramp, latitude, np.arange(170.0, 191), engine)
    dem = open_surface(path, "ellipsoid")
    assert dem.height_m(13.3, -175.5) == pytest.approx(ramp(13.3, 184.5))
    assert not dem.covers(13.3, 0)
    assert not dem.covers(30, 180)


def test_global_grid_closes_at_its_seam_and_the_poles(tmp_path):
    def wave(latitude, longitude):
        return 100 * np.cos(np.radians(latitude)) * np.cos(np.radians(longitude))

    path = write_netcdf(tmp_path / "a.nc", wave, np.arange(-89.5, 90), np.arange(0.5, 360))
    dem = open_surface(path, "ellipsoid")
    latitude, longitude = np.array([0, 10, 90, -90, 5]), np.array([0, -0.2, 33, 0, 180])
    assert dem.covers(latitude, longitude).all()
    np.testing.assert_allclose(dem.height_m(latitude, longitude), wave(latitude, longitude), atol=1)


def test_projected_netcdf_with_several_grids_in_kilometres(tmp_path):
    crs = pyproj.CRS("EPSG:3031")
    km = np.arange(-50.0, 51, 5)
    surface = 2800 + np.add.outer(2 * km, km)
    xr.Dataset(
        {
            "bed": (("x", "y"), 0 * surface),
            "surface": (("x", "y"), surface, {"grid_mapping": "mapping"}),
            "mapping": ((), 0, crs.to_cf()),
        },
        {"x": ("x", km, {"units": "km"}), "y": ("y", km, {"units": "km"})},
    ).to_netcdf(tmp_path / "pole.nc", engine="h5netcdf")
    dem = open_surface(tmp_path / "pole.nc", "ellipsoid")
    x, y = pyproj.Proj(crs)(60, -89.8)
    assert dem.height_m(-89.8, 60) == pytest.approx(2800 + (2 * x + y) / 1000)
    assert dem.height_m(-90, 0) == pytest.approx(2800)


def test_utm_geotiff_and_the_datum_that_it_states(tmp_path):
    values = np.add.outer(np.arange(40), 10 * np.arange(50)).astype("f4")
    path = write_geotiff(tmp_path / "é a.tif", values, (500e3, 5000e3), 100, "EPSG:32632+5773")
    longitude, latitude = pyproj.Proj("EPSG:32632")(502_050, 4_998_950, inverse=True)
    above_m = open_surface(path).height_m(latitude, longitude) - GEOID.height_m(latitude, longitude)
    assert above_m == pytest.approx(210)


def test_a_vertical_crs_on_the_ellipsoid_gets_no_geoid(tmp_path):
    vertical = 'VERT_CS["WGS 84 ellipsoidal height",VERT_DATUM["WGS 84",2005],UNIT["metre",1]]'
    crs = f'COMPD_CS["",{pyproj.CRS(4326).to_wkt("WKT1_GDAL")},{vertical}]'
    path = write_geotiff(tmp_path / "a.tif", np.full((4, 4), 500, "f4"), (10, 50), 1, crs)
    assert open_surface(path).height_m(48, 12) == pytest.approx(500)


def test_feet_untagged_voids_and_sea_floors(tmp_path):
    def feet(latitude, longitude):
        return np.select([longitude < 3, longitude < 6], [1000.0, -9999.0], -3000.0)

    path = write_netcdf(tmp_path / "a.nc", feet, np.arange(3.0), np.arange(9.0), units="feet")
    with pytest.warns(GnssrxWarning, match="--surface-datum"):
        dem = open_surface(path)
    longitude = np.array([1.0, 4, 7])
    assert dem.covers(1, longitude).tolist() == [True, False, True]
    above_m = dem.height_m(1, longitude) - GEOID.height_m(1, longitude)
    np.testing.assert_allclose(above_m, [304.8, 0, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("attributes", "height_m"),
    [
        ({"units": "centimeters"}, 10),
        ({"units": "US_survey_foot"}, 304.8006),
        ({"units": "Meters above sea level"}, 1000),
        ({"units": "m", "positive": "down"}, -1000),
    ],
)
def test_a_grid_is_read_in_the_unit_and_direction_that_it_states(tmp_path, attributes, height_m):
    path = write_netcdf(tmp_path / "a.nc", flat, np.arange(3.0), np.arange(3.0), **attributes)
    assert open_surface(path, "ellipsoid").height_m(1, 1) == pytest.approx(height_m)


def test_a_unit_that_is_no_length_is_questioned(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", flat, np.arange(3.0), np.arange(3.0), units="m2 s-2")
    with pytest.warns(GnssrxWarning, match="'m2 s-2' is read as metres"):
        open_surface(path, "ellipsoid")


def flat(latitude, longitude):
    return 1000.0 + 0 * latitude * longitude


@pytest.fixture(params=["nc", "tif", "gtx", "pgm"])
def geoid_1_m_higher(request, tmp_path):
    path = tmp_path / f"geoid.{request.param}"
    latitude, longitude = np.arange(90.0, -91, -1), np.arange(360.0)
    nodes = GEOID.height_m(latitude[:, None], longitude) + 1
    if request.param == "nc":
        write_netcdf(path, lambda *_: nodes, latitude, longitude)
    elif request.param == "tif":
        write_geotiff(path, nodes, (-0.5, 90.5), 1)
    elif request.param == "gtx":
        header = np.array([-90, 0, 1, 1], ">f8").tobytes() + np.array([181, 360], ">i4").tobytes()
        path.write_bytes(header + nodes[::-1].astype(">f4").tobytes())
    else:
        header = b"P5\n# Offset -108\n# Scale 0.003\n360 181\n65535\n"
        path.write_bytes(header + np.round((nodes + 108) / 0.003).astype(">u2").tobytes())
    return path


def test_a_users_geoid_replaces_the_embedded_one(geoid_1_m_higher):
    for spec, datum, above_m in (
        ("geoid", None, 1),
        ("terrain", None, 1),
        (2, "egm2008", 3),
        (2, "egm96", 2),
    ):
        height_m = open_surface(spec, datum, geoid_1_m_higher).height_m(-30, -20)
        assert height_m - GEOID.height_m(-30, -20) == pytest.approx(above_m, abs=0.002)


def test_egm2008_without_its_grid_warns_and_a_dem_is_no_geoid(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", ramp, np.arange(3.0), np.arange(3.0))
    with pytest.warns(GnssrxWarning, match="--geoid"):
        open_surface(path, "egm2008")
    with pytest.raises(InputError, match="no geoid"):
        open_geoid(path).height_m(1, 1)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("N42E001.hgt", b"\0" * 1000, "not a square tile"),
        ("alps.hgt", b"\0" * 200, "south-west corner"),
        ("N42E001.hgt.zip", b"<html>Log in</html>", "login page"),
        ("a.tif", b"<html>Log in</html>", "not an SRTM, GeoTIFF or netCDF"),
        ("a.tif", b"II*\0" + b"\1" * 50, "damaged"),
        ("a.nc", b"\x89HDF\r\n\x1a\n" + b"\1" * 50, "damaged"),
        ("a.nc", b"CDF\1\0\0", "damaged"),
        ("a.nc", b"", "empty"),
        ("a.gtx", b"\1" * 60, "header"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        open_surface(tmp_path / name, "egm96")
    assert name in str(refusal.value)


def test_an_oversized_archive_is_refused_before_it_is_inflated(tmp_path):
    with zipfile.ZipFile(tmp_path / "N00E000.hgt.zip", "w", zipfile.ZIP_DEFLATED, 1) as archive:
        archive.writestr("N00E000.hgt", bytes(2 * 3602**2))
    with pytest.raises(InputError, match="3601"):
        open_surface(tmp_path)


def test_geotiff_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    path = write_geotiff(tmp_path / "a.tif", np.zeros((3, 3)), (5, 5), 1)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="pip install rasterio"):
        open_surface(path)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_corrupted_files_are_read_or_refused(tmp_path):
    tile = write_hgt(tmp_path / "N00E000.hgt", ramp, 0, 0, side=11)
    with zipfile.ZipFile(tmp_path / "N00E000.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tile, tile.name)
    grid = write_netcdf(tmp_path / "a.nc", ramp, np.arange(3.0), np.arange(3.0))
    random, refusals = np.random.default_rng(2), []
    for source in (tmp_path / "N00E000.hgt.zip", grid):
        for trial in range(20):
            content = np.fromfile(source, np.uint8)
            content[random.integers(4, min(content.size, 1500), 3)] = random.integers(256, size=3)
            content.tofile(path := tmp_path / f"{trial}.{source.name}")
            try:
                open_surface(path, "egm96").height_m(0.5, 0.5)
            except InputError as error:
                refusals.append(path.name in str(error))
    assert len(refusals) > 10
    assert all(refusals)
