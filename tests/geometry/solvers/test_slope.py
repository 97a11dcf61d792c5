import numpy as np
import pytest

from gnssrx.geometry.solvers import slope
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_local
from tests.geometry.scenes import Formula, distance, level, mirror_scene, random_scene

GRADIENT = (0.0036, -0.0048)  # 0.6 %, down toward azimuth 323.13


def hillside(place, relief=lambda east_m, north_m: 0.0):
    axes, centre_m = enu_axes(*place[:2]), to_ecef(*place)

    def height_m(latitude_deg, longitude_deg):
        local_m = to_local(axes, to_ecef(latitude_deg, longitude_deg, place[2]) - centre_m)
        return place[2] + local_m[..., :2] @ GRADIENT + relief(local_m[..., 0], local_m[..., 1])

    return Formula(height_m)


def scene_on(place, altitude_m=635e3):
    elevation_deg, azimuth_deg = np.meshgrid([10.0, 25, 55, 89], [0.0, 100, 238])
    return mirror_scene(*place, elevation_deg, azimuth_deg, altitude_m, GRADIENT)


@pytest.mark.parametrize("altitude_m", [20.0, 3000.0, 635e3])
@pytest.mark.parametrize("place", [(70, -45, 2000), (-90, 0, 2800), (10, 180, 0)])
def test_forward_finds_a_known_point_on_a_slope(place, altitude_m):
    scene = scene_on(place, altitude_m)
    found = slope.on_surface(scene.tx_m, scene.rx_m, hillside(place))
    assert distance(found.position_m, scene.point_m).max() < 0.5
    np.testing.assert_allclose(found.extra_path_m, scene.extra_path_m, rtol=0, atol=2e-3)
    np.testing.assert_allclose(found.slope_percent, 0.6, atol=1e-4)
    assert not found.rough.any()


def test_inverse_ignores_the_dem_being_too_low():
    place = 70, -45, 2000
    scene, dem = scene_on(place), hillside(place, lambda east_m, north_m: -12.0)
    found = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m, dem)
    assert distance(found.position_m, scene.point_m).max() < 0.5
    np.testing.assert_allclose(found.offset_m, 12, atol=0.01)
    np.testing.assert_allclose(found.aspect_deg, 323.13, atol=0.01)
    lower = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m + 10, dem)
    sine = np.sin(np.radians(found.grazing_deg))
    np.testing.assert_allclose(found.offset_m - lower.offset_m, 10 / (2 * sine), rtol=2e-3)


def test_on_level_ground_it_is_the_level_solution():
    scene = random_scene(200, seed=4, heights=(300, 300))
    forward = slope.on_surface(scene.tx_m, scene.rx_m, level(300.0))
    inverse = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m, level(0.0))
    for found in forward, inverse:
        assert distance(found.position_m, scene.point_m).max() < 1e-3


def test_the_second_disc_follows_a_swell_that_the_first_smooths_away():
    place = 70, -45, 2000
    scene = mirror_scene(*place, 55.0, 238.0, 635e3, GRADIENT)
    # Level at the point, so that the hillside's own reflection is still the true one.
    dem = hillside(place, lambda east_m, north_m: 8 * (np.sin(east_m / 8e3) - east_m / 8e3))
    observed = scene.tx_m, scene.rx_m, scene.extra_path_m, dem
    wide, close = (
        slope.from_extra_path(*observed, close_share=None),
        slope.from_extra_path(*observed),
    )
    assert distance(close.position_m, scene.point_m) < 100
    assert distance(wide.position_m, scene.point_m) > 400


def test_a_nunatak_is_left_out_of_the_fit():
    place = 70, -45, 2000
    scene = scene_on(place)
    dem = hillside(place, lambda east_m, north_m: 600.0 * (np.hypot(east_m - 12e3, north_m) < 5e3))
    found = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m, dem)
    assert distance(found.position_m, scene.point_m).max() < 5


def test_ground_beyond_the_dem_is_left_out_of_the_fit():
    class Cropped(Formula):
        def covers(self, latitude_deg, longitude_deg):
            return latitude_deg < 70.05

    place = 70, -45, 2000
    whole, scene = hillside(place), mirror_scene(*place, 55.0, 238.0, 635e3, GRADIENT)
    dem = Cropped(lambda lat, lon: whole.height_m(lat, lon) + 150.0 * (lat >= 70.05))
    found = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m, dem)
    assert distance(found.position_m, scene.point_m) < 5


def test_mountains_are_flagged_and_still_give_a_point_on_the_observed_path():
    place = 46, 10, 2000
    alps = hillside(
        place, lambda east_m, north_m: 900 * np.sin(east_m / 3e3) * np.cos(north_m / 4e3)
    )
    scene = scene_on(place)
    found = slope.from_extra_path(scene.tx_m, scene.rx_m, scene.extra_path_m, alps)
    assert found.rough.all()
    np.testing.assert_allclose(found.extra_path_m, scene.extra_path_m, rtol=0, atol=1e-4)


def test_no_reflection_is_nan_and_not_rough():
    tx_m, rx_m = to_ecef(0, [0, 180], 2e7), to_ecef(0, 1, 5e5)
    found = slope.on_surface(tx_m, rx_m, level(0.0))
    assert np.isnan(found.slope_percent).tolist() == [False, True]
    assert not found.rough.any()
