"""Sample rates in step with the chips, such as 4.092 or 16.368 MHz, are moved off that step.

The correlators put each chip's edge between the two nearest samples. That rounding averages out
along the code, unless every edge falls alike: then delays come in steps of up to a sample, 73 m at
4.092 MHz. Filtered samples do hold the delay between the steps, and interpolation brings it out.
"""

import math
from fractions import Fraction

import numpy as np

from gnssrx.frontends.stream import Channel
from gnssrx.jit import kernel
from gnssrx.tracking import simd
from gnssrx.tracking.baseband import Baseband, Mixer, SumsBuffer
from gnssrx.tracking.simd import LANES, WIDTH, difference, load, pick, splat, store

_BASE_CHIP_RATE_HZ = 1.023e6  # every signal's is a multiple of it
_MOST_STEPS = 48  # to a chip; finer ones are under 6 m
_DOPPLER_SHARE = 35e-6  # by which a Doppler can bring a rate into step
# So many vectors of samples are made from one sample fewer: 240 from 239, a prime.
_VECTORS = 30
_TAPS = 12
_ONE_SAMPLE = 1 << 32


def delay_step_s(sample_rate_hz: float) -> float:
    """The step in which this rate would give delays; 0 if it is out of step with the chips."""
    per_chip = sample_rate_hz / _BASE_CHIP_RATE_HZ
    ratio = Fraction(per_chip).limit_denominator(max(int(_MOST_STEPS / per_chip), 1))
    in_step = ratio.numerator <= _MOST_STEPS and abs(ratio / per_chip - 1) < _DOPPLER_SHARE
    return 1 / (_BASE_CHIP_RATE_HZ * ratio.numerator) if in_step else 0.0


def ranging_mixer(channel: Channel, carrier_hz: float) -> Mixer:
    """A mixer whose baseband gives delays to a small part of a sample, at any rate."""
    return (_ResamplingMixer if delay_step_s(channel.sample_rate_hz) else Mixer)(
        channel, carrier_hz
    )


class _ResamplingMixer(Mixer):
    def __init__(self, channel: Channel, carrier_hz: float) -> None:
        super().__init__(channel, carrier_hz)
        self._rate_hz = channel.sample_rate_hz / (1 - 1 / (_VECTORS * LANES))
        # The samples of a vector share the lag of its middle, which is right to 1/60 sample.
        lag = (np.arange(_VECTORS) * LANES + (LANES - 1) / 2) / (_VECTORS * LANES)
        away = np.arange(_TAPS) - _TAPS // 2 + lag[:, None]
        weights = np.sinc(away) * np.cos(np.pi * away / _TAPS) ** 2
        self._weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        self._resampled = SumsBuffer()

    def block(self, start_s: float, stop_s: float, keep: bool = False) -> Baseband:
        made, taken = _VECTORS * LANES, _VECTORS * LANES - 1
        first = math.floor(start_s * self._rate_hz / made)
        rounds = math.floor((stop_s * self._rate_hz + 4 * LANES) / made) + 1 - first
        begin, end = first * taken - _TAPS // 2, (first + rounds) * taken + 2 * _TAPS
        rate_hz = self.channel.sample_rate_hz
        source = super().block((begin - 1) / rate_hz, end / rate_hz)
        sums = self._resampled.take(rounds * made, keep)
        _resample(source.sums[begin - source.first_sample :], self._weights, sums)
        return Baseband(sums, first * made, self._rate_hz, source.gain)


@kernel
def _resample(source: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Running sums from running sums: take the samples back out, interpolate, and sum again."""
    made, total = _VECTORS * LANES, simd.no_sums()
    samples = np.empty((_VECTORS + 2) * WIDTH, np.float32)
    for turn in range(len(sums) // made):
        for vector in range(_VECTORS + 2):
            at = (turn * (made - 1) + vector * LANES) * _ONE_SAMPLE
            after = pick(source, at + _ONE_SAMPLE, _ONE_SAMPLE, LANES)
            store(samples, vector * WIDTH, difference(after, pick(source, at, _ONE_SAMPLE, LANES)))
        for vector in range(_VECTORS):
            value = splat(0.0)
            for tap in range(_TAPS):
                value = value + splat(weights[vector, tap]) * load(
                    samples, vector * WIDTH + 2 * tap
                )
            before, total = simd.run_on(total, value)
            store(sums, turn * made + vector * LANES, before)
