"""The thick ionosphere, against the independently ray-traced legs of the recording `air`."""

from dataclasses import replace

import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.data.tables import read_table
from gnssrx.data.trajectory import open_trajectory
from gnssrx.errors import InputError
from gnssrx.geometry.delays.ionosphere import Klobuchar
from gnssrx.geometry.delays.layer import ElectronLayer, parse_layer
from gnssrx.geometry.delays.terms import (
    DelayModel,
    Links,
    direct_delays_m,
    direct_ionosphere_sigma_m,
    reflection_delays,
    reflection_sigmas,
)
from gnssrx.geometry.motion.paths import direct_path
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime

WEEK = GpsTime(2253, 0.0)


@pytest.fixture(scope="module")
def air(shared):
    """The true model, the links, their points, and the truth."""
    folder = shared / "recordings/air"
    truth, orbits = read_table(folder / "truth.csv"), open_orbits(folder / "nav.rnx")
    time_s = truth.numbers("gps_second_of_week")
    rx_m = open_trajectory(folder / "trajectory.csv").state(WEEK, time_s).position_m
    tx_m = [
        direct_path(orbits, name, WEEK, one_s, one_m).transmitter.position_m[0]
        for name, one_s, one_m in zip(truth.text("satellite"), time_s, rx_m, strict=True)
    ]
    links = Links(origin=WEEK, offset_s=time_s, transmitter_m=np.array(tx_m), receiver_m=rx_m)
    point_m = to_ecef(*map(truth.numbers, ("latitude_deg", "longitude_deg", "height_m")))
    layer = ElectronLayer(350e3, 60e3)
    model = DelayModel(ionosphere=Klobuchar(orbits.klobuchar), electron_layer=layer)
    return model, links, point_m, truth


def test_the_true_layer_gives_the_true_legs(air):
    model, links, point_m, truth = air
    term_m = reflection_delays(model, links, point_m).ionosphere_m
    assert term_m == pytest.approx(truth.numbers("ionosphere_m"), abs=0.05)
    direct_m = direct_delays_m(model, links)[1]
    assert direct_m == pytest.approx(truth.numbers("ionosphere_direct_m"), abs=0.05)


@pytest.mark.parametrize("layer", [None, (280e3, 60e3), (420e3, 60e3), (420e3, 100e3)])
def test_a_wrong_layer_stays_within_its_uncertainty(air, layer):
    model, links, point_m, truth = air
    model = replace(model, electron_layer=parse_layer(layer))
    sigmas, elevation_deg = reflection_sigmas(model, links, point_m), truth.numbers("elevation_deg")
    miss_m = reflection_delays(model, links, point_m).ionosphere_m - truth.numbers("ionosphere_m")
    assert (np.abs(miss_m) < 2 * sigmas.ionosphere_m).all()
    height_sigma_m = sigmas.ionosphere_m / (2 * np.sin(np.radians(elevation_deg)))
    assert height_sigma_m[elevation_deg > 45].max() < 10
    assert (sigmas.grazing == (elevation_deg < 15)).all()
    miss_m = direct_delays_m(model, links)[1] - truth.numbers("ionosphere_direct_m")
    assert (np.abs(miss_m) < 3 * direct_ionosphere_sigma_m(model, links)).all()


def test_the_share_below_the_receiver_can_be_set(air):
    model, links, point_m, truth = air
    high = truth.numbers("elevation_deg") > 45
    given = replace(model, electron_layer=None, electrons_below=truth.numbers("electrons_below")[0])
    term_m = reflection_delays(given, links, point_m).ionosphere_m
    assert term_m[high] == pytest.approx(truth.numbers("ionosphere_m")[high], abs=0.15)
    assert (direct_delays_m(replace(model, electrons_below=1), links)[1][high] < 1e-9).all()


@pytest.mark.parametrize("scale_m", [20e3, 60e3, 300e3])
@pytest.mark.parametrize("height_m", [150e3, 350e3, 520e3, 1300e3])
def test_straight_up_the_delay_is_the_share_above(height_m, scale_m):
    layer = ElectronLayer(350e3, scale_m)
    model = DelayModel(ionosphere=Klobuchar((0,) * 8), electron_layer=layer)
    rx_m, tx_m = to_ecef([60], [20], [[height_m], [2e7]])
    links = Links(origin=WEEK, offset_s=np.zeros(1), transmitter_m=tx_m, receiver_m=rx_m)
    expected_m = 1.49896 * layer.shares(np.array(height_m))[1]
    assert direct_delays_m(model, links)[1] == pytest.approx(expected_m, abs=1e-3)


@pytest.mark.parametrize("value", ["350,60", "350000", "high,thin", (350e3, -1)])
def test_what_is_no_layer_is_refused(value):
    with pytest.raises(InputError, match=r"--electron-layer: .* in metres"):
        parse_layer(value)
