from dataclasses import replace

import numpy as np
import pytest
from scipy.special import sici

from gnssrx.errors import InputError
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.scattering import ScatteringFunction, Sea
from gnssrx.signals import SIGNALS, lnav
from gnssrx.simulation.raw.symbols import symbols_of
from gnssrx.simulation.raw.synthesis import Synthesizer
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.links import direct_link, reflected_link
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import Outage, Reflection, RfChannel
from gnssrx.simulation.scenes.sky import views
from tests.simulation.examples import DIRECT, ORBIT, C, floats, prompts, samples_of, small_scene

L1CA = SIGNALS["L1CA"]


def correlate(scene, samples, signal=L1CA, **options):
    return prompts(scene, lambda t: views(scene, t)[0], samples, signal, **options)


def reflected(view):
    return view.reflect(view.scene.reflections[0]).extra_path_m


def passed_share(bandwidth_hz, chip_rate_hz):
    """Of a BPSK signal's power, through an ideal filter (Betz 2000)."""
    x = np.pi * bandwidth_hz / chip_rate_hz
    return 2 / np.pi * (sici(x)[0] - (1 - np.cos(x)) / x)


@pytest.mark.parametrize(
    ("format", "rate_hz", "if_hz"), [("cf32_le", 3.1e6, 1e5), ("rf32_le", 8e6, 2e6)]
)
def test_carrier_to_noise_density_follows_theory(format, rate_hz, if_hz):
    front_end = floats(format=format, sample_rate_hz=rate_hz, if_hz=if_hz, oscillator_ppm=-7)
    scene = small_scene(receiver=ORBIT, duration_s=0.4, front_end=front_end, cn0_dbhz=45.0)
    direct, empty = (correlate(scene, row, if_hz=if_hz) for row in samples_of(scene))
    noise = (np.mean(np.abs(empty) ** 2) + 2 * np.mean(direct.imag**2)) / 2
    measured_dbhz = 10 * np.log10(np.mean(np.abs(direct.real)) ** 2 / noise / 1e-3)
    # 400 ms of noise measure the floor to 0.2 dB.
    assert measured_dbhz == pytest.approx(45 + 10 * np.log10(passed_share(2.5e6, 1.023e6)), abs=0.5)


def test_noise_fills_the_passband_and_nothing_else():
    front_end = floats(format="rf32_le", sample_rate_hz=16e6, if_hz=-20e6, bandwidth_hz=2e6)
    noise = Synthesizer(small_scene(front_end=front_end, satellites=0)).block(0)[1, :65536, 0]
    power, frequency_hz = np.abs(np.fft.rfft(noise)) ** 2, np.fft.rfftfreq(noise.size, 1 / 16e6)
    assert power[np.abs(frequency_hz - 4e6) > 1.001e6].sum() < 1e-6 * power.sum()
    assert noise.var() == pytest.approx(2e6 / 2, rel=0.04)


@pytest.mark.parametrize("name", SIGNALS)
def test_each_component_has_its_code_overlay_level_and_phase(name):
    signal = SIGNALS[name]
    width_hz = 4 * signal.chip_rate_hz * len(signal.subcarrier)
    scene = small_scene(
        receiver=ORBIT,
        duration_s=0.012,
        signals=(name,),
        channels=DIRECT,
        cn0_dbhz=100.0,
        front_end=floats(sample_rate_hz=1.13 * width_hz, bandwidth_hz=width_hz, oscillator_ppm=2),
    )
    (samples,) = samples_of(scene)
    for index, component in enumerate(signal.components):
        ratio = correlate(scene, samples, signal, component=index) / 1e5 / component.amplitude
        if component.carries_data:
            ratio *= np.sign(ratio.real)
        # The filter keeps 92 to 95 %; E1's other component adds a few per cent in one millisecond.
        # That grows where the other is the stronger, as L1C's pilot is.
        strongest = max(abs(other.amplitude) for other in signal.components)
        assert np.abs(ratio - 0.94).max() < 0.08 * strongest / abs(component.amplitude)


@pytest.mark.parametrize("rate_hz", [4.092e6, 4e6])
def test_delay_is_right_to_centimetres_even_at_a_commensurate_rate(rate_hz):
    for height_m in (0.0, 7.0, 19.0):
        scene = small_scene(
            duration_s=0.008,
            front_end=floats(sample_rate_hz=rate_hz),
            cn0_dbhz=120.0,
            reflections=(Reflection(surface=height_m, cn0_dbhz=120.0),),
        )
        count = round(rate_hz / 1e3)
        direct, echo = np.fft.fft(samples_of(scene)[:, 3 * count : 4 * count] * np.hanning(count))
        frequency_hz, cross = np.fft.fftfreq(count, 1 / rate_hz), echo * direct.conj()
        phase = np.angle(cross * cross.sum().conj())
        slope = np.polyfit(frequency_hz, phase, 1, w=np.abs(cross) ** 0.5)[0]
        (view,) = views(scene, np.zeros(1))
        mirror_m = 2 * (30 - height_m) * np.sin(np.radians(view.elevation_deg[0]))
        assert -slope * C / (2 * np.pi) == pytest.approx(mirror_m, abs=0.05)


def test_blocks_depend_only_on_the_seed_and_their_number():
    scene = small_scene(receiver=ORBIT, reflections=(Reflection(sea=Sea()),))
    one, other = Synthesizer(scene), Synthesizer(scene)
    in_order = list(one.blocks())
    assert np.array_equal(other.block(2), in_order[2])
    assert np.array_equal(other.block(0), in_order[0])
    assert not np.allclose(Synthesizer(replace(scene, seed=1)).block(0), in_order[0])


def test_outages_leakage_and_gains():
    scene = small_scene(
        cn0_dbhz=90.0,
        signal_gain_db={"L1CA": 10.0},
        channels=(*DIRECT, RfChannel(leakage_db=-26.0, antenna=LevelAntenna(gain_db=6.0))),
        outages=(Outage(channel=0, start_s=0.02, stop_s=0.03), Outage(channel=1, stop_s=0.01)),
    )
    level = 1e5 * passed_share(2.5e6, 1.023e6)
    direct, leak = (np.abs(correlate(scene, row)) / level for row in samples_of(scene))
    np.testing.assert_allclose(direct[[0, 17, 31, -1]], 1, atol=0.01)
    assert direct[20:28].max() < 0.01
    assert leak[:8].max() < 0.01
    np.testing.assert_allclose(leak[11:], 0.1, atol=0.003)


def test_a_satellite_rises_at_the_mask():
    scene = small_scene(receiver=ORBIT, duration_s=0.5, channels=DIRECT, cn0_dbhz=80.0)
    (view,) = views(scene, np.array([0.0, 0.25, 0.5]))
    scene = replace(scene, mask_deg=view.elevation_deg[1])
    on = np.abs(correlate(scene, samples_of(scene)[0])) > 5e3
    rises = view.elevation_deg[2] > view.elevation_deg[0]
    assert on[310:].all() == rises == (not on[:190].any())
    assert on[:190].all() != rises


def test_speckle_from_an_aircraft_is_rayleigh_with_the_coherence_time_of_optics():
    mss, speed_m_s = 0.002, 250.0
    scene = small_scene(
        receiver=LevelFlight(latitude_deg=35, longitude_deg=85, height_m=500, speed_m_s=speed_m_s),
        duration_s=2.5,
        front_end=floats(sample_rate_hz=1.1e6, bandwidth_hz=1e6),
        channels=(RfChannel(),),
        reflections=(Reflection(sea=Sea(mss=mss), cn0_dbhz=80.0),),
    )
    (view,) = views(scene, np.zeros(1))
    assert view.elevation_deg[0] > 85
    field = correlate(scene, samples_of(scene)[0], extra_m=reflected)
    power = np.abs(field) ** 2
    # About 700 independent looks: 4 % on the mean, and about as much on the contrast.
    assert power.mean() == pytest.approx(1e8 * passed_share(1e6, 1.023e6) ** 2, rel=0.12)
    assert power.std() / power.mean() == pytest.approx(1, abs=0.12)
    # Near nadir a slope s sends the Doppler 2 v s / λ; power decorrelates as exp(-(2π σ t)²).
    spread_hz = 2 * speed_m_s * np.sqrt(mss / 2) / L1CA.wavelength_m
    for lag in (1, 2, 6):
        expected = np.exp(-((2 * np.pi * spread_hz * lag * 1e-3) ** 2))
        assert np.corrcoef(power[lag:], power[:-lag])[0, 1] == pytest.approx(expected, abs=0.08)


def test_given_taps_arrive_with_their_power_delay_and_doppler():
    taps = ScatteringFunction(
        np.array([700.0]), np.array([100.0, 200, 300]), np.array([[0, 0.2, 0]]), 0.05
    )
    scene = small_scene(
        duration_s=0.5,
        cn0_dbhz=90.0,
        channels=(RfChannel(),),
        reflections=(Reflection(spread=taps),),
    )
    (samples,), direct = samples_of(scene), 1e9 * passed_share(2.5e6, 1.023e6) ** 2
    steady = correlate(scene, samples, extra_m=reflected)
    assert np.mean(np.abs(steady) ** 2) == pytest.approx(0.05 * direct, rel=0.05)
    fading = correlate(scene, samples, extra_m=lambda view: reflected(view) + 700)
    assert np.mean(np.abs(fading) ** 2) == pytest.approx(0.2 * 0.87 * direct, rel=0.3)  # 75 looks
    turn = np.angle(np.mean(fading[1:] * fading[:-1].conj()))
    assert turn / (2 * np.pi * 1e-3) == pytest.approx(200, abs=20)


def test_l1_carries_the_very_ephemeris():
    (view,) = views(small_scene(), np.zeros(1))
    first = round(view.scene.start.tow_s * 50) - 70
    subframes = lnav.find_subframes(symbols_of(view, L1CA)(first, 1700) < 0)
    assert (subframes[0].first_bit, subframes[0].tow_s) == (70, view.scene.start.tow_s)
    decoded = lnav.broadcast_orbits({view.satellite: subframes}, view.scene.start)
    assert isinstance(decoded, BroadcastOrbits)
    assert decoded.records == [view.orbits.record(view.satellite, view.scene.start)]


def test_the_atmosphere_delays_the_code_and_the_ionosphere_advances_the_carrier():
    def delays_m(atmosphere, name):
        scene = small_scene(receiver=ORBIT, atmosphere=atmosphere, reflections=(Reflection(),))
        (view,) = views(scene, np.zeros(1))
        echo = reflected_link(view, SIGNALS[name], 1, view.reflect(scene.reflections[0]))
        own = direct_link(view, SIGNALS[name], 0)
        slant = np.sin(np.radians(view.elevation_deg))
        extra_s = echo.code_delay_s - own.code_delay_s, echo.phase_delay_s - own.phase_delay_s
        return C * np.concatenate(extra_s) * slant

    l1, l5 = (delays_m(True, name) - delays_m(False, name) for name in ("L1CA", "L5"))
    assert l1.mean() == pytest.approx(2 * 2.55, abs=0.7)  # twice the zenith delay, and the tide
    assert l1[0] > l1[1] + 2
    assert np.diff(l5) / np.diff(l1) == pytest.approx((1575.42 / 1176.45) ** 2, rel=1e-5)


def test_interferers_add_to_their_channel():
    class Tone:
        def samples(self, channel, first, count):
            return channel * 1e4 * np.exp(0.1j * (first + np.arange(count)))

    scene = small_scene(satellites=0)
    added = samples_of(replace(scene, interferers=(Tone(),))) - samples_of(scene)
    assert not added[0].any()
    np.testing.assert_allclose(added[1], Tone().samples(1, 0, added.shape[1]), atol=0.01)


def test_signals_that_cannot_share_a_channel_are_refused():
    with pytest.raises(InputError, match="too far apart"):
        Synthesizer(small_scene(signals=("L1CA", "L5")))
