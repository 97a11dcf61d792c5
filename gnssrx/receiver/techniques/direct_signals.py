"""What a sample holds of the direct signals: a waveform, and the tracking loops' observables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.techniques.channel_correlators import ChannelCorrelators
from gnssrx.receiver.techniques.steered_replica import SteeredReplica, overlapping
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.interpolation import interpolating_matrix
from gnssrx.tracking.correlators.open_loop import Window
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.correlators.sweep import SweepJob, sweep
from gnssrx.tracking.direct.loops import LAGS_PER_ELEMENT, PROMPT
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

LEAST_SHARE = 0.25  # of an epoch: less signal than this gives no waveform
_RESPONSE_S = 1.0


class DirectSignals:
    """Direct waveforms are of 1 ms sums on the pilot, about the tracked code."""

    def __init__(self, tracked: Tracked, window: Window, channels: ChannelCorrelators) -> None:
        self._tracked, self._window, self._channels = tracked, window, channels
        predicted = dict.fromkeys(track.signal for track in tracked.predicted)
        self._responses = {signal: self._mean_response(signal) for signal in predicted}

    def measure(
        self, replica: SteeredReplica, jobs: list[SweepJob]
    ) -> Callable[[], dict[str, np.ndarray]]:
        """Add any jobs; the function returned gives each epoch's variables once they have run.

        An epoch with too little tracking takes the mean waveform of the tracked satellites.
        """
        tracks, spans_s, count = replica.tracked, replica.spans_s, len(replica.epochs)
        held = replica.counts * replica.mean_by_epoch(~replica.is_predicted)
        is_held = held * SEGMENT_S > 0.999 * LEAST_SHARE * (spans_s[1] - spans_s[0])
        waveform, noise = self._responses.get(replica.signal, (np.nan, np.nan))
        borrowed = {
            "direct_waveform": np.full((count, self._window.count), waveform),
            "direct_noise_power": np.full(count, noise),
            "direct_cn0_dbhz": np.full(count, np.nan),
            "direct_doppler_hz": replica.mean_by_epoch(replica.segments["doppler_hz"])
            + replica.path_rates_m_s / replica.signal.wavelength_m,
            "phase_lock": np.full(count, np.nan),
        }
        if not is_held.any():
            return lambda: borrowed
        waveforms = self._waveforms(tracks, spans_s, jobs)

        def finish() -> dict[str, np.ndarray]:
            noise, cn0_hz, doppler_hz, lock = _tick_means(tracks, spans_s)
            own = waveforms(), noise, 10 * np.log10(cn0_hz), doppler_hz, lock
            for column, values in zip(borrowed.values(), own, strict=True):
                column[is_held] = values[is_held]
            return borrowed

        return finish

    def sky_cn0_dbhz(self, signal: Signal, spans_s: np.ndarray) -> np.ndarray:
        """All direct signals together, wanted or not: their cross-correlation lifts the floor."""
        middles_s, total_hz = spans_s.mean(axis=0), np.zeros(spans_s.shape[1])
        for track in overlapping(self._tracked.tracks, spans_s):
            if track.signal == signal and len(track.ticks):
                is_held = (track.start_s < middles_s) & (middles_s < track.stop_s)
                total_hz += is_held * _tick_means([track], spans_s)[1]
        return 10 * np.log10(np.where(total_hz > 0, total_hz, np.nan))

    def _waveforms(
        self, tracks: Sequence[DirectTrack], spans_s: np.ndarray, jobs: list[SweepJob]
    ) -> Callable[[], np.ndarray]:
        signal, window, count = tracks[0].signal, self._window, spans_s.shape[1]
        ratio, remainder = divmod(window.per_chip, LAGS_PER_ELEMENT)
        # A BOC signal's tracking lags span only half as many chips.
        has_lags = len(signal.subcarrier) == 1 and not remainder
        selections, whole_s = [], (spans_s[0, 0], spans_s[1, -1])
        for track in tracks:
            rows = track.rows(*whole_s)
            chosen, epoch_of = track_replicas.whole_sums(rows, 1, spans_s)
            selections.append((track, rows, chosen, epoch_of))
            has_lags &= self._channels.holds_band(track.channel, signal, LAGS_PER_ELEMENT)
        if has_lags:
            first = window.first + PROMPT * ratio
            places = range(first, first + window.count)
            lags = np.concatenate([t.lags(*whole_s)[chosen] for t, _, chosen, _ in selections])
            epoch_of = np.concatenate([epoch_of for *_, epoch_of in selections])
            waveforms = _interpolated_power(lags, epoch_of, count, places, ratio)
            return lambda: waveforms
        correlator = self._channels.waveform(
            tracks[0].channel, signal, tracks[0].prn, window, epochs=count
        )
        for track, rows, chosen, epoch_of in selections:
            segments = track_replicas.direct_replica(rows[chosen])
            task = correlator.task(segments, epoch_of)
            jobs.append(self._channels.job(track.channel, signal, task))
        return lambda: correlator.waveforms

    def _mean_response(self, signal: Signal) -> tuple[Any, float]:
        """The mean waveform and floor of the signal's tracks, from a second of each."""
        jobs: list[SweepJob] = []
        waveforms, noises = [], []
        for track in self._tracked.tracks:
            if track.signal == signal and len(track.ticks):
                middle_s = (track.start_s + track.stop_s) / 2
                span_s = middle_s + np.array([[-_RESPONSE_S], [_RESPONSE_S]]) / 2
                waveforms.append(self._waveforms([track], span_s, jobs))
                noises.append(_tick_means([track], span_s)[0][0])
        for job in jobs:  # one at a time, as they may lie hours apart
            sweep([job], self._tracked.workers)
        if not waveforms:
            return np.nan, np.nan
        return np.mean([waveform()[0] for waveform in waveforms], axis=0), float(np.mean(noises))


def _interpolated_power(
    lags: np.ndarray, epoch_of: np.ndarray, epochs: int, places: range, ratio: int
) -> np.ndarray:
    """The mean power of each epoch at `places`, from the covariance of the loops' own lags."""
    counts = np.bincount(epoch_of, minlength=epochs)
    parts = np.zeros((epochs, counts.max(), 2, lags.shape[1]), np.float32)
    within = np.arange(len(lags)) - (np.cumsum(counts) - counts)[epoch_of]
    parts[epoch_of, within, 0], parts[epoch_of, within, 1] = lags.real, lags.imag
    parts = parts.reshape(epochs, -1, lags.shape[1])
    matrix = interpolating_matrix(lags.shape[1], places, ratio)
    power = (parts.transpose(0, 2, 1) @ parts @ matrix * matrix).sum(axis=1)
    return power / np.maximum(counts, 1)[:, None]


def _tick_means(tracks: Sequence[DirectTrack], spans_s: np.ndarray) -> np.ndarray:
    """Rows of noise, C/N0 in Hz, Doppler and lock: over each span's ticks, or else the nearest."""
    bounds = spans_s / TICK_S - [[0.999], [0.001]]
    near = []
    for track in tracks:
        first, last = track.ticks["index"].searchsorted([bounds[0, 0], bounds[1, -1]])
        near.append(track.ticks[max(first - 1, 0) : last + 1])
    ticks = np.concatenate(near)
    first, last = ticks["index"].searchsorted(bounds)
    first = np.minimum(first, len(ticks) - 1)
    last = np.maximum(last, first + 1)
    cn0_hz = 10 ** (ticks["cn0_dbhz"] / 10)
    values = np.array([ticks["noise_power"], cn0_hz, ticks["doppler_hz"], ticks["phase_lock"]])
    sums = np.cumsum(np.hstack([np.zeros((len(values), 1)), values]), axis=1)
    return (sums[:, last] - sums[:, first]) / (last - first)
