"""Each channel's mixers, and the cheapest correlators that its measured band allows."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from gnssrx.receiver.first_pass import Tracked
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.interpolation import least_lags_per_chip, midpoint_error
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import Correlator, CorrelatorTask, Recorder, Window
from gnssrx.tracking.correlators.sweep import SweepJob, sweep
from gnssrx.tracking.correlators.track_replicas import direct_replica

_TRIAL_S = 1.0
_TRIAL_LAGS = 32
_WORST_ERROR = 0.004  # of the peak's amplitude; twice this has moved a path by half a metre


class ChannelCorrelators:
    """For the tracked signals' channels, and the `reflected` pairs of a channel and a signal."""

    def __init__(
        self, tracked: Tracked, reflected: Iterable[tuple[int, Signal]], may_interpolate: bool
    ) -> None:
        channels, self._tracked = tracked.recording.channels, tracked
        used = {*reflected, *((track.channel, track.signal) for track in tracked.tracks)}
        self._least = {
            (index, signal): least_lags_per_chip(channels[index], signal)
            if may_interpolate
            else np.inf
            for index, signal in used
        }
        self._mixers = {
            (index, carrier_hz): Mixer(channels[index], carrier_hz, ranging=True)
            for index, carrier_hz in {(index, signal.carrier_hz) for index, signal in used}
        }
        self._error = cache(self._trial_error)

    def job(self, channel: int, signal: Signal, task: CorrelatorTask) -> SweepJob:
        return SweepJob(self._mixers[channel, signal.carrier_hz], task)

    def holds_band(self, channel: int, signal: Signal, per_chip: int) -> bool:
        """Whether finer lags can be interpolated from so many to a chip.

        Lags that are denser than the samples also hold the band's images. Those would alias, and
        change how the noise varies from lag to lag.
        """
        samples_per_chip = (
            self._tracked.recording.channels[channel].sample_rate_hz / signal.chip_rate_hz
        )
        is_narrow = self._least[channel, signal] <= per_chip <= 1.05 * samples_per_chip
        return is_narrow and self._error(signal, per_chip) < _WORST_ERROR

    def gives(self, channel: int, signal: Signal, per_chip: int, fine: Window) -> bool:
        """Whether the `fine` waveform can be had from so many lags to a chip."""
        divides = fine.per_chip % per_chip == 0 and per_chip % len(signal.subcarrier) == 0
        return divides and (per_chip == fine.per_chip or self.holds_band(channel, signal, per_chip))

    def waveform(
        self, channel: int, signal: Signal, prn: int, window: Window, **options: Any
    ) -> Correlator:
        """A correlator whose `waveforms` are on `window`. The options are `Correlator`'s."""
        steps = range(1, window.per_chip + 1)
        per_chip = next(n for n in steps if self.gives(channel, signal, n, window))
        return Correlator(signal, prn, window.coarser(per_chip), fine=window, **options)

    def _trial_error(self, signal: Signal, per_chip: int) -> float:
        """Interpolate the strongest direct signal, and compare it with its own finer lags.

        A filter's skirts can hide from the spectrum, under the quantiser's floor or as aliases.
        """
        tracks = [t for t in self._tracked.tracks if t.signal == signal and len(t.ticks)]
        if not tracks:
            return np.inf
        track = max(tracks, key=lambda t: np.sum(10 ** (t.ticks["cn0_dbhz"][:10] / 10)))
        rows = track.rows(track.start_s, track.start_s + _TRIAL_S)
        window = Window(-_TRIAL_LAGS // 2, _TRIAL_LAGS, 2 * per_chip)
        recorder = Recorder(signal, track.prn, window, direct_replica(rows))
        sweep([self.job(track.channel, signal, recorder.task)], self._tracked.workers)
        return midpoint_error((rows["prompt"].conj() @ recorder.waveforms).real)
