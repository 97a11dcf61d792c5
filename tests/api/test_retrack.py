"""`retrack` on arrays, and a user's function as the retracker."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import gnssrx
from gnssrx import InputError
from tests.retracking.altimetry.mast import sky
from tests.retracking.products import Case, column

LAG_M = np.arange(-600, 600, 15.0)
CENTRES_M = np.array([-41.0, 0.0, 77.7])
POWER = 2 + 9 * np.exp(-(((LAG_M - CENTRES_M[:, None]) / 100) ** 2) / 2)


def centroid(power, lag_m, floor):
    weight = np.maximum(power - (power.max() + floor) / 2, 0)
    return weight @ lag_m / weight.sum()


@pytest.mark.parametrize(
    ("retracker", "early_m"),
    [("max", 0), ("DER", 100), ("half", 100 * np.sqrt(-2 * np.log(0.7))), (centroid, 0)],
)
def test_a_gaussians_landmarks_are_where_calculus_puts_them(retracker, early_m):
    assert gnssrx.retrack(POWER, LAG_M, retracker) == pytest.approx(CENTRES_M - early_m, abs=0.4)


def test_the_peak_is_that_of_scipys_spline():
    power = POWER[2] + np.random.default_rng(0).normal(0, 0.05, len(LAG_M))
    fine_m = np.arange(0, 150, 0.001)
    expected_m = fine_m[CubicSpline(LAG_M, power)(fine_m).argmax()]
    assert gnssrx.retrack(power, LAG_M) == pytest.approx(expected_m, abs=0.002)


def test_shapes_follow_the_power_and_a_bad_waveform_gives_nan():
    power = np.stack([POWER, POWER])
    power[1, 0, 5], power[1, 1] = np.nan, LAG_M
    delays_m = gnssrx.retrack(power, LAG_M + np.array([[0], [10], [20]]), "half", floor=2)
    assert delays_m.shape == (2, 3)
    assert np.isnan(delays_m[1]).tolist() == [True, True, False]
    assert delays_m[0, 2] == pytest.approx(gnssrx.retrack(POWER[2], LAG_M, "half") + 20, abs=0.01)
    assert gnssrx.retrack(POWER[:0], LAG_M).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((POWER, LAG_M[1:]), "lag_m: has the shape"),
        ((POWER, LAG_M[::-1]), "even steps"),
        ((POWER * 1j, LAG_M), "real numbers"),
        ((POWER[:, :3], LAG_M[:3]), "4 lags"),
        ((POWER, LAG_M, "fit"), "needs the geometry"),
        ((POWER, LAG_M, "peak"), "unknown"),
    ],
)
def test_bad_arrays_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gnssrx.retrack(*arguments)


def test_a_function_gives_heights_with_its_name_and_its_bias():
    def early(power, lag_m, floor):
        return centroid(power, lag_m, floor) - 10

    rows = gnssrx.heights(sky(), retracker=centroid)
    assert set(column(rows, "retracker")) == {"centroid"}
    assert column(rows, "height_m").mean() == pytest.approx(40, abs=0.5)
    rows = gnssrx.heights(sky(), retracker=early)
    assert set(column(rows, "quality")) == {"good"}
    assert column(rows, "bias_sigma_m") == pytest.approx(column(rows, "height_m") - 40, abs=5)


@pytest.mark.parametrize("value", [None, "3", [1.0, 2.0], 1e9, np.inf, np.nan, 1j])
def test_a_function_that_returns_nonsense_is_named(value):
    def mine(power, lag_m, floor):
        return value

    with pytest.raises(InputError, match="retracker mine: returned"):
        gnssrx.heights(Case().product(), retracker=mine)
