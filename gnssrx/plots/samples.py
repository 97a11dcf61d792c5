"""What a recording's samples look like: each channel's spectrum and histogram."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.compute import fft
from gnssrx.data.output import PathLike
from gnssrx.frontends import Channel, Recording
from gnssrx.frontends.stream import read_packed
from gnssrx.plots.style import COLOURS, page

_SAMPLES = 1 << 20
_BINS = 1024
_MOST_BARS = 64
_MOST_CHANNELS = 16


def draw_samples(recording: Recording, path: PathLike | None) -> Figure:
    channels = recording.channels[:_MOST_CHANNELS]
    title = f"{Path(recording.name).name}, read as {recording.format}"
    with page(path, title, (10, 0.8 + 1.9 * len(channels)), recording.paths) as figure:
        rows = figure.subplots(len(channels), 2, width_ratios=(2.5, 1), squeeze=False)
        for number, (channel, (left, right)) in enumerate(zip(channels, rows, strict=True)):
            samples = read_packed(channel, 0, min(channel.sample_count, _SAMPLES)).astype(
                np.float32
            )
            left.set_title(f"Channel {number} ({channel.role}): {channel.name}")
            _draw_spectrum(left, channel, samples)
            _draw_histogram(right, samples)
        rows[-1, 0].set_xlabel("Frequency in the samples (MHz)")
        rows[-1, 1].set_xlabel("Value")
    return figure


def _draw_spectrum(axes: Axes, channel: Channel, samples: np.ndarray) -> None:
    """Welch's average, with a Hann window."""
    values = samples @ np.array([1, 1j], np.complex64)[: samples.shape[1]]
    bins = min(_BINS, len(values))
    segments = values[: len(values) // bins * bins].reshape(-1, bins) * np.hanning(bins)
    power = np.fft.fftshift(np.mean(np.abs(fft.fft(segments)) ** 2, axis=0)) + 1e-30
    rate_mhz = channel.sample_rate_hz / 1e6
    frequency_mhz = np.fft.fftshift(np.fft.fftfreq(bins)) * rate_mhz
    shown = np.full(bins, channel.is_complex) | (frequency_mhz >= 0)
    axes.plot(frequency_mhz[shown], 10 * np.log10(power[shown] / power.mean()), linewidth=0.9)
    if_mhz = (channel.if_hz / 1e6 + rate_mhz / 2) % rate_mhz - rate_mhz / 2
    axes.axvline(
        if_mhz if channel.is_complex else abs(if_mhz),
        color=COLOURS[1],
        linestyle="--",
        linewidth=0.9,
        label=f"{channel.carrier_hz / 1e6:.7g} MHz",
    )
    axes.legend(loc="upper right")
    axes.margins(x=0)
    axes.set_ylabel("Power over mean (dB)")


def _draw_histogram(axes: Axes, samples: np.ndarray) -> None:
    levels = np.unique(samples)
    if np.array_equal(levels - levels[0], np.round(levels - levels[0])):
        step = np.ceil((np.ptp(levels) + 1) / _MOST_BARS)  # so that each bar holds as many levels
        edges = np.arange(levels[0] - 0.5, levels[-1] + step, step)
    else:
        edges = np.linspace(levels[0], levels[-1], _MOST_BARS + 1)
    for name, component in zip("IQ", samples.T, strict=False):
        share = 100 * np.histogram(component, edges)[0] / len(component)
        axes.stairs(share, edges, fill=name == "I", label=name, linewidth=1.2)
    if samples.shape[1] == 2:
        axes.legend(loc="upper right")
    axes.set_ylabel("Samples (%)")
