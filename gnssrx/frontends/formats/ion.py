"""Recordings described by the ION GNSS SDR Metadata Standard (draft 0.4)."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import channels_of
from gnssrx.frontends.formats.ion_files import Entry, read_chains, size_without_overlap
from gnssrx.frontends.formats.ion_lane import Lane, read_lane
from gnssrx.frontends.formats.ion_xml import Node, is_metadata, read_xml
from gnssrx.frontends.layout import Layout, check_channel_count, check_sample_rate
from gnssrx.frontends.source import Conjugated, FileSource, Span
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.signals import SIGNALS

SUFFIXES = (".sdrx", ".smfx", ".usbx", ".tgx", ".xml")
_MAX_NEIGHBOURS = 100
_GNSS_CARRIERS_HZ = (*(s.carrier_hz for s in SIGNALS.values()), 1227.6e6, 1207.14e6, 1278.75e6)


def recognises(path: Path) -> bool:
    return _metadata_of(path) is not None


def open_ion(path: Path, layout: Layout) -> Recording:
    """Every stream of every file, from the XML or from a data file beside it."""
    xml_path = _metadata_of(path) or path
    roots, chains = read_chains(xml_path)
    parts = [_open_chain(chain, roots, layout) for chain in chains]
    channels = [channel for part in parts for channel in part.channels]
    check_channel_count(len(channels), str(xml_path))
    is_fileset = len(parts) > 1 and any(root.children("fileset") for root in roots)
    if is_fileset:
        files.check_same_start(parts)
    if (
        layout.sample_rate_hz
        and len({c.sample_rate_hz for c in channels if c.sample_rate_hz > 0}) > 1
    ):
        raise InputError(f"{xml_path}: its streams differ in rate; leave --sample-rate out")
    return Recording(
        paths=tuple(dict.fromkeys((path, xml_path, *(p for part in parts for p in part.paths)))),
        format="ion",
        channels=tuple(channels),
        start=parts[0].start,
        details=_details(roots[0]),
        is_split=is_fileset,
    )


def _open_chain(chain: list[Entry], roots: list[Node], layout: Layout) -> Recording:
    """The streams of files that follow each other, for as long as their lane stays the same."""
    node = (chain[0].node.children("lane") or _listed("lane", chain[0], roots))[0]
    lane = read_lane(node)
    for number, entry in enumerate(chain[1:], 1):
        if (own := entry.node.children("lane")) and own[0].content() != node.content():
            warn(f"{entry.root.path}: {entry.name} has another lane; only those before it are read")
            chain = chain[:number]
            break
    source = FileSource(
        spans=_spans(chain, lane), frame_bytes=lane.frame_bytes, packings=lane.packings
    )
    systems = node.children("system") or _listed("system", chain[0], roots)
    base_hz, first = systems[0].frequency_hz("freqbase"), chain[0].node
    pairs = zip(channels_of(source, node.id), lane.streams, strict=True)
    return Recording(
        paths=(*(span.path for span in source.spans), *(entry.root.path for entry in chain)),
        format="ion",
        channels=tuple(_described(channel, stream, base_hz, layout) for channel, stream in pairs),
        start=files.stated_time(first.text("timestamp"), first.path),
    )


def _listed(tag: str, entry: Entry, roots: list[Node]) -> list[Node]:
    """For an entry that names none: those at the top of its own XML, or of a linked one."""
    found = [node for root in (entry.root, *roots) for node in root.children(tag)]
    return found or entry.root.required(tag)


def _metadata_of(path: Path) -> Path | None:
    """The file itself, or an XML file in its folder that names it."""
    if is_metadata(path):
        return path
    neighbours = [p for p in path.parent.iterdir() if p.suffix.lower() in SUFFIXES and p.is_file()]
    neighbours.sort(key=lambda neighbour: (not neighbour.name.startswith(path.stem), neighbour))
    for neighbour in islice(neighbours, _MAX_NEIGHBOURS):
        with suppress(InputError, OSError):  # another recording's fault is not this one's
            entries = read_xml(neighbour).children("file") if is_metadata(neighbour) else []
            if any(Path(e.text("url").replace("\\", "/")).name == path.name for e in entries):
                return neighbour
    return None


def _spans(chain: list[Entry], lane: Lane) -> tuple[Span, ...]:
    """A lane's files, which follow each other in time."""
    spans: list[Span] = []
    gap_bytes = lane.header_bytes + lane.footer_bytes if lane.block_frames else 0
    paths = [files.file_beside(entry.root.path, entry.node.text("url")) for entry in chain]
    offsets = [entry.node.count("offset", 0, 1 << 62, 0) for entry in chain]
    sizes = [*map(size_without_overlap, paths, paths[1:], offsets[1:]), files.file_size(paths[-1])]
    for path, first_bytes, size in zip(paths, offsets, sizes, strict=True):
        offset_bytes = first_bytes + lane.header_bytes
        held_bytes = size - offset_bytes
        if gap_bytes:
            payload_bytes = lane.block_frames * lane.frame_bytes
            blocks, rest = divmod(max(held_bytes, 0), payload_bytes + gap_bytes)
            held_bytes = blocks * payload_bytes + min(rest, payload_bytes)
        elif not lane.block_frames:
            held_bytes -= lane.footer_bytes
        span = Span(
            path=path,
            offset_bytes=offset_bytes,
            frames=files.whole_frames(path, held_bytes, lane.frame_bytes),
            first_frame=spans[-1].first_frame + spans[-1].frames if spans else 0,
            block_frames=lane.block_frames,
            gap_bytes=gap_bytes,
        )
        spans.append(span)
    return tuple(spans)


def _described(channel: Channel, stream: Node, base_hz: float, layout: Layout) -> Channel:
    rate_hz = base_hz * stream.count("ratefactor", 1, 1 << 16, 1)
    if layout.sample_rate_hz is None and not math.isnan(rate_hz):
        check_sample_rate(rate_hz, f"{stream.path}: freqbase times ratefactor")
    channel = replace(channel, name=stream.id or channel.name, sample_rate_hz=rate_hz)
    bands = stream.children("band")
    if not bands or not (centre_hz := bands[0].frequency_hz("centerfreq")) > 0:
        return channel
    band = bands[0]
    if_hz = band.frequency_hz("translatedfreq", 0.0)
    # Some recorders state the oscillator as the centre, and the carrier's offset from it as the IF.
    if not _is_gnss_carrier(centre_hz) and _is_gnss_carrier(centre_hz + if_hz):
        centre_hz += if_hz
    if band.choice("inverted", ("true", "false", "1", "0"), "false") in ("true", "1"):
        if_hz = -if_hz  # the mirror image of the whole stream is upright
        if channel.is_complex:
            channel = replace(channel, source=Conjugated(channel.source))
    if band.text("delaybias").strip("0.e+-E"):
        warn(f"{stream.path}: the delaybias of {channel.name} is not applied; allow for it")
    bandwidth_hz = band.frequency_hz("bandwidth")
    return replace(
        channel,
        carrier_hz=centre_hz,
        if_hz=if_hz,
        bandwidth_hz=bandwidth_hz if bandwidth_hz > 0 else None,
    )


def _is_gnss_carrier(frequency_hz: float) -> bool:
    return any(abs(frequency_hz - carrier_hz) < 1.0 for carrier_hz in _GNSS_CARRIERS_HZ)


def _details(root: Node) -> dict[str, str]:
    """The stated position is shown but never used: files copy it from one another."""
    details = {
        "equipment": ", ".join(system.text("equipment") for system in root.children("system"))
    }
    for session in root.children("session")[:1]:
        details |= {tag: session.text(tag) for tag in ("campaign", "scenario")}
        for place in session.children("position")[:1]:
            details["stated_position"] = ",".join(map(place.attribute, ("lat", "lon", "height")))
    return {key: value for key, value in details.items() if value}
