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
    is_max = np.array(table.text("retracker")) == "max"
    assert np.array_equal(table.numbers("at_50_deg_m") > 24.5, is_max)


def test_the_l5_der_curve_is_near_the_papers(folder):
    table = read_table(folder / "fig3.csv")
    for column in ("y_25", "y_50", "y_75"):
        ours, papers = table.numbers(column)
        assert ours == pytest.approx(papers, abs=0.04)


def test_both_corrections_remove_most_of_the_error(folder):
    uncorrected, by_model, by_gauge = (
        read_table(folder / "table1.csv").numbers("rmse_m").reshape(4, 3).T
    )
    assert np.all(np.maximum(by_model, by_gauge) < uncorrected / 3)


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
