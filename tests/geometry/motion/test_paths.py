import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.data.tables import read_table
from gnssrx.data.trajectory import FixedPosition, open_trajectory
from gnssrx.geometry.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion.paths import direct_path, reflect
from gnssrx.geometry.solvers.specular import at_height
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime
from tests.geometry.scenes import distance

ORIGIN = GpsTime(2190, 540_026.0)


@pytest.fixture(scope="module")
def orbits(shared):
    return open_orbits(shared / "recordings/brdc0010.22n")


@pytest.mark.parametrize("name", ["plateau", "rough", "coast"])
def test_extra_paths_agree_with_an_independent_simulator(shared, orbits, name):
    folder = shared / "recordings" / name
    craft = (
        FixedPosition(38.154, 119.066, 27.0)
        if name == "coast"
        else open_trajectory(folder / "trajectory.csv")
    )
    truth = read_table(folder / "truth.csv")
    satellites = np.array(truth.text("satellite"))
    for satellite in set(satellites):
        column = {key: truth.numbers(key)[satellites == satellite] for key in truth.names[1:]}
        offset_s, height_m = column["gps_second_of_week"] - ORIGIN.tow_s, column["height_m"]
        rx_m = craft.state(ORIGIN, offset_s).position_m
        direct = direct_path(orbits, satellite, ORIGIN, offset_s, rx_m)
        path = reflect(direct, rx_m, lambda tx, rx, h=height_m: at_height(tx, rx, h))
        true_m = to_ecef(column["latitude_deg"], column["longitude_deg"], height_m)
        assert np.abs(path.extra_path_m - column["extra_path_m"]).max() < 1e-3
        assert distance(path.point.position_m, true_m).max() < 0.01  # given to 1e-7 degrees


def test_the_direct_range_is_the_light_time_range_plus_the_sagnac_term(orbits):
    rx_m, offset_s = to_ecef(35, 85, 520e3), np.array([0.0, 10.0])
    path = direct_path(orbits, "G03", ORIGIN, offset_s, rx_m)
    sent_m = orbits.state("G03", ORIGIN, offset_s - path.range_m / SPEED_OF_LIGHT_M_S).position_m
    sagnac_m = EARTH_ROTATION_RAD_S / SPEED_OF_LIGHT_M_S * np.cross(sent_m, rx_m)[:, 2]
    assert np.abs(sagnac_m).min() > 5
    np.testing.assert_allclose(path.range_m, distance(sent_m, rx_m) + sagnac_m, rtol=0, atol=1e-3)


def test_an_unknown_receiver_or_orbit_gives_nan_for_that_time_alone(orbits):
    rx_m = to_ecef(35, 85, [520e3, np.nan, 520e3])
    path = reflect(direct_path(orbits, "G03", ORIGIN, np.array([0, 1, 9e5]), rx_m), rx_m, at_height)
    assert np.isnan(path.extra_path_m).tolist() == [False, True, True]
