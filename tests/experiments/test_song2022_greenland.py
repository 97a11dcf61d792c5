import pytest

from gnssrx.errors import InputError
from gnssrx.experiments.song2022 import greenland
from gnssrx.experiments.terrain import PaperTrack
from tests.geometry.scenes import Formula, distance, mirror_scene


def test_slopes_cut_the_scatter_on_the_real_greenland_dem(shared, tmp_path):
    pytest.importorskip("rasterio")
    dem = shared / "dem/greenland_bamber2001_5km.tif"
    report = greenland.run(tmp_path, quick=False, dem=dem, surface_datum="ellipsoid")
    assert all(
        min(row["position_gain"], row["height_gain"]) > 3 for row in report.table("truths").rows
    )
    first, level = report.table("figure_8").rows[:2]
    assert first["height_mean_m"] == pytest.approx(level["height_mean_m"], abs=0.5)  # as published


def test_without_a_dem_it_runs_on_a_synthetic_ice_sheet_and_says_so(tmp_path):
    report = greenland.run(tmp_path, quick=True)
    assert "synthetic" in report.data
    assert all(
        min(row["position_gain"], row["height_gain"]) > 3 for row in report.table("truths").rows
    )


def test_the_search_finds_a_known_point():
    scene = mirror_scene([0.0], [0.0], 1000.0, 55.0, 238.0, 635e3, gradient=(0.0, 0.005))
    ramp = Formula(lambda lat, lon: 1000 + 0.005 * 110_592 * lat)
    truth = greenland.search(PaperTrack(ramp, True, [0.0], scene.tx_m, scene.rx_m))
    assert truth.extra_path_m == pytest.approx(scene.extra_path_m, abs=1e-3)
    assert distance(truth.points["shortest path"].position_m, scene.point_m) < 3
    assert distance(truth.points["1/16 chip"].position_m, scene.point_m) < 100


def test_a_dem_of_another_place_is_refused(shared, tmp_path):
    dem = shared / "dem/Iceland.nc"
    with pytest.raises(InputError, match="does not cover the track"):
        greenland.run(tmp_path, quick=True, dem=dem, surface_datum="egm96")
