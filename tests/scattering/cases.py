"""Scenes that the scattering tests share."""

import numpy as np

from gnssrx.data.tables import read_table
from gnssrx.scattering import Geometry, ScatteringScene, Sea
from gnssrx.scattering.antenna import tabulated_pattern
from gnssrx.signals import SIGNALS

CA = SIGNALS["L1CA"]
CHIP_M = CA.chip_length_m
# Height in metres and speed in m/s.
PLATFORMS = {"mast": (24.5, 0), "aircraft": (3000, 100), "orbit": (520e3, 7600)}


def scene_of(platform, elevation_deg, sea=None, **options):
    height_m, speed_m_s = PLATFORMS[platform]
    geometry = Geometry.above(height_m, elevation_deg, speed_m_s, heading_deg=40)
    return ScatteringScene(geometry, sea or Sea(), CA.carrier_hz, **options)


def directions(incidence_deg, scattering_deg, turn_deg=0.0):
    """Incident and scattered directions of travel."""
    i, s, turn = np.broadcast_arrays(*map(np.radians, (incidence_deg, scattering_deg, turn_deg)))
    incident = np.array([np.sin(i), 0 * i, -np.cos(i)])
    return incident, np.array([np.sin(s) * np.cos(turn), np.sin(s) * np.sin(turn), np.cos(s)])


def tds1_scene(shared, sea):
    table = read_table(shared / "tds1" / "example_geometry.csv")
    rx, rx_velocity, tx, tx_velocity, _ = np.column_stack([table.numbers(k) for k in "xyz"])
    pattern = np.loadtxt(shared / "tds1" / "antenna_pattern_approx.csv", delimiter=",", skiprows=1)
    geometry = Geometry.at_height(tx, rx, 0.0, tx_velocity, rx_velocity)
    return ScatteringScene(geometry, sea, CA.carrier_hz, tabulated_pattern(-rx, *pattern.T))
