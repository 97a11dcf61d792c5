"""Each step of the correlator, for 1 s of L1 C/A at 16 MHz, against the machine's limit.

The limit is the time of the step's vector operations at the rate of a loop that does nothing but
load and multiply-add from the first-level cache. The counts are read off the kernels' source.
"""

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import LANES, WIDTH, aligned_zeros, load_eight, store
from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import correlate, despread_sums
from gnssrx.tracking.correlators.doppler import to_bins
from gnssrx.tracking.correlators.mixing import _mix_and_sum
from gnssrx.tracking.correlators.open_loop import Correlator, Window

L1CA = SIGNALS["L1CA"]
PER_BLOCK, BLOCKS = 640 * 1024, 24  # about 1 s, in the receiver's spans of 40 ms
MIX_OPERATIONS, DESPREAD_OPERATIONS = 21, 26  # for each vector; two can start where one load can


@kernel
def _load_and_add(values, rounds):
    total = load_eight(values, 0)
    for turn in range(rounds):
        total += load_eight(values, turn % 16 * 8 * WIDTH) * values[turn % 16]
    store(values, 0, total)


@kernel
def _despread(baseband, lags):
    for ms in range(1000):
        despread_sums(baseband, lags, 0, 1e-3 * (1 + ms % 38), 1e-3, 0.0, 1000.0)


@kernel
def _correlate(lags, taps, out):
    for _ in range(1000):
        correlate(lags, taps, 0, 0, out)


@kernel
def _transform(by_block, transform, by_bin):
    for _ in range(1000):
        to_bins(by_block, transform, by_bin)


def run():
    values = aligned_zeros(128 * WIDTH)
    each_s = cpu_seconds(lambda: _load_and_add(values, 10**7), 7) / 8e7

    def timed(name, work, operations):
        return Result(name, cpu_seconds(work, 7), operations * each_s, "the machine's limit")

    samples, sums = np.ones((PER_BLOCK, 1), np.int8), aligned_zeros(PER_BLOCK, dtype=np.int32)
    mixing = samples, aligned_zeros(1), aligned_zeros(2, 1024), 0, np.uint64(1), sums
    yield timed(
        "Mix and sum",
        lambda: [_mix_and_sum(*mixing) for _ in range(BLOCKS)],
        BLOCKS * PER_BLOCK / WIDTH * MIX_OPERATIONS / 2,
    )
    baseband, fine = Baseband(sums, 0, 16e6, 1.0), Window(-256, 512, 16)
    ddm = Correlator(L1CA, 1, Window(-64, 128, 4), dopplers=20, doppler_step_hz=500, fine=fine)
    for name, each in ("DDM", ddm), ("waveform at its own lags", Correlator(L1CA, 1, fine)):
        task = each._task
        yield timed(
            f"Despread, {name}",
            lambda task=task: _despread(baseband, task.lags),
            1000 * len(task.lags.sums) / WIDTH * DESPREAD_OPERATIONS / 2,
        )
        yield timed(
            f"Correlate, {name}",
            lambda task=task: _correlate(task.lags, task.taps, task.by_block[0]),
            1000 * 2 * (len(task.taps.runs) + 2 * len(task.taps.cuts)) * task.lags.width / WIDTH,
        )
    task = ddm._task
    yield timed(
        "Doppler transform",
        lambda: _transform(task.by_block[0], task.transform, task.by_bin),
        1000 * 8 * task.transform.groups[:, 1].sum() * task.lags.width / LANES,
    )
