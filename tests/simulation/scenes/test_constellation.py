import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime
from gnssrx.simulation.raw.rinex import rinex_text
from gnssrx.simulation.scenes.constellation import KLOBUCHAR, nominal_records
from gnssrx.simulation.scenes.platforms import DEFAULT_START, CircularOrbit, LevelFlight

WEEK_END = GpsTime(2100, 604_000.0)


def test_records_join_up_across_a_weeks_end():
    records = nominal_records(WEEK_END, 7200.0)
    before, after = records[: len(records) // 2], records[len(records) // 2 :]
    assert [sum(r.satellite[0] == system for r in before) for system in "GEC"] == [30, 24, 34]
    for one, other in zip(before, after, strict=True):
        states = [r.state(WEEK_END, np.array([4400.0])) for r in (one, other)]
        assert np.linalg.norm(states[0].position_m - states[1].position_m) < 0.2
        assert abs(states[0].clock_s - states[1].clock_s) < 1e-9


def test_beidou_has_its_three_kinds_of_orbit():
    records = {r.satellite: r for r in nominal_records(WEEK_END, 1.0)}
    day_s = np.linspace(0, 86_164, 97)
    geo, igso, meo = (
        to_geodetic(records[name].state(WEEK_END, day_s).position_m)
        for name in ("C01", "C07", "C20")
    )
    assert np.abs(geo[0]).max() < 0.01
    assert np.abs(geo[1] - 140).max() < 0.3
    assert igso[0].max() == pytest.approx(55, abs=0.2)
    assert igso[1].mean() == pytest.approx(118, abs=1)
    assert meo[2].mean() == pytest.approx(21_528e3, rel=1e-3)


def assert_survives_rinex(orbits, path):
    path.write_text(rinex_text(orbits))
    assert max(map(len, path.read_text().splitlines())) == 80
    again = open_orbits(path)
    assert again.klobuchar == pytest.approx(orbits.klobuchar, rel=1e-4)
    for one, other in zip(orbits.records, again.records, strict=True):
        for name, value in vars(one).items():
            same = pytest.approx(value, rel=1e-11, abs=0) if isinstance(value, float) else value
            assert getattr(other, name) == same


def test_nominal_records_survive_rinex(tmp_path):
    orbits = BroadcastOrbits(nominal_records(WEEK_END, 1.0), klobuchar=KLOBUCHAR)
    assert_survives_rinex(orbits, tmp_path / "a.rnx")


def test_real_records_survive_rinex(shared, tmp_path):
    real = open_orbits(shared / "orbits" / "KMS300DNK_R_20221591000_01H_MN.rnx.gz")
    assert_survives_rinex(real, tmp_path / "a.rnx")


def test_a_circular_orbit_obeys_gravity_in_the_turning_frame():
    orbit = CircularOrbit(latitude_deg=40, longitude_deg=-10, height_m=635e3, heading_deg=200)
    state = orbit.state(DEFAULT_START, np.array([0.0, 999, 1000, 1001]))
    np.testing.assert_allclose(to_geodetic(state.position_m[0]), (40, -10, 635e3))
    spin, r, v = np.array([0, 0, 7.292115e-5]), state.position_m[2], state.velocity_m_s[2]
    pull = -3.986004418e14 * r / np.linalg.norm(r) ** 3
    expected = pull - 2 * np.cross(spin, v) - np.cross(spin, np.cross(spin, r))
    np.testing.assert_allclose(np.diff(state.position_m[1:], 2, axis=0)[0], expected, atol=1e-5)


def test_an_aircraft_keeps_its_height_speed_and_course():
    flight = LevelFlight(latitude_deg=60, longitude_deg=25, height_m=3000, heading_deg=0)
    state = flight.state(DEFAULT_START, np.array([0.0, 600]))
    latitude_deg, longitude_deg, height_m = to_geodetic(state.position_m)
    np.testing.assert_allclose([*height_m, *longitude_deg], [3000, 3000, 25, 25])
    np.testing.assert_allclose(np.linalg.norm(state.velocity_m_s, axis=1), 80, rtol=1e-4)
    assert latitude_deg[1] - 60 == pytest.approx(48 / 111.47, rel=1e-3)
