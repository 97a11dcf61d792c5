"""Fine waveforms from coarse complex lags, which hold all there is behind a narrow front end.

The complex values are interpolated, and then squared. Interpolating the power would be biased,
since its band is twice as wide.
"""

import math
from functools import cache

import numpy as np

from gnssrx.frontends.passband import mean_spectrum, widest_band_hz
from gnssrx.frontends.stream import Channel
from gnssrx.signals.description import Signal

TAPS = 8
EARLIER_TAPS = TAPS // 2 - 1
_WIDEST_CYCLES = 0.36  # to a coarse step: the highest frequency that is interpolated well

_BINS_PER_CHIP_RATE, _SPECTRA, _SMOOTHING_BINS = 64, 48, 7
_MAIN_LOBE_CHIP_RATES = 0.8
_HIGHEST_FLOOR = 0.4  # of the passband's level; one bit leaves 0.2 to 0.3
_EDGE_LEVEL = 0.2  # of the passband's level above the floor; one bit leaves shoulders of 0.15


@cache
def weights(ratio: int) -> np.ndarray:
    """Row p gives the value at p / `ratio` of a step after tap `EARLIER_TAPS`.

    They are least-squares weights for a spectrum that falls toward the band's edge, as a code's
    does, and is faint beyond.
    """
    cycles = np.linspace(0, 0.5, 200)
    spectrum = np.maximum(1 - cycles / _WIDEST_CYCLES, 0) ** 2 + 1e-4

    def covariance(steps: np.ndarray) -> np.ndarray:
        return np.trapezoid(np.cos(2 * np.pi * steps[..., None] * cycles) * spectrum)

    taps = np.arange(TAPS)[:, None] - EARLIER_TAPS
    wanted = covariance(taps - np.arange(ratio) / ratio)
    return np.linalg.solve(covariance(taps - taps.T), wanted).T.astype(np.float32, order="C")


@cache
def interpolating_matrix(coarse: int, fine: range, ratio: int) -> np.ndarray:
    """From `coarse` lags to `fine` ones, in fine steps from the first. The ends' values go on."""
    places = np.array(fine)
    matrix = np.zeros((coarse, len(places)), np.float32)
    taps = np.clip(places[:, None] // ratio + np.arange(TAPS) - EARLIER_TAPS, 0, coarse - 1)
    np.add.at(matrix, (taps, np.arange(len(places))[:, None]), weights(ratio)[places % ratio])
    return matrix


def midpoint_error(waveform: np.ndarray) -> float:
    """The worst error, over the peak, of a real waveform's odd lags as made from its even ones."""
    made = np.correlate(waveform[::2], weights(2)[1])
    error = made - waveform[2 * EARLIER_TAPS + 1 :: 2][: len(made)]
    return float(np.abs(error).max() / np.abs(waveform).max())


def least_lags_per_chip(channel: Channel, signal: Signal) -> float:
    """How densely the lags must lie to hold this channel's band; infinite if it shows no edge.

    The edge is where the noise sinks to the quantiser's floor. Samples with no edge may be
    unfiltered, and their correlation then has sharp corners however low their rate. Strong
    signals make a hump that is no filter's, so their main lobe is left out.
    """
    rate_hz, carrier_hz = channel.sample_rate_hz, signal.carrier_hz
    size = 2 ** math.ceil(math.log2(_BINS_PER_CHIP_RATE * rate_hz / signal.chip_rate_hz))
    away = np.arange(int(widest_band_hz(channel, carrier_hz) / 2 * size / rate_hz))
    chip_rates = away * rate_hz / size / signal.chip_rate_hz
    away, chip_rates = (each[chip_rates > _MAIN_LOBE_CHIP_RATES] for each in (away, chip_rates))
    if len(away) < _SMOOTHING_BINS or channel.sample_count < size:
        return math.inf
    power = mean_spectrum(channel, size, _SPECTRA)
    centre = round(channel.if_of(carrier_hz) / rate_hz * size)
    folded = power[(centre - away) % size] + power[(centre + away) % size]
    # Medians pass over lines and notches, and leave the filter's edge where it is.
    level = np.median(np.lib.stride_tricks.sliding_window_view(folded, _SMOOTHING_BINS), axis=1)
    floor = np.median(level[-_SMOOTHING_BINS:])
    if not floor < _HIGHEST_FLOOR * level.max():
        return math.inf
    edge = np.flatnonzero(level - floor > _EDGE_LEVEL * (level.max() - floor))[-1]
    return float(chip_rates[edge + _SMOOTHING_BINS // 2] / _WIDEST_CYCLES)
