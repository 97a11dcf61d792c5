"""Recordings described by the ION GNSS SDR Metadata Standard (draft 0.4)."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import channels_of
from gnssrx.frontends.formats.ion_lane import Lane, read_lane
from gnssrx.frontends.formats.ion_xml import Node, read_xml
from gnssrx.frontends.layout import Layout, check_channel_count, check_sample_rate
from gnssrx.frontends.source import Conjugated, FileSource, Span
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.signals import SIGNALS

SUFFIXES = (".sdrx", ".smfx", ".usbx", ".xml")
_MAX_NEIGHBOURS = 100
_GNSS_CARRIERS_HZ = (*(s.carrier_hz for s in SIGNALS.values()), 1227.6e6, 1207.14e6, 1278.75e6)


def recognises(path: Path) -> bool:
    return _metadata_of(path) is not None


def open_ion(path: Path, layout: Layout) -> Recording:
    """Every stream of every file, from the XML or from a data file beside it."""
    xml_path = _metadata_of(path) or path
    root = read_xml(xml_path)
    entries = root.required("file")
    by_lane: dict[str, list[Node]] = {}
    for entry in entries:
        by_lane.setdefault((entry.children("lane") or root.required("lane"))[0].id, []).append(
            entry
        )
    channels: list[Channel] = []
    paths = [path, xml_path]
    for in_turn in by_lane.values():
        node = (in_turn[0].children("lane") or root.required("lane"))[0]
        lane = read_lane(node)
        source = FileSource(
            spans=_spans(in_turn, lane), frame_bytes=lane.frame_bytes, packings=lane.packings
        )
        base_hz = (node.children("system") or root.required("system"))[0].frequency_hz("freqbase")
        pairs = zip(channels_of(source, node.id), lane.streams, strict=True)
        channels += [_described(channel, stream, base_hz, layout) for channel, stream in pairs]
        check_channel_count(len(channels), str(xml_path))
        paths += [span.path for span in source.spans]
    if (
        layout.sample_rate_hz
        and len({c.sample_rate_hz for c in channels if c.sample_rate_hz > 0}) > 1
    ):
        raise InputError(f"{xml_path}: its streams differ in rate; leave --sample-rate out")
    return Recording(
        paths=tuple(dict.fromkeys(paths)),
        format="ion",
        channels=tuple(channels),
        start=files.stated_time(entries[0].text("timestamp"), xml_path),
        details=_details(root),
    )


def _is_metadata(path: Path) -> bool:
    start = files.first_bytes(path, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and (b"<metadata" in start or b":metadata" in start)


def _metadata_of(path: Path) -> Path | None:
    """The file itself, or an XML file in its folder that names it."""
    if _is_metadata(path):
        return path
    neighbours = [p for p in path.parent.iterdir() if p.suffix.lower() in SUFFIXES and p.is_file()]
    neighbours.sort(key=lambda neighbour: (not neighbour.name.startswith(path.stem), neighbour))
    for neighbour in islice(neighbours, _MAX_NEIGHBOURS):
        with suppress(InputError, OSError):  # another recording's fault is not this one's
            entries = read_xml(neighbour).children("file") if _is_metadata(neighbour) else []
            if any(Path(e.text("url").replace("\\", "/")).name == path.name for e in entries):
                return neighbour
    return None


def _spans(entries: list[Node], lane: Lane) -> tuple[Span, ...]:
    """A lane's files, which follow each other in time."""
    spans: list[Span] = []
    gap_bytes = lane.header_bytes + lane.footer_bytes if lane.block_frames else 0
    for entry in entries:
        path = files.file_beside(entry.path, entry.text("url"))
        offset_bytes = entry.count("offset", 0, 1 << 62, 0) + lane.header_bytes
        held_bytes = files.file_size(path) - offset_bytes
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
