"""Speckle: a rough surface as a filter whose taps fade, each with its own Doppler spectrum."""

import math

import numpy as np

from gnssrx.compute import fft
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.scattering import ScatteringFunction
from gnssrx.simulation.raw.baseband import TransmittedSignal
from gnssrx.simulation.raw.mixing import add_echoes
from gnssrx.simulation.scenes.echoes import quantile
from gnssrx.simulation.scenes.seeds import complex_normal, generator

_FRAME = 1024  # updates made by one transform
_UPDATES_PER_CYCLE = 8  # of the fastest Doppler
_VECTOR = 32  # a hold of whole vectors leaves the kernel no remainder
_TINY = 1e-300


class Fading:
    """Complex Gaussian taps, which can be read from any point on.

    Each stretch is the sum of two independent frames under a sine window, whose squares sum to 1.
    """

    def __init__(self, surface: ScatteringFunction, rate_hz: float, seed: int, name: str) -> None:
        """`rate_hz` is that of the entries to filter. The same `name` gives the same speckle."""
        self._seed, self._name = seed, name
        self._frames: dict[int, np.ndarray] = {}
        self._steady = math.sqrt(surface.coherent_power)
        power = surface.power
        fastest_hz = quantile(np.abs(surface.doppler_hz), power.sum(axis=0), 0.99)
        self.hold = _VECTOR * math.ceil(
            rate_hz / (_UPDATES_PER_CYCLE * max(fastest_hz, 1)) / _VECTOR
        )
        steps = surface.delay_m * rate_hz / SPEED_OF_LIGHT_M_S
        self.delays, self._sharing = _share_between_taps(steps)

        line_hz = np.fft.fftfreq(_FRAME, self.hold / rate_hz)
        spectra = np.array([np.interp(line_hz, surface.doppler_hz, row, 0, 0) for row in power])
        spectra *= (power.sum(axis=1) / (spectra.sum(axis=1) + _TINY))[:, None]
        spectra /= np.sinc(np.fft.fftfreq(_FRAME)) ** 2  # what holding each gain will take away
        self._bins = np.flatnonzero(spectra.any(axis=0))
        self._amplitudes = np.sqrt(spectra[:, self._bins]).astype(np.float32)

    def apply(
        self, baseband: TransmittedSignal, first: int, count: int
    ) -> dict[complex, np.ndarray]:
        """As `baseband.read`, through the filter."""
        memory = int(self.delays[-1])
        planes = baseband.read(first - memory, memory + count + 1)
        update, skip = divmod(first, self.hold)
        gains = self.gains(update, math.ceil((skip + count) / self.hold))
        out = np.zeros((2, count), np.float32)
        for phasor, plane in planes.items():
            turned = gains if phasor == 1 else gains * np.complex64(phasor)
            add_echoes(out, plane, memory - self.delays, turned, self.hold, skip)
        return {1 + 0j: out[0], 1j: out[1]}

    def gains(self, first: int, count: int) -> np.ndarray:
        """The taps' values, of shape (updates, taps)."""
        hop = _FRAME // 2
        gains = np.zeros((count, self.delays.size), np.complex64)
        gains[:, self.delays == 0] = self._steady
        for frame in range(first // hop - 1, (first + count - 1) // hop + 1):
            begin, end = max(frame * hop, first), min(frame * hop + _FRAME, first + count)
            piece = self._frame(frame)[begin - frame * hop : end - frame * hop]
            gains[begin - first : end - first] += piece
        return gains

    def _frame(self, index: int) -> np.ndarray:
        frame = self._frames.get(index)
        if frame is None:
            rng = generator(self._seed, "fading", self._name, index)
            lines = complex_normal(rng, *self._amplitudes.shape) * self._amplitudes
            inverse = fft.plan((self.delays.size, _FRAME), inverse=True)
            inverse.input[...] = 0
            inverse.input[:, self._bins] = (self._sharing @ lines.view(np.float32)).view(
                np.complex64
            )
            window = np.sin(np.pi * (np.arange(_FRAME, dtype=np.float32) + 0.5) / _FRAME)
            frame = np.multiply(inverse.run().T, window[:, None], order="C")
            recent = {k: kept for k, kept in self._frames.items() if abs(k - index) < 4}
            self._frames = recent | {index: frame}  # replaced whole, as threads share it
        return frame


def _share_between_taps(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole delays from -1, in fours, and the weights (taps, groups) that interpolate between them.

    They are Lagrange's cubics: linear ones would widen the peak, and move heights by a metre.
    """
    below = np.floor(np.append(steps, 0)).astype(np.int64)
    delays = np.unique(below[:, None] + np.arange(-1, 3))
    delays = np.append(delays, delays[-1] + 1 + np.arange(-delays.size % 4))
    x = np.abs(delays[:, None] - steps)
    weights = np.where(x < 1, (1 - x**2) * (2 - x) / 2, (1 - x) * (2 - x) * (3 - x) / 6) * (x < 2)
    return delays, weights.astype(np.float32)
