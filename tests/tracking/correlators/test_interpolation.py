"""Which bands are narrow enough for interpolation is measured, never assumed."""

import math

import numpy as np
import pytest

from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators.interpolation import least_lags_per_chip
from tests.tracking import plain

L1CA = SIGNALS["L1CA"]
RATE_HZ, COUNT = 10e6, 200_000


def least(samples):
    return least_lags_per_chip(plain.channel_of(samples, L1CA, RATE_HZ), L1CA)


@pytest.mark.parametrize("width_hz", [2e6, 2.5e6, 4e6, 8e6])
def test_the_band_is_found_under_one_bit_and_a_tone(width_hz):
    noise = plain.filtered(plain.noise(COUNT), width_hz / RATE_HZ)
    noise += 0.1 * np.exp(2j * np.pi * 0.1 * np.arange(COUNT))
    lag_rate_hz = least(np.sign(noise.real) + 1j * np.sign(noise.imag)) * L1CA.chip_rate_hz
    assert 1.3 < lag_rate_hz / width_hz < 1.7


@pytest.mark.parametrize("cn0_dbhz", [45, 70, 100])
def test_unfiltered_samples_are_wide_however_strong_their_signals(cn0_dbhz):
    signal = plain.transmitted(L1CA, 7, np.arange(COUNT) / RATE_HZ, delay_s=0, doppler_hz=0)
    assert least(plain.amplitude(cn0_dbhz, RATE_HZ) * signal + plain.noise(COUNT)) > 4


def test_constant_samples_show_no_band():
    assert least(np.zeros(COUNT, complex)) == math.inf
