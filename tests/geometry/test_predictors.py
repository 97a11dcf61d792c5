import numpy as np
import pytest

from gnssrx.errors import InputError
from gnssrx.geometry.predictors import PREDICTORS, PredictorOptions, empirical, predict
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.wgs84 import to_ecef
from tests.geometry.scenes import Formula, distance, level, mirror_scene, random_scene

WORST_M = {"newton": 1e-3, "slope": 1e-3, "wu": 0.01, "one-step": 60, "mpl": 12e3}
WORST_M |= {"quasi-spherical": 3600, "tarpp": 3600, "empirical": 8e3}


def orbit_scene(height_m=0.0):
    return random_scene(300, 5, (635e3, 635e3), elevations=(20, 90), heights=(height_m, height_m))


@pytest.mark.parametrize("name", PREDICTORS)
def test_each_is_as_close_as_its_method_allows(name):
    scene = orbit_scene()
    found = predict(name, scene.tx_m, scene.rx_m, level(0.0))
    assert distance(found.position_m, scene.point_m).max() < WORST_M[name]
    excess_m = found.extra_path_m - scene.extra_path_m
    assert -1e-6 < excess_m.min() <= excess_m.max() < 25  # no point has a shorter path
    assert not found.out_of_range.any()


@pytest.mark.parametrize("name", sorted(set(PREDICTORS) - {"quasi-spherical"}))
def test_each_follows_the_surface(name):
    scene = orbit_scene(4000.0)
    found = predict(name, scene.tx_m, scene.rx_m, level(4000.0))
    np.testing.assert_allclose(found.height_m, 4000)
    assert np.abs(found.extra_path_m - scene.extra_path_m).max() < 25


@pytest.mark.parametrize("name", PREDICTORS)
def test_each_takes_any_shape_and_gives_nan_for_no_reflection(name):
    rx_m = to_ecef(10, 20, 500e3)
    tx_m = to_ecef([[30, -10], [np.nan, 10]], [[20, -160], [0, 20]], 20_200e3)
    found = predict(name, tx_m, rx_m, level(10.0))
    assert np.isnan(found.extra_path_m).tolist() == [[False, True], [True, False]]
    assert predict(name, tx_m[0, 0], rx_m, level(10.0)).position_m.shape == (3,)
    assert predict(name, np.empty((0, 3)), rx_m, level(10.0)).rough.shape == (0,)


@pytest.mark.parametrize("name", PREDICTORS)
def test_those_made_for_orbit_say_that_a_mast_is_out_of_range(name):
    scene = mirror_scene(38.0, 119.0, 2.5, 40.0, 100.0, 24.5)
    found = predict(name, scene.tx_m, scene.rx_m, level(2.5))
    assert found.out_of_range == (name not in ("newton", "slope"))


def test_quasi_spherical_obeys_the_mirror_law_in_the_scaled_frame_and_tarpp_lifts_it():
    scene, hills = orbit_scene(), Formula(lambda lat, lon: 1000 + 10 * lat)
    smooth = predict("quasi-spherical", scene.tx_m, scene.rx_m, hills)
    axes_m = np.array([6378137, 6378137, 6356752.314245])
    point = smooth.position_m / axes_m
    legs = [end_m / axes_m - point for end_m in (scene.tx_m, scene.rx_m)]
    bisector = sum(leg / distance(leg, 0)[:, None] for leg in legs)
    assert np.abs(np.cross(bisector, point)).max() < 1e-8
    lifted = predict("tarpp", scene.tx_m, scene.rx_m, hills)
    np.testing.assert_allclose(lifted.latitude_deg, smooth.latitude_deg, atol=1e-12)
    np.testing.assert_allclose(lifted.height_m, 1000 + 10 * smooth.latitude_deg)


@pytest.mark.parametrize("system", empirical.ALTITUDES_M)
@pytest.mark.parametrize("rx_altitude_m", [310e3, 700e3, 1190e3])
def test_every_empirical_table_is_good_to_kilometres(system, rx_altitude_m):
    """On the equator, heading east, WGS84 is the sphere that the tables were fitted on."""
    orbit_m = empirical.ALTITUDES_M[system]
    ends_m = ends_of_reflection((0, 0, 0), np.arange(10, 90), 90, rx_altitude_m, orbit_m)
    found = predict("empirical", *ends_m, level(0.0))
    assert distance(found.position_m, to_ecef(0, 0, 0)).mean() < 2500
    assert not found.out_of_range.any()


def test_empirical_has_no_table_for_a_geostationary_transmitter():
    ends_m = ends_of_reflection((0, 0, 0), 50, 90, 500e3, 35_786e3)
    assert predict("empirical", *ends_m, level(0.0)).out_of_range


def test_wu_switches():
    scene = orbit_scene(60.0)

    def miss_m(**switches):
        found = predict("wu", scene.tx_m, scene.rx_m, level(60.0), PredictorOptions(**switches))
        return distance(found.position_m, scene.point_m).mean()

    assert miss_m() < 0.01
    assert 60 < miss_m(wu_geoid=False) < 120
    assert 1000 < miss_m(wu_normal=False) < 4000


def test_bad_choices_are_refused():
    with pytest.raises(InputError, match="tarpp"):
        predict("tarp", np.ones(3), np.ones(3), level(0.0))
    with pytest.raises(InputError, match="metres"):
        PredictorOptions(slope_radius_m=30)
