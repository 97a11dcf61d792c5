from dataclasses import replace

import numpy as np
import pytest

from gnssrx.api._layout import build_layout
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

    ((rows, _),) = loops.follow([loops.Loop(signal, astray)], signal, mixer, 0.9905, Workers(1))

    true_start_s = 1e-3 + 989e-3 / (1 + 500 / signal.carrier_hz)
    assert (rows["start_s"][-1] - true_start_s) * 1.023e6 == pytest.approx(0, abs=0.03)
    assert rows["doppler_hz"][-100:].mean() == pytest.approx(500, abs=1)


def test_a_satellite_is_found_again_after_an_outage(follow):
    channel = received(2.5, 45, lambda t: (t < 0.6) | (t > 1.5), delay_s=3e-4, doppler_hz=-2000)
    before, after = follow(channel, L1CA, [4])
    assert before.stop_s == pytest.approx(0.6, abs=0.003)
    assert after.start_s <= 2.001
    assert after.stop_s > 2.49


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
