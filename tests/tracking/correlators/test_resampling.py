"""Sample rates that are a multiple of the chip rate must not give delays in steps."""

import numpy as np
import pytest

from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators.baseband import binned
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import Window, complex_waveforms
from gnssrx.tracking.correlators.replica import steady_segments
from gnssrx.tracking.correlators.resampling import delay_step_s
from tests.tracking import plain

L1CA = SIGNALS["L1CA"]


def filtered_code(rate_hz, delay_s, periods):
    """C/A through an ideal filter, from its Fourier series, so exact at any delay."""
    count = round(rate_hz / 1000)
    line = np.fft.fftfreq(count, 1 / count)
    chips = np.fft.fft(L1CA.replica(7))[line.astype(int) % 1023] * np.sinc(line / 1023)
    turned = chips * np.exp(-2j * np.pi * line * (1000 * delay_s + 0.5 / 1023))
    return np.tile(np.fft.ifft(turned * (np.abs(line) < 0.4 * count)) * count / 1023, periods)


@pytest.mark.parametrize("rate_hz", [2.046e6, 4.092e6, 5.456e6, 16.368e6])
def test_the_peak_follows_the_signal_between_samples(rate_hz):
    window, errors_m = Window(-8, 17, 16), []
    for share in np.arange(7) / 7:
        delay_s = 3e-4 + share / rate_hz
        channel = plain.channel_of(filtered_code(rate_hz, delay_s, 42), L1CA, rate_hz)
        baseband = Mixer(channel, L1CA.carrier_hz, ranging=True).block(0, 0.041)
        segments = steady_segments(L1CA, delay_s, 0, 40)
        waves = complex_waveforms(baseband, L1CA, 7, window, segments)
        early, late = np.abs(waves[1:].mean(axis=0))[[0, 16]]
        errors_m.append((late - early) / (late + early) / 2 * L1CA.chip_length_m)
    assert np.abs(errors_m).max() < 0.5


@pytest.mark.parametrize(
    ("rate_hz", "step_m"),
    [(4.092e6, 73.3), (16.368e6, 18.3), (16.367667e6, 18.3), (16.0362e6, 0), (4e6, 0), (62e6, 0)],
)
def test_only_rates_in_step_with_the_chips_are_resampled(rate_hz, step_m):
    assert delay_step_s(rate_hz) * 299_792_458 == pytest.approx(step_m, abs=0.1)


def test_the_kernel_equals_sinc_interpolation_wherever_a_block_begins():
    rate_hz, tones_hz = 4.092e6, np.array([[-1.3e6], [2.2e5], [9e5]])

    def tones(time_s):
        return np.exp(2j * np.pi * tones_hz * time_s).sum(axis=0)

    channel = plain.channel_of(tones(np.arange(40_000) / rate_hz), L1CA, rate_hz)
    mixer = Mixer(channel, L1CA.carrier_hz, ranging=True)
    long, short = (mixer.block(start_s, 0.008, keep=True) for start_s in (0.001, 0.0043))
    steps, tail = (np.diff(b.sums.view(np.int16).reshape(-1, 2), axis=0) for b in (long, short))
    time_s = (long.first_sample + np.arange(len(steps))) / long.sample_rate_hz
    assert np.abs(steps @ [1, 1j] / long.gain - tones(time_s)).max() < 0.07  # 1/60 sample off
    assert np.array_equal(steps[-len(tail) :], tail)


@pytest.mark.parametrize("ranging", [False, True])
def test_a_block_may_begin_and_end_at_any_sample(ranging):
    rate_hz = 4.092e6
    channel = plain.channel_of(plain.noise(20_000), L1CA, rate_hz)
    mixer = Mixer(channel, L1CA.carrier_hz, ranging=ranging)
    for start_s in np.arange(0, 16_000, 13) / rate_hz:
        baseband = mixer.block(start_s, start_s + 1e-4)
        assert len(binned(baseband, start_s, 1e-6, 99)) == 99
