"""Opening a recording: one file or several, completed by what the user says of it."""

import math
import os
from dataclasses import replace
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.frontends.files import (
    check_same_start,
    is_pattern,
    stored_bytes,
    unfinished_ends_allowed,
)
from gnssrx.frontends.formats import open_file
from gnssrx.frontends.layout import ChannelDescription, Layout, Role
from gnssrx.frontends.plausibility import check_samples
from gnssrx.frontends.sequence import open_sequences
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.frontends.tuning import tune, with_roles

_NOTHING_SAID = Layout()
_Described = tuple[Channel, ChannelDescription, Recording]


def open_recording(path: str | os.PathLike[str], layout: Layout = _NOTHING_SAID) -> Recording:
    """Recognise the file, or read it as `layout` says. Nothing stays open."""
    path = Path(path)
    named = (path, layout.reflected, *(said.file for said in layout.channel_descriptions))
    opened_bytes = {Path(name): stored_bytes(Path(name)) for name in named if name is not None}
    with unfinished_ends_allowed(layout.growing):
        found = (_as_described if layout.channel_descriptions else _as_stored)(path, layout)
    channels = [tune(channel, layout, said, part.name) for channel, said, part in found]
    parts = list({id(part): part for _, _, part in found}.values())
    parts.sort(key=lambda part: path not in part.paths)  # the named file names the recording
    for part in parts:
        check_samples(part)
    check_same_start(parts)
    is_split = len(parts) > 1 or parts[0].is_split
    if is_split:
        names = [part.name if len(parts) > 1 else c.name for c, _, part in found]
        channels = _cut_to_shortest(channels, names, layout.growing)
    return replace(
        parts[0],
        paths=tuple(dict.fromkeys(path for part in parts for path in part.paths)),
        gaps_s=tuple(sorted({gap for part in parts for gap in part.gaps_s})),
        opened_bytes=opened_bytes,
        is_split=is_split,
        channels=with_roles(
            channels, [said.role or _role_of(channel, part) for channel, said, part in found]
        ),
    )


def warn_if_grown(recording: Recording) -> None:
    """For after a run: whatever was written since the recording was opened has been left out."""
    grown = [name for name, size in recording.opened_bytes.items() if stored_bytes(name) > size]
    if grown:
        warn(
            f"{grown[0]}: is still being written, and only its first {recording.duration_s:.1f} s "
            "were read; follow it with `gnssrx monitor`"
        )


def _role_of(channel: Channel, part: Recording) -> Role | None:
    """A format that does not know the roles calls every channel direct."""
    return channel.role if any(other.role == "reflected" for other in part.channels) else None


def _open_each(layouts: dict[Path, Layout]) -> dict[Path, Recording]:
    patterns = {name: layout for name, layout in layouts.items() if is_pattern(name)}
    joined = open_sequences(patterns) if patterns else {}
    return {name: joined.get(name) or open_file(name, layout) for name, layout in layouts.items()}


def _as_stored(path: Path, layout: Layout) -> list[_Described]:
    reflected = None if layout.reflected is None else Path(layout.reflected)
    parts = _open_each({name: layout for name in (path, reflected) if name is not None})
    first = parts[path]
    found = [(channel, ChannelDescription(), first) for channel in first.channels]
    if reflected is not None:
        second = parts[reflected]
        if second.paths[0].samefile(first.paths[0]):
            warn(f"{path}: is also given as --reflected, so the direct signal is its own echo")
        said = ChannelDescription(role="reflected")
        found += [(channel, said, second) for channel in second.channels]
    return found


def _as_described(path: Path, layout: Layout) -> list[_Described]:
    """The channels in the order of their descriptions, each from the file that holds it."""
    descriptions = layout.channel_descriptions
    files = [_file_of(number, path, layout) for number in range(len(descriptions))]
    if not any(file.resolve() == path.resolve() for file in files):
        raise InputError(
            f"{path}: no described channel is in it; leave `file` out of those that are"
        )
    parts = _open_each(
        {file: replace(layout, channels=layout.channels or files.count(file)) for file in files}
    )
    for file in parts:
        if len(parts[file].channels) != files.count(file):
            raise InputError(
                f"{file}: holds {len(parts[file].channels)} channels, but {files.count(file)} are "
                "described; describe each of them, in order"
            )
    return [
        (parts[file].channels[files[:number].count(file)], said, parts[file])
        for number, (file, said) in enumerate(zip(files, descriptions, strict=True))
    ]


def _file_of(number: int, path: Path, layout: Layout) -> Path:
    descriptions = layout.channel_descriptions
    said = descriptions[number]
    if said.file is not None:
        return path if Path(said.file).resolve() == path.resolve() else Path(said.file)
    in_second_half = number >= len(descriptions) / 2
    is_reflected = in_second_half if said.role is None else said.role == "reflected"
    return Path(layout.reflected) if is_reflected and layout.reflected is not None else path


def _cut_to_shortest(channels: list[Channel], files: list[str], growing: bool) -> list[Channel]:
    durations_s = [channel.duration_s for channel in channels]
    shortest_s, longest_s = min(durations_s), max(durations_s)
    spare = (longest_s - shortest_s) * min(channel.sample_rate_hz for channel in channels)
    if spare > 0.999 and not growing:
        warn(
            f"{files[durations_s.index(shortest_s)]}: is shorter than "
            f"{files[durations_s.index(longest_s)]} by {spare:.0f} of its samples, and sets the "
            f"length ({shortest_s:.4f} s); unless those are missing from its end, the channels "
            "are out of step and heights are wrong"
        )
    return [
        replace(channel, sample_count=math.floor(shortest_s * channel.sample_rate_hz + 1e-3))
        for channel in channels
    ]
