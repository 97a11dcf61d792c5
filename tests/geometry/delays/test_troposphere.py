import numpy as np
import pytest

from gnssrx.geometry.delays import troposphere


@pytest.mark.parametrize(
    ("place", "elevation_deg", "zenith_m", "mapping", "slant_m"),
    [  # from the University of New Brunswick's own routine
        ((45, 0, 28), 90, (2.3178, 0.0612), (1, 1), 2.3790),
        ((45, 0, 210), 30, (2.3076, 0.1852), (1.99250, 1.99654), 4.9676),
        ((45, 0, 210), 5, (2.3076, 0.1852), (10.10566, 10.75088), 25.3108),
        ((-33.9, 50, 177), 15, (2.3101, 0.1174), (3.80011, 3.83382), 9.2285),
        ((72.6, 3200, 27), 60, (1.4722, 0.0066), (1.15429, 1.15447), 1.7069),
    ],
)
def test_unb3m_matches_its_authors(place, elevation_deg, zenith_m, mapping, slant_m):
    assert troposphere.zenith_delays_m(*place) == pytest.approx(zenith_m, abs=1e-4)
    assert troposphere.mapping(*place, elevation_deg) == pytest.approx(mapping, abs=1e-5)
    assert troposphere.slant_delay_m(*place, elevation_deg) == pytest.approx(slant_m, abs=1e-4)


def test_excess_of_a_reflection_from_a_mast_to_orbit():
    receiver_m = np.array([10, 100, 3e3, 10e3, 520e3])
    excess_m = 2 * troposphere.slant_delay_m(45, 0, 210, 30, receiver_m)
    assert excess_m == pytest.approx([0.0140, 0.1385, 3.3251, 7.4077, 9.9352], abs=1e-4)


def test_no_air_is_left_at_any_height_above_the_top():
    heights_m = np.geomspace(44e3, 4e7, 50)
    delay_m = troposphere.slant_delay_m(np.linspace(-90, 90, 50), heights_m, 210, -20)
    assert np.abs(delay_m).max() < 0.02


def test_fabra_equation_3():
    expected_m = 2 * 2.3 / 0.5 * (1 - np.exp(-3000 / 8621))
    assert 2 * troposphere.exponential_delay_m(0, 30, 3000) == pytest.approx(expected_m)
