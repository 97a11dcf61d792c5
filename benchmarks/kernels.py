"""Each kernel of the correlator, for 1 s of signal, against the machine's limit.

The limit is the time of the kernel's vector operations at the rate of a loop that does nothing but
load and multiply-add from the first-level cache. The counts are read off the kernels' source.
"""

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import LANES, WIDTH, aligned_zeros, splat, store
from gnssrx.signals import SIGNALS
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.correlation import _add_four, correlate, despread_sums
from gnssrx.tracking.correlators.mixing import _mix_and_sum
from gnssrx.tracking.correlators.open_loop import Correlator, Window, _doppler_dft

L1CA = SIGNALS["L1CA"]
PER_BLOCK, BLOCKS = 320 * 1024, 49  # 1 s at 16 MHz, in the receiver's blocks of 20 ms
# For each vector; two can start where one load can.
MIX_OPERATIONS, DESPREAD_OPERATIONS = 16, 12
SINGLE_PICKS = 4 * (LANES < 8)  # more for a DDM's edges, without AVX-512


@kernel
def _load_and_add(values, rounds):
    near = far = (splat(0.0), splat(0.0), splat(0.0), splat(0.0))
    for turn in range(rounds):
        at, weight = turn % 16 * 8 * WIDTH, splat(values[turn % 16])
        near, far = (
            _add_four(near, weight, values, at),
            _add_four(far, weight, values, at + 4 * WIDTH),
        )
    for k in range(4):
        store(values, k * WIDTH, near[k] + far[k])


@kernel
def _despread(baseband, lags):
    for ms in range(1000):
        despread_sums(baseband, lags, 0, 1e-3 * (1 + ms % 18), 1e-3, 0.0, 1000.0)


@kernel
def _correlate(lags, taps, out):
    for _ in range(1000):
        correlate(lags, taps, 0, 0, out)


@kernel
def _transform(by_block, dft, folded, by_bin):
    for _ in range(1000):
        _doppler_dft(by_block, dft, folded, by_bin)


def run():
    values = aligned_zeros(128 * WIDTH)
    each_s = cpu_seconds(lambda: _load_and_add(values, 10**7), 7) / 8e7

    def timed(name, work, operations):
        return Result(name, cpu_seconds(work, 7), operations * each_s, "the machine's limit")

    samples, sums = np.ones((PER_BLOCK, 1), np.int8), aligned_zeros(PER_BLOCK, dtype=np.int64)
    mixing = samples, aligned_zeros(WIDTH), aligned_zeros(2, 2048), 0, np.uint64(1), sums
    yield timed(
        "Mix and sum",
        lambda: [_mix_and_sum(*mixing) for _ in range(BLOCKS)],
        BLOCKS * PER_BLOCK / LANES * MIX_OPERATIONS / 2,
    )
    baseband = Baseband(sums, 0, 16e6, 1.0)
    ddm = Correlator(L1CA, 1, Window(-64, 128, 4), dopplers=20, doppler_step_hz=500)
    for name, each in ("DDM", ddm), ("waveform", Correlator(L1CA, 1, Window(-256, 512, 16))):
        lags, task = each.lags, each._task
        paired = np.diff(task.taps.bounds[..., 1:]).sum()  # each loads 32 floats more
        operations = DESPREAD_OPERATIONS + SINGLE_PICKS * (each is ddm)
        yield timed(
            f"Despread, {name}",
            lambda lags=lags: _despread(baseband, lags),
            1000 * lags.elements * -(-lags.per_element // LANES) * operations / 2,
        )
        yield timed(
            f"Correlate, {name}",
            lambda task=task: _correlate(task.lags, task.taps, task.by_block),
            1000 * (len(task.taps.weight) + paired * 4 / WIDTH) * lags.width / LANES,
        )
    task = ddm._task
    yield timed(
        "Doppler transform",
        lambda: _transform(task.by_block, task.dft, task.folded, task.by_bin),
        1000 * task.dft.size * ddm.lags.width / LANES,
    )
