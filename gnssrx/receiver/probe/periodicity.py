"""The sample rate and IF of GPS L1 C/A in a stream, found without searching for any satellite.

Every C/A code repeats each millisecond, so the stream's autocorrelation has a peak, one chip
wide on each side, at every multiple of the samples in a millisecond. Across a peak, the phase turns
at the IF.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gnssrx.compute import fft
from gnssrx.signals.gps_l1ca import L1CA

RATES_HZ = (1.9e6, 130e6)
RATE_STEP = 5e-5  # of the search: a fifth of a chip in four milliseconds

_PERIODS = 1e-3 * np.exp(np.arange(np.log(RATES_HZ[0]), np.log(RATES_HZ[1]), RATE_STEP))
_HARMONICS = 8
_NOISE_WINDOWS = 24
_TONE = 15.0  # a bin this far above its neighbours is no line of a code
_LOG_OF_NOISE = 0.6  # the mean of ln(1 + x) for exponential x of mean 1


@dataclass(frozen=True)
class Repetition:
    strength: float  # mean ln(1 + SNR) of the peaks, less that of noise, which stays under 1
    sample_rate_hz: float
    cycles_per_sample: float  # of the carrier; positive for real samples


_NONE = Repetition(0.0, RATES_HZ[0], 0.0)


class StreamAutocorrelation:
    def __init__(self, samples: np.ndarray) -> None:
        """`samples` is (count, 1) or (count, 2), with a count that is a power of two."""
        self._is_complex = samples.shape[1] == 2
        values = samples.astype(np.float32)
        spectrum = fft.fft(values.view(np.complex64)[:, 0] if self._is_complex else values[:, 0])
        power = np.abs(spectrum / max(np.abs(spectrum).max(), 1e-30)) ** 2
        power[0] = 0
        if not self._is_complex:
            power[len(power) // 2 :] = 0
        # Tones repeat too, at every lag.
        by_block = power.reshape(-1, 1024)
        level = np.median(by_block[:, ::16], axis=1, keepdims=True) / np.log(2)
        np.minimum(by_block, _TONE * level, out=by_block)
        self._values = fft.ifft(power / max(power.mean(), 1e-30))

    def likely_rates_hz(self) -> list[float]:
        """The rate whose first peaks stand highest, if there is room for them."""
        power = np.abs(self._values[: len(self._values) // 2]) ** 2
        periods = _PERIODS[: np.searchsorted(_PERIODS, len(power) / 4 - 1)]
        if not len(periods) or not power.any():
            return []
        level = np.log1p(power / power[len(power) // 2 :].mean())
        total = sum(level[(k * periods + 0.5).astype(np.int32)] for k in range(1, 5))
        return [1e3 * float(periods[np.argmax(total)])]

    def strongest(self, rates_hz: Iterable[float]) -> Repetition:
        found = [self.at(rate_hz) for rate_hz in rates_hz]
        return max(found, key=lambda r: r.strength, default=_NONE)

    def fundamental(self, found: Repetition) -> Repetition:
        """Whatever repeats each millisecond does so every two or three, so try the fractions."""
        for part in (2, 3, 5, 7):
            rate_hz = found.sample_rate_hz / part
            if self.at(rate_hz, but_every=part).strength > max(found.strength / 2, 1):
                return self.fundamental(self.at(rate_hz)) if rate_hz > RATES_HZ[0] else _NONE
        return found

    def at(self, rate_hz: float, but_every: int = _HARMONICS + 1) -> Repetition:
        """How strongly the stream repeats each millisecond, if it has this rate."""
        period, chip = 1e-3 * rate_hz, max(rate_hz / L1CA.chip_rate_hz, 1.0)
        harmonics = min(_HARMONICS, int(len(self._values) / 2 / period))
        if not harmonics:
            return Repetition(0.0, rate_hz, 0.0)
        between = np.linspace(0.1, 0.9, _NOISE_WINDOWS) + np.arange(_NOISE_WINDOWS) % harmonics
        multiples = [k for k in range(1, harmonics + 1) if k % but_every]
        centres = period * np.concatenate([multiples, between])[:, None]
        lags = centres.astype(int) + np.arange(-int(chip), int(chip) + 2)
        windows = self._values[lags] * np.maximum(1 - np.abs(lags - centres) / chip, 0)
        size = 1 << int(8 * chip).bit_length()
        spectra = np.abs(np.fft.fft(windows.astype(np.complex64), size)) ** 2
        peaks, noise = spectra[: len(multiples)], spectra[len(multiples) :].mean(axis=0)
        excess = peaks.mean(axis=0) - noise
        best = int(excess.argmax())
        level = np.log1p(peaks[:, best] / max(noise[best], 0.3 * noise.max(), 1e-30))
        before, top, after = excess[[best - 1, best, (best + 1) % size]]
        cycles = float(best + 0.5 * (after - before) / max(2 * top - before - after, 1e-30)) / size
        return Repetition(float(level.mean()) - _LOG_OF_NOISE, rate_hz, (cycles + 0.5) % 1 - 0.5)
