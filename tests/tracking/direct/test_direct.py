from dataclasses import replace

import numpy as np
import pytest

from gnssrx.api.support.layout import build_layout
from gnssrx.compute.workers import Workers
from gnssrx.frontends import open_recording
from gnssrx.receiver.navigation.observations import find_breaks, is_mirrored
from gnssrx.signals import SIGNALS
from gnssrx.tracking.acquisition.search import AcquisitionSettings, search
from gnssrx.tracking.acquisition.search_plan import SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.direct import loops
from gnssrx.tracking.direct.following import DirectTracker
from gnssrx.tracking.direct.track import TICK_S, RowStore
from tests.tracking import plain
from tests.tracking.real_if import options_for

L1CA = SIGNALS["L1CA"]
RATE_HZ = 2.2e6
BITS = np.random.default_rng(1).choice([-1, 1], 200)


@pytest.fixture
def follow():
    store = RowStore()

    def run(channel, signal, prns, reach_hz=5000, forecast=None):
        signal = replace(signal, prns=tuple(prns))
        plan, mixer = SearchPlan(reach_hz, forecast), Mixer(channel, signal.carrier_hz)
        return DirectTracker(mixer, signal, plan, store, Workers(1), AcquisitionSettings()).run(1e9)

    yield run
    store.close()


def received(duration_s, cn0_dbhz, present=lambda time_s: 1, signal=L1CA, **motion):
    time_s = np.arange(int(duration_s * RATE_HZ)) / RATE_HZ
    samples = plain.transmitted(signal, 4, time_s, bits=BITS, **motion) * present(time_s)
    samples = samples * plain.amplitude(cn0_dbhz, RATE_HZ) + plain.noise(len(time_s))
    return plain.channel_of(samples, signal, RATE_HZ)


def real_channel(shared, name, signal="L1CA", **changes):
    layout = build_layout(**options_for(name, signal) | changes)
    return open_recording(shared / "real_if" / name, layout).channels[0]


def test_the_five_strongest_of_a_real_recording_hold_phase_lock(shared, follow):
    channel = real_channel(shared, "pocketsdr_l1_4mhz_iq.bin")
    expected = {"G26": (648, 48.0), "G31": (-203, 48.0), "G29": (-2215, 44.9), "G16": (2578, 44.1)}
    expected["G32"] = -3280, 41.7

    tracks = {track.satellite: track for track in follow(channel, L1CA, L1CA.prns)}

    for satellite, (doppler_hz, cn0_dbhz) in expected.items():
        ticks = tracks[satellite].ticks
        assert len(ticks) == 5
        assert ticks["phase_lock"].min() > 0.9
        assert ticks["doppler_hz"][0] == pytest.approx(doppler_hz, abs=5)
        assert ticks["cn0_dbhz"].mean() == pytest.approx(cn0_dbhz, abs=1)
    assert not is_mirrored(list(tracks.values()))


def test_a_mirrored_spectrum_shows_in_the_codes_drift(shared, follow):
    channel = real_channel(shared, "pocketsdr_l1_4mhz_iq.bin", inverted=False)
    assert is_mirrored(follow(channel, L1CA, L1CA.prns))


@pytest.mark.parametrize(
    ("name", "signal", "prn", "doppler_hz"),
    [
        ("pocketsdr_l1_4mhz_iq.bin", "E1", 27, 508),
        ("estec_l1_24mhz_iq.bin", "B1I", 28, 2185),
        ("estec_l5_24mhz_iq.bin", "B2a", 28, 1647),
        ("estec_l5_24mhz_iq.bin", "L5", 25, -1799),
        ("estec_l5_24mhz_iq.bin", "E5a", 2, -1004),
    ],
)
def test_real_signals_are_tracked_and_their_overlays_found(
    shared, follow, name, signal, prn, doppler_hz
):
    (track,) = follow(real_channel(shared, name, signal), SIGNALS[signal], [prn])

    assert track.ticks["phase_lock"].min() > 0.9
    assert track.ticks["doppler_hz"][0] == pytest.approx(doppler_hz, abs=5)
    assert track.symbol_edge is not None
    rows = track.rows(0, 1)
    assert np.mean(track.signs(rows) * rows["prompt"].real > 0) > 0.98


def test_a_real_break_ends_the_track_where_it_happens(shared, follow):
    first = follow(real_channel(shared, "pocketsdr_l1_12mhz_real.bin"), L1CA, [5])[0]
    assert first.ticks["cn0_dbhz"][0] == pytest.approx(48, abs=1)
    assert first.stop_s == pytest.approx(0.087, abs=0.002)


@pytest.mark.parametrize(("cn0_dbhz", "tolerance_m"), [(46, 8), (36, 25)])
def test_the_loops_hold_in_low_orbit_from_the_first_tick(follow, cn0_dbhz, tolerance_m):
    motion = {"delay_s": 7.4e-3, "doppler_hz": 38_000, "rate_hz_s": -60}
    (track,) = follow(received(1.5, cn0_dbhz, **motion), L1CA, [4], reach_hz=40_000)

    since_s = (track.ticks["index"] + 0.5) * TICK_S - 7.4e-3
    code_s = since_s + (38_000 * since_s - 30 * since_s**2) / L1CA.carrier_hz + 7e-3
    assert np.abs(track.ticks["code_s"] - code_s).max() * 3e8 < tolerance_m
    assert len(track.ticks) == 15
    assert track.ticks["phase_lock"].min() > 0.7
    assert track.symbol_edge == 7
    assert abs((1 - 2 * track.bits().astype(int)) @ BITS[:74]) == 74


def sky(duration_s, levels_dbhz, dopplers_hz, rate_hz_s):
    """A channel with these PRNs' signals, and a forecast that knows all but the oscillator."""
    time_s = np.arange(int(duration_s * RATE_HZ)) / RATE_HZ
    samples = plain.noise(len(time_s))
    for prn, cn0_dbhz in levels_dbhz.items():
        motion = {"delay_s": 1.37e-3 * prn, "doppler_hz": dopplers_hz[prn], "rate_hz_s": rate_hz_s}
        sent = plain.transmitted(L1CA, prn, time_s, bits=np.roll(BITS, prn), **motion)
        samples = samples + sent * plain.amplitude(cn0_dbhz, RATE_HZ)

    def forecast(signal, time_s):
        return {prn: hz + rate_hz_s * time_s - 2345 for prn, hz in dopplers_hz.items()}

    return plain.channel_of(samples, L1CA, RATE_HZ), forecast


def test_with_a_forecast_signals_of_28_dbhz_are_held_in_low_orbit(follow):
    dopplers_hz = {4: 31_234.0, 5: -17_777.0}
    channel, forecast = sky(1.5, dict.fromkeys(dopplers_hz, 28), dopplers_hz, rate_hz_s=-55)

    tracks = follow(channel, L1CA, dopplers_hz, 40_000, forecast)

    assert [track.prn for track in tracks] == [4, 5]
    for track in tracks:
        rows = track.rows(0, 2)
        since_s = rows["start_s"] - 1.37e-3 * track.prn
        cycles = dopplers_hz[track.prn] * since_s - 27.5 * since_s**2
        late_s = (since_s + cycles / L1CA.carrier_hz + 5e-4) % 1e-3 - 5e-4
        assert len(rows) > 1450
        assert np.ptp(rows["phase_cycles"] - cycles) < 0.25  # a slip is half a cycle
        assert np.abs(late_s).max() * 3e8 < 30
        assert track.ticks["cn0_dbhz"].mean() == pytest.approx(28, abs=1)


def test_cross_correlations_are_not_taken_for_weak_signals(follow):
    # Dopplers whole kilohertz apart are the worst: these peaks stand at up to 32 dB-Hz.
    dopplers_hz = {prn: 1000.0 * (prn % 5) + 3 * (prn % 2) for prn in range(1, 17)}
    channel, forecast = sky(0.45, {1: 53, 2: 50, 3: 46}, dopplers_hz, rate_hz_s=0)
    tracks = follow(channel, L1CA, dopplers_hz, forecast=forecast)
    assert [track.prn for track in tracks] == [1, 2, 3]


def test_a_signal_that_fades_to_28_dbhz_is_held_without_a_break(follow):
    def level(time_s):
        return 10 ** (np.interp(time_s, (0.3, 1.0), (0, -7)) / 20)

    channel = received(2.0, 35, level, delay_s=3.3e-3, doppler_hz=700)
    (track,) = follow(channel, L1CA, [4])
    assert track.stop_s > 1.95
    assert track.ticks["phase_lock"][-10:].mean() > 0.7


@pytest.mark.parametrize("name", ["L1CA", "L1C"])
def test_40_ms_give_a_tick_and_the_lags_of_every_segment(follow, name):
    signal = SIGNALS[name]
    channel = received(0.04, 46, signal=signal, delay_s=9.3e-3, doppler_hz=900)
    (track,) = follow(channel, signal, [4])
    (tick,), rows = track.ticks, track.rows(0, 1)
    code_s = (0.05 - 9.3e-3) * (1 + 900 / signal.carrier_hz)
    assert ((tick["code_s"] - code_s + 5e-4) % 1e-3 - 5e-4) * 3e8 == pytest.approx(0, abs=15)
    assert np.array_equal(track.lags(0, 1)[:, loops.PROMPT], rows["prompt"])


def test_half_a_second_places_an_overlay_of_18_s(follow):
    signal = SIGNALS["B1C"]
    channel = received(0.5, 44, signal=signal, delay_s=-7.1234, doppler_hz=0)
    (track,) = follow(channel, signal, [4], reach_hz=500)
    rows = track.rows(0, 1)
    assert track.symbol_edge == 18_000 - 7130
    assert np.mean(track.signs(rows) * rows["prompt"].real > 0) > 0.99


def test_a_sample_rate_20_ppm_off_is_followed(follow):
    (track,) = follow(received(1.0, 44, delay_s=3e-4, doppler_hz=900, drift=20e-6), L1CA, [4])
    rate = np.polyfit(track.ticks["index"] * TICK_S, track.ticks["code_s"], 1)[0]
    assert rate - 1 == pytest.approx(900 / L1CA.carrier_hz - 20e-6, abs=3e-8)
    assert track.ticks["cn0_dbhz"].min() > 43


def test_the_frequency_is_pulled_in_and_a_boc_side_peak_is_left():
    signal = SIGNALS["E1"]
    channel = received(1.0, 45, signal=signal, delay_s=1e-3, doppler_hz=500)
    mixer = Mixer(channel, signal.carrier_hz)
    (found,) = search(mixer, signal, 0, {4: (0, 1000)}, AcquisitionSettings())
    astray = replace(found, doppler_hz=580, code_start_s=1e-3 + 0.5 / 1.023e6, cn0_dbhz=39)

    ((rows, _),) = loops.follow([loops.Loop(astray)], signal, mixer, 0.9905, Workers(1))

    true_start_s = 1e-3 + 989e-3 / (1 + 500 / signal.carrier_hz)
    assert (rows["start_s"][-1] - true_start_s) * 1.023e6 == pytest.approx(0, abs=0.03)
    assert rows["doppler_hz"][-100:].mean() == pytest.approx(500, abs=1)


def test_a_satellite_is_found_again_after_an_outage(follow):
    channel = received(2.5, 45, lambda t: (t < 0.6) | (t > 1.5), delay_s=3e-4, doppler_hz=-2000)
    before, after = follow(channel, L1CA, [4])
    assert before.stop_s == pytest.approx(0.6, abs=0.003)
    assert after.start_s <= 2.001
    assert after.stop_s > 2.49


def test_the_long_search_starts_no_loop_within_a_gap(follow):
    channel = received(0.8, 45, lambda t: (t < 0.1) | (t > 0.2), delay_s=3e-4, doppler_hz=500)
    before, after = follow(channel, L1CA, [4], forecast=lambda signal, time_s: {4: 500.0})
    assert before.stop_s == pytest.approx(0.1, abs=0.003)
    assert 0.19 < after.start_s < 0.25
    assert after.stop_s > 0.79


def test_a_satellite_that_rises_is_taken_up(follow):
    time_s = np.arange(int(10.4 * RATE_HZ)) / RATE_HZ
    samples = plain.transmitted(L1CA, 4, time_s, delay_s=1e-4, doppler_hz=100)
    samples += plain.transmitted(L1CA, 8, time_s, delay_s=5e-4, doppler_hz=3100) * (time_s > 3)
    samples = samples * plain.amplitude(45, RATE_HZ) + plain.noise(len(time_s))

    def forecast(signal, time_s):
        return {4: 0.0, 8: 3000.0}

    tracks = follow(plain.channel_of(samples, L1CA, RATE_HZ), L1CA, [4, 8], forecast=forecast)

    assert [(track.prn, round(track.start_s)) for track in tracks] == [(4, 0), (8, 10)]


@pytest.mark.parametrize("dropped", [0, 1, 777])
def test_dropped_samples_are_found_in_a_real_recording(shared, follow, dropped):
    channel = real_channel(shared, "pocketsdr_l1_4mhz_iq.bin")
    samples = channel.read(0, channel.sample_count)
    samples = np.delete(samples, np.arange(1_000_000, 1_000_000 + dropped))

    tracks = follow(plain.channel_of(samples, L1CA, 4e6), L1CA, L1CA.prns)

    breaks = find_breaks(tracks, 1 / 4e6)
    assert len(breaks) == bool(dropped)
    assert all(first_s <= 0.25 <= last_s for first_s, last_s in breaks)
