"""Channels out of step, self-simulated: the default check names the fault, and --align mends it."""

import re

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product.schema import Flag
from gnssrx.frontends.stream import Recording
from gnssrx.receiver.rig.drift import Drift
from gnssrx.receiver.rig.realigned import Shift, realigned
from gnssrx.scattering.sea import Sea
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import Drop, Radio, Reflection
from tests.receiver.rigs import (
    RATE_HZ,
    SAMPLE_M,
    WATER_M,
    correlated,
    path_errors_m,
    recording_of,
    rig,
    tracked,
)
from tests.simulation.examples import floats


def flagged(product):
    return (product.flags.values & Flag.CHANNEL_OFFSET).astype(bool)


def assert_mended(direct_pass, rows, **options):
    product, said = correlated(direct_pass, align="auto", **options)
    errors_m = path_errors_m(product)
    assert not said
    assert not flagged(product).any()
    assert len(errors_m) >= rows
    assert np.abs(errors_m).max() < 15  # the noise is 3 m; a sample is 115 m
    assert abs(errors_m.mean()) < 3
    return product


@pytest.mark.parametrize(
    ("radio", "words", "applied"),
    [
        (
            Radio(late_s=0.3),
            r"(29\d|30\d)\.\d+ ms \(7\d+ samples\) ahead",
            (-780_000 * SAMPLE_M, 0, 0),
        ),
        (Radio(frequency_hz=-8000), r"is -(8000|7999).\d Hz off the direct one, as", (0, -8000, 0)),
        (Radio(oscillator_ppm=20), r"-3150\d.\d Hz off.*rate \+(20|19.9)", (0, -31_507.8, 20)),
    ],
)
def test_an_offset_is_named_and_mended(radio, words, applied):
    with tracked(rig(reflected={"radio": radio}, duration_s=1.3)) as direct_pass:
        product, (message,) = correlated(direct_pass)
        assert re.search(words, message)
        assert "--align auto" in message
        assert flagged(product).all()
        product = assert_mended(direct_pass, rows=20)
    delay_m, frequency_hz, rate_ppm = applied
    assert product.align_delay_m == pytest.approx(delay_m)
    assert product.align_frequency_hz == pytest.approx(frequency_hz, abs=0.2)
    assert product.align_rate_ppm == pytest.approx(rate_ppm, abs=1e-3)
    assert product.delay_is_relative == bool(delay_m)


@pytest.mark.parametrize(
    ("channel", "samples"), [("reflected", 1), ("direct", 3000), ("reflected", 13_000)]
)
@pytest.mark.filterwarnings("ignore:.*samples were dropped")
def test_a_drop_in_one_channel_is_named_and_mended(channel, samples):
    """13,000 samples are five whole milliseconds, which move no code."""
    fault = {channel: {"radio": Radio(drops=(Drop(at_s=1.15, samples=samples),))}}
    with tracked(rig(**fault, duration_s=2.3, satellites=4)) as direct_pass:
        product, (message,) = correlated(direct_pass)
        assert "--align auto" in message
        assert flagged(product)[product.epoch >= 4].all()
        product = assert_mended(direct_pass, rows=24)
    sign = 1 if channel == "direct" else -1
    assert product.align_steps_m == pytest.approx(sign * samples * SAMPLE_M)
    assert product.align_breaks_s == pytest.approx(1.15, abs=0.3)


def test_two_radios_of_real_samples_on_an_aircraft_come_into_step_and_phase():
    radio = Radio(late_s=1234 / 6e6, oscillator_ppm=-7.0)
    scene = rig(
        reflected={"radio": radio},
        receiver=LevelFlight(latitude_deg=38.0, longitude_deg=119.0, height_m=900.0),
        front_end=floats(format="rf32_le", sample_rate_hz=6e6, if_hz=7.4e6),
        duration_s=0.75,
    )
    with tracked(scene) as direct_pass:
        product = assert_mended(direct_pass, rows=15, coherent_channel=True)
    phasors = product.coherent_i + 1j * product.coherent_q
    assert (abs(phasors.mean("look")) / abs(phasors).mean("look")).min() > 0.9


def test_a_pilot_whose_secondary_code_repeats_is_placed_by_the_geometry():
    front_end = floats(sample_rate_hz=4.2e6, bandwidth_hz=4e6)
    late = {"radio": Radio(late_s=0.23)}
    scene = rig(reflected=late, signals=("E1",), front_end=front_end, duration_s=0.75)
    with tracked(scene, signal="E1") as direct_pass:
        assert_mended(direct_pass, rows=10)


def test_a_sound_rig_with_a_cable_is_left_as_it_is():
    with tracked(rig(reflected={"cable_m": 20.0}, duration_s=0.5)) as direct_pass:
        (plain, said), (aligned, _) = (correlated(direct_pass, align=a) for a in (None, "auto"))
    assert not said
    assert plain.channel_frequency_hz == 0
    np.testing.assert_allclose(plain.ddm, aligned.ddm, rtol=1e-3)


def test_a_rough_sea_under_an_aircraft_raises_no_alarm():
    scene = rig(
        receiver=LevelFlight(latitude_deg=38.0, longitude_deg=119.0, height_m=900.0),
        reflections=(Reflection(surface=WATER_M, cn0_dbhz=44.0, sea=Sea(wind_m_s=8.0)),),
        satellites=3,
        duration_s=0.5,
    )
    with tracked(scene) as direct_pass:
        assert correlated(direct_pass)[1] == []


def test_a_channel_of_noise_cannot_be_aligned():
    with (
        tracked(rig(reflections=(), duration_s=0.2)) as direct_pass,
        pytest.raises(gnssrx.InputError, match=r"--align: no reflected channel"),
    ):
        correlated(direct_pass, align="auto")


@pytest.mark.parametrize("if_hz", [0.0, 0.7e6, 3.3e6])
def test_resampling_matches_the_analytic_signal_however_it_is_read(if_hz):
    tones_hz, rate, delay_s, offset_hz = np.array([-9e5, 1e5, 8e5]), 2e-5, 3.7e-5, 1234.0

    def signal(time_s):
        return np.exp(2j * np.pi * np.outer(time_s, tones_hz)).sum(axis=1)

    own_s = np.arange(60_000) / RATE_HZ
    recorded = signal(own_s * (1 - rate) - delay_s) * np.exp(
        2j * np.pi * (if_hz + offset_hz) * own_s
    )
    (channel,) = Recording.from_arrays(recorded, sample_rate=RATE_HZ, if_hz=if_hz).channels
    ends_s = np.array([0.0, 1.0])
    drift = Drift(ends_s, rate * ends_s, offset_hz * ends_s)
    mended = realigned(channel, [Shift((0.0, 0.02), delay_s)], drift, channel.carrier_hz)

    got, time_s = mended.read(100, 50_000), own_s[100:50_100]
    ratio = np.vdot(signal(time_s) * np.exp(2j * np.pi * if_hz * time_s), got) / (3 * len(got))
    expected = ratio / abs(ratio) * signal(time_s) * np.exp(2j * np.pi * if_hz * time_s)
    assert np.abs(got - expected).max() < 0.04  # of 3: each tile of 512 samples has one delay
    np.testing.assert_array_equal(mended.read(777, 1500), got[677:2177])


def test_align_measures_a_split_pair():
    radio = Radio(late_s=5000 / RATE_HZ, frequency_hz=3.0)
    split = {"leakage_db": 0.0, "cable_m": 30.0, "radio": radio}
    found = gnssrx.align(recording_of(rig(reflected=split, reflections=(), duration_s=0.5)))
    assert found["delay_m"] == pytest.approx(30.0 - 5000 * SAMPLE_M, abs=3)
    assert found["frequency_hz"] == pytest.approx(3.0, abs=0.03)
    assert found["phase_agreement"] > 0.99


def test_align_reads_a_cables_phase():
    split = {"leakage_db": 0.0, "cable_m": 0.19029 / 4}
    found = gnssrx.align(recording_of(rig(reflected=split, reflections=(), duration_s=0.2)))
    assert found["phase_deg"] == pytest.approx(-90, abs=3)
