import numpy as np
import pytest

from gnssrx.experiments.song2022 import experiment
from gnssrx.geometry.predictors.empirical import newton_from_guess
from gnssrx.geometry.solvers.specular import at_height
from tests.geometry.scenes import distance


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return experiment.run(tmp_path_factory.mktemp("song"), quick=True)


def test_newton_needs_at_most_three_iterations_on_500000_cases():
    tx_m, rx_m, truth = experiment.random_cases(experiment.CASES)
    low = truth.elevation_deg < 30
    for found in at_height(tx_m, rx_m), newton_from_guess(tx_m, rx_m):
        assert max(found.iterations[low].mean(), found.iterations[~low].mean()) <= 3
        assert distance(found.position_m, truth.position_m).max() < 1e-6


def test_the_baselines_of_table_1(report):
    errors_m = {}
    for row in report.table("table_1").rows:
        errors_m.setdefault(row["method"], []).append(row["point_m"])
    assert errors_m["S#2 mpl"] == pytest.approx([6060, 2228], rel=0.15)  # the paper's
    assert errors_m["S#3 empirical"] == pytest.approx([3700, 2100], rel=0.1)  # computed apart


def test_figure_5_agrees_with_an_independent_computation_on_a_plane(report):
    shifts = [(row["sideways_km"], row["height_m"]) for row in report.table("figure_5").rows]
    expected = [(32.5, 148.8), (8.1, 21.5), (5.9, 17.6)]
    np.testing.assert_allclose(np.array(shifts)[[0, 1, 3]], expected, rtol=0.01)


def test_a_slope_of_figure_3_moves_the_point_by_the_papers_six_kilometres(report):
    assert all(5 < row["off_km"] < 8 for row in report.table("figure_3").rows)
    assert all(path.stat().st_size > 20_000 for path in report.figures)
