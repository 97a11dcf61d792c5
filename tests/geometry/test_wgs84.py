import numpy as np
import pytest

from gnssrx.geometry.wgs84 import displace, enu_axes, look_angles, to_ecef, to_geodetic
from tests.geometry.scenes import distance


@pytest.fixture(scope="module")
def places():
    random = np.random.default_rng(0)
    latitude_deg = np.clip(random.uniform(-95, 95, 5000), -90, 90)
    height_m = np.exp(random.uniform(0, np.log(4e7), 5000)) - 500
    return latitude_deg, random.uniform(-180, 180, 5000), height_m


def test_ecef_agrees_with_proj(places):
    pyproj = pytest.importorskip("pyproj")
    theirs_m = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(*places)
    assert distance(to_ecef(*places), np.stack(theirs_m, axis=-1)).max() < 1e-6


def test_geodetic_inverts_ecef_from_the_ground_to_beyond_geo(places):
    position_m = to_ecef(*places)
    assert distance(to_ecef(*to_geodetic(position_m)), position_m).max() < 1e-6


def test_axes_point_east_north_and_up():
    origin = np.array([48.0, -123.0, 100.0])
    steps = [to_ecef(*(origin + step)) - to_ecef(*origin) for step in 1e-5 * np.eye(3)[[1, 0]]]
    steps.append(to_ecef(48, -123, 200) - to_ecef(*origin))
    expected = np.array(steps) / distance(np.array(steps), 0)[:, None]
    np.testing.assert_allclose(enu_axes(48, -123), expected, atol=1e-6)


def test_azimuth_runs_clockwise_from_north():
    targets_m = to_ecef([1, 0, -1, 0], [0, 1, 0, -1], 1e6)
    azimuth_deg, elevation_deg = look_angles(to_ecef(0, 0, 0), targets_m)
    np.testing.assert_allclose(azimuth_deg, [0, 90, 180, 270], atol=1e-9)
    np.testing.assert_allclose(elevation_deg, 82.6, atol=0.1)


@pytest.mark.parametrize("start", [(45, 10), (89.9, 0), (-90, 30), (0, 179.95)])
def test_a_step_agrees_with_the_geodesic_even_over_a_pole(start):
    pyproj = pytest.importorskip("pyproj")
    longitude_deg, latitude_deg, _ = pyproj.Geod(ellps="WGS84").fwd(*start[::-1], 30, 30e3)
    moved = displace(*start, 0.0, 30e3 * np.sin(np.pi / 6), 30e3 * np.cos(np.pi / 6))
    assert distance(to_ecef(*moved, 0), to_ecef(latitude_deg, longitude_deg, 0)) < 1.5
    assert abs(moved[1]) <= 180
