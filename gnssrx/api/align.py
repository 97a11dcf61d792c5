"""`gnssrx.align`: calibrate one channel against another that sees the same sky."""

from collections.abc import Sequence
from typing import Any, Unpack

from gnssrx.api.support.config import read_config
from gnssrx.api.support.job import open_described
from gnssrx.api.support.layout import RecordingLike
from gnssrx.errors import InputError
from gnssrx.frontends.stream import Recording
from gnssrx.options.declaration import takes_options
from gnssrx.options.process import AlignOptions
from gnssrx.receiver.bands import require_signal
from gnssrx.receiver.first_pass import check_long_enough
from gnssrx.receiver.rig.splitter import compare_channels
from gnssrx.signals import Signal, parse_signals
from gnssrx.tracking.acquisition.search import AcquisitionSettings

_DURATION_S = 3.0  # so that channels which start a second apart still overlap


@takes_options
def align(recording: RecordingLike, **options: Unpack[AlignOptions]) -> dict[str, Any]:
    """Measure a second channel against a first that sees the same sky, as through a splitter.

    It needs no orbits. The result holds the second channel's `delay_m` (positive if its signals
    come later: the value for `instrument_delay`) with `delay_sigma_m` and `delay_samples`, its
    `phase_deg` at its first sample, `frequency_hz` and sample `rate_ppm`. `phase_agreement` is 1
    if all satellites give one phase, and less for separate antennas. `signal`, `channels` and
    the number of `satellites` say what was compared.
    """
    config = read_config(options.get("config"))
    chosen = config.overridden_by(options)
    signal, *others = parse_signals(chosen.get("signal", "L1CA"))
    if others:
        raise InputError("--signal: each has its own delay and phase; give `align` one at a time")
    opened, _ = open_described(recording, chosen, config, chosen.get("skip", 0.0))
    duration_s = min(chosen.get("duration", _DURATION_S), opened.duration_s)
    check_long_enough(opened, duration_s)
    settings = AcquisitionSettings(
        max_doppler_hz=chosen.get("max_doppler", AcquisitionSettings.max_doppler_hz)
    )
    pair = _pair(opened, signal, chosen.get("pair"))
    return compare_channels(opened, pair, signal, duration_s, settings)


def _pair(
    recording: Recording, signal: Signal, named: str | Sequence[int] | None
) -> tuple[int, int]:
    every = range(len(recording.channels))
    if named is None:
        pair = require_signal(recording, signal, every, "its channels")[:2]
        if len(pair) < 2:
            raise InputError(
                f"{recording.name}: has one channel with {signal.name}; add the other's file with "
                "--reflected, or give --channels"
            )
        return pair[0], pair[1]
    words = [str(word).strip() for word in (named.split(",") if isinstance(named, str) else named)]
    if len(words) != 2 or len(set(words) & set(map(str, every))) != 2:
        raise InputError(
            f"--pair: '{named}' is not two channels of {recording.name}, which has 0 to "
            f"{every[-1]}; write them as 0,1"
        )
    first, second = map(int, words)
    for index in (first, second):
        require_signal(recording, signal, [index], f"channel {index}")
    return first, second
