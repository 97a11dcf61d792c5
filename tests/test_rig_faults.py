"""Right or flagged, on independently simulated recordings. benchmarks/rig_faults.py has more."""

import re
import warnings

import numpy as np
import pytest

import gnssrx
from benchmarks.rig_faults import errors_of_good_rows, process_bridge
from gnssrx import GnssrxWarning
from tests.retracking.products import column, total_sigma_m

SMALL = {"delays": 64, "dopplers": 5}


@pytest.fixture(scope="module")
def bridge(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridge")
    return process_bridge(folder, folder / "bridge.nc", **SMALL)


def test_the_bridges_cable_is_told_and_solved(bridge, cli, tmp_path):
    outcome = cli("heights", bridge, "-o", tmp_path / "h.csv")
    assert float(re.search(r"delay of (\S+) m", outcome.stderr)[1]) == pytest.approx(7.4, abs=2)
    assert "45 are suspect" in outcome.stderr
    assert "no reflection of E07, E25, G10, G17" in outcome.stderr
    error_m, sigmas = errors_of_good_rows(gnssrx.heights(bridge, instrument_delay="auto"), "bridge")
    assert len(error_m) >= 41
    assert abs(error_m.mean()) < 1
    assert sigmas.max() < 4


def test_the_health_page_tells_of_the_cable(bridge):
    figure = gnssrx.plot(bridge, kind="health")
    words = " ".join(text.get_text() for axes in figure.axes for text in axes.texts)
    assert "--instrument-delay" in words


@pytest.mark.parametrize(("case", "flag"), [("leak:10", "leakage"), ("echo:6", "echo")])
def test_crosstalk_is_flagged_and_budgeted(shared, tmp_path, case, flag):
    product = process_bridge(tmp_path, tmp_path / "p.nc", case, **SMALL)
    with pytest.warns(GnssrxWarning, match="shield"):
        rows = gnssrx.heights(product, instrument_delay=7.4)
    assert all(flag in row["flags"] for row in rows)
    assert np.sum(errors_of_good_rows(rows, "bridge")[1] > 4) <= 1


def test_a_false_peak_of_a_weak_sea_is_not_good(process_shared):
    product = process_shared("rough", incoherent=0.05, reflections="G32:1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GnssrxWarning)
        rows = gnssrx.heights(product)
    sigmas = np.abs(column(rows, "height_m") - 52) / total_sigma_m(rows)
    good = column(rows, "quality") == "good"
    assert good.mean() > 0.9
    assert sigmas[good].max() < 4.5


def test_a_height_does_not_depend_on_where_its_peak_falls_between_lags(shared, tmp_path):
    """Steered ten metres apart, the same samples put each peak at another fraction of a lag."""
    heights_m = []
    for surface in 454.0, 463.6:
        options = SMALL | {"signal": "L1CA", "surface": surface}
        product = process_bridge(tmp_path, tmp_path / "p.nc", **options)
        heights_m.append(column(gnssrx.heights(product, instrument_delay=7.4), "height_m"))
    assert np.abs((heights_m[0] - heights_m[1]).reshape(5, -1).mean(axis=0)).max() < 0.4
    rows = gnssrx.heights(product, instrument_delay="auto")
    assert abs(errors_of_good_rows(rows, "bridge")[0].mean()) < 1


@pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")
@pytest.mark.parametrize("declared_m", [4.5, 5.5, 9.5])
def test_a_cable_too_short_to_flag_is_in_the_budget(bridge, declared_m):
    rows = gnssrx.heights(bridge, instrument_delay=declared_m)
    assert (errors_of_good_rows(rows, "bridge")[1] < 4).all()


def test_from_orbit_the_open_sea_shows_a_delay(rough_product):
    """Declaring a delay that is not there leaves as much in as files one sample apart would."""
    with pytest.warns(GnssrxWarning, match="delay of") as heard:
        rows = gnssrx.heights(rough_product, instrument_delay=-73.0)
    assert set(column(rows, "quality")) == {"suspect"}
    assert abs(float(re.search(r"delay of (\S+) m", str(heard[0].message))[1])) < 8


def test_a_declared_delay_is_kept_for_a_product_that_was_aligned(bridge):
    with gnssrx.open_product(bridge) as product:
        rows = gnssrx.heights(product.assign_attrs(delay_is_relative=1), instrument_delay=7.4)
    assert set(column(rows, "instrument_m")) == {7.4}
