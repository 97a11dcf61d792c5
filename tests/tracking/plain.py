"""Signals and correlations in plain NumPy, sample by sample, to keep the kernels honest."""

from dataclasses import replace

import numpy as np

from tests.frontends import memory


def channel_of(samples, signal, rate_hz, if_hz=0.0, dtype=np.float32):
    channel = memory.channel_of(samples, rate_hz, if_hz, dtype=dtype)
    return replace(channel, carrier_hz=signal.carrier_hz)


noise = memory.noise


def transmitted(
    signal, prn, time_s, *, delay_s, doppler_hz, rate_hz_s=0.0, if_hz=0.0, drift=0.0, bits=None
):
    """The tracked component at unit amplitude. A symbol and a code period start at `delay_s`."""
    since_s = time_s - delay_s
    cycles = doppler_hz * since_s + rate_hz_s * since_s**2 / 2
    periods = (since_s * (1 - drift) + cycles / signal.carrier_hz) / (signal.period_ms * 1e-3)
    code, overlay = signal.replica(prn), signal.components[0].overlay(prn)
    number = np.floor(periods).astype(int)
    values = (
        code[np.floor(periods * len(code)).astype(int) % len(code)] * overlay[number % len(overlay)]
    )
    if bits is not None:
        values = values * bits[number // len(overlay) % len(bits)]
    return values * np.exp(2j * np.pi * (cycles + if_hz * time_s))


def amplitude(cn0_dbhz, rate_hz):
    """Against `noise`."""
    return (10 ** (cn0_dbhz / 10) / rate_hz) ** 0.5


def correlation(samples, rate_hz, if_hz, signal, prn, segment, lag_chips, doppler_hz=0.0):
    """One segment's mean of samples times replica, at one lag and Doppler."""
    time_s = np.arange(len(samples)) / rate_hz
    code = signal.replica(prn).reshape(signal.period_ms, -1)[segment["number"] % signal.period_ms]
    since_s = time_s - segment["start_s"]
    place = since_s / segment["length_s"] * len(code) - lag_chips * len(signal.subcarrier)
    inside = (place >= 0) & (place < len(code))
    cycles = (
        segment["phase_cycles"] + segment["doppler_hz"] * since_s + (if_hz + doppler_hz) * time_s
    )
    mixed = samples[inside] * np.exp(-2j * np.pi * cycles[inside])
    return mixed @ code[place[inside].astype(int)] / (segment["length_s"] * rate_hz)


def filtered(samples, width_cycles):
    """Through an ideal filter about zero, whose two-sided width is in cycles to a sample."""
    passed = np.abs(np.fft.fftfreq(len(samples))) < width_cycles / 2
    return np.fft.ifft(np.fft.fft(samples) * passed)
