"""Which radio frequencies a channel's samples hold, and how much power at each."""

import math

import numpy as np

from gnssrx.compute import fft
from gnssrx.frontends.stream import Channel

_COARSE_BINS, _COARSE_SPECTRA = 1024, 256
_SMOOTHING_BINS = 9
_EDGE_LEVEL = 0.25


def sampled_band_hz(channel: Channel) -> tuple[float, float]:
    """The lowest and highest radio frequency that the samples hold without aliasing."""
    rate_hz, zero_hz = channel.sample_rate_hz, channel.carrier_hz - channel.if_hz
    if channel.is_complex:
        low_hz = zero_hz + (round(channel.if_hz / rate_hz) - 0.5) * rate_hz
        return low_hz, low_hz + rate_hz
    low_hz = zero_hz + math.floor(2 * channel.if_hz / rate_hz) * rate_hz / 2
    return low_hz, low_hz + rate_hz / 2


def radio_hz(channel: Channel, in_samples_hz: np.ndarray) -> np.ndarray:
    """The radio frequency, within the sampled band, that shows at a frequency in the samples."""
    low_hz, high_hz = sampled_band_hz(channel)
    start_hz, rate_hz = channel.if_of(low_hz), channel.sample_rate_hz
    upright_hz = low_hz + (in_samples_hz - start_hz) % rate_hz
    mirrored_hz = low_hz + (-in_samples_hz - start_hz) % rate_hz
    return np.where(upright_hz <= high_hz, upright_hz, mirrored_hz)


def mean_spectrum(channel: Channel, size: int, spectra: int) -> np.ndarray:
    """Power in the order of an FFT's bins, from windows spread across the recording."""
    window = np.kaiser(size, 12.0).astype(np.float32)  # side lobes 90 dB down
    power = np.zeros(size)
    for start in np.linspace(0, channel.sample_count - size, spectra).astype(int):
        power += np.abs(fft.fft(window * channel.read(start, size))) ** 2
    return power / spectra


def widest_band_hz(channel: Channel, carrier_hz: float) -> float:
    """The widest band about a carrier that holds no alias of itself."""
    if channel.is_complex:
        return channel.sample_rate_hz
    zone_hz = channel.sample_rate_hz / 2
    into_hz = channel.if_of(carrier_hz) % zone_hz
    return 2 * min(into_hz, zone_hz - into_hz)


def passband_hz(channel: Channel, carrier_hz: float, most_hz: float) -> float:
    """The front end's width about a carrier: as stated, or to where its noise is 6 dB down."""
    most_hz = min(most_hz, widest_band_hz(channel, carrier_hz))
    if channel.bandwidth_hz is not None:
        return min(channel.bandwidth_hz, most_hz)
    step_hz = channel.sample_rate_hz / _COARSE_BINS
    power = mean_spectrum(channel, _COARSE_BINS, _COARSE_SPECTRA)
    centre, away = round(channel.if_of(carrier_hz) / step_hz), np.arange(int(most_hz / 2 / step_hz))
    if len(away) < 2 * _SMOOTHING_BINS:
        return most_hz
    folded = np.mean([power[(centre + side * away) % _COARSE_BINS] for side in (-1, 1)], axis=0)
    padded = np.pad(folded, _SMOOTHING_BINS // 2, mode="edge")
    # Medians pass over lines and notches, and leave the filter's edge where it is.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING_BINS), axis=1)
    inside = np.flatnonzero(smooth >= _EDGE_LEVEL * np.quantile(smooth, 0.85))
    return most_hz if inside[-1] == away[-1] else float((2 * inside[-1] + 1) * step_hz)


def holds(channel: Channel, carrier_hz: float) -> bool:
    """Whether a carrier can have passed the front end, by the channel's tuning and stated width.

    A complex channel whose own carrier is folded by sampling has a band at least that wide.
    """
    if abs(carrier_hz - channel.carrier_hz) > (channel.bandwidth_hz or math.inf) / 2:
        return False
    low_hz, high_hz = sampled_band_hz(channel)
    is_folded_in = channel.is_complex and abs(channel.if_of(carrier_hz)) <= 1.01 * abs(
        channel.if_hz
    )
    return low_hz < carrier_hz < high_hz or is_folded_in
