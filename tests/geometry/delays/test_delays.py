"""The sign of every term, fixed by what it does to a height."""

from dataclasses import replace

import numpy as np
import pytest

from gnssrx.geometry.delays import tide
from gnssrx.geometry.delays.ionosphere import Klobuchar
from gnssrx.geometry.delays.layer import ElectronLayer
from gnssrx.geometry.delays.terms import (
    VACUUM,
    DelayModel,
    Links,
    direct_delays_m,
    fit_orbit_error_m,
    reflection_delays,
)
from gnssrx.geometry.motion.attitude import body_axes
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef
from gnssrx.gpstime import parse_time

TIME = parse_time("2020-07-28T00:00:00")  # day 210
NIGHT = Klobuchar((0,) * 8)  # 5 ns at the zenith
THIN = ElectronLayer(350e3, 10e3)  # centred on 362.7 km, where a ray of 30° has obliquity 1.7451
POINT_M = to_ecef([45], [0], [0])
EAST, _, UP = enu_axes(45, 0)


def links(slant_m, **more):
    """A reflection at POINT_M and 30°, where a metre of height is a metre of path."""
    along, up = np.sqrt(0.75) * EAST, 0.5 * UP
    return Links(
        origin=TIME,
        offset_s=np.zeros(1),
        transmitter_m=POINT_M + 22e6 * (up + along),
        receiver_m=POINT_M + slant_m * (up - along),
        **more,
    )


def extra_path_m(seen, surface_m=0.0):
    return specular.at_height(seen.transmitter_m, seen.receiver_m, surface_m).extra_path_m


def height_m(seen, path_m):
    return specular.from_extra_path(seen.transmitter_m, seen.receiver_m, path_m).height_m


@pytest.mark.parametrize(
    ("slant_m", "change", "term", "slowed_m"),
    [
        (6e3, {"troposphere": "unb3m"}, "troposphere_m", 3.3251),
        (1e6, {"troposphere": "unb3m"}, "troposphere_m", 9.9352),
        (6e3, {"troposphere": "fabra"}, "troposphere_m", 2.7038),
        (1e6, {"ionosphere": NIGHT, "electron_layer": THIN}, "ionosphere_m", 2 * 1.499 * 1.7451),
        (6e3, {"instrument_m": 4.0}, "instrument_m", 4.0),
    ],
)
def test_what_slows_the_reflection_lowers_the_surface(slant_m, change, term, slowed_m):
    seen = links(slant_m)
    delays = reflection_delays(replace(VACUUM, **change), seen, POINT_M)
    measured_m = extra_path_m(seen) + slowed_m
    assert getattr(delays, term) == pytest.approx(delays.total_m)
    assert height_m(seen, measured_m) == pytest.approx(-slowed_m, abs=0.005)
    assert height_m(seen, measured_m - delays.total_m) == pytest.approx(0, abs=0.005)


def test_removing_the_tide_gives_the_ground_at_rest():
    seen = links(1e6)
    uplift_m = tide.uplift_m(TIME, np.zeros(1), POINT_M)
    delays = reflection_delays(replace(VACUUM, tide=True), seen, POINT_M)
    assert abs(uplift_m) > 0.03
    corrected_m = extra_path_m(seen, uplift_m) - delays.tide_m
    assert height_m(seen, corrected_m) == pytest.approx(0, abs=1e-3)
    assert reflection_delays(DelayModel(), links(50, on_ground=True), POINT_M).tide_m == 0


@pytest.mark.parametrize("roll_deg", [0, 25, -25])
def test_an_antenna_under_the_craft_raises_the_surface(roll_deg):
    seen = links(6e3)
    offset_m = from_local(body_axes(seen.receiver_m, roll_deg, 3, 10), [1.0, 0.0, 2.0])
    tx_m, lower_m = seen.transmitter_m, seen.receiver_m + offset_m
    point_m = specular.at_height(tx_m, lower_m, 0.0).position_m
    legs_m = np.linalg.norm([tx_m - point_m, lower_m - point_m, tx_m - seen.receiver_m], axis=-1)
    measured_m = legs_m[0] + legs_m[1] - legs_m[2]
    delays = reflection_delays(VACUUM, replace(seen, antenna_offset_m=offset_m), POINT_M)
    assert height_m(seen, measured_m) > 0.2
    assert height_m(seen, measured_m - delays.antenna_m) == pytest.approx(0, abs=0.002)


def test_a_drifting_orbit_error_is_removed_and_the_relief_kept():
    seen, time_s = links(1e6), np.arange(90.0)
    relief_m = 0.5 * np.cos(2 * np.pi * (time_s + 0.5) / 15)
    relief_m[40] = 300
    true_m = seen.receiver_m + np.outer(5 + 0.05 * time_s, UP)  # higher than its orbit says
    measured_m = specular.at_height(seen.transmitter_m, true_m, relief_m).extra_path_m
    error_m = fit_orbit_error_m(time_s, measured_m - extra_path_m(seen))
    assert (height_m(seen, measured_m) < relief_m - 3).all()
    assert height_m(seen, measured_m - error_m) == pytest.approx(relief_m, abs=0.03)


def test_the_ionosphere_cancels_under_its_layer_and_scales_with_frequency():
    model = replace(VACUUM, ionosphere=NIGHT, electron_layer=THIN)
    assert reflection_delays(model, links(6e3), POINT_M).ionosphere_m == 0
    assert direct_delays_m(model, links(6e3))[1] == pytest.approx(2.65, abs=0.01)
    assert direct_delays_m(model, links(1e6))[1] < 0.005
    l1_m = reflection_delays(model, links(1e6), POINT_M).ionosphere_m
    l5_m = reflection_delays(model, links(1e6, carrier_hz=1176.45e6), POINT_M).ionosphere_m
    assert l5_m / l1_m == pytest.approx(1.7933, abs=1e-4)
    part = replace(model, electron_layer=None, electrons_below=0.7)
    assert 0.6 < reflection_delays(part, links(1e6), POINT_M).ionosphere_m / l1_m < 0.7


def test_the_air_stands_on_the_geoid_and_no_point_gives_no_delay():
    level, raised = (links(1e6, undulation_m=n) for n in (0.0, 50.0))
    assert reflection_delays(DelayModel(), raised, POINT_M).troposphere_m == pytest.approx(
        reflection_delays(DelayModel(), level, POINT_M).troposphere_m + 0.065, abs=0.01
    )
    model = DelayModel(ionosphere=NIGHT)
    assert np.isnan(reflection_delays(model, level, POINT_M * np.nan).total_m)
