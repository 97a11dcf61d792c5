import pytest

from gnssrx.errors import InputError
from gnssrx.experiments.song2022 import greenland, ice
from gnssrx.experiments.terrain import PaperTrack, greenland_track
from tests.geometry.scenes import Formula, distance, mirror_scene


def assert_slopes_cut_the_scatter(report):
    first, level, *sloping = report.table("figure_8").rows
    assert [row["method"] for row in sloping] == ["M#3", "two discs"]
    for row in sloping:
        assert row["position_std_m"] < level["position_std_m"] / 3
        assert row["height_std_m"] < level["height_std_m"] / 2
    assert first["height_mean_m"] == pytest.approx(level["height_mean_m"], abs=0.5)  # as published


def test_slopes_cut_the_scatter_on_the_real_greenland_dem(shared, tmp_path):
    pytest.importorskip("rasterio")
    dem = shared / "dem/greenland_bamber2001_5km.tif"
    report = greenland.run(tmp_path, quick=True, dem=dem, surface_datum="ellipsoid")
    assert_slopes_cut_the_scatter(report)
    by_cell = {
        row["cell_arcsec"]: row for row in report.table("table_3").rows if row["by"] == "ours"
    }
    assert by_cell[60]["within_30_km"] == pytest.approx(by_cell[30]["within_30_km"], rel=0.1)


def test_without_a_dem_it_runs_on_a_synthetic_ice_sheet_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(greenland, "draw_track", lambda *arguments: None)
    report = greenland.run(tmp_path, quick=True)
    assert "synthetic" in report.data
    assert_slopes_cut_the_scatter(report)


def test_over_smooth_ice_the_retracked_path_is_the_shortest():
    track, smooth = greenland_track(30.0, None, None, None), ice.Ice(steepness=0, slope_deg=0.05)
    paths_m = ice.retracked_paths_m(track, smooth.ground(track.surface), smooth)
    assert paths_m == pytest.approx(ice.search(track).extra_path_m, abs=6)  # a tap is 9 m wide


def test_the_search_finds_a_known_point():
    scene = mirror_scene([0.0], [0.0], 1000.0, 55.0, 238.0, 635e3, gradient=(0.0, 0.005))
    ramp = Formula(lambda lat, lon: 1000 + 0.005 * 110_592 * lat)
    truth = ice.search(PaperTrack(ramp, True, [0.0], scene.tx_m, scene.rx_m))
    assert truth.extra_path_m == pytest.approx(scene.extra_path_m, abs=1e-3)
    assert distance(truth.points["shortest path"].position_m, scene.point_m) < 3
    assert distance(truth.points["1/16 chip"].position_m, scene.point_m) < 100


def test_a_dem_of_another_place_is_refused(shared, tmp_path):
    dem = shared / "dem/Iceland.nc"
    with pytest.raises(InputError, match="does not cover the track"):
        greenland.run(tmp_path, quick=True, dem=dem, surface_datum="egm96")
