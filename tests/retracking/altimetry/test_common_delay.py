"""A delay in the reflected chain, from how the satellites disagree. All self-simulated."""

import re

import numpy as np
import pytest

import gnssrx
from gnssrx.errors import GnssrxWarning, InputError
from tests.retracking.altimetry.mast import delayed, raised, sky
from tests.retracking.products import Case, column, total_sigma_m


def is_good(rows):
    return column(rows, "quality") == "good"


def assert_honest(rows):
    assert (np.abs(column(rows, "height_m") - 40) < 4 * total_sigma_m(rows))[is_good(rows)].all()


def test_a_sound_mast_keeps_its_rows_and_a_small_budget():
    rows = gnssrx.heights(sky())
    assert is_good(rows).all()
    assert np.median(column(rows, "bias_sigma_m")) < 0.5


@pytest.mark.parametrize("delay_m", [7.4, 115.0, -12.0])
def test_a_cable_is_measured_and_its_rows_are_suspect(delay_m):
    with pytest.warns(GnssrxWarning, match="--instrument-delay") as caught:
        rows = gnssrx.heights(delayed(sky(), delay_m))
    (warning,) = caught
    told_m = float(re.search(r"a delay of (\S+) m", str(warning.message))[1])
    assert told_m == pytest.approx(delay_m, abs=2)
    assert set(column(rows, "flags")) == {"common_delay"}
    assert not is_good(rows).any()


@pytest.mark.parametrize("delay_m", [0.0, 7.4, -60.0, 1500.0])
def test_auto_removes_it_and_budgets_what_is_left(delay_m):
    rows = gnssrx.heights(delayed(sky(), delay_m), instrument_delay="auto")
    assert is_good(rows).all()
    assert column(rows, "instrument_m") == pytest.approx(delay_m, abs=2)
    assert column(rows, "height_m").mean() == pytest.approx(40, abs=1)
    assert np.median(column(rows, "bias_sigma_m")) > 0.3


def test_reflections_that_all_come_early_are_refused_with_the_delay():
    with pytest.raises(InputError, match=r"a delay of -(59|60|61)\.\d m"):
        gnssrx.heights(delayed(sky(), -60.0))


def test_a_delay_too_small_to_be_sure_of_goes_into_the_budget():
    rows = gnssrx.heights(delayed(sky(), 1.5))
    assert is_good(rows).all()
    assert np.median(column(rows, "bias_sigma_m")) > 0.5


def test_two_satellites_show_it_against_the_steered_surface():
    with pytest.warns(GnssrxWarning, match="a delay of 11"):
        rows = gnssrx.heights(delayed(sky(satellites=slice(0, 5, 4)), 115.0))
    assert not is_good(rows).any()


@pytest.mark.parametrize("platform", [(24.5, 0.0), (520e3, 7600.0)], ids=["mast", "orbit"])
def test_a_step_spoils_only_the_rows_from_there_on(platform):
    product = delayed(sky(*platform), 62.0 * (np.arange(40) >= 25))
    with pytest.warns(GnssrxWarning, match="changes after 5 s"):
        rows = gnssrx.heights(product)
    assert is_good(rows).tolist() == [True] * 20 + [False] * 20
    with pytest.warns(GnssrxWarning, match="jumps in or beside"):
        rows = gnssrx.heights(product, instrument_delay="auto", surface=40)
    assert is_good(rows).sum() == 30
    assert_honest(rows)


def test_auto_follows_a_drift():
    rows = gnssrx.heights(delayed(sky(), 2.0 * (np.arange(40) // 5)), instrument_delay="auto")
    assert is_good(rows).mean() > 0.9
    assert_honest(rows)


@pytest.mark.parametrize("platform", [(24.5, 0.0), (3000.0, 80.0), (520e3, 7600.0)])
def test_real_differences_in_height_are_no_fault(platform):
    rise_m = np.array([3.0, -6.0, 9.0, -2.0, 5.0])
    rows = gnssrx.heights(raised(sky(*platform), rise_m))
    assert is_good(rows).all()
    assert column(rows, "height_m") == pytest.approx(40 + np.resize(rise_m, 40), abs=5)


def test_a_tide_is_no_fault():
    rise_m = np.repeat(np.linspace(0, 6, 8), 5)
    path_m = np.resize(2 * np.sin(np.radians([20, 30, 42, 55, 75])), 40) * rise_m
    assert is_good(gnssrx.heights(delayed(sky(), -path_m))).all()


def test_auto_says_when_it_cannot_solve():
    with pytest.warns(GnssrxWarning, match="needs three satellites"):
        rows = gnssrx.heights(Case().product(2), instrument_delay="auto")
    assert set(column(rows, "flags")) == {"delay_uncalibrated"}


def test_an_aligned_product_has_its_delay_solved_unasked():
    rows = gnssrx.heights(delayed(sky(), 20.0).assign_attrs(delay_is_relative=1))
    assert column(rows, "instrument_m") == pytest.approx(20, abs=2)


def test_a_reflection_through_the_direct_antenna_has_no_cable():
    product = Case().product().assign(direct_channel=("sample", [1]))
    (row,) = gnssrx.heights(product, instrument_delay=9.0, baseline="0,0,2")
    assert row["height_m"] == pytest.approx(40, abs=0.05)
