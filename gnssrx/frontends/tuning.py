"""Completing a recording's channels from the user's layout: rate, frequencies, mirror and role."""

import math
from dataclasses import replace

from gnssrx.frontends.layout import (
    SAME_BAND_HZ,
    ChannelDescription,
    IncompleteLayoutError,
    Layout,
    Role,
    check_if,
)
from gnssrx.frontends.source import Conjugated
from gnssrx.frontends.stream import Channel
from gnssrx.signals import parse_signals

SAME_TUNING_HZ = 8e6  # less than the step from L1 to B1I


def _in_band(channel: Channel, carrier_hz: float) -> bool:
    """Whether the channel is tuned near enough to a carrier to hold it, perhaps as an alias."""
    near = abs(carrier_hz - channel.carrier_hz) <= SAME_BAND_HZ
    return near or abs(channel.if_of(carrier_hz)) < channel.sample_rate_hz / 2


def tune(channel: Channel, layout: Layout, described: ChannelDescription, file: str) -> Channel:
    """The channel as the user describes it. NaN in `channel` marks what its file left unsaid."""
    carrier_hz = described.carrier_hz
    if described.band is not None:
        carrier_hz = parse_signals(described.band, "band")[0].carrier_hz
    channel = replace(
        channel,
        name=described.name or channel.name,
        sample_rate_hz=float(layout.sample_rate_hz or channel.sample_rate_hz),
        bandwidth_hz=described.bandwidth_hz or channel.bandwidth_hz,
    )
    channel = _with_frequencies(channel, layout, carrier_hz, described.if_hz)
    _require_rate_and_if(channel, file)
    inverted = layout.inverted if described.inverted is None else described.inverted
    return mirrored(channel) if inverted else channel


def mirrored(channel: Channel) -> Channel:
    """Undo a mirrored spectrum. Real samples hold the upright one at the negative frequency."""
    if channel.is_complex:
        return replace(channel, source=Conjugated(channel.source))
    return replace(channel, if_hz=-abs(channel.if_hz))


def _with_frequencies(
    channel: Channel, layout: Layout, carrier_hz: float | None, if_hz: float | None
) -> Channel:
    stated = not math.isnan(channel.carrier_hz)
    if if_hz is None and (carrier_hz or not stated or _in_band(channel, layout.carrier_hz)):
        if_hz = layout.if_hz
    if if_hz is not None:
        if carrier_hz is None:
            own_band = stated and not _in_band(channel, layout.carrier_hz)
            carrier_hz = channel.carrier_hz if own_band else layout.carrier_hz
        check_if(if_hz, carrier_hz, channel.is_complex)
        return replace(channel, carrier_hz=carrier_hz, if_hz=float(if_hz))
    if stated and (carrier_hz is None or _in_band(channel, carrier_hz)):
        return channel
    usual_if_hz = 0.0 if channel.is_complex else math.nan
    return replace(channel, carrier_hz=carrier_hz or layout.carrier_hz, if_hz=usual_if_hz)


def _require_rate_and_if(channel: Channel, file: str) -> None:
    unknown = {
        "--sample-rate": ("sample rate", channel.sample_rate_hz),
        "--if": ("IF of its real samples", channel.if_hz),
    }
    missing = {option: what for option, (what, value) in unknown.items() if math.isnan(value)}
    if missing:
        raise IncompleteLayoutError(
            f"{file}: does not state the {' or the '.join(missing.values())}; give "
            f"{' and '.join(missing)} in Hz, or try `gnssrx info --probe`",
            tuple(missing),
        )


def with_roles(channels: list[Channel], roles: list[Role | None]) -> tuple[Channel, ...]:
    """Unless `roles` says otherwise, each band's first channel is direct and the rest reflected."""
    direct = [channel for channel, role in zip(channels, roles, strict=True) if role == "direct"]
    cast = []
    for channel, role in zip(channels, roles, strict=True):
        if role is None and all(
            abs(channel.carrier_hz - d.carrier_hz) > SAME_TUNING_HZ for d in direct
        ):
            role = "direct"
            direct.append(channel)
        cast.append(replace(channel, role=role or "reflected"))
    return tuple(cast)
