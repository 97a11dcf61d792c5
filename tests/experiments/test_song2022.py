import numpy as np
import pytest

from gnssrx.experiments.song2022 import experiment, solver
from gnssrx.geometry.solvers.specular import at_height, from_extra_path
from tests.geometry.scenes import distance


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return experiment.run(tmp_path_factory.mktemp("song"), quick=True)


def test_newton_needs_at_most_three_iterations_on_500000_cases():
    tx_m, rx_m, truth = experiment.random_cases(experiment.CASES)
    low = truth.elevation_deg < 30
    found = at_height(tx_m, rx_m)
    assert max(found.iterations[low].mean(), found.iterations[~low].mean()) <= 3
    assert distance(found.position_m, truth.position_m).max() < 1e-6


def test_the_papers_equations_converge_as_it_says_and_their_first_step_is_as_computed_apart(report):
    rows = report.table("table_1").rows
    for row in rows[:2]:
        assert row["iterations"] <= 3
        assert max(row["point_m"], row["path_m"]) < 1e-7
    stepped = [(row["point_m"], row["path_m"]) for row in rows if row["method"] == "S#4 one step"]
    np.testing.assert_allclose(stepped, [(9.0, 1.9), (3.5, 4.1)], rtol=0.05)


def test_the_papers_inverse_agrees_with_ours():
    tx_m, rx_m, truth = experiment.random_cases(200)
    ours = from_extra_path(tx_m, rx_m, truth.extra_path_m - 300)
    path_m = solver.path_by_m(tx_m, rx_m, ours.position_m)
    found = solver.touch(tx_m, rx_m, solver.first_guess_m(tx_m, rx_m), observed_m=path_m)
    # Its scaled ellipsoid is not quite level: 1 km up, it tilts by 1e-7 or so.
    assert distance(found.position_m, ours.position_m).max() < 5


def test_the_fit_drops_a_peak_and_the_point_obeys_the_mirror_law_on_it():
    east_m, north_m = np.mgrid[-30e3:30e3:41j, -30e3:30e3:41j].reshape(2, -1)
    up_m = 0.004 * east_m - 1e-7 * north_m**2 + 500 * (np.hypot(east_m - 9e3, north_m) < 2e3)
    fit = solver.fit_quadric(np.column_stack([east_m, north_m, up_m]))
    tx_m, rx_m = np.array([[[0, -12e6, 16e6]], [[0, 4.8e5, 6.4e5]]])
    (point_m,) = solver.touch(tx_m, rx_m, np.zeros((1, 3)), fit).position_m
    bisector = sum((end[0] - point_m) / distance(end[0], point_m) for end in (tx_m, rx_m))
    np.testing.assert_allclose(bisector / bisector[2], [-0.004, 2e-7 * point_m[1], 1], atol=1e-8)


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
