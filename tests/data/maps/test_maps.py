"""Maps are read back by GDAL, which pyogrio carries."""

import json

import numpy as np
import pytest
import xarray as xr

from gnssrx import InputError
from gnssrx.data.tables import write_table
from gnssrx.geometry.solvers.specular import at_height
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.signals import SIGNALS
from tests.conftest import lacking

ROWS = [
    {
        "time_utc": "2024-01-03T12:00:00.500000Z",
        "satellite": "G05",
        "signal": "L1CA",
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
        "elevation_deg": 40.0,
        "azimuth_deg": 30.0,
        "extra_path_m": 6e5,
        "height_m": height_m,
        "arc": arc,
        "flags": "<a & b>",
    }
    for latitude_deg, longitude_deg, height_m, arc in [
        (33.0, 88.0, 4900.123456, 1),
        (-20.0, 179.9999, np.nan, None),
        (np.nan, np.nan, 3.0, 2),
    ]
]


def read_by_gdal(path):
    try:
        from pyogrio import raw
    except ImportError:
        lacking("pyogrio is not installed")
    meta, _, shapes, fields = raw.read(path)
    return dict(zip(meta["fields"], fields, strict=True)), shapes


def kinds(shapes):
    """Of well-known binary: 1 is a point, 2 a line, 3 a polygon and 7 a collection."""
    return [shape and shape[1] for shape in shapes]


def test_gdal_reads_points_and_footprints_from_geojson(tmp_path):
    path = write_table(tmp_path / "h.geojson", ROWS, formats={"height_m": ".2f"})
    fields, shapes = read_by_gdal(path)
    assert kinds(shapes) == [1, 3, 1, 3, None]
    assert np.frombuffer(shapes[0], "<f8", 2, 5).tolist() == [88, 33]
    np.testing.assert_array_equal(fields["height_m"], [4900.12, 4900.12, np.nan, np.nan, 3])
    ring = np.array(json.loads(path.read_text())["features"][3]["geometry"]["coordinates"][0])
    assert np.ptp(ring[:, 0]) < 0.02  # it lies across the 180th meridian


def test_gdal_reads_kml(tmp_path):
    fields, shapes = read_by_gdal(write_table(tmp_path / "h.kml", ROWS))
    assert kinds(shapes) == [7, 7, None]
    assert fields["height_m"][0] == 4900.123456
    assert fields["flags"][0] == "<a & b>"


def test_a_stretch_is_a_line(tmp_path):
    row = {"latitude_deg": 1.5, "longitude_deg": 3.5, "start_latitude_deg": 1.0}
    row |= {"stop_latitude_deg": 2.0, "start_longitude_deg": 3.0, "stop_longitude_deg": 4.0}
    _, shapes = read_by_gdal(write_table(tmp_path / "s.geojson", [row]))
    assert np.frombuffer(shapes[1], "<f8", 4, 9).tolist() == [3, 1, 4, 2]


@pytest.mark.parametrize("receiver_m", [25.0, 3e3, 520e3])
def test_the_footprints_edge_is_half_a_wavelength_longer(tmp_path, receiver_m):
    tx_m, rx_m = to_ecef([60.0], [45.0], 20.2e6), to_ecef([30.0], [10.0], receiver_m)
    point = at_height(tx_m, rx_m, 0.0)
    names = "latitude_deg", "longitude_deg", "elevation_deg", "azimuth_deg", "extra_path_m"
    table = {name: getattr(point, name) for name in names} | {"signal": ["L5"]}
    features = json.loads(write_table(tmp_path / "a.geojson", table).read_text())["features"]
    x, y = np.transpose(features[1]["geometry"]["coordinates"][0])
    places_m = np.vstack([point.position_m, to_ecef(y, x, 0.0)])
    path_m = np.linalg.norm(places_m - tx_m, axis=1) + np.linalg.norm(places_m - rx_m, axis=1)
    assert path_m[1:] - path_m[0] == pytest.approx(SIGNALS["L5"].wavelength_m / 2, rel=0.02)
    assert np.sum((x[:-1] - x[0]) * np.diff(y)) > 0  # anticlockwise


def test_netcdf_keeps_types_units_and_time(tmp_path):
    table = xr.load_dataset(write_table(tmp_path / "h.nc", ROWS))
    assert table.time.values[0] == np.datetime64("2024-01-03T12:00:00.5")
    assert (table.height_m.units, table.latitude_deg.units) == ("m", "degrees_north")
    np.testing.assert_array_equal(table.arc, [1, np.nan, 2])
    assert table.satellite.values.tolist() == ["G05"] * 3


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".nc"])
def test_a_table_with_no_rows_is_still_of_its_format(tmp_path, suffix):
    path = write_table(tmp_path / f"h{suffix}", [], columns=list(ROWS[0]))
    if suffix == ".nc":
        assert xr.load_dataset(path).sizes["row"] == 0
    else:
        assert not len(read_by_gdal(path)[1])


def test_other_formats_and_rows_with_no_place_are_refused(tmp_path):
    for name in ("h.xlsx", "h.SHP", "h.csv.gz", "h.json"):
        with pytest.raises(InputError, match=r"end it in \.csv, \.geojson"):
            write_table(tmp_path / name, ROWS)
    with pytest.raises(InputError, match="no place"):
        write_table(tmp_path / "h.kml", [{"bits": 8}])
    assert not list(tmp_path.iterdir())
    assert write_table(tmp_path / "h.txt", [{"bits": 8}]).read_text() == "bits\n8\n"
