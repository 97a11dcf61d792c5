"""Check values are those of smrt 1.7.3."""

import numpy as np
import pytest

from gnssrx.scattering.dielectric import linear_fresnel, reflectivity, sea_water_permittivity

L1_HZ, L5_HZ = 1575.42e6, 1176.45e6


@pytest.mark.parametrize(
    ("frequency_hz", "temperature_c", "salinity_psu", "expected"),
    [
        (L1_HZ, 20, 35, 71.931 + 60.665j),
        (L1_HZ, 0, 33, 76.298 + 43.497j),
        (L1_HZ, 20, 0, 79.496 + 6.849j),
        (L5_HZ, 20, 35, 72.170 + 77.681j),
    ],
)
def test_permittivity(frequency_hz, temperature_c, salinity_psu, expected):
    assert abs(sea_water_permittivity(frequency_hz, temperature_c, salinity_psu) - expected) < 1e-3


def test_fresnel_coefficients():
    water = sea_water_permittivity(L1_HZ)
    expected = (0.6703 + 0.0981j, -0.9069 - 0.0325j)
    assert linear_fresnel(water, 0.5) == pytest.approx(expected, abs=1e-4)
    sines = np.sin(np.radians([90, 60, 30, 10, 5]))
    left, right = reflectivity(water, sines, "LHCP"), reflectivity(water, sines, "RHCP")
    assert left == pytest.approx([0.6784, 0.6761, 0.6262, 0.3865, 0.2101], abs=5e-5)
    assert right == pytest.approx([0, 0.0006, 0.0151, 0.1291, 0.2919], abs=5e-5)


def test_the_two_hands_are_equal_at_5_9_degrees():
    water, sines = sea_water_permittivity(L1_HZ), np.sin(np.radians([5.85, 5.95]))
    excess = reflectivity(water, sines, "LHCP") - reflectivity(water, sines, "RHCP")
    assert excess[0] < 0 < excess[1]
