"""The keyword arguments that describe a recording, shared by the commands that read one."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.frontends import ChannelDescription, Layout, Recording, open_recording
from gnssrx.options.declaration import declared
from gnssrx.options.recording import LayoutOptions
from gnssrx.signals import Signal, parse_signals

RecordingLike = PathLike | Recording

_LAYOUT_ONLY = [name for name in declared(LayoutOptions) if name not in ("config", "signal")]


def recording_of(
    recording: RecordingLike,
    options: Mapping[str, Any],
    channels: Iterable[ChannelDescription] = (),
) -> Recording:
    """Open a file or a pattern as `options` say. An open recording is taken as it is."""
    if isinstance(recording, str | os.PathLike):
        return open_recording(recording, layout_of(options, channels))
    if not isinstance(recording, Recording):
        raise InputError(
            f"recording: is of type {type(recording).__name__}; give a file's name, or make one "
            "of samples with gnssrx.Recording.from_arrays"
        )
    if given := [name for name in _LAYOUT_ONLY if options.get(name) is not None]:
        raise InputError(
            f"{given[0]}: describes a file, but {recording.name} came as an open Recording; give "
            "it to gnssrx.open_recording or Recording.from_arrays instead"
        )
    return recording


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
