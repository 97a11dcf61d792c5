"""Which channels of a recording carry each signal."""

from collections.abc import Sequence
from dataclasses import dataclass

from gnssrx.errors import InputError, warn
from gnssrx.frontends.plausibility import is_dead
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.frontends.tuning import SAME_TUNING_HZ
from gnssrx.receiver.settings import Settings
from gnssrx.signals.description import Signal

_SAME_BAND_HZ = 30e6  # one front end may pass both B1I and L1, and sampling then folds them


@dataclass(frozen=True)
class SignalBand:
    signal: Signal
    direct: int
    reflected: tuple[int, ...]


def channels_with(recording: Recording, signal: Signal, among: Sequence[int]) -> list[int]:
    """Those channels of `among` that hold the signal's carrier, or failing that, its alias.

    Fast channels for L1 and for B1I each span both carriers: the ones tuned nearest are meant.
    """
    channels = recording.channels
    off_hz = {index: abs(signal.carrier_hz - channels[index].carrier_hz) for index in among}
    within = [i for i in among if off_hz[i] < channels[i].sample_rate_hz / 2]
    folded = [i for i in among if off_hz[i] < max(channels[i].sample_rate_hz, _SAME_BAND_HZ)]
    near = within or folded
    least_hz = min((off_hz[index] for index in near), default=0.0)
    return [index for index in near if off_hz[index] <= least_hz + SAME_TUNING_HZ]


def with_role(recording: Recording, role: str) -> list[int]:
    return [i for i, channel in enumerate(recording.channels) if channel.role in (role, "both")]


def require_signal(
    recording: Recording, signal: Signal, among: Sequence[int], kind: str
) -> list[int]:
    """As `channels_with`, but there must be one. `kind` names the channels in the message."""
    found = channels_with(recording, signal, among)
    if not found:
        raise _outside_band(recording, signal, among, kind)
    _warn_if_undersampled(recording.channels[found[0]], signal)
    return found


def _outside_band(
    recording: Recording, signal: Signal, among: Sequence[int], kind: str
) -> InputError:
    held = ", ".join(sorted({f"{recording.channels[i].carrier_hz / 1e6:g}" for i in among}))
    return InputError(
        f"{recording.name}: {signal.name} at {signal.carrier_hz / 1e6:g} MHz is outside the "
        f"band of {kind} ({held} MHz); change --signal, or give each channel's band in --config"
    )


def _warn_if_undersampled(channel: Channel, signal: Signal) -> None:
    if channel.sample_rate_hz < signal.chip_rate_hz:
        warn(
            f"{channel.name}: {channel.sample_rate_hz / 1e6:g} MHz is below the chip rate of "
            f"{signal.name}, so it will be weak and its delays coarse"
        )


def find_bands(recording: Recording, settings: Settings) -> tuple[SignalBand, ...]:
    """Each signal must have a direct channel. Tracking needs no reflected one."""
    direct = with_role(recording, "direct")
    if not direct:
        raise InputError(
            f"{recording.name}: has no direct channel; give each channel's role in --config"
        )
    return tuple(
        SignalBand(
            signal,
            require_signal(recording, signal, direct, "the direct channels")[0],
            reflected_channels(recording, signal, settings),
        )
        for signal in settings.signals
    )


def reflected_channels(recording: Recording, signal: Signal, settings: Settings) -> tuple[int, ...]:
    return tuple(channels_with(recording, signal, _reflected(recording, settings)))


def _reflected(recording: Recording, settings: Settings) -> list[int]:
    """A direct channel counts too, if a reflection is asked for in it."""
    named = {channel for _, channel in settings.reflections or ()}
    by_role = with_role(recording, "reflected")
    return [i for i in range(len(recording.channels)) if i in by_role or i in named]


def check_reflected(recording: Recording, settings: Settings) -> None:
    """Refuse a recording in which some signal or named reflection has no reflected channel."""
    among = _reflected(recording, settings)
    if not among:
        raise InputError(
            f"{recording.name}: has no reflected channel; add the reflected antenna's file with "
            "--reflected, or give --channels, or each channel's role in --config"
        )
    for satellite, channel in settings.reflections or ():
        if channel is not None and channel not in among:
            raise InputError(
                f"--reflections: {satellite}:{channel} names no channel of {recording.name}; "
                f"choose from {', '.join(map(str, among))}"
            )
    for signal in settings.signals:
        if not channels_with(recording, signal, among):
            raise _outside_band(recording, signal, among, "the reflected channels")


def warn_of_dead_channels(recording: Recording, bands: Sequence[SignalBand]) -> None:
    for index in sorted({index for band in bands for index in band.reflected}):
        if is_dead(recording.channels[index]):
            warn(_dead_message(recording, recording.channels[index]))


def no_signal_message(recording: Recording, channel: Channel, signal: Signal) -> str:
    if is_dead(channel):
        return _dead_message(recording, channel)
    return (
        f"{recording.name}: no {signal.name} satellite was found in {channel.name}, read as "
        f"{recording.format} at {channel.sample_rate_hz:.10g} Hz with an IF of "
        f"{channel.if_of(signal.carrier_hz):.10g} Hz; it is noise, or --format, --sample-rate, "
        "--if or --inverted is wrong: try `gnssrx info --probe`"
    )


def _dead_message(recording: Recording, channel: Channel) -> str:
    return (
        f"{recording.name}: the samples of {channel.name} are constant, without even noise; "
        "check the front end, or copy the file again"
    )
