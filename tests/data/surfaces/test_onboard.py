import json
import zipfile

import numpy as np
import pytest
import xarray as xr

from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.surfaces.onboard import OnboardDem


def test_sizes_fit_on_board_as_king_2021_says(cli):
    rows = json.loads(cli("dem", "--json").stdout)
    assert [row["size_bytes"] for row in rows] == [1_451_520_000, 58_060_800, 14_515_200]
    assert [row["global_fits_128_mb"] for row in rows] == [False, True, True]


def test_cells_are_block_means_of_real_srtm(shared, tmp_path, cli):
    source = shared / "dem" / "N42E001.hgt.zip"
    assert cli("dem", source, "--cell-km", 5, "-o", tmp_path / "5km.nc").status == 0
    with zipfile.ZipFile(source) as archive:
        nodes = np.frombuffer(archive.read("N42E001.hgt"), ">i2").reshape(1201, 1201)[::-1]
    nodes = np.where(nodes == -32768, np.nan, nodes)
    centres = (nodes[1:, 1:] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[:-1, :-1]) / 4
    expected_m = centres.reshape(24, 50, 24, 50).mean(axis=(1, 3))
    with xr.open_dataset(tmp_path / "5km.nc") as grid:
        assert grid.z.dtype == np.int16
        assert np.nanmax(np.abs(grid.z.values - expected_m)) <= 0.51
        place, stored_m = (float(grid.lat[3]), float(grid.lon[7])), int(grid.z[3, 7])
    height_m = stored_m + open_geoid().height_m(*place)
    assert open_surface(tmp_path / "5km.nc").height_m(*place) == pytest.approx(height_m)
    assert open_surface(f"{source}@5km").height_m(*place) == pytest.approx(height_m)


def test_the_papers_form_is_flat_within_a_cell_and_has_no_geoid():
    dem = OnboardDem(open_surface("terrain"), 10, add_geoid=False)
    heights_m = dem.height_m(np.array([33.01, 33.08, 0]), np.array([88.01, 88.08, -150]))
    assert heights_m[0] == heights_m[1] == round(heights_m[0]) > 4000
    assert heights_m[2] == 0


def test_bad_requests_are_refused(cli, tmp_path):
    cli("dem", "-o", tmp_path / "a.nc").assert_refused("--cell-km")
    cli("dem", "--cell-km", "five").assert_refused("--cell-km")
    cli("dem", "--bounds", "43,42,1,2").assert_refused("SOUTH,NORTH")
    cli("dem", "--cell-km", 0.2, "-o", tmp_path / "a.nc").assert_refused("2 GB")
    assert not list(tmp_path.iterdir())
