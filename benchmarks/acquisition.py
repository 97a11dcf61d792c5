"""The cold search for every satellite, against scipy.fft and against an earlier commit."""

import numpy as np
import scipy.fft

from benchmarks import scenes
from benchmarks.harness import SHARED_DATA, Result, cpu_seconds
from benchmarks.release import against_release
from benchmarks.tracking import L1CA, LONG_S, PER_MS
from gnssrx.frontends import Layout, open_recording
from gnssrx.tracking.acquisition.search import acquire

_L1 = "real_if/estec_l1_24mhz_iq.bin", {"format": "ci8", "sample_rate": 24e6, "if_hz": 420e3}
_L5 = "real_if/estec_l5_24mhz_iq.bin", {"format": "ci8", "sample_rate": 24e6, "if_hz": 450e3}
_ORBIT = (
    "recordings/l1-multi/direct.bin",
    {"format": "ci1", "sample_rate": 9599990, "if_hz": 7161e3},
)
_AIR = "recordings/l5-multi/direct.bin", {"format": "ci1", "sample_rate": 19999980, "if_hz": 0}
CASES = (
    ("E1", "on the ground", *_L1),
    ("L5", "on the ground", *_L5),
    ("E5a", "on the ground", *_L5),
    ("L5", "from an aircraft", *_AIR),
    ("E1", "in orbit", *_ORBIT),
)


def search_seconds(recording, options):
    import time

    import gnssrx

    gnssrx.acquire(recording, max_doppler=500, **options)  # compiles
    start = time.process_time()
    assert gnssrx.acquire(recording, **options)
    return time.process_time() - start


def ratios():
    for signal, platform, path, layout in CASES:
        name, options = f"Cold search for {signal} {platform}", layout | {"signal": signal}
        yield against_release(name, search_seconds, SHARED_DATA / path, options)


def scipy_search(samples):
    """One satellite, 201 Dopplers and 20 ms at the full sample rate."""
    code = L1CA.replica(1)[np.arange(PER_MS) * L1CA.code_chips // PER_MS]
    code = np.conj(scipy.fft.fft(code.astype(np.complex64)))
    spectra = scipy.fft.fft(samples.reshape(20, -1).astype(np.complex64))
    for shift in range(-100, 101):
        (np.abs(scipy.fft.ifft(np.roll(spectra, shift, axis=1) * code)) ** 2).sum(axis=0).max()


def run():
    recording, _ = scenes.eight_satellites(LONG_S)
    layout = Layout(format="ri8", sample_rate_hz=16e6, if_hz=4e6)
    channel = open_recording(recording, layout).channels[0]
    samples = channel.read(0, 20 * PER_MS)
    yield Result(
        "Cold search for L1 C/A, ±50 kHz, one thread",
        cpu_seconds(lambda: acquire(channel, L1CA)),
        len(L1CA.prns) * cpu_seconds(lambda: scipy_search(samples), 1),
        "scipy.fft",
    )
    yield from ratios()
