from dataclasses import replace

import numpy as np
import pytest

from gnssrx.data.ionex import open_ionosphere
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.delays.ionosphere import (
    L1_M_PER_TECU,
    Klobuchar,
    LineOfSight,
    ionosphere_free_weights,
)
from gnssrx.gpstime import parse_time

TERMS = (4.6566e-9, 1.4901e-8, -5.9605e-8, -1.1921e-7, 81920, 98304, -65536, -524290)
NEW_YEAR = parse_time("2017-01-01T00:00:00")


@pytest.fixture(scope="module")
def maps(shared):
    return open_ionosphere(shared / "orbits/jplg0010.17i.gz")


@pytest.mark.parametrize(
    ("hour", "ray", "delay_m"),
    [
        (12, (40, 8, 180, 30), 4.6775),
        (0, (55.5, 8.5, 0, 90), 1.4996),
        (6, (10, 110, 90, 15), 6.9345),
    ],
)
def test_klobuchar_matches_rtklib(hour, ray, delay_m):
    day = parse_time("2020-06-25T00:00:00 GPS")
    found_m, _ = Klobuchar(TERMS).slant_m(day, np.array([3600 * hour]), LineOfSight(*ray))
    assert found_m == pytest.approx(delay_m, abs=1e-4)


@pytest.mark.parametrize(
    ("hour", "ray", "delay_m"),
    [
        (12, (0, 0, 0, 90), 5.0335),
        (13, (40, 8, 180, 30), 4.1718),
        (20.25, (-35, 179, 80, 45), 3.4868),
    ],
)
def test_ionex_matches_rtklib(maps, hour, ray, delay_m):
    found_m, _ = maps.slant_m(NEW_YEAR, np.array([3600 * hour]), LineOfSight(*ray))
    assert found_m == pytest.approx(delay_m, abs=1e-4)


def test_ionex_nodes_and_pierce_point(maps):
    assert maps.tecu.shape == (13, 71, 73)
    delay_m, _ = maps.vertical_m(NEW_YEAR, np.array([0, 43_200]), 0, 0)
    assert delay_m / L1_M_PER_TECU == pytest.approx([14.2, 31.0])
    assert maps.pierce(LineOfSight(40, 8, 180, 30))[:2] == pytest.approx((33.9878, 8), abs=1e-4)
    assert np.isfinite(maps.vertical_m(NEW_YEAR, np.zeros(2), np.array([90, -90]), 0)).all()


@pytest.mark.parametrize("fault", ["hole", "regional"])
def test_where_a_map_has_no_value_the_nearest_stands_in_with_a_warning(maps, fault):
    holed = maps.tecu.copy()
    holed[:, 34:37, 35:38] = np.nan
    spoilt = {
        "hole": replace(maps, tecu=holed),
        "regional": replace(maps, tecu=maps.tecu[:, :33], latitude_deg=maps.latitude_deg[:33]),
    }[fault]
    noon = NEW_YEAR, np.array([43_200])
    assert spoilt.vertical_m(*noon, 40, 0) == pytest.approx(maps.vertical_m(*noon, 40, 0))
    with pytest.warns(GnssrxWarning, match="has no value where some rays pass"):
        delay_m, sigma_m = spoilt.vertical_m(*noon, 0, 0)
    assert delay_m == pytest.approx(5.03, rel=0.2)
    assert sigma_m > delay_m


def test_ionex_of_another_day_is_refused_with_both_dates(maps):
    with pytest.raises(InputError, match=r"2017-01-01.*not 2017-01-03"):
        maps.slant_m(NEW_YEAR, np.array([2 * 86_400]), LineOfSight(0, 0, 0, 90))


def test_the_choice_of_model(shared):
    assert open_ionosphere("none", TERMS) is None
    assert open_ionosphere("auto") is None
    assert open_ionosphere("auto", TERMS) == Klobuchar(TERMS)
    navigation = shared / "orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
    assert open_ionosphere(navigation) == Klobuchar(TERMS)
    with pytest.raises(InputError, match="no Klobuchar terms"):
        open_ionosphere("klobuchar")
    with pytest.raises(InputError, match="not an IONEX file"):
        open_ionosphere(shared / "orbits/emr08874.sp3")


def test_two_carriers_remove_the_delay():
    l1_hz, l5_hz = 1575.42e6, 1176.45e6
    l1_m, l5_m = (1000 + 40.3e16 * 50 / f**2 for f in (l1_hz, l5_hz))
    assert np.dot(ionosphere_free_weights(l1_hz, l5_hz), (l1_m, l5_m)) == pytest.approx(
        1000, abs=1e-9
    )
