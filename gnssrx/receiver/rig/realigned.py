"""A channel as it would have been recorded on the direct channel's clock and oscillator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.frontends.stream import Channel, read_packed
from gnssrx.frontends.views import Piece, Spliced
from gnssrx.receiver.rig.drift import Drift

_TILE = 512  # samples that share one set of taps: 20 ppm move them by a hundredth of a sample
_TAPS = 16
_FRACTIONS = 512
_KAISER_BETA = 5.0  # flat to four fifths of the sampled band
_OFFSET_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Shift:
    """Through `span_s` of the direct channel, the other is late by `delay_s` plus its drift."""

    span_s: tuple[float, float]
    delay_s: float


def realigned(
    channel: Channel, shifts: Sequence[Shift], drift: Drift, carrier_hz: float
) -> Channel:
    """Outside the shifts' spans the samples are lost. The drift was measured at `carrier_hz`."""
    drifts = bool(drift.rate or drift.frequency_hz)
    pieces = []
    for shift in shifts:
        first, stop = (round(time_s * channel.sample_rate_hz) for time_s in shift.span_s)
        if drifts:
            moved = _Resampled(channel, first, shift.delay_s, drift, carrier_hz)
            pieces.append(Piece(source=moved, at=first, count=stop - first))
        else:
            skipped = first + round(shift.delay_s * channel.sample_rate_hz)
            whole = Piece(source=channel.source, at=-skipped, count=channel.sample_count)
            pieces.append(Piece(source=Spliced((whole,)), at=first, count=stop - first))
    source = Spliced(tuple(sorted(pieces, key=lambda piece: piece.at)))
    return replace(channel, source=source, is_complex=channel.is_complex or drifts)


class _Resampled:
    """One complex stream from sample `first` on, by a windowed sinc that is centred on the IF."""

    def __init__(
        self, channel: Channel, first: int, delay_s: float, drift: Drift, carrier_hz: float
    ) -> None:
        self._channel, self._first = channel, first
        rate_hz, if_hz = channel.sample_rate_hz, channel.if_of(carrier_hz)
        self._nodes = rate_hz * (drift.own_s - drift.delay_s - delay_s) - first
        self._late = rate_hz * (drift.delay_s + delay_s)
        self._cycles = drift.phase_cycles + if_hz * drift.delay_s
        per_sample = drift.phase_cycles[-1] / (self._nodes[-1] - self._nodes[0])
        self._turn = _parts(np.exp(-2j * np.pi * per_sample * (np.arange(_TILE) - _TILE / 2)))
        away = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * away / _TAPS) ** 2)) / np.i0(_KAISER_BETA)
        self._taps = np.sinc(away) * window * np.exp(-2j * np.pi * if_hz / rate_hz * away)
        # Once turned, a DC offset would be a tone, which the mixer does not remove.
        count = min(_OFFSET_SAMPLES, channel.sample_count)
        middle = read_packed(channel, (channel.sample_count - count) // 2, count)
        self._offset = np.nan_to_num(middle.mean(axis=0, dtype=float)).astype(np.float32)

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        first_tile = start // _TILE
        at = _TILE * np.arange(first_tile, (start + count) // _TILE + 1)
        late = np.interp(at + _TILE / 2, self._nodes, self._late)
        whole, fraction = np.divmod(np.round(late * _FRACTIONS).astype(int), _FRACTIONS)
        cycles = np.interp(at + _TILE / 2, self._nodes, self._cycles)
        taps = self._taps[fraction] * np.exp(-2j * np.pi * (cycles % 1))[:, None]
        places = self._first + at + whole - (_TAPS // 2 - 1)
        read = read_packed(self._channel, int(places[0]), int(places[-1] - places[0]) + 2 * _TILE)
        samples = np.empty((1, len(at) * _TILE, 2), np.float32)
        _filter(read, self._offset, places - places[0], _parts(taps), self._turn, samples[0])
        return samples[:, start - at[0] :][:, :count]


def _parts(values: np.ndarray) -> np.ndarray:
    return np.array([values.real, values.imag], np.float32)


@fast_kernel
def _filter(
    samples: np.ndarray,
    offset: np.ndarray,
    places: np.ndarray,
    taps: np.ndarray,
    turn: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each tile of `out` is the samples from its place on, through its taps, times `turn`."""
    taken, summed = np.zeros((2, _TILE + _TAPS), np.float32), np.empty((2, _TILE), np.float32)
    for tile, place in enumerate(places):
        own = samples[place : place + _TILE + _TAPS]
        for part in range(samples.shape[1]):
            for n in range(_TILE + _TAPS):
                taken[part, n] = own[n, part] - offset[part]
        summed[:] = 0
        real, imag = summed[0], summed[1]
        for k in range(_TAPS):
            cos, sin, i, q = taps[0, tile, k], taps[1, tile, k], taken[0, k:], taken[1, k:]
            for n in range(_TILE):
                real[n] += cos * i[n] - sin * q[n]
                imag[n] += cos * q[n] + sin * i[n]
        made = out[tile * _TILE :]
        for n in range(_TILE):
            made[n, 0] = real[n] * turn[0, n] - imag[n] * turn[1, n]
            made[n, 1] = real[n] * turn[1, n] + imag[n] * turn[0, n]
