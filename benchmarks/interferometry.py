"""One second of SPIR samples: sixteen elements beamformed and correlated for four satellites.

The words are random, since the work does not depend on what they hold.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft

from benchmarks.harness import Result, cpu_seconds, run_python
from gnssrx.frontends import open_recording
from gnssrx.frontends.beamformer import Beam
from gnssrx.frontends.formats import spir
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.simulation.raw.spir import append_words
from gnssrx.tracking.correlators.interferometric import (
    CorrelatedBand,
    CrossCorrelator,
    Integration,
    Pair,
    correlate_block,
    segment_edges,
)

BAND_HZ = 24e6
LAG_S = np.arange(-256, 256) / 16 / 10.23e6
DOPPLER_HZ = np.arange(-10, 10) * 50.0
PATHS_M = (5900.0, 5200.0, 4100.0, 2900.0)
PATH_RATE_M_S = 1.5
WEIGHTS = np.exp(1j * np.arange(64.0).reshape(4, 2, 8) ** 2) / np.sqrt(8)
BASELINE_MS = 100  # of the second; its time is scaled up


def delay_s(path_m: float, time_s: np.ndarray) -> np.ndarray:
    return (path_m + PATH_RATE_M_S * time_s) / SPEED_OF_LIGHT_M_S


def ours(path: Path, milliseconds: int = 1000) -> list[np.ndarray]:
    channels = open_recording(path).channels
    band = CorrelatedBand(carrier_hz=spir.L1_HZ, width_hz=BAND_HZ)
    correlator = CrossCorrelator(channels[0], channels[8], band, LAG_S)
    beams = [
        (Beam(tuple(range(8)), tuple(up)), Beam(tuple(range(8, 16)), tuple(down)))
        for up, down in WEIGHTS
    ]
    integrations = [Integration(10, DOPPLER_HZ, len(LAG_S)) for _ in PATHS_M]
    for first_ms in range(0, milliseconds, 20):
        edges = segment_edges(spir.SAMPLE_RATE_HZ, first_ms, 20)
        pairs = [
            Pair(correlator, *both, delay_s(path_m, edges / spir.SAMPLE_RATE_HZ))
            for both, path_m in zip(beams, PATHS_M, strict=True)
        ]
        for integration, found in zip(
            integrations, correlate_block(channels, pairs, edges), strict=True
        ):
            integration.add(found)
    return [integration.power for integration in integrations]


def plain(path: Path, milliseconds: int) -> np.ndarray:
    """The paper's chain in single-precision NumPy: one Doppler, and lags of whole samples."""
    count, rate_hz = 80_000, spir.SAMPLE_RATE_HZ
    words, shifts = np.memmap(path, "<u4", "r"), np.arange(32, dtype=np.uint32)
    bin_hz = np.fft.fftfreq(count, 1 / rate_hz) - spir.IF_HZ[spir.L1_HZ]
    kept, weights = np.abs(bin_hz) < BAND_HZ / 2, WEIGHTS.astype(np.complex64)
    power, total = np.zeros((4, count), np.float32), np.zeros((4, count), np.complex64)
    for ms in range(milliseconds):
        n = ms * count + np.arange(count)
        bits = words[n + n // spir.BLOCK_SAMPLES + 1][:, None] >> shifts & 1
        elements = (2 * bits.astype(np.float32) - 1).view(np.complex64)
        up = scipy.fft.fft(weights[:, 0] @ elements[:, :8].T)
        down = scipy.fft.fft(weights[:, 1] @ elements[:, 8:].T)
        for k, path_m in enumerate(PATHS_M):
            cycles = (spir.L1_HZ + bin_hz[kept]) * delay_s(path_m, np.array((ms + 0.5) / 1000))
            cross = np.zeros(count, np.complex64)
            cross[kept] = down[k, kept] * up[k, kept].conj() * np.exp(2j * np.pi * (cycles % 1))
            total[k] += scipy.fft.ifft(cross)
        if ms % 10 == 9:
            power += np.abs(total) ** 2
            total[:] = 0
    return power


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path, rng, step = Path(folder) / "spir.bin", np.random.default_rng(0), 4_000_000
        for first in range(0, spir.FILE_SAMPLES, step):
            append_words(path, first, rng.integers(0, 2**32, step, np.uint32))
        ours(path, 20)
        start = time.process_time()
        ours(path)
        seconds = time.process_time() - start
        baseline = cpu_seconds(lambda: plain(path, BASELINE_MS), repeats=1, warm_up=False)
        _, peak_mb = run_python("-m", "benchmarks.interferometry", path)
    return [
        Result(
            "SPIR, 1 s, 4 satellites: beams and 512 x 20 DDMs",
            seconds,
            baseline * 1000 / BASELINE_MS,
            "NumPy and scipy.fft",
            peak_mb,
            f"the baseline makes one Doppler, and is timed on {BASELINE_MS} ms",
        )
    ]


if __name__ == "__main__":
    ours(Path(sys.argv[1]))
