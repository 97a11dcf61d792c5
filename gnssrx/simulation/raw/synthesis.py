"""A scene's samples before the quantiser, block by block.

Each block depends only on the scene and its own number, so threads may make them in any order.
Samples are in units where the noise density is 1 per hertz.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gnssrx.errors import InputError
from gnssrx.simulation.raw.mixing import add_carrier
from gnssrx.simulation.raw.noise import BandNoise
from gnssrx.simulation.raw.rays import Ray, rays_of
from gnssrx.simulation.scenes.scene import ChannelBand, Radio, Scene
from gnssrx.simulation.scenes.seeds import generator

_LONGEST_BLOCK = 1 << 17
_LONGEST_BLOCK_S = 0.033  # a parabola follows any path for this long
_GUARD = 2  # entries on either side, for rounding and interpolation
_MAX_THREADS = 8


class Synthesizer:
    """Sums each channel's noise, rays and interferers."""

    def __init__(self, scene: Scene) -> None:
        rate_hz = scene.front_end.sample_rate_hz
        self.scene = scene
        self.sample_count = round(scene.duration_s * rate_hz)
        self.block_size = min(_LONGEST_BLOCK, 1 << int(math.log2(_LONGEST_BLOCK_S * rate_hz)))
        self.block_count = math.ceil(self.sample_count / self.block_size)
        self._bands = [scene.band(index) for index in range(len(scene.channels))]
        self._noise = [self._band_noise(band) for band in self._bands]
        overrun_s = max(_overrun_s(scene, channel.radio) for channel in scene.channels)
        self._rays = rays_of(replace(scene, duration_s=scene.duration_s + overrun_s))

    def block(self, index: int) -> np.ndarray:
        """Float32, of shape (channels, samples, 1) if real or (channels, samples, 2) if not."""
        first = index * self.block_size
        count = min(self.block_size, self.sample_count - first)
        parts = 2 if self.scene.front_end.is_complex else 1
        samples = np.empty((len(self._bands), count, parts), np.float32)
        for channel, noise in enumerate(self._noise):
            rows = noise.draw(generator(self.scene.seed, "noise", channel, index))
            for begin, end, lost in self._unbroken(channel, first, count):
                for ray in self._rays[channel]:
                    self._add_ray(rows[:, begin - first :], ray, channel, begin + lost, end - begin)
            for interferer in self.scene.interferers:
                values = interferer.samples(channel, first, count)
                rows[:, :count] += [values.real, values.imag][:parts]
            for part in range(parts):
                samples[channel, :, part] = rows[part, :count]
        return samples

    def blocks(self, finish: Callable[[np.ndarray], Any] = lambda block: block) -> Iterator[Any]:
        """Every block in order, each passed through `finish` in the thread that made it."""
        threads = min(os.cpu_count() or 1, _MAX_THREADS)
        pending: deque[Future] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for index in range(self.block_count):
                pending.append(pool.submit(lambda k: finish(self.block(k)), index))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    def _unbroken(self, channel: int, first: int, count: int) -> Iterator[tuple[int, int, int]]:
        """The runs of a block between a channel's drops, each with the samples lost before it."""
        rate_hz = self.scene.front_end.sample_rate_hz
        drops = [
            (round(d.at_s * rate_hz), d.samples) for d in self.scene.channels[channel].radio.drops
        ]
        edges = sorted(
            {first, first + count, *(at for at, _ in drops if first < at < first + count)}
        )
        for begin, end in pairwise(edges):
            yield begin, end, sum(samples for at, samples in drops if at <= begin)

    def _add_ray(self, rows: np.ndarray, ray: Ray, channel: int, first: int, count: int) -> None:
        """`first` counts the sampler's own ticks, lost samples included."""
        front_end, radio = self.scene.front_end, self.scene.channels[channel].radio
        ppm = front_end.oscillator_ppm + radio.oscillator_ppm
        true_rate_hz = front_end.sample_rate_hz * (1 + ppm * 1e-6)
        if_hz = self._bands[channel].if_of(ray.signal) + radio.frequency_hz
        for start_s, stop_s in ray.spans_s:
            begin = max(math.ceil((start_s - radio.late_s) * true_rate_hz), first)
            end = min(math.ceil((stop_s - radio.late_s) * true_rate_hz), first + count)
            if begin >= end:
                continue
            sample = np.array([begin, (begin + end) / 2, end])
            offset_s = sample / true_rate_hz + radio.late_s
            clock_s = sample / front_end.sample_rate_hz + radio.late_s
            code_delay_s, phase_delay_s, gain = ray.at(offset_s)
            # The mixer runs on the receiver's clock, whose lead acts as one more delay.
            cycles = if_hz * clock_s
            cycles -= ray.signal.carrier_hz * (phase_delay_s + (clock_s - offset_s))
            entry = (ray.baseband.lead_s + offset_s - code_delay_s) * ray.baseband.rate_hz
            lowest = int(entry[0]) - _GUARD
            planes = ray.planes(lowest, int(entry[2]) + 2 * _GUARD - lowest)
            out = rows[:, begin - first : end - first]
            for phasor, plane in planes.items():
                add_carrier(out, plane, entry - lowest, cycles, gain * phasor)

    def _band_noise(self, band: ChannelBand) -> BandNoise:
        front_end = self.scene.front_end
        centres_hz = [band.if_of(signal) for signal in band.signals]
        if np.ptp(centres_hz) >= front_end.sample_rate_hz / (1 if front_end.is_complex else 2):
            raise InputError(
                f"{', '.join(signal.name for signal in band.signals)} lie too far apart for one "
                "channel at this sample rate; give each channel its own `signals`"
            )
        return BandNoise(
            centres_hz,
            band.bandwidth_hz,
            front_end.sample_rate_hz,
            front_end.is_complex,
            self.block_size,
        )


def _overrun_s(scene: Scene, radio: Radio) -> float:
    """How long after the scene a channel's last sample is taken."""
    lost = sum(drop.samples for drop in radio.drops)
    return radio.late_s + lost / scene.front_end.sample_rate_hz


def blocks(scene: Scene) -> Iterator[np.ndarray]:
    """The scene's blocks in order, as `Synthesizer.block` shapes them."""
    return Synthesizer(scene).blocks()
