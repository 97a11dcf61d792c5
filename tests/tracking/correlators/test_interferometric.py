from functools import partial

import numpy as np
import pytest

from gnssrx.frontends import open_recording
from gnssrx.frontends.notch import Notch
from gnssrx.frontends.stream import read_packed
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S as C
from gnssrx.retracking.retrackers import landmarks
from gnssrx.tracking.correlators.interferometric import (
    CorrelatedBand,
    Correlations,
    CrossCorrelator,
    Integration,
    segment_edges,
)
from tests.frontends.memory import L1_HZ, channel_of, noise

RATE_HZ = 4.0362e6


def correlate(direct, reflected, band, lag_m, delay_s=np.zeros_like, first_ms=0, count=10):
    correlator = CrossCorrelator(direct, reflected, band, lag_m / C)
    edges = segment_edges(direct.sample_rate_hz, first_ms, count)
    spectra = correlator.reflected_spectra(partial(read_packed, reflected), edges)
    found = correlator.correlate(
        spectra, partial(read_packed, direct), edges, delay_s(edges / direct.sample_rate_hz)
    )
    return found.waveforms, found.direct_power


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_two_real_antennas_on_a_splitter_peak_at_zero_delay(shared):
    """IFEN's SX3 sample: the second antenna leads the first by about 101 degrees on L1."""
    channels = open_recording(shared / "ion/IFEN/SX3_AltBOC_DualRF.smfx").channels
    first, second = (c for c in channels if abs(c.carrier_hz - L1_HZ) < 1e7)
    lag_m = np.arange(-100.0, 101.0)
    band = CorrelatedBand(carrier_hz=L1_HZ, width_hz=9.9e6)
    waveforms, power = correlate(first, second, band, lag_m, count=40)
    mean = waveforms.mean(axis=0)
    delay_m = lag_m[0] + landmarks.peak(abs(mean[None]) ** 2)[0]
    assert abs(mean[100]) / power == pytest.approx(0.65, abs=0.02)
    assert abs(delay_m) < 2
    assert np.angle(mean[100], deg=True) == pytest.approx(101, abs=5)


def wave(time_s, if_hz, delay_s):
    """A band of random tones, each delayed exactly, then mixed down."""
    rng = np.random.default_rng(1)
    total = np.zeros(len(time_s), complex)
    for offset_hz, phase in zip(np.linspace(-7e5, 7e5, 41), rng.uniform(size=41), strict=True):
        cycles = (if_hz + offset_hz) * time_s - (L1_HZ + offset_hz) * delay_s + phase
        total += np.exp(2j * np.pi * cycles)
    return total / np.sqrt(41)


@pytest.mark.parametrize(
    ("direct_if_hz", "if_hz", "is_complex"), [(0, 0, True), (-2e5, 3e5, True), (5e6, 5e6, False)]
)
def test_a_path_from_orbit_keeps_its_phase_and_lag(direct_if_hz, if_hz, is_complex):
    def model_s(time_s):
        return (850e3 - 660 * time_s + 5 * time_s**2) / C

    time_s = np.arange(round(0.016 * RATE_HZ)) / RATE_HZ
    direct = wave(time_s, direct_if_hz, 0)
    reflected = 0.5 * wave(time_s, if_hz, model_s(time_s) + 123.4 / C)
    if not is_complex:
        direct, reflected = 2 * direct.real, 2 * reflected.real
    channels = channel_of(direct + 3, RATE_HZ, direct_if_hz), channel_of(reflected, RATE_HZ, if_hz)
    lag_m = 123.4 + np.arange(-50.0, 51.0) * 10
    band = CorrelatedBand(carrier_hz=L1_HZ, width_hz=1.8e6)
    waveforms, _ = correlate(*channels, band, lag_m, model_s, first_ms=5)

    expected = 0.5 * np.exp(-2j * np.pi * L1_HZ * 123.4 / C)
    assert waveforms[:, 50] == pytest.approx(np.full(10, expected), abs=0.015)
    assert landmarks.peak(abs(waveforms) ** 2) == pytest.approx(50, abs=0.05)


def test_waveforms_match_a_sum_over_samples():
    direct, reflected = noise(4000, 1), noise(4000, 2)
    reflected += np.roll(direct, 2)
    channels = channel_of(direct, 4e6), channel_of(reflected, 4e6)
    lags = np.arange(-4, 5)
    (waveform,), power = correlate(
        *channels, CorrelatedBand(carrier_hz=L1_HZ, width_hz=4e6), lags * C / 4e6, count=1
    )
    plain = np.correlate(reflected, direct, "full")[3999 + lags] / 4000
    assert waveform == pytest.approx(plain, abs=0.012)
    assert power == pytest.approx(1, abs=0.05)


def test_notched_bins_are_left_out():
    channel = channel_of(noise(40_000), 4e6)
    band = CorrelatedBand(carrier_hz=L1_HZ, width_hz=2e6, notches=[Notch(L1_HZ + 3e5, 492e3)])
    waveforms, _ = correlate(channel, channel, band, np.array([0.0, 10.0]))
    assert waveforms[:, 0].mean() == pytest.approx(1.5 / 4, rel=0.03)


def test_coherent_sums_sort_power_by_doppler():
    doppler_hz = np.arange(-10, 10) * 50.0
    integration = Integration(10, doppler_hz, 1)
    tone = 6 * np.exp(2j * np.pi * 150 * np.arange(30)[:, None] * 1e-3)
    integration.add(Correlations(tone, noise_power=8, direct_power=4))
    assert (integration.looks, integration.noise_power) == (3, pytest.approx(0.2))
    assert integration.power[0, [11, 13, 15]] == pytest.approx([0, 9, 0], abs=1e-5)
