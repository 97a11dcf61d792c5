"""Sample rates in step with the chips, such as 4.092 or 16.368 MHz, are moved off that step.

The correlators put each chip's edge between the two nearest samples. That rounding averages out
along the code, unless every edge falls alike: then delays come in steps of up to a sample, 73 m at
4.092 MHz. Filtered samples do hold the delay between the steps, and interpolation brings it out.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from gnssrx.compute.fixed_point import no_sums, rounded, run_on
from gnssrx.compute.jit import kernel
from gnssrx.compute.simd import WIDTH, load, parts, splat, store, to_floats

_BASE_CHIP_RATE_HZ = 1.023e6  # every signal's is a multiple of it
_MOST_STEPS = 48  # to a chip; finer ones are under 6 m
_DOPPLER_SHARE = 35e-6  # by which a Doppler can bring a rate into step
MADE = 240  # samples in a round
TAKEN = MADE - 1  # a prime
TAPS = 12
_READ = MADE + 16  # whole vectors that hold a round and its taps


def delay_step_s(sample_rate_hz: float) -> float:
    """The step in which this rate would give delays; 0 if it is out of step with the chips."""
    per_chip = sample_rate_hz / _BASE_CHIP_RATE_HZ
    ratio = Fraction(per_chip).limit_denominator(max(int(_MOST_STEPS / per_chip), 1))
    in_step = ratio.numerator <= _MOST_STEPS and abs(ratio / per_chip - 1) < _DOPPLER_SHARE
    return 1 / (_BASE_CHIP_RATE_HZ * ratio.numerator) if in_step else 0.0


@cache
def weights() -> np.ndarray:
    """A row for each tap, and a column for each sample of a round."""
    away = np.arange(TAPS)[:, None] - TAPS // 2 + np.arange(MADE) / MADE
    taps = np.sinc(away) * np.cos(np.pi * away / TAPS) ** 2
    return (taps / taps.sum(axis=0)).astype(np.float32)


@kernel
def resample(source: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Running sums from running sums: take the samples back out, interpolate, and sum again."""
    running = no_sums(sums)
    samples = np.empty(2 * _READ, np.float32)  # I, then Q
    for turn in range(len(sums) // MADE):
        for n in range(0, _READ, WIDTH):
            at = turn * TAKEN + n
            i, q = parts(to_floats(load(source, at + 1) - load(source, at)))
            store(samples, n, i)
            store(samples, _READ + n, q)
        for n in range(0, MADE, WIDTH):
            i = q = splat(0.0)
            for tap in range(TAPS):
                weight = load(weights, tap * MADE + n)
                i += weight * load(samples, n + tap)
                q += weight * load(samples, _READ + n + tap)
            running = run_on(running, rounded(i, q))
            store(sums, turn * MADE + n, running[0])
