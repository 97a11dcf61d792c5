import numpy as np
import pytest

from gnssrx.data.attitude import open_attitude
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.motion.attitude import SteadyAttitude, body_axes
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, to_ecef
from gnssrx.gpstime import GpsTime

PLACE_M = to_ecef(60, 25, 3000)
EAST, NORTH, UP = enu_axes(60, 25)
START = GpsTime(2190, 100)


def test_axes_match_scipy_rotations():
    from scipy.spatial.transform import Rotation

    angles_deg = np.random.default_rng(1).uniform(-80, 80, (20, 3))
    to_ned = Rotation.from_euler("ZYX", angles_deg[:, ::-1], degrees=True).as_matrix()
    expected = to_ned.transpose(0, 2, 1) @ np.array([NORTH, EAST, -UP])
    assert body_axes(PLACE_M, *angles_deg.T) == pytest.approx(expected)


def test_signs_are_those_of_aviation():
    assert body_axes(PLACE_M, 0, 0, 90)[0] == pytest.approx(EAST)
    assert body_axes(PLACE_M, 0, 10, 0)[0] @ UP > 0
    assert body_axes(PLACE_M, 10, 0, 0)[1] @ UP < 0


def test_the_nose_follows_the_track_unless_at_rest():
    state = State(np.array([PLACE_M, PLACE_M]), np.array([-50 * EAST, 0.01 * EAST]))
    forward = SteadyAttitude().axes(START, np.zeros(2), state)[:, 0]
    assert forward == pytest.approx(np.array([-EAST, NORTH]))


def write(tmp_path, header, *rows):
    lines = [f"2190,{100 + second},{row}" for second, row in enumerate(rows)]
    (tmp_path / "imu.csv").write_text("\n".join([f"gps_week,gps_seconds,{header}", *lines]))
    return tmp_path / "imu.csv"


def test_a_heading_passes_through_north_and_is_not_extrapolated(tmp_path):
    attitude = open_attitude(write(tmp_path, "Roll,Pitch,Heading", "1,2,358", "1,2,2"))
    assert attitude.angles_deg(START, [0.75])[0] % 360 == pytest.approx([1, 2, 1])
    with pytest.raises(InputError, match=r"imu\.csv: covers"):
        attitude.angles_deg(START, [1.5])


def test_radians_are_read_if_named_and_suspected_if_not(tmp_path):
    rows = ("0.1,0,1.5", "0.1,0,1.5")
    attitude = open_attitude(write(tmp_path, "roll_rad,pitch_rad,yaw_rad", *rows))
    assert attitude.angles_deg(START, [0.5])[0] == pytest.approx(np.degrees([0.1, 0, 1.5]))
    with pytest.warns(GnssrxWarning, match="radians"):
        open_attitude(write(tmp_path, "roll,pitch,yaw", *rows))
    with pytest.raises(InputError, match="line 3"):
        open_attitude(write(tmp_path, "roll,pitch,yaw", "0,0,10", "0,170,10"))
