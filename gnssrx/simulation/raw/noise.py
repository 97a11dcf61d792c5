"""Thermal noise through the front end's passband."""

from collections.abc import Sequence

import numpy as np

from gnssrx.compute import fft
from gnssrx.simulation.scenes.seeds import complex_normal


class BandNoise:
    """Independent blocks of Gaussian noise, of unit density within each passband.

    Real samples are the real part of that noise, as they are of the signals.
    """

    def __init__(
        self,
        centres_hz: Sequence[float],
        bandwidth_hz: float,
        sample_rate_hz: float,
        is_complex: bool,
        count: int,
    ) -> None:
        self._count, self._is_complex = count, is_complex
        # A transform's real and imaginary parts are two independent halves of a real block.
        self._size = count if is_complex else count // 2
        cycles = np.fft.fftfreq(self._size)
        centres = np.array(centres_hz) / sample_rate_hz
        centres = centres if is_complex else np.concatenate([centres, -centres])
        distance = np.abs((cycles[:, None] - centres + 0.5) % 1 - 0.5).min(axis=1)
        inside = distance <= bandwidth_hz / sample_rate_hz / 2
        self._runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        self._scale = float(np.sqrt(sample_rate_hz / self._size / (1 if is_complex else 2)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A float32 row for I and, if complex, one for Q."""
        inverse = fft.plan((self._size,), inverse=True)
        inverse.input[:] = 0
        for begin, end in self._runs:
            np.multiply(complex_normal(rng, end - begin), self._scale, out=inverse.input[begin:end])
        noise = inverse.run()
        return np.array([noise.real, noise.imag]).reshape(-1, self._count)
