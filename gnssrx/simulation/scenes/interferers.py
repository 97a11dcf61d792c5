"""Narrow-band interference: steady tones, which reach each channel with a phase of their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gnssrx.simulation.scenes.scene import Scene, require
from gnssrx.simulation.scenes.seeds import generator


@dataclass(frozen=True, kw_only=True)
class Line:
    offset_hz: float  # from the carrier of each channel's first signal
    level_db: float  # over the noise in the front end's whole band
    channel: int | None = None  # None means every one

    def __post_init__(self) -> None:
        require("offset_hz", self.offset_hz, -1e9, 1e9)
        require("level_db", self.level_db, -100, 100)


@dataclass(frozen=True)
class _Tone:
    """Its complex amplitude and cycles per sample, in each channel."""

    amplitudes: tuple[complex, ...]
    cycles: tuple[float, ...]

    def samples(self, channel: int, first: int, count: int) -> np.ndarray:
        cycles = self.cycles[channel]
        at_first = self.amplitudes[channel] * np.exp(2j * np.pi * (first * cycles % 1))
        return np.complex64(at_first) * _turning(cycles, count)


@lru_cache(maxsize=16)
def _turning(cycles: float, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)


def with_lines(scene: Scene, lines: Sequence[Line]) -> Scene:
    bands, tones = [scene.band(index) for index in range(len(scene.channels))], []
    for number, line in enumerate(lines):
        require("channel", line.channel, 0, len(bands) - 1)
        phases = generator(scene.seed, "line", number).uniform(0, 2 * np.pi, len(bands))
        amplitudes = [
            math.sqrt(band.bandwidth_hz * 10 ** (line.level_db / 10)) * np.exp(1j * phases[index])
            if line.channel in (None, index)
            else 0j
            for index, band in enumerate(bands)
        ]
        cycles = [(band.if_hz + line.offset_hz) / scene.front_end.sample_rate_hz for band in bands]
        tones.append(_Tone(tuple(amplitudes), tuple(cycles)))
    return replace(scene, interferers=(*scene.interferers, *tones))
