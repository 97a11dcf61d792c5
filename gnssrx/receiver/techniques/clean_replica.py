"""The clean-replica technique: each reflection is correlated with its own satellite's code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.receiver.bands import SignalBand
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.peaks import doppler_of_peak_hz
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Aim, Epoch
from gnssrx.receiver.techniques.coherent_channel import (
    CoherentChannel,
    look_axis_s,
    on_direct_carrier,
)
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.correlation import Lags
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import Correlator, CorrelatorTask, Window
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.correlators.sweep import SweepJob, sweep
from gnssrx.tracking.direct.track import PHASE_LOCKED, TICK_S, DirectTrack

_LEAST_SHARE = 0.25  # of an epoch: less tracking than this gives no sample
_FULL_SHARE = 0.9
_SYMBOL_MARGIN_S = 0.1  # the longest overlay


@dataclass(frozen=True)
class _Reflection:
    signal: Signal
    prn: int
    channel: int
    segments: np.ndarray
    tracks: Sequence[DirectTrack]
    direct: Correlator
    ddm: Correlator
    waveform: Correlator


class CleanReplica:
    """Makes the DDMs and waveforms of an epoch, mixing each channel once for all its satellites."""

    def __init__(self, tracked: Tracked, settings: Settings) -> None:
        self._tracked, self._settings = tracked, settings
        self._coherent_ms = round((settings.coherent_s or SEGMENT_S) / SEGMENT_S)
        self._mixers = {
            (index, carrier_hz): Mixer(tracked.recording.channels[index], carrier_hz, ranging=True)
            for index, carrier_hz in {
                (index, band.signal.carrier_hz)
                for band in tracked.bands
                for index in (band.direct, *band.reflected)
            }
        }
        self.satellites = sorted(
            {
                track.satellite
                for track in tracked.tracks
                if any(settings.wants(track.satellite, index) for index, _ in self._mixers)
            }
        )
        grid = settings.grid
        self.attributes: dict[str, Any] = {"coherent_s": self._coherent_ms * SEGMENT_S}
        self.axes = {
            "delay": grid.ddm.lag_chips,
            "doppler": grid.doppler_hz,
            "lag": grid.waveform.lag_chips,
            "direct_lag": grid.direct_waveform.lag_chips,
        }
        if settings.coherent_channel or settings.complex_waveforms:
            self.axes["look"] = look_axis_s(settings)

    def correlate_run(self, epochs: Sequence[Epoch]) -> list[dict[str, Any]]:
        return [s | {"epoch": epoch.number} for epoch in epochs for s in self.correlate(epoch)]

    def correlate(self, epoch: Epoch) -> list[dict[str, Any]]:
        """A sample for each wanted satellite, signal and channel. Threads may call it at once."""
        jobs: list[SweepJob] = []
        reflections: list[_Reflection] = []
        for band in self._tracked.bands:
            reflections += self._prepare(band, epoch, jobs)
        sweep(jobs, self._tracked.workers)

        # What depends on where the reflection turned out to be needs the samples again.
        jobs = []
        finishers = [self._second_look(reflection, epoch, jobs) for reflection in reflections]
        sweep(jobs, self._tracked.workers)
        skies = {band.signal: self._sky(band.signal, epoch) for band in self._tracked.bands}
        return [
            self._sample(reflection, epoch) | skies[reflection.signal] | finish()
            for reflection, finish in zip(reflections, finishers, strict=True)
        ]

    def _prepare(self, band: SignalBand, epoch: Epoch, jobs: list[SweepJob]) -> list[_Reflection]:
        signal, grid = band.signal, self._settings.grid
        windows = grid.direct_waveform, grid.ddm, grid.waveform
        direct_lags, ddm_lags, waveform_lags = (window.lags(signal) for window in windows)
        reflections = []
        for satellite, aim in epoch.aims.items():
            channels = [index for index in band.reflected if self._looks_at(satellite, aim, index)]
            tracks = [
                track
                for track in self._tracked.tracks
                if (track.signal, track.satellite) == (signal, satellite)
                and track.start_s < epoch.stop_s
                and track.stop_s > epoch.start_s
            ]
            if not (channels and tracks):
                continue
            own, reflected = self._replicas(tracks, aim, epoch)
            if min(len(own), len(reflected)) * SEGMENT_S < _LEAST_SHARE * epoch.length_s:
                continue
            prn = tracks[0].prn
            direct = self._correlator(signal, prn, grid.direct_waveform, direct_lags)
            jobs.append(self._job(band.direct, signal, direct.task(own)))
            for channel in channels:
                ddm = self._correlator(signal, prn, grid.ddm, ddm_lags, grid.dopplers)
                waveform = self._correlator(signal, prn, grid.waveform, waveform_lags)
                jobs += [
                    self._job(channel, signal, each.task(reflected)) for each in (ddm, waveform)
                ]
                reflections.append(
                    _Reflection(signal, prn, channel, reflected, tracks, direct, ddm, waveform)
                )
        return reflections

    def _looks_at(self, satellite: str, aim: Aim, channel: int) -> bool:
        where = aim.variables["azimuth_deg"], aim.variables["elevation_deg"]
        return self._settings.wants(satellite, channel) and self._settings.sees(channel, *where)

    def _replicas(
        self, tracks: Sequence[DirectTrack], aim: Aim, epoch: Epoch
    ) -> tuple[np.ndarray, np.ndarray]:
        """The direct and the reflected segments of the epoch."""
        margin_s = _SYMBOL_MARGIN_S + self._coherent_ms * SEGMENT_S
        own, reflected = [], []
        for track in tracks:
            rows = track.rows(epoch.start_s - margin_s, epoch.stop_s + margin_s)
            signs = track.signs(rows)
            own.append(track_replicas.direct_replica(rows, signs))
            reflected.append(
                track_replicas.delayed_replica(rows, signs, track.signal, aim.steered_path_m)
            )
        direct, delayed_ = (
            np.concatenate(
                [
                    track_replicas.whole_sums(part, self._coherent_ms, epoch.start_s, epoch.stop_s)
                    for part in parts
                ]
            )
            for parts in (own, reflected)
        )
        return direct, delayed_

    def _correlator(
        self, signal: Signal, prn: int, window: Window, lags: Lags, dopplers: int = 1
    ) -> Correlator:
        return Correlator(
            signal,
            prn,
            window,
            dopplers=dopplers,
            doppler_step_hz=self._settings.grid.doppler_step_hz,
            coherent_ms=self._coherent_ms,
            lags=lags,
        )

    def _job(self, channel: int, signal: Signal, task: CorrelatorTask) -> SweepJob:
        return SweepJob(self._mixers[channel, signal.carrier_hz], task)

    def _second_look(
        self, reflection: _Reflection, epoch: Epoch, jobs: list[SweepJob]
    ) -> Callable[[], dict[str, Any]]:
        """Add the jobs; the function returned gives their variables once they have run."""
        grid, signal, prn = self._settings.grid, reflection.signal, reflection.prn
        waveform, segments = reflection.waveform, reflection.segments
        doppler_hz = doppler_of_peak_hz(reflection.ddm.power, grid, reflection.ddm.looks)
        if doppler_hz:
            waveform = self._correlator(signal, prn, grid.waveform, waveform.lags)
            segments = track_replicas.shifted(segments, doppler_hz, epoch.middle_s)
            jobs.append(self._job(reflection.channel, signal, waveform.task(segments)))

        coherent = None
        if "look" in self.axes:
            segments = on_direct_carrier(segments, reflection.tracks, epoch)
            seen = reflection.ddm, reflection.waveform, doppler_hz
            coherent = CoherentChannel(signal, prn, epoch, self._settings, *seen, segments)
            jobs.append(self._job(reflection.channel, signal, coherent.recorder.task))

        def finish() -> dict[str, Any]:
            found = {"waveform": waveform.power[:, 0], "waveform_doppler_hz": doppler_hz}
            return found | (coherent.variables() if coherent else {})

        return finish

    def _sample(self, reflection: _Reflection, epoch: Epoch) -> dict[str, Any]:
        signal, ticks = reflection.signal, _ticks_within(reflection.tracks, epoch)
        flags = Flag(0)
        if len(reflection.segments) * SEGMENT_S < _FULL_SHARE * self._settings.incoherent_s:
            flags |= Flag.SHORT_INTEGRATION
        if ticks["phase_lock"].mean() < PHASE_LOCKED:
            flags |= Flag.NO_PHASE_LOCK
        if self._direct_in_window(signal, epoch.aims[signal.satellite(reflection.prn)], epoch):
            flags |= Flag.DIRECT_IN_WINDOW
        return {
            "satellite": signal.satellite(reflection.prn),
            "signal": signal.name,
            "channel": reflection.channel,
            "flags": flags,
            "looks": reflection.ddm.looks,
            "chip_length_m": signal.chip_length_m,
            "ddm": reflection.ddm.power,
            "direct_waveform": reflection.direct.power[:, 0],
            "direct_noise_power": ticks["noise_power"].mean() / self._coherent_ms,
            "direct_cn0_dbhz": 10 * np.log10(np.mean(10 ** (ticks["cn0_dbhz"] / 10))),
            "direct_doppler_hz": ticks["doppler_hz"].mean(),
        }

    def _sky(self, signal: Signal, epoch: Epoch) -> dict[str, float]:
        """All direct signals together, wanted or not: their cross-correlation lifts the floor."""
        total_hz = 0.0
        for track in self._tracked.tracks:
            held = track.signal == signal and track.start_s < epoch.middle_s < track.stop_s
            if held and len(track.ticks):
                total_hz += np.mean(10 ** (_ticks_within([track], epoch)["cn0_dbhz"] / 10))
        return {"direct_sky_cn0_dbhz": 10 * np.log10(total_hz) if total_hz else np.nan}

    def _direct_in_window(self, signal: Signal, aim: Aim, epoch: Epoch) -> bool:
        """The code repeats, so the direct signal shows at every whole period from its own delay."""
        delay, doppler = self.axes["delay"], self.axes["doppler"]
        lag_chips = -aim.variables["extra_path_m"] / signal.chip_length_m
        doppler_hz = aim.steered_path_m.rate(epoch.middle_s) / signal.wavelength_m
        in_delay = (lag_chips - delay[0] + 1) % signal.code_chips <= delay[-1] - delay[0] + 2
        return bool(in_delay and abs(doppler_hz) < -doppler[0] + 1000 / self._coherent_ms)


def _ticks_within(tracks: Sequence[DirectTrack], epoch: Epoch) -> np.ndarray:
    """The ticks that overlap the epoch, or failing those, the nearest."""
    within = []
    for track in tracks:
        span = epoch.start_s / TICK_S - 0.999, epoch.stop_s / TICK_S - 0.001
        first, last = track.ticks["index"].searchsorted(span)
        first = min(first, len(track.ticks) - 1)
        within.append(track.ticks[first : max(last, first + 1)])
    return np.concatenate(within)
