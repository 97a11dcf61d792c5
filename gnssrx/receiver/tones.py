"""Narrow-band interference that was not notched out, and what it costs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.notch import find_lines
from gnssrx.frontends.passband import mean_spectrum, radio_hz
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.receiver.bands import SignalBand
from gnssrx.signals.description import Signal

# A tone leaves a floor that differs from lag to lag and does not average down. Real front ends all
# have spurs; one matters once it adds this share to the correlators' noise.
_HARMFUL_SHARE = 0.1
_JAMMING_DB = 3.0
_BINS, _SPECTRA = 4096, 32
_WINDOW_BINS = 4  # on each side, over which the window spreads a line
_FLOOR_BINS = 64
_LINE_OVER_FLOOR = 2.5


@dataclass(frozen=True, order=True)
class Tone:
    rise_db: float  # of the correlators' noise, by all lines of the channel
    frequency_hz: float  # of the worst
    channel: str

    def __str__(self) -> str:
        return (
            f"a tone at {self.frequency_hz / 1e6:.3f} MHz in {self.channel} raises the "
            f"correlators' noise by {self.rise_db:.1f} dB"
        )


def check_not_jammed(recording: Recording, bands: Sequence[SignalBand]) -> None:
    """For a run that has failed: a strong tone in a direct channel is the likeliest cause."""
    tones = harmful_tones(recording, [replace(band, reflected=()) for band in bands]).values()
    if tones and max(tones).rise_db > _JAMMING_DB:
        raise InputError(
            f"{recording.name}: {max(tones)}, which spoils the tracking; add --notch auto"
        )


def harmful_tones(recording: Recording, bands: Sequence[SignalBand]) -> dict[int, Tone]:
    """By channel."""
    signals = defaultdict(list)
    for band in bands:
        for index in (band.direct, *band.reflected):
            signals[index].append(band.signal)
    found = {index: _worst_tone(recording.channels[index], own) for index, own in signals.items()}
    return {index: tone for index, tone in found.items() if tone}


def _worst_tone(channel: Channel, signals: list[Signal]) -> Tone | None:
    """None if the channel's lines are harmless.

    Despreading leaves a tone's power times the code's spectral density at its frequency (the
    spectral separation coefficient, Betz 2001), against the noise's own density.
    """
    if channel.sample_count < _BINS:
        return None
    step_hz = channel.sample_rate_hz / _BINS
    power = mean_spectrum(channel, _BINS, _SPECTRA)
    groups = power.reshape(-1, _FLOOR_BINS)
    if not (groups.max(axis=1) > _LINE_OVER_FLOOR * np.median(groups, axis=1)).any():
        return None  # as for most recordings, which are spared the finer search
    lines = find_lines(channel)
    shares = np.zeros(len(lines))
    for number, line in enumerate(lines):
        centre = round(channel.if_of(line.frequency_hz) / step_hz)
        if min(centre % _BINS, -centre % _BINS) <= 1:
            continue  # the mixer removes a DC offset
        reach = _WINDOW_BINS + math.ceil(line.width_hz / 2 / step_hz)
        around = power.take(
            centre + np.arange(-reach - _FLOOR_BINS, reach + _FLOOR_BINS), mode="wrap"
        )
        floor = max(np.median(around), 1e-12 * around.max())
        over_density_hz = (around[_FLOOR_BINS:-_FLOOR_BINS] / floor - 1).sum() * step_hz
        shares[number] = over_density_hz * max(
            _density_per_hz(signal, channel, line.frequency_hz) for signal in signals
        )
    if shares.sum() < _HARMFUL_SHARE:
        return None
    rise_db = 10 * math.log10(1 + shares.sum())
    return Tone(rise_db, lines[shares.argmax()].frequency_hz, channel.name)


def _density_per_hz(signal: Signal, channel: Channel, frequency_hz: float) -> float:
    """Of the code at a radio frequency of the sampled band, for a power of 1."""
    carrier_hz = radio_hz(channel, np.array(channel.if_of(signal.carrier_hz)))
    parts = len(signal.subcarrier)
    cycles = (frequency_hz - carrier_hz) / (parts * signal.chip_rate_hz)  # in each part of a chip
    shape = np.exp(-2j * np.pi * cycles * np.arange(parts)) @ signal.subcarrier / parts
    return float(np.abs(shape * np.sinc(cycles)) ** 2 / signal.chip_rate_hz)
