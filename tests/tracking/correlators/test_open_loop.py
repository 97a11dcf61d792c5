import numpy as np
import pytest

from benchmarks.ddm import baseline_ddm
from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.baseband import binned
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import (
    Correlator,
    Window,
    complex_waveforms,
    doppler_axis_hz,
)
from gnssrx.tracking.correlators.replica import steady_segments
from tests.tracking import plain

L1CA = SIGNALS["L1CA"]


@pytest.mark.parametrize(
    ("name", "rate_hz", "if_hz", "per_chip", "dtype"),
    [
        ("L1CA", 16_036_200, 3_872_200, 16, np.int8),
        ("L1CA", 14_400_000, 3_000_000, 16, np.int16),  # under one sample to a lag,
        ("L1CA", 18_300_000, 3_000_000, 16, np.int16),  # and over
        ("L1CA", 2_600_000, 0, 4, np.float32),
        ("L1CA", 62e6, 15e6, 5, np.int8),
        ("E1", 4.1e6, -1e5, 16, np.float32),
        ("B1I", 16.369e6, 4e6, 20, np.int8),
        ("L5", 8e6, 0, 2, np.float32),
        ("L5", 62e6, 15e6, 16, np.int8),
        ("B1I", 40e6, 9e6, 12, np.int16),
    ],
)
@pytest.mark.parametrize("count", [90, 128])  # the second fills whole registers, and pairs taps
def test_complex_waveforms_equal_a_sample_by_sample_correlation(
    name, rate_hz, if_hz, per_chip, dtype, count
):
    signal, time_s = SIGNALS[name], np.arange(int(0.004 * rate_hz)) / rate_hz
    samples = plain.transmitted(signal, 7, time_s, delay_s=3.1e-4, doppler_hz=-4321, if_hz=if_hz)
    samples = np.round(20 * (samples + plain.noise(len(time_s))))
    samples = samples.real if if_hz > 0 else samples
    mixer = Mixer(plain.channel_of(samples, signal, rate_hz, if_hz, dtype), signal.carrier_hz)
    segments = steady_segments(signal, 3.10003e-4, -4321, 3)
    window = Window(-37, count, per_chip)

    fast = complex_waveforms(mixer.block(0, 0.004), signal, 7, window, segments)

    for lag in (0, 30, 36, 37, 38, 64, 89):
        slow = plain.correlation(
            samples - samples.mean(), rate_hz, if_hz, signal, 7, segments[2], window.lag_chips[lag]
        )
        # The peak is 10 or 20. Holding the carrier for a chip turns its flanks by milliradians.
        assert fast[2, lag] == pytest.approx(slow, abs=0.06)


def against_an_fft_db(offset_hz, cn0_dbhz, looks, margin):
    """The difference at every pixel, and the index of the peak."""
    rate_hz, if_hz = 4_092_000, 1e6  # a quarter chip is one sample, as the FFT needs
    time_s = np.arange((looks + 2) * 4092) / rate_hz
    samples = plain.transmitted(
        L1CA, 3, time_s, delay_s=-1e-7, doppler_hz=0, if_hz=if_hz + offset_hz
    )
    samples = samples * plain.amplitude(cn0_dbhz, rate_hz) + plain.noise(len(time_s))
    ddm = Correlator(L1CA, 3, Window(-64, 128, 4), dopplers=20, doppler_step_hz=500)
    mixer = Mixer(plain.channel_of(samples, L1CA, rate_hz, if_hz), L1CA.carrier_hz)

    ddm.add(mixer.block(0, time_s[-1]), steady_segments(L1CA, 1e-3 - 1e-7, 0, looks))

    slow = baseline_ddm(samples[4092:-4092], rate_hz, if_hz, 3, margin)
    slow = slow[np.arange(-64, 64)]
    assert ddm.power.argmax() // 20 == slow.argmax() // 20 == 64
    return 10 * np.log10(ddm.power / slow), slow.argmax()


@pytest.mark.parametrize("offset_hz", [0, -5000, 2250])
def test_ddm_is_within_0_2_db_of_an_fft_per_doppler_bin(offset_hz):
    difference_db, peak = against_an_fft_db(offset_hz, cn0_dbhz=48, looks=200, margin=0)
    assert abs(difference_db.flat[peak]) < 0.2
    assert difference_db.std() < 0.1


@pytest.mark.parametrize("offset_hz", [0, -5000, 2250])
def test_every_pixel_is_within_0_2_db_of_an_fft_that_does_not_wrap(offset_hz):
    """Stronger signals lift their sidelobes out of the noise, and those differ by more."""
    difference_db, _ = against_an_fft_db(offset_hz, cn0_dbhz=45, looks=1000, margin=64)
    assert np.abs(difference_db).max() < 0.2


def test_a_long_coherent_sum_resolves_doppler_and_keeps_the_signal():
    rate_hz, time_s = 2.5e6, np.arange(110_000) / 2.5e6
    samples = plain.transmitted(L1CA, 9, time_s, delay_s=1e-3, doppler_hz=1100)
    ddm = Correlator(L1CA, 9, Window(-8, 16, 4), dopplers=9, doppler_step_hz=50, coherent_ms=20)

    mixer = Mixer(plain.channel_of(samples, L1CA, rate_hz), L1CA.carrier_hz)
    ddm.add(mixer.block(0, 0.044), steady_segments(L1CA, 1e-3, 1000, 40))

    assert ddm.looks == 2
    assert ddm.power[8] == pytest.approx(1.0 * (doppler_axis_hz(9, 50) == 100), abs=0.01)


def test_running_sums_do_not_depend_on_where_the_block_begins():
    channel = plain.channel_of(plain.noise(100_000) + 3, L1CA, 5e6, 1.234e6)
    mixer = Mixer(channel, L1CA.carrier_hz)
    early, late = (binned(mixer.block(start_s, 0.02), 0.011, 3e-7, 999) for start_s in (0, 0.0107))
    assert np.array_equal(early, late)


def test_a_correlation_outside_its_block_is_refused():
    mixer = Mixer(plain.channel_of(plain.noise(50_000), L1CA, 5e6), L1CA.carrier_hz)
    with pytest.raises(IndexError):
        Correlator(L1CA, 1, Window(-8, 16, 4)).add(
            mixer.block(0, 0.002), steady_segments(L1CA, 0.002, 0, 2)
        )


def test_the_delayed_replica_follows_a_path_that_changes():
    rows = steady_segments(L1CA, 2e-4, 12_000, 300)

    def path_m(time_s):
        return 900e3 - 700 * time_s

    span_s = np.array([[0.0], [1.0]])
    chosen, _ = track_replicas.whole_sums(rows, 1, span_s, path_m(span_s))
    segments = track_replicas.delayed_replica(rows, np.ones(300), L1CA, path_m, chosen)

    direct_code_s = (segments["start_s"] - 2e-4) * (1 + 12_000 / L1CA.carrier_hz)
    late_m = (direct_code_s - segments["number"] * 1e-3) * 299_792_458
    assert late_m == pytest.approx(path_m(segments["start_s"]), abs=1e-3)
    assert segments["doppler_hz"] == pytest.approx(12_000 + 700 / L1CA.wavelength_m, abs=0.01)
    assert len(segments) == 296  # the last would arrive after the track's end


def test_no_sum_is_taken_twice_or_cut_where_the_path_steps_between_epochs():
    rows = steady_segments(L1CA, 2e-4, 0, 100, first_number=3)
    spans_s = np.array([[0.0, 0.02, 0.04], [0.02, 0.04, 0.2]])
    path_m = np.array([[0.0, 9e5, 9e5]] * 2)

    chosen, span = track_replicas.whole_sums(rows, 2, spans_s, path_m)

    assert rows["number"][chosen].tolist() == list(range(4, 98))
    assert np.bincount(span).tolist() == [20, 16, 58]


@pytest.mark.parametrize("change_db", [-25, 25])
def test_the_level_may_change_within_a_recording(change_db):
    """The sums have 16 bits, and their scale is set by the rest of the recording."""
    rate_hz, time_s = 16e6, np.arange(1_000_000) / 16e6
    samples = plain.transmitted(L1CA, 7, time_s, delay_s=3e-4, doppler_hz=0) / 10
    samples = (samples + plain.noise(len(time_s))) * 10 ** (change_db / 20 * (time_s < 0.003))
    mixer = Mixer(plain.channel_of(samples, L1CA, rate_hz), L1CA.carrier_hz)
    segments = steady_segments(L1CA, 3.0001e-4, 0, 1)

    fast = complex_waveforms(mixer.block(0, 0.002), L1CA, 7, Window(0, 1, 4), segments)

    slow = plain.correlation(samples, rate_hz, 0, L1CA, 7, segments[0], 0)
    assert fast[0, 0] == pytest.approx(slow, rel=0.02)


@pytest.mark.parametrize("window", [Window(-64, 128, 4), Window(-4, 9, 4)])
def test_an_interpolated_waveform_equals_one_correlated_at_every_lag(window):
    rate_hz, time_s = 10.1e6, np.arange(530_000) / 10.1e6
    samples = plain.transmitted(L1CA, 7, time_s, delay_s=1.0001e-3, doppler_hz=30e3)
    samples = plain.filtered(samples / 20 + plain.noise(len(time_s)), 2.5e6 / rate_hz)
    baseband = Mixer(plain.channel_of(samples, L1CA, rate_hz), L1CA.carrier_hz).block(0, 0.052)
    fine = Window(-2 * window.count, 4 * window.count, 16)
    ddm = Correlator(L1CA, 7, window, dopplers=5, doppler_step_hz=500, fine=fine)
    direct, plain_ddm = Correlator(L1CA, 7, fine), Correlator(L1CA, 7, window)

    for correlator in ddm, direct, plain_ddm:
        correlator.add(baseband, steady_segments(L1CA, 1e-3, 30e3, 50))

    assert direct.waveforms.max() > 5 * direct.waveforms.min()
    # The noise is 14 %. Each lag's chip edges fall on other samples, which accounts for 2 %.
    ratio = ddm.waveforms[0] / direct.waveforms[0]
    assert ratio.std() < 0.025
    assert ratio.reshape(-1, 4).mean(axis=0) == pytest.approx(1, abs=0.01)
    assert ddm.power[:, 2] == pytest.approx(plain_ddm.power[:, 0], rel=0.05)  # the same lags
