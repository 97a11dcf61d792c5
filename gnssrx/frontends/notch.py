"""Narrow-band interference: find lines in a channel's spectrum, and filter them out.

The filter is a linear-phase FIR centred on its middle tap, so it delays nothing. It runs on blocks
fixed to the recording's first sample, so a sample is the same however reads are cut.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gnssrx.compute import fft
from gnssrx.errors import InputError, warn
from gnssrx.frontends.passband import mean_spectrum, radio_hz, sampled_band_hz
from gnssrx.frontends.stream import Channel, Recording

DEFAULT_WIDTH_HZ = 6e3
MAX_NOTCHES = 64

_SKIRT_HZ = 8e3  # from the stop band to the pass band, on each side
_KAISER_BETA, _TAPS_PER_SKIRT = 7.9, 5.1  # 80 dB down (Kaiser 1974)
_BLOCKS_KEPT = 8
_LOST_RUN = 256  # this many zeros in a row are lost samples, not values

# Coarser than the 1 kHz comb of a ranging code, so that no satellite passes for a line.
_RESOLUTION_HZ = 2e3
_SPECTRA = 64
_WINDOW_BINS = 4
_FLOOR_BINS = 129
_LINE_OVER_FLOOR = 4.0
_RADIO_FROM_HZ = 1e9

NotchOption = str | float | Iterable[str | float] | None


@dataclass(frozen=True, order=True)
class Notch:
    frequency_hz: float  # at the antenna
    width_hz: float = DEFAULT_WIDTH_HZ  # of the stop band

    @property
    def removed_hz(self) -> float:
        """The width between the half-amplitude points."""
        return self.width_hz + _SKIRT_HZ


def notch_recording(recording: Recording, option: NotchOption) -> tuple[Recording, list[Notch]]:
    """Apply `--notch`: None, "auto", or frequencies. Returns the recording and what was removed.

    Every channel of a band gets the same notches, so that they keep one response.
    """
    words = [word for word in _words(option) if word != "none"]
    notches = [_parse(word, recording.channels) for word in words if word != "auto"]
    if len(notches) > MAX_NOTCHES:
        raise InputError(f"--notch: {len(notches)} are too many; give at most {MAX_NOTCHES}")
    if "auto" in words:
        notches += [line for channel in recording.channels for line in find_lines(channel)]
    notches = _merged(notches)
    channels = tuple(notched(channel, notches) for channel in recording.channels)
    return replace(recording, channels=channels), notches


def notch_attributes(notches: Sequence[Notch]) -> dict[str, np.ndarray]:
    """The product's record of what was removed; empty if nothing was."""
    if not notches:
        return {}
    return {
        "notch_frequency_hz": np.array([notch.frequency_hz for notch in notches]),
        "notch_width_hz": np.array([notch.removed_hz for notch in notches]),
    }


def _words(option: NotchOption) -> list[str]:
    if option is None:
        return []
    items = [option] if isinstance(option, str | int | float) else option
    return [word.strip().lower() for item in items for word in str(item).split(",") if word.strip()]


def _parse(word: str, channels: Sequence[Channel]) -> Notch:
    """FREQUENCY or FREQUENCY:WIDTH; below 1 GHz, the frequency is that in the samples."""
    try:
        frequency_hz, *width_hz = map(float, word.split(":", 1))
    except ValueError:
        frequency_hz, width_hz = math.nan, []
    if not math.isfinite(frequency_hz) or not all(0 < width < math.inf for width in width_hz):
        raise InputError(
            f"--notch: '{word}' is not a frequency; give auto, or hertz such as 1575.1e6,4.2e6:50e3"
        )
    first = channels[0]
    if 0 < abs(frequency_hz) < 2000 and not width_hz:
        raise InputError(f"--notch: {word} looks like megahertz; give hertz, such as {word}e6")
    if width_hz and width_hz[0] >= max(channel.sample_rate_hz for channel in channels):
        raise InputError(
            f"--notch: '{word}' is wider than the recording; give a width such as 50e3"
        )
    if frequency_hz < _RADIO_FROM_HZ and abs(frequency_hz) <= first.sample_rate_hz / 2:
        frequency_hz = float(radio_hz(first, np.array(frequency_hz)))
    elif frequency_hz < _RADIO_FROM_HZ:
        frequency_hz += first.carrier_hz - first.if_hz
    notch = Notch(frequency_hz, *width_hz)
    if not any(_within(channel, [notch]) for channel in channels):
        low_hz, high_hz = sampled_band_hz(first)
        raise InputError(
            f"--notch: {word} Hz lies outside the recording, which spans {low_hz / 1e6:.3f} to "
            f"{high_hz / 1e6:.3f} MHz; give a radio frequency in that span, or one in the samples"
        )
    return notch


def _within(channel: Channel, notches: Iterable[Notch]) -> list[Notch]:
    low_hz, high_hz = sampled_band_hz(channel)
    return [n for n in notches if low_hz - n.width_hz <= n.frequency_hz <= high_hz + n.width_hz]


def _merged(notches: Iterable[Notch]) -> list[Notch]:
    """Join notches whose skirts touch."""
    edges: list[list[float]] = []
    for low, high in sorted(
        (n.frequency_hz - n.width_hz / 2, n.frequency_hz + n.width_hz / 2) for n in notches
    ):
        if edges and low < edges[-1][1] + _SKIRT_HZ:
            edges[-1][1] = max(edges[-1][1], high)
        else:
            edges.append([low, high])
    return [Notch((low + high) / 2, high - low) for low, high in edges]


def find_lines(channel: Channel) -> list[Notch]:
    """Lines 6 dB above the running median of a spectrum averaged across the recording."""
    size = 1 << max(round(math.log2(channel.sample_rate_hz / _RESOLUTION_HZ)), 8)
    spectra = min(_SPECTRA, channel.sample_count // size)
    if spectra == 0:
        return []
    power = mean_spectrum(channel, size, spectra)
    wrapped = np.pad(power, _FLOOR_BINS // 2, mode="wrap")
    floor = np.median(sliding_window_view(wrapped, _FLOOR_BINS), axis=1)
    # The mean of few spectra scatters more: this keeps false lines under 1e-9 a bin.
    threshold = max(_LINE_OVER_FLOOR, 1 + 7 / math.sqrt(spectra) + 24 / spectra)
    # Single precision leaves spurs of its own, 130 dB under the strongest line.
    above = np.flatnonzero(power > threshold * np.maximum(floor, 1e-12 * power.max()))
    step_hz = channel.sample_rate_hz / size
    bins_hz = radio_hz(channel, np.fft.fftfreq(size, 1 / channel.sample_rate_hz)[above])
    lines = _merged(Notch(float(frequency_hz), step_hz) for frequency_hz in bins_hz)
    if len(lines) > MAX_NOTCHES:
        warn(
            f"{channel.name}: has {len(lines)} lines; only the {MAX_NOTCHES} strongest are notched"
        )
        lines.sort(key=lambda n: -power[above][abs(bins_hz - n.frequency_hz) < n.width_hz].sum())
    # The window widens every line, and a narrower notch takes less of the signal.
    return sorted(
        replace(line, width_hz=max(line.width_hz - _WINDOW_BINS * step_hz, 2 * step_hz))
        for line in lines[:MAX_NOTCHES]
    )


def notched(channel: Channel, notches: Iterable[Notch]) -> Channel:
    """The channel without those of the notches that lie in its band, as float32 samples."""
    inside = _within(channel, notches)
    return replace(channel, source=NotchedSource(channel, inside), index=0) if inside else channel


class NotchedSource:
    """One filtered stream, by overlap and save.

    The filter cannot cancel a line where it overhangs either end, so the first and last 0.3 ms
    read as lost. Lost samples stay 0.
    """

    def __init__(self, channel: Channel, notches: Sequence[Notch]) -> None:
        self.unfiltered, self.notches = channel, tuple(notches)
        self._reach = math.ceil(_TAPS_PER_SKIRT * channel.sample_rate_hz / _SKIRT_HZ / 2)
        self._size = 1 << math.ceil(math.log2(8 * self._reach))
        self._stride = self._size - 2 * self._reach
        self._response = self._design()
        self._blocks: OrderedDict[int, np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def _design(self) -> np.ndarray:
        """The ideal stop bands, smoothed by a Kaiser window on the taps."""
        channel, size = self.unfiltered, self._size
        cycles = np.fft.fftfreq(size)
        passed = np.ones(size)
        for notch in self.notches:
            centre = channel.if_of(notch.frequency_hz) / channel.sample_rate_hz
            for image in (centre,) if channel.is_complex else (centre, -centre):
                distance = np.abs((cycles - image + 0.5) % 1 - 0.5)
                passed[distance <= notch.removed_hz / 2 / channel.sample_rate_hz] = 0
        window = np.zeros(size)
        taps = np.arange(-self._reach, self._reach + 1)
        window[taps] = np.kaiser(len(taps), _KAISER_BETA)
        return (np.fft.fft(np.fft.ifft(passed) * window).real / size).astype(np.float32)

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        samples = np.empty((1, count, 1 + self.unfiltered.is_complex), np.float32)
        for number in range(start // self._stride, -(-(start + count) // self._stride)):
            at = number * self._stride - start
            first, last = max(at, 0), min(at + self._stride, count)
            samples[0, first:last] = self._block(number)[first - at : last - at]
        return samples

    def _block(self, number: int) -> np.ndarray:
        with self._lock:
            block = self._blocks.get(number)
        if block is None:
            block = self._filter(number * self._stride)
            with self._lock:
                self._blocks[number] = block
                if len(self._blocks) > _BLOCKS_KEPT:
                    self._blocks.popitem(last=False)
        return block

    def _filter(self, start: int) -> np.ndarray:
        channel, reach = self.unfiltered, self._reach
        forward, inverse = fft.plan((self._size,)), fft.plan((self._size,), inverse=True)
        forward.input[:] = channel.read(start - reach, self._size)
        lost = _lost(forward.input[reach:-reach])
        np.multiply(forward.run(), self._response, out=inverse.input)
        pairs = inverse.run()[reach:-reach].view(np.float32).reshape(-1, 2)
        block = pairs[:, : 1 + channel.is_complex].copy()
        block[lost] = 0
        block[: max(reach - start, 0)] = 0
        block[max(channel.sample_count - reach - start, 0) :] = 0
        return block


def _lost(samples: np.ndarray) -> np.ndarray:
    """The indices within long runs of zeros."""
    zeros = np.flatnonzero(samples == 0)
    if len(zeros) < _LOST_RUN:
        return zeros[:0]
    run = np.cumsum(np.diff(zeros, prepend=-2) > 1)
    return zeros[np.bincount(run)[run] >= _LOST_RUN]
