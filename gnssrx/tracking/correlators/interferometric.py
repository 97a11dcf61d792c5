"""The interferometric correlator: the reflected signal against the direct one, with no replica.

A reflection that lags by τ is r(t) = d(t - τ) exp(-j2π f_lo τ). Each millisecond of it meets the
direct samples taken m = round(τ fs) earlier, turned by the extra Doppler. Their cross-spectrum,
at f from the carrier f_c, is then

    R D* = |S|² exp(-j2π [f_c τ + f (τ - m/fs) - f_if m/fs])

and a phase and a ramp bring the modelled τ to lag 0 (Fabra et al. 2019, section 3.1).
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gnssrx.compute import fft
from gnssrx.compute.jit import fast_kernel
from gnssrx.frontends.beamformer import Beam, Reader, SampleSpan
from gnssrx.frontends.notch import Notch
from gnssrx.frontends.stream import Channel

SEGMENT_S = 1e-3

# Neighbouring bins are summed before the inverse transform, which folds the lags. With the fold
# at this many times the furthest lag, that lag droops by 0.06 dB and the noise stays flat.
_FOLD_OVER_REACH = 16
_NEGLIGIBLE_CYCLES = 0.02  # within a segment, left in: it costs 0.006 dB
_TILE = 256  # samples that share one table of the Doppler's phase


@dataclass(frozen=True, kw_only=True)
class CorrelatedBand:
    """The part of the spectrum that is correlated."""

    carrier_hz: float
    width_hz: float  # two-sided, about the carrier
    notches: Sequence[Notch] = ()


@dataclass(frozen=True)
class Correlations:
    waveforms: np.ndarray  # complex, of shape (segment, lag)
    noise_power: float  # the mean power of all lags, near and far
    direct_power: float  # of the direct samples, within the band


def segment_edges(sample_rate_hz: float, first_ms: int, count: int) -> np.ndarray:
    """The first sample of each of `count` milliseconds, and of the one after them."""
    return np.rint((first_ms + np.arange(count + 1)) * SEGMENT_S * sample_rate_hz).astype(int)


class CrossCorrelator:
    """Complex waveforms of two channels that share a sample clock. Threads may share it.

    `lag_s` is an even grid; a positive lag is later than the model. A waveform is the mean of
    r(t) d*(t - τ - lag), within the band.
    """

    def __init__(
        self, direct: Channel, reflected: Channel, band: CorrelatedBand, lag_s: np.ndarray
    ) -> None:
        self.sample_rate_hz = rate_hz = reflected.sample_rate_hz
        self._carrier_hz = band.carrier_hz
        self._direct_if_hz = direct.if_of(band.carrier_hz)
        self._if_hz = reflected.if_of(band.carrier_hz)
        self._size = _fast_size(math.ceil(rate_hz * SEGMENT_S))
        bin_hz = rate_hz / self._size
        reach_s = max(np.abs(lag_s).max(), 1 / rate_hz)
        bins = min(math.floor(band.width_hz / bin_hz), self._size)
        self._group = int(np.clip(1 / (_FOLD_OVER_REACH * reach_s * bin_hz), 1, max(bins // 64, 1)))
        bins -= bins % self._group
        first_bin = round(self._if_hz / bin_hz - (bins - 1) / 2)
        self._first_bin = first_bin % self._size
        offset_hz = (first_bin + np.arange(bins)) * bin_hz - self._if_hz
        self._kept = np.ones(bins, np.float32)
        for notch in band.notches:
            from_notch_hz = band.carrier_hz + offset_hz - notch.frequency_hz
            self._kept[np.abs(from_notch_hz) <= notch.removed_hz / 2] = 0
        self._holds_dc = (-self._first_bin + 16) % self._size < bins + 32
        self._group_hz = offset_hz.reshape(-1, self._group).mean(axis=1)
        self._to_lags = _ChirpTransform(self._group_hz, lag_s)

    def reflected_spectra(self, read: Reader, edges: np.ndarray) -> np.ndarray:
        """The band's bins for each segment. Satellites that share an antenna share these."""
        counts = np.diff(edges)
        spectra = self._spectra(read, edges[:-1], counts, np.zeros(len(counts)))
        spectra *= self._kept
        return spectra

    def shifts(self, delay_s: np.ndarray) -> np.ndarray:
        """By how many samples each segment's direct samples come before its reflected ones."""
        return np.rint((delay_s[:-1] + delay_s[1:]) / 2 * self.sample_rate_hz).astype(int)

    def correlate(
        self, reflected: np.ndarray, read_direct: Reader, edges: np.ndarray, delay_s: np.ndarray
    ) -> Correlations:
        """`delay_s` is the modelled τ at each of the `edges`, by the recording's own clock."""
        rate_hz, counts, shifts = self.sample_rate_hz, np.diff(edges), self.shifts(delay_s)
        middle_delay_s, shift_s = (delay_s[:-1] + delay_s[1:]) / 2, shifts / rate_hz
        doppler_hz = -self._carrier_hz * np.diff(delay_s) * rate_hz / counts
        if_gap_hz = self._if_hz - self._direct_if_hz
        direct = self._spectra(read_direct, edges[:-1] - shifts, counts, doppler_hz + if_gap_hz)
        direct *= self._kept

        by_group = (len(counts), -1, self._group)
        cross = np.vecdot(direct.reshape(by_group), reflected.reshape(by_group))
        middle_s = (edges[:-1] + (counts - 1) / 2) / rate_hz
        cycles = self._carrier_hz * middle_delay_s - self._direct_if_hz * shift_s
        cycles = (cycles - if_gap_hz * middle_s) % 1
        ramp = cycles[:, None] + np.outer(middle_delay_s - shift_s, self._group_hz)
        scale = 1 / (counts * float(self._size))
        cross *= _phasors(ramp) * scale[:, None].astype(np.float32)
        noise_power = float(np.vecdot(cross, cross).real.mean())
        direct_power = float(np.mean(np.vecdot(direct, direct).real * scale))
        return Correlations(self._to_lags(cross), noise_power, direct_power)

    def _spectra(
        self, read: Reader, starts: np.ndarray, counts: np.ndarray, turn_hz: np.ndarray
    ) -> np.ndarray:
        """Each segment is turned at its `turn_hz`, with phase 0 at its middle."""
        plan = fft.plan((self._size,))
        padded = plan.input.view(np.float32)
        spectra = np.empty((len(starts), len(self._kept)), np.complex64)
        below_wrap = min(self._size - self._first_bin, len(self._kept))
        for row, start, count, turn in zip(spectra, starts, counts, turn_hz, strict=True):
            samples = read(int(start), int(count)).reshape(-1)
            step = turn / self.sample_rate_hz
            _load(samples, step, self._holds_dc or abs(step) > 1e-3, padded[: 2 * count])
            padded[2 * count :] = 0
            spectrum = plan.run()
            row[:below_wrap] = spectrum[self._first_bin : self._first_bin + below_wrap]
            row[below_wrap:] = spectrum[: len(row) - below_wrap]
        return spectra


@dataclass(frozen=True)
class Pair:
    """One satellite during one block: its two beams, and its τ at each edge of the segments."""

    correlator: CrossCorrelator
    direct: Beam
    reflected: Beam
    delay_s: np.ndarray


def correlate_block(
    channels: Sequence[Channel], pairs: Sequence[Pair], edges: np.ndarray
) -> Iterator[Correlations]:
    """Each pair's correlations, from one reading of the samples."""
    shifts = [pair.correlator.shifts(pair.delay_s) for pair in pairs]
    first, stop = edges[0] - max(np.max(shifts), 0), edges[-1] - min(np.min(shifts), 0)
    stretch = SampleSpan(channels, int(first), int(stop - first))
    for (correlator, beam), sharing in groupby(pairs, lambda p: (p.correlator, p.reflected)):
        spectra = correlator.reflected_spectra(stretch.reader(beam), edges)
        for pair in sharing:
            yield correlator.correlate(spectra, stretch.reader(pair.direct), edges, pair.delay_s)


class Integration:
    """Coherent sums of the waveforms at each Doppler, and the mean of their power.

    Powers are over the direct channel's, which leaves them in squared counts of the reflected one.
    """

    def __init__(self, coherent_ms: int, doppler_hz: np.ndarray, lags: int) -> None:
        cycles = -np.outer(doppler_hz, np.arange(coherent_ms) * SEGMENT_S)
        self._dft = _phasors(cycles) / np.float32(coherent_ms)
        self._coherent_ms = coherent_ms
        self._power = np.zeros((len(doppler_hz), lags))
        self._noise_power = self._direct_power = 0.0
        self.looks = 0

    def add(self, found: Correlations) -> None:
        """Add a whole number of coherent sums."""
        sums = self._dft @ found.waveforms.reshape(-1, self._coherent_ms, self._power.shape[1])
        self._power += (sums.real**2 + sums.imag**2).sum(axis=0)
        self._noise_power += found.noise_power * len(sums) / self._coherent_ms
        self._direct_power += found.direct_power * len(sums)
        self.looks += len(sums)

    @property
    def power(self) -> np.ndarray:
        """Shape (lag, Doppler)."""
        return self._power.T / (self._direct_power or math.inf)

    @property
    def noise_power(self) -> float:
        return self._noise_power / (self._direct_power or math.inf)


class _ChirpTransform:
    """Σ X(f) exp(+j2π f lag) between two even grids, as a convolution (Bluestein 1970)."""

    def __init__(self, frequency_hz: np.ndarray, lag_s: np.ndarray) -> None:
        bins, lags = np.arange(len(frequency_hz)), np.arange(len(lag_s))
        half_step = np.ptp(frequency_hz) / bins[-1] * np.ptp(lag_s) / max(lags[-1], 1) / 2
        self._before = _phasors((frequency_hz - frequency_hz[0]) * lag_s[0] + half_step * bins**2)
        self._after = _phasors(frequency_hz[0] * lag_s + half_step * lags**2)
        chirp = np.zeros(_fast_size(len(bins) + len(lags) - 1), np.complex64)
        gaps = np.arange(-bins[-1], len(lags))
        chirp[gaps] = _phasors(-half_step * gaps**2)
        self._chirp = fft.fft(chirp) / np.float32(len(chirp))

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        shape, bins = (len(spectra), len(self._chirp)), len(self._before)
        forward, inverse = fft.plan(shape), fft.plan(shape, inverse=True)
        np.multiply(spectra, self._before, out=forward.input[:, :bins])
        forward.input[:, bins:] = 0
        np.multiply(forward.run(), self._chirp, out=inverse.input)
        return inverse.run()[:, : len(self._after)] * self._after


def _phasors(cycles: np.ndarray) -> np.ndarray:
    """exp(+j2π cycles) as complex64; single-precision sines are ten times faster."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


def _fast_size(count: int) -> int:
    """The least of 2ⁿ, 3 × 2ⁿ and 5 × 2ⁿ that holds `count`."""
    return min(odd << max(math.ceil(math.log2(count / odd)), 0) for odd in (1, 3, 5))


@fast_kernel
def _load(values: np.ndarray, step_cycles: float, centred: bool, pairs: np.ndarray) -> None:
    """Fill I, Q `pairs` with the samples turned about the middle one, less their mean if asked."""
    count = len(pairs) // 2
    mean_i = mean_q = zero = np.float32(0)
    endless = np.float32(np.inf)  # NaN fails the comparison too
    if len(values) == count:
        for n in range(count):
            value = np.float32(values[n])
            pairs[2 * n], pairs[2 * n + 1] = value if abs(value) < endless else zero, zero
    else:
        for n in range(2 * count):
            value = np.float32(values[n])
            pairs[n] = value if abs(value) < endless else zero
    if centred:
        for n in range(count):
            mean_i += pairs[2 * n]
            mean_q += pairs[2 * n + 1]
        mean_i, mean_q = mean_i / np.float32(count), mean_q / np.float32(count)
    elif abs(step_cycles) * count < _NEGLIGIBLE_CYCLES:
        return
    cos, sin = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    step, turn = cmath.exp(2j * math.pi * step_cycles), 1 + 0j
    for n in range(_TILE):
        cos[n], sin[n] = turn.real, turn.imag
        turn *= step
    at_tile = cmath.exp(-1j * math.pi * step_cycles * (count - 1))
    for first in range(0, count, _TILE):
        tile, tile_re, tile_im = (
            pairs[2 * first :],
            np.float32(at_tile.real),
            np.float32(at_tile.imag),
        )
        for n in range(min(_TILE, count - first)):
            i, q = tile[2 * n] - mean_i, tile[2 * n + 1] - mean_q
            re, im = i * cos[n] - q * sin[n], i * sin[n] + q * cos[n]
            tile[2 * n], tile[2 * n + 1] = re * tile_re - im * tile_im, re * tile_im + im * tile_re
        at_tile *= turn
