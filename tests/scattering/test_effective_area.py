"""The effective area against a plain sum over cells of the ellipsoid, written apart from it."""

import numpy as np
import pytest

from gnssrx.scattering import Geometry
from gnssrx.scattering.maps import effective_area_m2
from gnssrx.signals import SIGNALS
from gnssrx.signals.autocorrelation import autocorrelation

A_M, E2, CHIP_M, WAVELENGTH_M = 6378137.0, 6.69437999014e-3, 293.0523, 0.190294
DELAY_CHIPS, DOPPLER_HZ = np.arange(-2, 9) / 4, np.arange(-5, 6) * 500.0


def on_ellipsoid(latitude, longitude):
    across_m = A_M / np.sqrt(1 - E2 * np.sin(latitude) ** 2)
    x_m, y_m = (across_m * np.cos(latitude) * f(longitude) for f in (np.cos, np.sin))
    return np.stack([x_m, y_m, across_m * (1 - E2) * np.sin(latitude)], axis=-1)


def plain_sum_m2(ends, place, reach_m):
    offsets = np.linspace(-reach_m, reach_m, 401) / A_M
    nodes_m = on_ellipsoid(*np.meshgrid(place[0] + offsets, place[1] + offsets / np.cos(place[0])))
    cell_m2 = np.linalg.norm(np.cross(*np.gradient(nodes_m, axis=(0, 1))), axis=-1)
    path_m = sum(np.linalg.norm(end_m - nodes_m, axis=-1) for end_m, _ in ends)
    rate_m_s = sum((at - nodes_m) @ v / np.linalg.norm(at - nodes_m, axis=-1) for at, v in ends)
    chips, hz = (path_m - path_m[200, 200]) / CHIP_M, (rate_m_s[200, 200] - rate_m_s) / WAVELENGTH_M
    assert min(chips[[0, -1]].min(), chips[:, [0, -1]].min()) > DELAY_CHIPS[-1] + 1
    triangle = np.maximum(1 - np.abs(chips.ravel() - DELAY_CHIPS[:, None]), 0)
    return (triangle**2 * cell_m2.ravel()) @ np.sinc(1e-3 * (hz.ravel()[:, None] - DOPPLER_HZ)) ** 2


@pytest.mark.parametrize(
    ("elevation_deg", "range_m", "speed_m_s", "reach_m"),
    [
        (85, 522e3, 7600, 36e3),
        (55, 625e3, 7600, 45e3),
        (20, 1240e3, 7600, 100e3),
        (60, 4e3, 90, 5e3),
    ],
)
def test_every_pixel_agrees_within_two_percent(elevation_deg, range_m, speed_m_s, reach_m):
    place, elevation = np.radians([35.0, 20.0]), np.radians(elevation_deg)
    point_m = on_ellipsoid(*place)
    up = point_m / [1, 1, 1 - E2]
    up /= np.linalg.norm(up)
    east = np.array([-np.sin(place[1]), np.cos(place[1]), 0])
    north = np.cross(up, east)
    level = (0.6 * east + 0.8 * north) * np.cos(elevation)
    tx_m, rx_m = (
        point_m + leg_m * (up * np.sin(elevation) + side * level)
        for leg_m, side in ((21e6, 1), (range_m, -1))
    )
    tx_m_s, rx_m_s = 3000 * north, speed_m_s * east
    expected_m2 = plain_sum_m2([(tx_m, tx_m_s), (rx_m, rx_m_s)], place, reach_m)
    geometry = Geometry.from_specular_point(tx_m, rx_m, point_m, tx_m_s, rx_m_s)
    acf = autocorrelation(SIGNALS["L1CA"])
    area_m2 = effective_area_m2(geometry, WAVELENGTH_M, acf, DELAY_CHIPS * CHIP_M, DOPPLER_HZ)
    assert area_m2 == pytest.approx(expected_m2, rel=0.02)
