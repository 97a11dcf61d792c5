import numpy as np
import pytest

from gnssrx.geometry.delays.tide import uplift_m
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import parse_time


@pytest.mark.parametrize(
    ("place", "utc", "pysolid_mm", "short_formula_mm"),
    [
        ((55.5, 8.5), "2020-06-25T12:00", 48.6, 50.9),
        ((0, 0), "2020-06-25T00:00", 84.0, 84.3),
        ((72.6, -38.5), "2015-01-27T18:00", -100.4, -100.1),
        ((-33.9, 151.2), "2024-02-19T03:00", 32.1, 34.1),
    ],
)
def test_uplift_matches_the_full_iers_model(place, utc, pysolid_mm, short_formula_mm):
    found_mm = 1e3 * uplift_m(parse_time(utc), np.zeros(1), to_ecef(*place, 0))
    assert found_mm == pytest.approx(pysolid_mm, abs=2.5)
    assert found_mm == pytest.approx(short_formula_mm, abs=0.1)
