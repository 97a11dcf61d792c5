import json

import numpy as np
import pytest

import gnssrx
from tests.api.coastal_heights import (
    NOISE_M,
    OFFSET_M,
    published_curve,
    rows_of,
    write_gauge,
    write_heights,
)

ELEVATIONS_DEG = np.linspace(25, 75, 51)


@pytest.fixture
def heights(tmp_path):
    return write_heights(tmp_path / "heights.csv")


@pytest.fixture
def gauge(tmp_path):
    return write_gauge(tmp_path / "gauge.csv")


def curve_of(entry, elevation_deg=ELEVATIONS_DEG):
    return entry["a"] * elevation_deg ** entry["b"] + entry["c"]


def test_recovers_a_known_curve_and_leaves_only_the_noise(cli, heights, gauge, tmp_path):
    fit, picture = tmp_path / "fit.json", tmp_path / "fit.png"
    done = cli("calibrate", heights, "--gauge", gauge, "-o", fit, "--plot", picture, "--json")
    assert (done.status, done.stderr) == (0, "")
    (entry,) = json.loads(done.stdout)
    assert json.loads(fit.read_text()) == [entry]
    assert np.abs(curve_of(entry) - published_curve(ELEVATIONS_DEG)).max() < 0.004
    assert curve_of(entry, 75.0) == pytest.approx(1, abs=1e-12)
    assert entry["delta_h_m"] == pytest.approx(OFFSET_M, abs=0.06)
    floor_m = NOISE_M * np.sqrt(np.mean(published_curve(ELEVATIONS_DEG) ** -2))  # divided by y too
    assert entry["rmse_after_m"] == pytest.approx(floor_m, rel=0.08)
    assert entry["rmse_before_m"] > 3
    assert (entry["fitted_rows"], entry["scored_rows"]) == (500, 500)
    assert picture.stat().st_size > 10_000


@pytest.mark.parametrize(
    "curve",
    [lambda e: 1 + 0 * e, lambda e: 1 + 0.1 * np.log(e / 75), lambda e: 1.2 - 0.2 * (e / 75) ** 2],
)
def test_other_shapes_and_wild_rows(tmp_path, gauge, curve):
    rows = rows_of(curve=curve)
    for row in rows[::20]:
        row["height_m"] -= 15
        row["reflector_height_m"] += 15
    (entry,) = gnssrx.calibrate(write_heights(tmp_path / "h.csv", rows), gauge=gauge)
    assert np.abs(curve_of(entry) - curve(ELEVATIONS_DEG)).max() < 0.005


def test_the_seed_alone_decides_the_halves(tmp_path, heights, gauge):
    backward = write_heights(tmp_path / "backward.csv", rows_of()[::-1])
    first = gnssrx.calibrate(heights, gauge=gauge)[0]
    assert gnssrx.calibrate(backward, gauge=gauge)[0]["a"] == pytest.approx(first["a"], rel=1e-5)
    assert gnssrx.calibrate(heights, gauge=gauge, seed=1)[0]["a"] != pytest.approx(first["a"])


def test_the_offset_absorbs_a_datum_that_is_not_given(cli, tmp_path, heights):
    gauge = write_gauge(tmp_path / "chart.csv", zero_m=-40.0)
    told = json.loads(
        cli("calibrate", heights, "--gauge", gauge, "--gauge-datum", -40, "--json").stdout
    )
    done = cli("calibrate", heights, "--gauge", gauge, "--json")
    assert "--gauge-datum" in done.stderr
    untold = json.loads(done.stdout)
    assert untold[0]["delta_h_m"] == pytest.approx(told[0]["delta_h_m"] + 40, abs=1e-3)
    assert curve_of(untold[0]) == pytest.approx(curve_of(told[0]), abs=1e-4)


def test_each_geostationary_satellite_fits_an_offset_only(tmp_path, gauge):
    rows = rows_of(signal="B1I", satellite="C21")
    rows += rows_of(200, (43, 45.5), lambda e: 1 + 0 * e, signal="B1I", satellite="C01")
    moving, still = gnssrx.calibrate(write_heights(tmp_path / "h.csv", rows), gauge=gauge)
    assert (moving["satellite"], still["satellite"]) == (None, "C01")
    assert (still["a"], still["c"]) == (0, 1)
    assert still["delta_h_m"] == pytest.approx(OFFSET_M, abs=0.06)


@pytest.mark.parametrize(("scale", "unit"), [(1 / 0.3048, "ft"), (100, "cm"), (1000, "mm")])
def test_the_heights_show_the_gauges_unit(cli, tmp_path, heights, scale, unit):
    gauge = write_gauge(tmp_path / "bare.csv", "time,level", scale)
    assert f"give --gauge-units {unit}\n" in cli("calibrate", heights, "--gauge", gauge).stderr
    done = cli("calibrate", heights, "--gauge", gauge, "--gauge-units", unit, "--json")
    assert done.stderr == ""
    assert json.loads(done.stdout)[0]["rmse_after_m"] < 0.25


def test_masks_limit_the_rows_and_the_range(heights, gauge):
    (entry,) = gnssrx.calibrate(heights, gauge=gauge, elevation="30:60", azimuth="350:100")
    assert (entry["elevation_min_deg"], entry["elevation_max_deg"]) == pytest.approx(
        (30, 60), abs=1
    )
    assert entry["scored_rows"] == pytest.approx(500 * 0.6 * 3 / 8, rel=0.2)


def test_refusals_leave_no_file(cli, tmp_path, shared, heights, gauge):
    fit, halifax = tmp_path / "fit.json", shared / "tide" / "490-01-JAN-2003_slev.csv"
    few = write_heights(tmp_path / "few.csv", rows_of(5))
    done = write_heights(tmp_path / "done.csv", rows_of(flags="elevation_corrected"))
    for arguments, words in [
        ([heights], ["--gauge", "--model"]),
        ([heights, "--gauge", halifax], ["2003-01-01", "2020-10-28"]),
        ([few, "--gauge", gauge], ["few.csv", "too few"]),
        ([done, "--gauge", gauge], ["corrected already"]),
        ([gauge, "--gauge", heights], ["gauge.csv", "satellite"]),
        ([heights, "--gauge", gauge, "--wind", 4], ["--wind", "--model"]),
        (["--model"], ["--antenna-height"]),
        (["--model", "--antenna-height", -3], ["--antenna-height"]),
    ]:
        cli("calibrate", *arguments, "-o", fit).assert_refused(*words)
    assert not fit.exists()
    cli("calibrate", heights, "--gauge", gauge, "-o", gauge).assert_refused("also an input")


def test_a_delay_that_all_rows_share_is_fitted_with_the_curve(gauge):
    rows = [row | {"quality": "suspect", "flags": "common_delay"} for row in rows_of()]
    with pytest.warns(gnssrx.GnssrxWarning, match="share a delay"):
        (entry,) = gnssrx.calibrate(rows, gauge=gauge)
    assert entry["rmse_after_m"] < 0.25
    with pytest.raises(gnssrx.InputError, match="suspect"):
        gnssrx.calibrate([row | {"flags": "common_delay|tone"} for row in rows], gauge=gauge)
