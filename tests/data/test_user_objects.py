"""A user's own predictor, surface, orbits and trajectory."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.orbits import open_orbits
from gnssrx.data.surfaces import open_surface
from gnssrx.data.trajectory import open_trajectory
from gnssrx.geometry.protocols import SatelliteState, State, Surface
from gnssrx.geometry.solvers.specular import on_surface
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime
from tests.geometry.scenes import random_scene

START = GpsTime(2200, 1000.0)


@pytest.fixture(scope="module")
def product():
    scene = random_scene(5, seed=3, altitudes=(500e3, 600e3), elevations=(30, 80))
    scene.rx_m[2] = np.nan
    ends = {"transmitter_position_m": scene.tx_m, "receiver_position_m": scene.rx_m}
    return xr.Dataset({name: (("sample", "xyz"), value) for name, value in ends.items()})


class Lake:
    def height_m(self, latitude_deg, longitude_deg):
        return np.full(latitude_deg.shape, 412.0)


class Overhead:
    span = (START, START + 600)

    def satellites(self, time):
        return ["G07"]

    def state(self, satellite, origin, offset_s):
        position_m = np.tile(to_ecef(40, 10, 2e7), (len(offset_s), 1))
        return SatelliteState(position_m, 0 * position_m, 0 * offset_s)


class Mast:
    def state(self, origin, offset_s):
        position_m = np.tile(to_ecef(40, 10, 432), (len(offset_s), 1))
        return State(position_m, 0 * position_m)


def test_a_function_and_a_surface_object_give_what_the_built_in_ones_do(product):
    def mine(tx_m, rx_m, surface):
        return on_surface(tx_m, rx_m, surface).position_m

    found = gnssrx.specular(product, predictor=mine, surface=Lake())
    expected = gnssrx.specular(product, surface=412)
    assert np.isnan(found["height_m"]).tolist() == [False, False, True, False, False]
    for name in ("x_m", "height_m", "extra_path_m", "elevation_deg"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-4)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda point_m: None, "None"),
        (lambda point_m: point_m.T, "shape"),
        (lambda point_m: point_m / 1e3, "from the Earth's centre"),
        (lambda point_m: point_m * np.nan, "only NaN"),
        (lambda point_m: -point_m, "horizon"),
    ],
)
def test_a_predictor_that_returns_nonsense_is_named(product, answer, cause):
    def careless(tx_m, rx_m, surface):
        return answer(on_surface(tx_m, rx_m, surface).position_m)

    with pytest.raises(gnssrx.InputError, match=f"predictor careless: .*{cause}"):
        gnssrx.specular(product, predictor=careless, surface="ellipsoid")


def test_objects_with_only_the_required_members_make_a_plan():
    plan = gnssrx.plan(Overhead(), trajectory=Mast(), surface=Lake(), signal="L1CA", step=300)
    assert [row["satellite"] for row in plan["passes"]] == ["G07"]
    assert plan["passes"][0]["extra_path_m"] == pytest.approx(40, abs=1e-3)


def test_a_subclass_may_set_its_name_and_a_product_cannot_reopen_it():
    class Pond(Lake, Surface):
        def __init__(self):
            self.name = "pond"

    with pytest.warns(gnssrx.GnssrxWarning, match="pond was a Python object"):
        assert open_surface(open_surface(Pond()).name).name == "terrain"


@pytest.mark.parametrize(
    ("opener", "own", "cause"),
    [
        (open_surface, Mast(), "surface Mast: .* no method height_m"),
        (open_surface, Lake, "Lake is a class"),
        (open_trajectory, Lake(), "trajectory Lake: .* no method state"),
        (open_orbits, Mast(), "orbits Mast: .* no method satellites"),
        (open_orbits, SimpleNamespace(state=len, satellites=len), "no valid span"),
    ],
)
def test_a_missing_member_is_named(opener, own, cause):
    with pytest.raises(gnssrx.InputError, match=cause):
        opener(own)


def test_wrong_answers_of_objects_are_named():
    in_km = SimpleNamespace(state=lambda origin, offset_s: State(*np.full((2, 1, 3), 4e3)))
    with pytest.raises(gnssrx.InputError, match="6928 m from the Earth's centre"):
        open_trajectory(in_km).state(START, np.zeros(1))
    with pytest.raises(gnssrx.InputError, match=r"returned nan at 1\.0000, 2\.0000"):
        open_surface(SimpleNamespace(height_m=lambda lat, lon: np.nan)).height_m(1.0, 2.0)


def test_when_no_row_has_a_reflection_the_causes_are_given(product):
    hidden = product.assign(transmitter_position_m=-product["transmitter_position_m"])
    with pytest.warns(gnssrx.GnssrxWarning, match="no row has a reflection; .* the Earth hides"):
        gnssrx.specular(hidden, surface=Lake())
