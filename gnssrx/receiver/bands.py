"""Which channels of a recording carry each signal."""

from collections.abc import Sequence
from dataclasses import dataclass

from gnssrx.errors import InputError, warn
from gnssrx.frontends.plausibility import is_dead
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.frontends.tuning import SAME_TUNING_HZ
from gnssrx.receiver.settings import Settings
from gnssrx.signals.description import Signal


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
    for reach in (0.5, 1.0):
        if near := [i for i in among if off_hz[i] < reach * channels[i].sample_rate_hz]:
            least_hz = min(off_hz[index] for index in near)
            return [index for index in near if off_hz[index] <= least_hz + SAME_TUNING_HZ]
    return []


def require_signal(
    recording: Recording, signal: Signal, among: Sequence[int], kind: str
) -> list[int]:
    """As `channels_with`, but there must be one. `kind` names the channels in the message."""
    found = channels_with(recording, signal, among)
    if not found:
        held = ", ".join(sorted({f"{recording.channels[i].carrier_hz / 1e6:g}" for i in among}))
        raise InputError(
            f"{recording.name}: {signal.name} at {signal.carrier_hz / 1e6:g} MHz is outside the "
            f"band of {kind} ({held} MHz); change --signal, or give each channel's band in --config"
        )
    _warn_if_undersampled(recording.channels[found[0]], signal)
    return found


def _warn_if_undersampled(channel: Channel, signal: Signal) -> None:
    if channel.sample_rate_hz < signal.chip_rate_hz:
        warn(
            f"{channel.name}: {channel.sample_rate_hz / 1e6:g} MHz is below the chip rate of "
            f"{signal.name}, so it will be weak and its delays coarse"
        )


def find_bands(recording: Recording, settings: Settings) -> tuple[SignalBand, ...]:
    by_role = {
        role: [index for index, channel in enumerate(recording.channels) if channel.role == role]
        for role in ("direct", "reflected")
    }
    for role, indices in by_role.items():
        if not indices:
            raise InputError(
                f"{recording.name}: has no {role} channel; add the reflected antenna's file with "
                "--reflected, or give --channels, or each channel's role in --config"
            )
    for satellite, channel in settings.reflections or ():
        if channel is not None and channel not in by_role["reflected"]:
            raise InputError(
                f"--reflections: {satellite}:{channel} names no reflected channel of "
                f"{recording.name}; choose from {', '.join(map(str, by_role['reflected']))}"
            )
    for index in by_role["reflected"]:
        if is_dead(recording.channels[index]):
            warn(_dead_message(recording, recording.channels[index]))
    return tuple(
        SignalBand(
            signal,
            require_signal(recording, signal, by_role["direct"], "the direct channels")[0],
            tuple(
                require_signal(recording, signal, by_role["reflected"], "the reflected channels")
            ),
        )
        for signal in settings.signals
    )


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
