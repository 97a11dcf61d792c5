"""DDMs that hold no reflection of their own satellite: thermal noise and cross-correlation."""

import numpy as np
import xarray as xr

from gnssrx.signals import SIGNALS

DELAY_CHIPS, DOPPLER_HZ = (np.arange(128) - 64) / 4, (np.arange(20) - 10) * 500.0


def cross_correlation(random, signal="L1CA"):
    """Maps of two real codes against each other, as a share of the peak, at a random Doppler.

    The codes do not slide past each other, so nothing averages out: the worst case.
    """
    signal = SIGNALS[signal]
    own, other = (signal.replica(prn) for prn in random.choice(signal.prns[:30], 2, replace=False))
    offset_hz = random.choice([0.0, 1000.0, random.uniform(-5e3, 5e3)], p=[0.1, 0.1, 0.8])
    time_s = np.arange(len(own)) / len(own) * 1e-3
    turned = other * np.exp(2j * np.pi * np.outer(offset_hz - DOPPLER_HZ, time_s))
    by_chip = np.fft.ifft(np.fft.fft(turned) * np.fft.fft(own).conj()).T / len(own)
    into = np.arange(4)[:, None] / 4
    voltage = by_chip[:-1, None] * (1 - into) + by_chip[1:, None] * into
    return np.abs(voltage[: 31 * 32].reshape(31, 128, 20)) ** 2


def thermal_noise(random, count, looks):
    """Every cell is independent, which gives more false alarms than real, correlated cells."""
    return random.standard_gamma(looks, (count, 128, 20), np.float32) / looks


def as_product(ddm, looks=1000, **variables):
    each = {"looks": looks, "noise_power": ddm[:, :16].mean(axis=(1, 2)), **variables}
    columns = {name: ("sample", np.broadcast_to(value, len(ddm))) for name, value in each.items()}
    maps = {"ddm": (("sample", "delay", "doppler"), ddm)}
    return xr.Dataset(columns | maps, {"delay": DELAY_CHIPS, "doppler": DOPPLER_HZ})


def peak(delay_chips, doppler_hz=0.0):
    across = np.sinc((DOPPLER_HZ - doppler_hz) * 1e-3)
    return np.outer(np.maximum(1 - np.abs(DELAY_CHIPS - delay_chips), 0), across) ** 2
