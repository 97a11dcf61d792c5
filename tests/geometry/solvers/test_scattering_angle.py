import numpy as np
import pytest

from gnssrx.geometry.solvers.scattering_angle import angle_map, find_candidates
from gnssrx.geometry.solvers.specular import at_height
from tests.geometry.scenes import Formula, distance, level, mirror_scene


def candidates(scene, surface):
    angles = angle_map(scene.tx_m, scene.rx_m, surface, 30e3)
    return angles, find_candidates(scene.tx_m, scene.rx_m, surface, angles)


def test_level_ground_has_one_candidate_and_the_angle_grows_with_distance():
    scene = mirror_scene(20.0, 30.0, 100.0, 90.0, 0.0, 500e3)
    angles, found = candidates(scene, level(100.0))
    assert distance(found.points.position_m, scene.point_m) == pytest.approx([0], abs=0.1)
    expected_rad = 30e3 * (1 / 500e3 / 2 + 1 / 20_200e3 / 2 + 1 / 6378e3)
    assert angles.angle_deg[60, -1] == pytest.approx(np.degrees(expected_rad), rel=0.01)


def test_the_candidate_on_a_slope_is_the_known_point():
    scene = mirror_scene(0.0, 0.0, 1000.0, 50.0, 70.0, 635e3, gradient=(0.0, 0.005))
    _, found = candidates(scene, Formula(lambda lat, lon: 1000 + 0.005 * 110_592 * lat))
    assert distance(found.points.position_m, scene.point_m) == pytest.approx([0], abs=5)


def test_two_terraces_reflect_each_at_its_own_level_point():
    scene = mirror_scene(0.0, 0.0, 0.0, 20.0, 0.0, 635e3)
    upper = at_height(scene.tx_m, scene.rx_m, 3000.0)
    edge_deg = upper.latitude_deg / 2
    _, found = candidates(scene, Formula(lambda lat, lon: 3000.0 * (lat < edge_deg)))
    for point_m in upper.position_m, scene.point_m:
        assert distance(found.points.position_m, point_m).min() < 5
    assert (np.diff(found.points.extra_path_m) >= 0).all()


def test_no_reflection_has_no_map():
    scene = mirror_scene(0.0, 0.0, 0.0, 20.0, 0.0, 635e3)
    assert angle_map(-scene.tx_m, scene.rx_m, level(0.0), 30e3) is None
