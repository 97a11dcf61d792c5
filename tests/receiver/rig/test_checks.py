"""The checks of the position, the surface and the spectrum, self-simulated."""

import re

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.schema import Flag
from gnssrx.geometry.motion.trajectories import FixedPosition, SampledTrajectory
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.simulation.scenes.interferers import Line, with_lines
from tests.receiver.rigs import WATER_M, correlated, recording_of, rig, tracked
from tests.simulation.examples import MAST, ORBIT

ONE = {"delays": 8, "dopplers": 1, "waveform_step": 0.25}


@pytest.fixture(scope="module")
def mast():
    scene = rig(satellites=8, duration_s=2.0, atmosphere=True, reflections=())
    return scene, recording_of(scene)


def has(product, flag):
    return (product.flags.values & flag).astype(bool)


@pytest.mark.parametrize(
    ("north_m", "up_m", "words"),
    [
        (0, 0, None),
        (0, 45, r"lies 4\d ± \d m above"),
        (0, -45, "below"),
        (60, 0, r"[56]\d m beside"),
    ],
)
def test_a_position_is_held_against_the_receivers_own_fix(mast, north_m, up_m, words):
    given = FixedPosition(MAST.latitude_deg + north_m / 111e3, 119.0, MAST.height_m + up_m)
    with tracked(*mast, trajectory=given, duration=0.6) as direct_pass:
        product, said = correlated(direct_pass, **ONE)
    assert np.all(np.abs(product.fix_offset_m - [0, north_m, up_m]) < 3 * product.fix_sigma_m)
    assert set(has(product, Flag.POSITION_MISMATCH)) == {bool(words)}
    assert len(said) == bool(words)
    assert all(re.search(words, message) and "--position" in message for message in said)


def test_only_the_wrong_part_of_a_trajectory_is_flagged(mast):
    time_s = np.arange(-1, 3.01, 0.02)
    path_m = to_ecef(38.0, 119.0, MAST.height_m + 50.0 * (time_s > 1))
    stepped = SampledTrajectory("log.csv", mast[0].start, time_s, path_m, 0 * path_m)
    with tracked(*mast, trajectory=stepped) as direct_pass:
        product, (message,) = correlated(direct_pass, **ONE)
    assert "from 1.0 to 2.0 s" in message
    np.testing.assert_array_equal(has(product, Flag.POSITION_MISMATCH), product.epoch >= 4)


def test_an_orbit_that_is_too_high_is_flagged():
    class Raised:
        def state(self, origin, offset_s):
            true = ORBIT.state(origin, offset_s)
            return gnssrx.State(true.position_m * (1 + 45 / 6.9e6), true.velocity_m_s)

    scene = rig(receiver=ORBIT, satellites=7, duration_s=0.3, reflections=())
    with tracked(scene, trajectory=Raised()) as direct_pass:
        product, (message,) = correlated(direct_pass, **ONE)
    assert re.search(r"lies [345]\d ± \d m above", message)
    assert has(product, Flag.POSITION_MISMATCH).all()


def test_an_antenna_below_the_stated_surface_is_flagged(mast):
    with tracked(*mast, duration=0.3) as direct_pass:
        product, (message,) = correlated(direct_pass, surface=33.0, **ONE)
    assert "--surface 33: lies 3.0 m above the antenna" in message
    assert has(product, Flag.ANTENNA_BELOW_SURFACE).all()


def with_tone(offset_hz, level_db, channel):
    line = Line(offset_hz=offset_hz, level_db=level_db, channel=channel)
    return with_lines(rig(duration_s=0.25), [line])


def test_a_tone_is_named_with_its_cost_until_it_is_notched():
    scene = with_tone(300e3, 0.0, channel=1)
    recording = recording_of(scene)
    with tracked(scene, recording) as direct_pass:
        product, (message,) = correlated(direct_pass, **ONE)
    assert "1575.720 MHz" in message
    assert "--notch auto" in message
    assert has(product, Flag.TONE).all()
    expected_db = 10 * np.log10(1 + 2.2e6 / 1.023e6 * np.sinc(0.3 / 1.023) ** 2)
    assert product.tone_db == pytest.approx(expected_db, abs=0.7)
    with tracked(scene, recording, notch="auto") as direct_pass:
        assert correlated(direct_pass, surface=WATER_M, **ONE)[1] == []


def test_a_tone_in_the_codes_null_is_harmless():
    with tracked(with_tone(1.02e6, -3.0, channel=1)) as direct_pass:
        assert correlated(direct_pass, **ONE)[1] == []


def test_a_refusal_names_the_tone_that_caused_it():
    with (
        pytest.raises(gnssrx.InputError, match=r"a tone.*--notch auto"),
        tracked(with_tone(1e5, 30.0, channel=0)),
    ):
        pass
