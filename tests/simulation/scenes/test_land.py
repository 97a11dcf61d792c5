from dataclasses import replace

import numpy as np
import pytest

from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.geometry.protocols import State
from gnssrx.geometry.solvers import slope, specular
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.simulation.scenes import land
from gnssrx.simulation.scenes.relief import NODE_SPACING_M, NODES_PER_DEG, TrueGround


@pytest.fixture(scope="module")
def ground():
    return TrueGround(open_surface("terrain"), open_geoid())


def echo_at(ground, latitude_deg, longitude_deg, cover=land.LAND):
    place = latitude_deg, longitude_deg, ground.base.height_m(latitude_deg, longitude_deg)
    tx_m, rx_m = ends_of_reflection(place, 70.0, 30.0, 635e3)
    level = specular.on_surface(tx_m, rx_m, ground.base)
    ends = State(tx_m, np.zeros(3)), State(rx_m, np.array([0.0, 0.0, 7000.0]))
    return land.land_echo(ground, *ends, level.position_m, L1CA, cover), level, tx_m, rx_m


def test_a_calm_sea_returns_the_power_of_a_spherical_mirror(ground, monkeypatch):
    monkeypatch.setattr(land, "SEA", replace(land.SEA, slope_deg=np.degrees(1e-4**0.5)))
    echo, level, tx_m, rx_m = echo_at(ground, 10.0, -140.0)
    to_tx, to_rx = (np.linalg.norm(end - level.position_m) for end in (tx_m, rx_m))
    # The divergence factor of a sphere (Beckmann and Spizzichino 1963).
    bend, sine = 2 * to_tx * to_rx / (to_tx + to_rx) / 6371e3, np.sin(np.radians(70))
    mirror = (np.linalg.norm(tx_m - rx_m) / (to_tx + to_rx)) ** 2
    mirror /= (1 + bend / sine) * (1 + bend * sine)
    assert echo.spread.power.sum() == pytest.approx(land.SEA.reflectivity * mirror, rel=0.02)
    assert echo.lead_m == 0
    assert abs(echo.spread.power.sum(axis=0) @ echo.spread.doppler_hz) < 5 * mirror


def test_on_a_smooth_slope_the_echo_starts_where_the_slope_solver_says(shared, monkeypatch):
    monkeypatch.setattr(TrueGround, "has_relief", False)
    smooth = replace(land.LAND, slope_deg=np.degrees(1e-6**0.5))
    ice = open_surface(shared / "dem" / "greenland_bamber2001_5km.tif", "ellipsoid")
    echo, level, tx_m, rx_m = echo_at(TrueGround(ice, open_geoid()), 69.5, -47.0, smooth)
    tilted = slope.on_surface(tx_m, rx_m, ice)
    assert echo.lead_m == pytest.approx(tilted.extra_path_m - level.extra_path_m, abs=37)
    doppler_hz = np.average(echo.spread.doppler_hz, weights=echo.spread.power.sum(axis=0))
    toward = [(rx_m - p.position_m) / np.linalg.norm(rx_m - p.position_m) for p in (level, tilted)]
    assert doppler_hz == pytest.approx(7000 * (toward[0] - toward[1])[2] / 0.1903, abs=60)


def test_relief_is_finer_than_a_kilometre_and_follows_the_terrain(ground):
    def steps(latitude_deg, longitude_deg):
        row, column = (latitude_deg + 90) * NODES_PER_DEG, (longitude_deg + 180) * NODES_PER_DEG
        above_m = ground.above_sea_m(slice(row, row + 100), slice(column, column + 100))
        return np.diff(above_m, 2, axis=0).std() / NODE_SPACING_M

    sea, plain, mountains = steps(10, -140), steps(35, -98), steps(35, 76)
    assert sea == 0
    assert 0.001 < plain < mountains / 5
