"""One 128 x 20 DDM from real samples at 16 MHz, against an FFT pair per millisecond and Doppler."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.harness import Result, cpu_seconds
from gnssrx.compute.workers import Workers
from gnssrx.frontends import Layout, open_recording
from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import Correlator, Window, doppler_axis_hz
from gnssrx.tracking.correlators.replica import steady_segments
from gnssrx.tracking.correlators.sweep import SweepJob, sweep

L1CA = SIGNALS["L1CA"]
IF_HZ = 3.8722e6
BASELINE = "scipy.fft, one thread"


def sampled_code(prn, per_ms):
    return L1CA.replica(prn)[np.arange(per_ms) * 1023 // per_ms]


def baseline_ddm(samples, rate_hz, if_hz, prn, margin=0):
    """Mean power by sample of delay and by Doppler bin, in single precision.

    Delays of up to `margin` either way read on into the neighbouring milliseconds. Others wrap
    around within their own, which is faster.
    """
    per_ms = round(rate_hz / 1000)
    size = scipy.fft.next_fast_len(per_ms + 2 * margin) if margin else per_ms
    code = np.pad(sampled_code(prn, per_ms), (margin, size - per_ms - margin))
    code = np.conj(scipy.fft.fft(code.astype(np.complex64))) / per_ms
    cycles = np.outer(if_hz + doppler_axis_hz(20, 500), np.arange(size) / rate_hz)
    carriers = np.exp(-2j * np.pi * cycles).astype(np.complex64)
    padded = np.pad(samples, (margin, size - per_ms - margin))
    blocks = sliding_window_view(padded, size)[::per_ms].astype(np.complex64)
    power, work = np.zeros(carriers.shape, np.float32), np.empty_like(carriers)
    for block in blocks:
        np.multiply(block, carriers, out=work)
        spectra = scipy.fft.fft(work, overwrite_x=True)  # together, they use its vector code
        spectra *= code
        power += np.abs(scipy.fft.ifft(spectra, overwrite_x=True)) ** 2
    return power.T / len(blocks)


def baseline_seconds_per_second(rate_hz=16e6):
    samples = two_bit_samples(rate_hz, 100, 0)
    return cpu_seconds(lambda: baseline_ddm(samples, rate_hz, IF_HZ, 1)) / 0.1


def two_bit_samples(rate_hz, milliseconds, doppler_hz):
    """G01 at 45 dB-Hz in noise."""
    per_ms = round(rate_hz / 1000)
    carrier = np.cos(2 * np.pi * (IF_HZ + doppler_hz) / rate_hz * np.arange(per_ms * milliseconds))
    signal = (
        np.tile(sampled_code(1, per_ms), milliseconds) * carrier * np.sqrt(4 * 10**4.5 / rate_hz)
    )
    noisy = signal + np.random.default_rng(0).standard_normal(len(signal))
    return (2 * np.clip(np.floor(noisy), -2, 1) + 1).astype(np.int8)


def fast_ddm(path, rate_hz, milliseconds, window, dopplers=20):
    """From the file on, reading and mixing included."""
    layout = Layout(format="ri8", sample_rate_hz=rate_hz, if_hz=IF_HZ)
    mixer = Mixer(open_recording(path, layout).channels[0], L1CA.carrier_hz)

    def correlate():
        ddm = Correlator(L1CA, 1, window, dopplers=dopplers, doppler_step_hz=500)
        segments = steady_segments(L1CA, -0.5 / rate_hz, 0, milliseconds)
        sweep([SweepJob(mixer, ddm.task(segments))], Workers(1))
        return ddm.power

    return correlate


def disagreement_db(path, doppler_hz):
    """At the peak, at the worst pixel, and at the worst if the baseline wraps around.

    At 16.368 MHz the two grids coincide.
    """
    samples = two_bit_samples(16.368e6, 1000, doppler_hz)
    samples.tofile(path)
    fast = fast_ddm(path, 16.368e6, 1000, Window(-64, 128, 4))()
    slow = (baseline_ddm(samples, 16.368e6, IF_HZ, 1, margin) for margin in (256, 0))
    linear, wrapped = (np.abs(10 * np.log10(fast / ddm[4 * np.arange(-64, 64)])) for ddm in slow)
    return f"{linear.flat[fast.argmax()]:.3f} / {linear.max():.3f} / {wrapped.max():.3f}"


def run():
    slow_s = baseline_seconds_per_second()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.bin"
        centred, edge = disagreement_db(path, 0), disagreement_db(path, -5000)
        two_bit_samples(16e6, 1000, 0).tofile(path)
        cases = {
            "DDM 128 x 20, 1 s": (Window(-64, 128, 4), 20),
            "DDM 1280 x 20, 1 s": (Window(-640, 1280, 4), 20),
            "Waveform of 512 lags at 1/16 chip, 1 s": (Window(-256, 512, 16), 1),
        }
        seconds = {
            k: cpu_seconds(fast_ddm(path, 16e6, 1000, *case), 7) for k, case in cases.items()
        }
    agreement = (
        f"dB from the baseline at the peak / worst pixel / worst if it wraps: {centred}; "
        f"signal at -5 kHz: {edge}"
    )
    return [
        Result(name, seconds[name], slow_s / 20 * dopplers, BASELINE, note="" if k else agreement)
        for k, (name, (_, dopplers)) in enumerate(cases.items())
    ]
