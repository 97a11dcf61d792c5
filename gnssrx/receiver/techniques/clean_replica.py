"""The clean-replica technique: each reflection is correlated with its own satellite's code."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.receiver.bands import SignalBand
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.peaks import doppler_of_peak_hz, lag_of_peak_chips
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch
from gnssrx.receiver.techniques.channel_correlators import ChannelCorrelators
from gnssrx.receiver.techniques.coherent_channel import TAPS, CoherentChannel, look_axis_s
from gnssrx.receiver.techniques.direct_signals import LEAST_SHARE, DirectSignals
from gnssrx.receiver.techniques.steered_replica import SteeredReplica, overlapping, spans_of
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.open_loop import Correlator
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.correlators.sweep import SweepJob, sweep
from gnssrx.tracking.direct.track import PHASE_LOCKED

_FULL_SHARE = 0.9

_Columns = dict[str, Any]  # of samples: each value has a row for each epoch of a replica


@dataclass(frozen=True)
class _Reflection:
    replica: SteeredReplica
    channel: int
    is_kept: np.ndarray  # by epoch
    options: dict[str, Any]  # of its correlators
    ddm: Correlator
    waveform: Correlator  # the same, where the band allows
    direct: Callable[[], _Columns]


def component_shares(signal: Signal, coherent_ms: int) -> dict[int, float]:
    """The weight of each component's power, such that a signal reads as on the pilot alone.

    Weights in the ratio of the powers detect a weak signal best. A coherent sum must not cross
    the data's unknown symbols, so one that does not divide the code's period is of the pilot.
    """
    used = signal.components if signal.period_ms % coherent_ms == 0 else signal.components[:1]
    powers = np.abs([component.amplitude / used[0].amplitude for component in used]) ** 2
    return dict(enumerate(powers / (powers @ powers)))


class CleanReplica:
    """Makes a run's DDMs and waveforms, mixing each channel once for all its satellites."""

    def __init__(self, tracked: Tracked, settings: Settings) -> None:
        self._tracked, self._settings, grid = tracked, settings, settings.grid
        self._coherent_ms = round((settings.coherent_s or SEGMENT_S) / SEGMENT_S)
        reflected = [(index, band.signal) for band in tracked.bands for index in band.reflected]
        may_interpolate = not settings.complex_waveforms  # so that their power is the waveform
        self._channels = ChannelCorrelators(tracked, reflected, may_interpolate)
        self._direct = DirectSignals(tracked, grid.direct_waveform, self._channels)
        self._tracks = defaultdict(list)
        for track in tracked.tracks + tracked.predicted:
            if any(settings.wants(track.satellite, index) for index, _ in reflected):
                self._tracks[track.signal, track.satellite].append(track)
        self.satellites = sorted({satellite for _, satellite in self._tracks})
        self.attributes: dict[str, Any] = {
            "coherent_s": self._coherent_ms * SEGMENT_S,
            "direct_coherent_s": SEGMENT_S,
        }
        self.axes = {
            "delay": grid.ddm.lag_chips,
            "doppler": grid.doppler_hz,
            "lag": grid.waveform.lag_chips,
            "direct_lag": grid.direct_waveform.lag_chips,
        }
        if settings.coherent_channel or settings.complex_waveforms:
            self.axes |= {"look": look_axis_s(settings), "tap": TAPS.lag_chips}

    def correlate_run(self, epochs: Sequence[Epoch]) -> list[dict[str, Any]]:
        """A sample for each epoch and each wanted satellite, signal and channel."""
        jobs: list[SweepJob] = []
        bands = self._tracked.bands
        reflections = [each for band in bands for each in self._prepare(band, epochs, jobs)]
        sweep(jobs, self._tracked.workers)

        # What depends on where the reflection turned out to be needs the samples again.
        jobs = []
        finishers = [self._second_look(reflection, jobs) for reflection in reflections]
        sweep(jobs, self._tracked.workers)

        spans_s = spans_of(epochs)
        skies = {band.signal: self._direct.sky_cn0_dbhz(band.signal, spans_s) for band in bands}
        samples = []
        for reflection, finish in zip(reflections, finishers, strict=True):
            columns = self._columns(reflection) | finish()
            in_run = np.array(columns["epoch"]) - epochs[0].number
            columns["direct_sky_cn0_dbhz"] = skies[reflection.replica.signal][in_run]
            rows = zip(reflection.is_kept, *columns.values(), strict=True)
            samples += [dict(zip(columns, row, strict=True)) for is_kept, *row in rows if is_kept]
        return sorted(samples, key=lambda sample: sample["epoch"])

    def _prepare(
        self, band: SignalBand, epochs: Sequence[Epoch], jobs: list[SweepJob]
    ) -> Iterator[_Reflection]:
        for satellite in self.satellites:
            steered = [epoch for epoch in epochs if satellite in epoch.paths]
            seen = {index: self._is_seen(satellite, steered, index) for index in band.reflected}
            if not any(is_seen.any() for is_seen in seen.values()):
                continue
            tracks = overlapping(self._tracks.get((band.signal, satellite), []), spans_of(steered))
            if not tracks:
                continue
            replica = SteeredReplica(tracks, steered, self._coherent_ms)
            is_held = (
                replica.counts * SEGMENT_S >= LEAST_SHARE * np.diff(replica.spans_s, axis=0)[0]
            )
            direct = self._direct.measure(replica, jobs)
            for channel, is_seen in seen.items():
                if (is_seen & is_held).any():
                    yield self._start(replica, channel, is_seen & is_held, direct, jobs)

    def _is_seen(self, satellite: str, epochs: Sequence[Epoch], channel: int) -> np.ndarray:
        settings = self._settings
        if not (epochs and settings.wants(satellite, channel)):
            return np.zeros(len(epochs), bool)
        azimuth_deg, elevation_deg = (
            np.array([epoch.paths[satellite].variables[name] for epoch in epochs])
            for name in ("azimuth_deg", "elevation_deg")
        )
        everywhere, own = settings.mask, settings.antenna(channel).mask
        return everywhere.keeps(azimuth_deg, elevation_deg) & own.keeps(azimuth_deg, elevation_deg)

    def _start(
        self,
        replica: SteeredReplica,
        channel: int,
        is_kept: np.ndarray,
        direct: Callable[[], _Columns],
        jobs: list[SweepJob],
    ) -> _Reflection:
        grid, signal, prn = self._settings.grid, replica.signal, replica.prn
        options: dict[str, Any] = {
            "coherent_ms": self._coherent_ms,
            "shares": component_shares(signal, self._coherent_ms),
            "epochs": len(replica.epochs),
        }
        is_enough = self._channels.gives(channel, signal, grid.ddm.per_chip, grid.waveform)
        waveform = ddm = Correlator(
            signal,
            prn,
            grid.ddm,
            dopplers=grid.dopplers,
            doppler_step_hz=grid.doppler_step_hz,
            fine=grid.waveform if is_enough else None,
            **options,
        )
        if not is_enough:
            waveform = self._channels.waveform(channel, signal, prn, grid.waveform, **options)
        for correlator in dict.fromkeys((ddm, waveform)):
            task = correlator.task(replica.segments, replica.epoch_of)
            jobs.append(self._channels.job(channel, signal, task))
        return _Reflection(replica, channel, is_kept, options, ddm, waveform, direct)

    def _second_look(self, reflection: _Reflection, jobs: list[SweepJob]) -> Callable[[], _Columns]:
        """Add the jobs; the function returned gives their variables once they have run.

        The reflection's place comes from the whole run, never from a short epoch's noisy peak.
        """
        grid, replica, channel = self._settings.grid, reflection.replica, reflection.channel
        signal, segments, waveform = replica.signal, replica.segments, reflection.waveform
        ddm, looks = reflection.ddm.power, _looks(reflection).sum()
        doppler_hz, tasks = doppler_of_peak_hz(ddm, grid, looks), []
        if doppler_hz:
            about_s = replica.middles_s[replica.epoch_of]
            segments = track_replicas.shifted(segments, doppler_hz, about_s)
            waveform = self._channels.waveform(
                channel, signal, replica.prn, grid.waveform, **reflection.options
            )
            tasks.append(waveform.task(segments, replica.epoch_of))

        coherent = None
        if "look" in self.axes:
            # The waveform was made at the predicted Doppler, and misses a peak that lies elsewhere.
            power, window = (
                (ddm.max(axis=1), grid.ddm)
                if doppler_hz
                else (replica.counts @ reflection.waveform.waveforms, grid.waveform)
            )
            direct_chips = -replica.ends_m.mean() / signal.chip_length_m
            lag_chips = lag_of_peak_chips(power, window.lag_chips, looks, direct_chips)
            coherent = CoherentChannel(replica, segments, self._settings, lag_chips, doppler_hz)
            tasks += [recorder.task for recorder in coherent.recorders]
        jobs += [self._channels.job(channel, signal, task) for task in tasks]

        return lambda: {
            "waveform": waveform.waveforms,
            "waveform_doppler_hz": [doppler_hz] * len(replica.epochs),
            **(coherent.variables() if coherent else {}),
        }

    def _columns(self, reflection: _Reflection) -> _Columns:
        replica, direct = reflection.replica, dict(reflection.direct())
        signal, untracked = replica.signal, replica.mean_by_epoch(replica.is_predicted)
        conditions = {
            Flag.SHORT_INTEGRATION: replica.counts * SEGMENT_S
            < _FULL_SHARE * self._settings.incoherent_s,
            Flag.NO_PHASE_LOCK: direct.pop("phase_lock") < PHASE_LOCKED,
            Flag.DIRECT_IN_WINDOW: self._direct_in_window(replica),
            Flag.UNTRACKED: untracked > 0,
        }
        constants = {
            "satellite": replica.satellite,
            "signal": signal.name,
            "channel": reflection.channel,
            "direct_channel": replica.direct_channel,
            "components": len(reflection.options["shares"]),
            "chip_length_m": signal.chip_length_m,
        }
        return {
            **{name: [value] * len(replica.epochs) for name, value in constants.items()},
            "epoch": [epoch.number for epoch in replica.epochs],
            "flags": np.dot(list(conditions), list(conditions.values())).tolist(),
            "looks": _looks(reflection).tolist(),
            "untracked_share": untracked,
            "ddm": reflection.ddm.ddms,
            **direct,
        }

    def _direct_in_window(self, replica: SteeredReplica) -> np.ndarray:
        """The code repeats, so the direct signal shows at every whole period from its own delay."""
        delay, doppler, signal = self.axes["delay"], self.axes["doppler"], replica.signal
        lag_chips = -replica.path_m(replica.middles_s) / signal.chip_length_m
        doppler_hz = replica.path_rates_m_s / signal.wavelength_m
        in_delay = (lag_chips - delay[0] + 1) % signal.code_chips <= delay[-1] - delay[0] + 2
        return in_delay & (np.abs(doppler_hz) < -doppler[0] + 1000 / self._coherent_ms)


def _looks(reflection: _Reflection) -> np.ndarray:
    """Of each epoch: as many equal looks would leave the same scatter in the floor."""
    shares = np.array(list(reflection.options["shares"].values()))
    return np.round(reflection.ddm.looks * shares.sum() ** 2 / (shares @ shares)).astype(int)
