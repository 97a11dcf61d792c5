import json

import numpy as np
import pytest

import gnssrx
from gnssrx.data.tables import read_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zhang")
    gnssrx.reproduce("zhang2021", quick=True, output=folder)
    return folder


def test_max_reads_high_and_der_low(folder):
    table = read_table(folder / "fig2.csv")
    is_max = np.array(table.text("retracker")) == "spline_max"
    assert np.array_equal(table.numbers("at_50_deg_m") > 24.5, is_max)


def test_the_papers_l5_der_curve_is_that_of_a_filtered_model(folder):
    table = read_table(folder / "fig3.csv")
    for column in ("y_25", "y_50", "y_75"):
        papers, _, filtered = table.numbers(column)
        assert filtered == pytest.approx(papers, abs=0.04)
    assert table.numbers("y_25")[1] > 0.8  # with no filter, as its Eq. 4 has it


def test_a_model_without_the_true_filter_helps_less_than_a_gauge(folder):
    table = read_table(folder / "table1.csv")
    assert "20.46 MHz" not in table.text("model_filter")
    uncorrected, unfiltered, filtered, by_gauge = table.numbers("rmse_m").reshape(4, 4).T
    assert np.all(np.maximum(filtered, by_gauge) < uncorrected / 3)
    assert np.all((3 * by_gauge < unfiltered) & (unfiltered < uncorrected))


def test_a_users_heights_and_gauge_give_table_1(folder, cli, tmp_path):
    heights, gauge = folder / "qingdao_heights.csv", folder / "qingdao_gauge.csv"
    command = "reproduce", "zhang2021", "--quick", "-o", tmp_path
    outcome = cli(*command, heights, "--gauge", gauge, "--json")
    assert outcome.status == 0, outcome.stderr
    report = json.loads(outcome.stdout)
    assert "qingdao_heights.csv" in report["data"]
    rmse_m = {tuple(row.values())[:3]: row["rmse_m"] for row in report["tables"]["table1"]}
    assert rmse_m["B1I", "spline_max", "data"] < 0.3 < rmse_m["B1I", "spline_max", "model"]
    assert rmse_m["B1I", "spline_max", "model"] < rmse_m["B1I", "spline_max", "none"]
    cli(*command, "--gauge", gauge).assert_refused("name its files")
    cli(*command, heights, "--gauge-datum", 1).assert_refused("--gauge-datum", "--gauge")
    cli(*command, heights, "--wind", -3).assert_refused("--wind")
    cli(*command, heights, "--duration", 1).assert_refused("--duration")


def test_a_users_recording_is_processed_first(cli, shared, tmp_path):
    folder = shared / "recordings"
    outcome = cli(
        *(
            "reproduce",
            "zhang2021",
            folder / "coast/direct.bin",
            "--quick",
            "-o",
            tmp_path,
            "--json",
        ),
        *("--reflected", "{dir}/reflected.bin", "--format", "ci1", "--sample-rate", 2.6e6),
        *("--orbits", folder / "brdc0010.22n", "--start", "2022-01-01T06:00:09"),
        *("--position", "38.154,119.066,27", "--atmosphere", "none", "--duration", 1),
    )
    assert outcome.status == 0, outcome.stderr
    rows = json.loads(outcome.stdout)["tables"]["table1"]
    assert [row["correction"] for row in rows] == ["none", "model"] * 2  # no gauge, so no data
    assert all(row["rmse_m"] is None and row["scatter_m"] < 10 for row in rows)
    assert (tmp_path / "direct.nc").is_file()


def test_its_files_serve_the_model_driven_calibration(folder):
    with pytest.warns(gnssrx.GnssrxWarning, match="--bandwidth"):
        (entry,) = gnssrx.calibrate(
            folder / "dongying_heights.csv",
            gauge=folder / "dongying_gauge.csv",
            model=True,
            signal="L5",
            retracker="der",
            beamwidth=80,
            lag_step=10.23 / 62,
        )
    assert entry["reflector_height_m"] == pytest.approx(24.5, abs=0.1)
    assert entry["rmse_after_m"] < 0.3 < 5 < entry["rmse_before_m"]
