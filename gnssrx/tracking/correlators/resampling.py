"""Sample rates in step with the chips, such as 4.092 or 16.368 MHz, are moved off that step.

The correlators put each chip's edge between the two nearest samples. That rounding averages out
along the code, unless every edge falls alike: then delays come in steps of up to a sample, 73 m at
4.092 MHz. Filtered samples do hold the delay between the steps, and interpolation brings it out.
"""

from fractions import Fraction

import numpy as np

from gnssrx.compute import simd
from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import (
    BLENDING,
    LANES,
    ONE_SAMPLE,
    WIDTH,
    difference,
    load,
    pick,
    splat,
    store,
)

_BASE_CHIP_RATE_HZ = 1.023e6  # every signal's is a multiple of it
_MOST_STEPS = 48  # to a chip; finer ones are under 6 m
_DOPPLER_SHARE = 35e-6  # by which a Doppler can bring a rate into step
MADE = 240  # samples in a round
TAKEN = MADE - 1  # a prime
TAPS = 12
_ALIKE = 8  # samples that share one lag, which is then right to 1/60 sample
_VECTORS, _READ = MADE // LANES, (MADE + 16) // LANES


def delay_step_s(sample_rate_hz: float) -> float:
    """The step in which this rate would give delays; 0 if it is out of step with the chips."""
    per_chip = sample_rate_hz / _BASE_CHIP_RATE_HZ
    ratio = Fraction(per_chip).limit_denominator(max(int(_MOST_STEPS / per_chip), 1))
    in_step = ratio.numerator <= _MOST_STEPS and abs(ratio / per_chip - 1) < _DOPPLER_SHARE
    return 1 / (_BASE_CHIP_RATE_HZ * ratio.numerator) if in_step else 0.0


def weights() -> np.ndarray:
    """The taps for each vector of a round."""
    lag = (np.arange(0, MADE, LANES) // _ALIKE * _ALIKE + (_ALIKE - 1) / 2) / MADE
    away = np.arange(TAPS) - TAPS // 2 + lag[:, None]
    taps = np.sinc(away) * np.cos(np.pi * away / TAPS) ** 2
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def resample(source: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Running sums from running sums: take the samples back out, interpolate, and sum again."""
    running = simd.no_sums()
    samples = np.empty(_READ * WIDTH, np.float32)
    for turn in range(len(sums) // MADE):
        for vector in range(_READ):
            at = (turn * TAKEN + vector * LANES) * ONE_SAMPLE
            before = pick(source, at, ONE_SAMPLE, BLENDING, 0)  # with no slip, a plain load
            after = pick(source, at, ONE_SAMPLE, BLENDING, 1)
            store(samples, vector * WIDTH, difference(after, before))
        for vector in range(_VECTORS):
            value = splat(0.0)
            for tap in range(TAPS):
                value = value + splat(weights[vector, tap]) * load(
                    samples, vector * WIDTH + 2 * tap
                )
            running = simd.run_on(running, value)
            store(sums, turn * MADE + vector * LANES, running[0])
