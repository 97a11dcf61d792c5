import numpy as np
import pytest
from scipy.io import netcdf_file

from gnssrx.data.orbits import open_orbits
from gnssrx.data.trajectory import open_trajectory
from gnssrx.geometry.solvers.specular import at_height, from_extra_path, on_surface
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime
from tests.geometry.scenes import Formula, distance, level, mirror_scene, random_scene


@pytest.fixture(scope="module")
def scene():
    return random_scene(20_000, seed=1)


def test_forward_finds_known_points_within_a_millimetre(scene):
    found = at_height(scene.tx_m, scene.rx_m, scene.height_m)
    assert distance(found.position_m, scene.point_m).max() < 1e-4
    np.testing.assert_allclose(found.extra_path_m, scene.extra_path_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.elevation_deg, scene.elevation_deg, rtol=0, atol=1e-6)
    geodetic_m = to_ecef(found.latitude_deg, found.longitude_deg, found.height_m)
    assert distance(geodetic_m, scene.point_m).max() < 1e-4
    defined = (np.abs(found.latitude_deg) < 89.9) & (scene.elevation_deg < 89.9)
    turn_deg = (found.azimuth_deg - scene.azimuth_deg + 180) % 360 - 180
    assert np.abs(turn_deg[defined]).max() < 1e-6


def test_inverse_finds_known_points_within_a_millimetre(scene):
    found = from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m)
    assert distance(found.position_m, scene.point_m).max() < 1e-4


def test_no_reflection_is_nan():
    mast_m, overhead_m = to_ecef(10, 20, 30), to_ecef(10, 20, 2e7)
    tx_m = np.array([-overhead_m, overhead_m, overhead_m, [np.nan] * 3, [0, 0, 0], [np.inf] * 3])
    rx_m = np.array([mast_m, to_ecef(10, 20, -5), [0, 0, 0], mast_m, mast_m, mast_m])
    for found in at_height(tx_m, rx_m), on_surface(tx_m, rx_m, level(0.0)):
        assert np.isnan(found.position_m).all()
        assert np.isnan(found.height_m).all()
        assert not found.iterations.any()
    assert np.isnan(from_extra_path(overhead_m, mast_m, [0, -1, np.nan, 1e6]).height_m).all()
    assert np.isnan(from_extra_path(-overhead_m, mast_m, 10).height_m)


def test_inputs_broadcast():
    found = at_height(to_ecef(10, 20, 2e7), to_ecef(10, 20, [[100], [200]]), [0, 10, 20])
    assert found.position_m.shape == (2, 3, 3)
    np.testing.assert_allclose(found.extra_path_m, [[200, 180, 160], [400, 380, 360]], atol=1e-6)
    assert on_surface(np.empty((0, 3)), np.empty((0, 3)), level(0.0)).height_m.shape == (0,)


@pytest.mark.parametrize("height_m", [-105.0, 0.0, 4000.0])
def test_a_level_surface_is_a_height(height_m):
    scene = random_scene(2000, seed=2, heights=(height_m, height_m))
    found = on_surface(scene.tx_m, scene.rx_m, level(height_m))
    assert distance(found.position_m, scene.point_m).max() < 1e-4


def test_points_lie_on_steep_terrain():
    alps = Formula(lambda lat, lon: 2000 + 1500 * np.sin(lat * 90) * np.cos(lon * 70))
    scene = random_scene(3000, seed=3, altitudes=(6e3, 1200e3), elevations=(3, 90), heights=(0, 0))
    found = on_surface(scene.tx_m, scene.rx_m, alps)
    gap_m = alps.height_m(found.latitude_deg, found.longitude_deg) - found.height_m
    assert np.abs(gap_m).max() < 1e-3


def test_a_cliff_keeps_a_point_at_its_edge():
    scene = mirror_scene(0.0, 0.0, 50.0, 30.0, 0.0, 3000.0)
    found = on_surface(scene.tx_m, scene.rx_m, Formula(lambda lat, lon: 100.0 * (lat > 0)))
    assert distance(found.position_m, scene.point_m) < 1e-3


def test_terrain_above_a_mast_gives_no_reflection():
    scene = mirror_scene(37.0, 119.0, 0.0, np.array([5.0, 45.0, 90.0]), 100.0, 24.0)
    assert np.isnan(on_surface(scene.tx_m, scene.rx_m, level(60.0)).height_m).all()


def test_a_wall_beside_a_mast_gives_a_point_under_the_antenna():
    scene = mirror_scene(0.0, 0.0, 0.0, 10.0, 0.0, 24.0)
    found = on_surface(scene.tx_m, scene.rx_m, Formula(lambda lat, lon: 500.0 * (lat > -1e-3)))
    assert 0 < found.height_m < 24


def test_the_tds1_example_agrees_with_a_separate_solution(shared):
    rows = np.genfromtxt(shared / "tds1/example_geometry.csv", delimiter=",", skip_header=1)[:, 2:]
    found = at_height(rows[2], rows[0])
    assert distance(found.position_m, rows[4]) < 2e-3  # it is given to the millimetre
    assert found.extra_path_m == pytest.approx(1_221_992.44, abs=0.005)
    assert found.elevation_deg == pytest.approx(72.8207, abs=5e-5)


def test_geohalo_geometry_follows_from_its_trajectory_and_orbits(shared):
    """A real flight over the Adriatic, against the values that IEEC stored with its waveforms."""
    origin, now = GpsTime(1691, 453_295.5), np.zeros(1)
    tx_m = open_orbits(shared / "ieec/igs16915.sp3").state("G10", origin, now).position_m[0]
    rx_m = open_trajectory(shared / "ieec/R_TXYZ_KM").state(origin, now).position_m[0]
    with netcdf_file(shared / "ieec/GEOHALO_sample.WAVINTGEO.nc", mmap=False) as file:
        stored = {
            name: np.array(file.variables[name][1], float)
            for name in ("TxrPosition", "RcvPosition", "SpecPosition", "GeometryDelay", "Elevation")
        }
    assert distance(tx_m, stored["TxrPosition"]) < 1e-3
    assert distance(rx_m, stored["RcvPosition"]) < 0.02  # theirs is interpolated along a chord
    found = at_height(tx_m, rx_m, 44.295)  # the height of their point
    assert distance(found.position_m, stored["SpecPosition"]) < 0.02
    assert found.extra_path_m == pytest.approx(stored["GeometryDelay"], abs=0.005)
    assert found.elevation_deg == pytest.approx(stored["Elevation"], abs=1e-5)
    inverse = from_extra_path(tx_m, rx_m, stored["GeometryDelay"])
    assert inverse.height_m == pytest.approx(44.295, abs=0.005)
