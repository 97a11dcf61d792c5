"""`gnssrx.acquire`: which satellites a recording holds."""

from typing import Any, Unpack

from gnssrx import progress
from gnssrx.api.support.config import read_config
from gnssrx.api.support.job import open_described
from gnssrx.api.support.layout import RecordingLike
from gnssrx.compute.workers import Workers
from gnssrx.errors import InputError, warn
from gnssrx.frontends.plausibility import first_live_s
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.options.declaration import takes_options
from gnssrx.options.recording import SearchOptions
from gnssrx.receiver.bands import no_signal_message, require_signal
from gnssrx.signals import Signal, parse_signals
from gnssrx.tracking.acquisition.search import AcquisitionSettings, search
from gnssrx.tracking.acquisition.search_plan import SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer

_REPORTED = ("satellite", "signal", "doppler_hz", "code_offset_ms", "cn0_dbhz")


@takes_options
def acquire(
    recording: RecordingLike,
    *,
    channel: int | None = None,
    skip: float = 0.0,
    false_alarm_rate: float = AcquisitionSettings.false_alarm_rate,
    **options: Unpack[SearchOptions],
) -> list[dict[str, Any]]:
    """Search one channel for satellites, `skip` seconds in; by default, the first in the band.

    Each row has `satellite`, `signal`, `doppler_hz` (positive when approaching, the oscillator's
    error included), `code_offset_ms` (from there to the next start of a code period) and
    `cn0_dbhz`. `false_alarm_rate` is the chance that noise passes for a given satellite. The other
    arguments are those of `process`. An empty list, with a warning, means that none was found.
    """
    described = read_config(options.get("config"))
    chosen = described.overridden_by(options)
    signals = parse_signals(chosen.get("signal", "L1CA"))
    settings = AcquisitionSettings(
        max_doppler_hz=chosen.get("max_doppler", AcquisitionSettings.max_doppler_hz),
        false_alarm_rate=false_alarm_rate,
    )
    opened, _ = open_described(recording, chosen, described)
    plan, rows = SearchPlan(settings.max_doppler_hz), []
    with Workers() as workers, progress.stage("Searching", len(signals)) as advance:
        for each in signals:
            searched = _channel(opened, each, channel, skip)
            mixer = Mixer(searched, each.carrier_hz, ranging=True)
            start_s = skip or _first_live_s(opened, searched)
            found = search(mixer, each, start_s, plan.blind(each), settings, workers.map)
            plan.learn(each, start_s, {detection.prn: detection.doppler_hz for detection in found})
            rows += [{name: getattr(detection, name) for name in _REPORTED} for detection in found]
            advance(1)
    if not rows:
        warn(no_signal_message(opened, searched, each))
    return rows


def _first_live_s(recording: Recording, channel: Channel) -> float:
    if live_s := first_live_s(channel):
        warn(
            f"{recording.name}: the samples of {channel.name} are constant until {live_s:.3f} s, "
            "so the search and its code offsets begin there; --skip chooses another place"
        )
    return live_s


def _channel(recording: Recording, signal: Signal, index: int | None, skip_s: float) -> Channel:
    count = len(recording.channels)
    if index is not None and not 0 <= index < count:
        raise InputError(
            f"{recording.name}: has no channel {index}; give --channel 0 to {count - 1}"
        )
    among = range(count) if index is None else [index]
    kind = "its channels" if index is None else f"channel {index}"
    channel = recording.channels[require_signal(recording, signal, among, kind)[0]]
    if not 0 <= skip_s <= channel.duration_s - 1e-3:
        raise InputError(
            f"{recording.name}: holds {1e3 * channel.duration_s:.4g} ms of samples, and a search "
            f"needs 1 ms from {skip_s:g} s on; give more, or check --skip and --sample-rate"
        )
    return channel
