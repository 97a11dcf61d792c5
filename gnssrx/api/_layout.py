"""The keyword arguments that describe a recording, shared by the commands that read one."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.frontends import ChannelDescription, Layout
from gnssrx.options.declaration import declared
from gnssrx.options.recording import LayoutOptions
from gnssrx.signals import Signal, parse_signals


def layout_of(options: Mapping[str, Any], channels: Iterable[ChannelDescription] = ()) -> Layout:
    """From those of `LayoutOptions` that `options` holds."""
    chosen = {name: options[name] for name in declared(LayoutOptions) if name in options}
    chosen.pop("config", None)
    return build_layout(channel_descriptions=channels, **chosen)


def build_layout(
    *,
    signal: str | Signal | Iterable[str | Signal] | None = None,
    reflected: PathLike | None = None,
    format: str | None = None,
    sample_rate: float | None = None,
    if_hz: float | None = None,
    channels: int | None = None,
    inverted: bool | None = False,
    header_bytes: int | None = None,
    channel_descriptions: Iterable[ChannelDescription] = (),
) -> Layout:
    """`if_hz` is where the carrier of the first of `signal` lies; by default, that of L1."""
    return Layout(
        reflected=None if reflected is None else Path(reflected),
        format=None if format is None else format.strip().lower(),
        sample_rate_hz=sample_rate,
        if_hz=if_hz,
        channels=channels,
        inverted=bool(inverted),
        header_bytes=header_bytes,
        carrier_hz=parse_signals("L1CA" if signal is None else signal)[0].carrier_hz,
        channel_descriptions=tuple(channel_descriptions),
    )
