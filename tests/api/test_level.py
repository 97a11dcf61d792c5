import numpy as np
import pytest

import gnssrx
from gnssrx.data.tables import read_table
from tests.api.coastal_heights import OFFSET_M, rows_of, write_gauge, write_heights


def level_rows(count, **fixed):
    return rows_of(count, curve=lambda e: 1 + 0 * e, **fixed)


def test_corrected_heights_combine_into_the_tide(cli, tmp_path):
    heights = write_heights(tmp_path / "h.csv", rows_of(4800))
    gauge, fit = write_gauge(tmp_path / "gauge.csv"), tmp_path / "fit.json"
    gnssrx.calibrate(heights, gauge=gauge, output=fit)
    output, picture = tmp_path / "level.csv", tmp_path / "level.png"
    options = "--correction", fit, "--gauge", gauge, "-o", output, "--plot", picture
    assert "240 levels" in cli("level", heights, *options).stdout
    table = read_table(output)
    error_m = table.numbers("level_m") - table.numbers("gauge_m")
    assert np.sqrt(np.mean(error_m**2)) < 0.06  # 0.23 m over the root of 20 heights
    assert np.std(error_m / table.numbers("level_sigma_m")) == pytest.approx(1, abs=0.2)
    assert picture.stat().st_size > 10_000


@pytest.mark.parametrize("sigma_m", [0.2, None])
def test_wild_heights_are_dropped(tmp_path, sigma_m):
    rows = level_rows(4800, height_sigma_m=sigma_m)
    for row in rows[::25]:
        row["height_m"] += 30
    heights, gauge = write_heights(tmp_path / "h.csv", rows), write_gauge(tmp_path / "gauge.csv")
    result = gnssrx.level(heights, gauge=gauge)
    assert result["bias_m"] == pytest.approx(-OFFSET_M, abs=0.02)
    assert result["scatter_m"] < 0.06


def test_satellites_that_disagree_widen_the_uncertainty(tmp_path):
    rows = level_rows(9600)
    agreeing = gnssrx.level(write_heights(tmp_path / "a.csv", rows))["levels"]
    for row in rows:
        row["height_m"] += 0.5 * (-1) ** int(row["satellite"][1:])
    disagreeing = gnssrx.level(write_heights(tmp_path / "b.csv", rows))["levels"]
    sigmas_m = [np.median([row["level_sigma_m"] for row in s]) for s in (agreeing, disagreeing)]
    assert sigmas_m == pytest.approx([0.2 / 40**0.5, 0.5 / 7**0.5], rel=0.2)


def test_rows_that_the_correction_did_not_cover_are_left_out(cli, tmp_path):
    rows = level_rows(30, flags="elevation_corrected")
    rows += level_rows(7, flags="elevation_corrected|outside_correction")
    rows += level_rows(5, flags="uncorrected")
    heights = write_heights(tmp_path / "h.csv", rows)
    assert "12 rows" in cli("level", heights).stderr
    cli("level", heights, "--correction", heights).assert_refused("corrected already")
    cli("level", heights, "--interval", 0).assert_refused("--interval")


def test_suspect_rows_are_counted_and_left_out(cli, tmp_path):
    rows = level_rows(2400, quality="good", bias_sigma_m=0.3)
    for row in rows[::3]:
        row |= {"height_m": row["height_m"] + 0.6, "quality": "suspect", "flags": "outlier"}
    gauge = write_gauge(tmp_path / "gauge.csv")
    with pytest.warns(gnssrx.GnssrxWarning, match=r"800 of 2400 rows are suspect \(outlier\)"):
        result = gnssrx.level(rows, gauge=gauge)
    assert result["bias_m"] == pytest.approx(-OFFSET_M, abs=0.02)
    assert {(row["quality"], round(row["bias_sigma_m"], 6)) for row in result["levels"]} == {
        ("good", 0.3)
    }
    heights = write_heights(tmp_path / "h.csv", rows)
    assert "800 of 2400" in cli("calibrate", heights, "--gauge", gauge).stderr
    cli("level", write_heights(heights, rows[::3])).assert_refused("suspect", "outlier")


def test_satellites_that_disagree_beyond_their_budget_make_a_level_suspect():
    rows = level_rows(400, bias_sigma_m=0.1)
    for row in rows:
        row["height_m"] += 5 * (-1) ** int(row["satellite"][1:])
    (level,) = gnssrx.level(rows, interval=86_400)["levels"]
    assert (level["quality"], level["flags"]) == ("suspect", "satellites_disagree")


def test_several_tables_are_one_series_and_repeated_rows_count_once(cli, tmp_path):
    rows = level_rows(300)
    first, second = write_heights(tmp_path / "a.csv", rows[:200]), tmp_path / "b.csv"
    whole, parts = (gnssrx.level(each)["levels"] for each in (rows, [first, [], rows[100:]]))
    for name in ("level_m", "heights"):
        assert [row[name] for row in parts] == pytest.approx([row[name] for row in whole])
    assert f"{len(whole)} levels" in cli("level", first, write_heights(second, rows[200:])).stdout
    cli("level", first, second, "-o", second).assert_refused("also an input")
    with pytest.raises(gnssrx.InputError, match="have no"):
        gnssrx.level([{"height_m": 1.0}])
