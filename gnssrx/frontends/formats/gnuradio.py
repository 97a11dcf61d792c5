"""GNU Radio's File Meta Sink: a header before each segment of samples, or all in FILE.hdr."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import check_agrees, known_format, tuned_channels
from gnssrx.frontends.formats.pmt import read_dict
from gnssrx.frontends.layout import Layout, NoSamplesYetError, check_channel_count
from gnssrx.frontends.source import MAX_LOST_SAMPLES, Span
from gnssrx.frontends.stream import Recording

MAX_SEGMENTS = 1 << 20

_HEADER_BYTES = 149  # without the extra dictionary, which holds the tags of the stream
_MOST_HEADER_BYTES = 1 << 16
_VALUES = {0: "i8", 1: "i16_le", 2: "i32_le", 5: "f32_le", 6: "f64_le"}


@dataclass(frozen=True)
class _Segment:
    fields: dict[str, Any]
    offset_bytes: int
    size_bytes: int

    @property
    def kind(self) -> list[Any]:
        return [self.fields.get(key) for key in ("type", "cplx", "size", "rx_rate", "rx_freq")]

    def seconds_after(self, other: "_Segment") -> float:
        """Whole seconds and their fraction are stored apart, to keep a sample's precision."""
        (whole, part), (other_whole, other_part) = self.fields["rx_time"], other.fields["rx_time"]
        return float(whole - other_whole + (part - other_part))


def has_header(path: Path) -> bool:
    start = files.first_bytes(path, _HEADER_BYTES)
    return start[1:3] == b"\x07\x02" and b"\x04strt" in start and b"\x07rx_rate" in start


def recognises(path: Path) -> bool:
    return has_header(path) or (_detached(path).is_file() and has_header(_detached(path)))


def _detached(path: Path) -> Path:
    return path.with_name(path.name[:250] + ".hdr")


def open_gnuradio(path: Path, layout: Layout) -> Recording:
    """An item that is a vector holds one sample of each channel."""
    if not recognises(path):
        raise InputError(
            f"{path}: has no GNU Radio header; a plain File Sink's is --format cf32_le"
        )
    headers = path if has_header(path) else _detached(path)
    if path.suffix == ".hdr" and path == headers:
        path = files.file_beside(headers, path.stem)
    segments = list(_segments(headers, path))
    if not segments:
        raise NoSamplesYetError(f"{path}: is cut short before its first sample; copy it again")
    first = segments[0].fields
    if first["type"] not in _VALUES:
        raise InputError(f"{headers}: holds 64-bit integers or no known type; record floats")
    stored = known_format(("c" if first["cplx"] else "r") + _VALUES[first["type"]])
    channels, spare = divmod(first["size"], stored.turn_bytes)
    if spare:
        raise InputError(
            f"{headers}: its items of {first['size']} bytes are not {stored.name} samples; set "
            "the sink's type to the stream's"
        )
    check_channel_count(channels, f"{headers}: its item size")
    check_agrees(path, layout, stored, channels)
    source = stored.source(_spans(segments, path), channels)
    frequency_hz = first["rx_freq"] if _is_number(first.get("rx_freq")) else math.nan
    tuned = tuned_channels(source, path, layout, first["rx_rate"], frequency_hz)
    return Recording(
        paths=tuple(dict.fromkeys((path, headers))),
        format="gnuradio",
        channels=tuned,
        start=files.unix_time(sum(first["rx_time"])),
        details={"datatype": stored.name, "segments": len(segments)},
        gaps_s=source.gaps_s(tuned[0].sample_rate_hz),
    )


def _segments(headers: Path, samples: Path) -> Iterator[_Segment]:
    """Those that hold samples. A header's size stays 0 until its segment is finished."""
    is_inline = headers == samples
    end_bytes, headers_bytes = files.file_size(samples), files.file_size(headers)
    header_at = samples_at = 0
    with headers.open("rb") as file:
        for _ in range(MAX_SEGMENTS):
            file.seek(header_at)
            content = file.read(_HEADER_BYTES)
            if len(content) < _HEADER_BYTES:
                return
            fields = _fields(content, headers, header_at)
            with suppress(ValueError):  # a tag of an unknown type hides those after it, no more
                fields = read_dict(BytesIO(file.read(fields["strt"] - _HEADER_BYTES))) | fields
            header_at += fields["strt"]
            samples_at = header_at if is_inline else samples_at
            size_bytes, rest_bytes = fields["bytes"], max(end_bytes - samples_at, 0)
            if size_bytes > rest_bytes:
                files.warn_cut_short(samples, "of what its headers state")
            file.seek(header_at)
            is_last = header_at >= headers_bytes or file.read(3)[1:] != b"\x07\x02"
            if size_bytes > rest_bytes or (not size_bytes and is_last):
                size_bytes = rest_bytes
            if size_bytes >= fields["size"]:
                yield _Segment(fields, samples_at, size_bytes)
            samples_at += size_bytes
            header_at = samples_at if is_inline else header_at
            if samples_at >= end_bytes:
                return
    raise InputError(f"{headers}: has over {MAX_SEGMENTS} segments, the limit; record longer ones")


def _fields(content: bytes, path: Path, at_bytes: int) -> dict[str, Any]:
    with suppress(ValueError, KeyError, TypeError):
        fields = read_dict(BytesIO(content))
        whole, part = fields["rx_time"]
        counts = whole, *(fields[key] for key in ("strt", "bytes", "size", "type"))
        is_sound = all(type(count) is int and count >= 0 for count in counts) and fields["size"]
        is_sound = is_sound and _is_number(part) and _is_number(fields["rx_rate"])
        if is_sound and "cplx" in fields and _HEADER_BYTES <= fields["strt"] <= _MOST_HEADER_BYTES:
            return fields
    raise InputError(f"{path}: its GNU Radio header at byte {at_bytes} is damaged; copy it again")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e12


def _spans(segments: list[_Segment], path: Path) -> tuple[Span, ...]:
    """A time that is later than the count of samples implies marks an overflow.

    One that is earlier is stale: the sink does not advance it when another tag ends a segment.
    """
    first, spans, at = segments[0], [], 0
    for number, segment in enumerate(segments):
        lost = round(segment.seconds_after(first) * first.fields["rx_rate"]) - at
        if segment.kind != first.kind or lost > MAX_LOST_SAMPLES:
            warn(
                f"{path}: segment {number} has another tuning, rate or clock; only those before "
                "it are read"
            )
            break
        at += max(lost, 0)
        frames = files.whole_frames(path, segment.size_bytes, first.fields["size"])
        spans.append(
            Span(path=path, offset_bytes=segment.offset_bytes, frames=frames, first_frame=at)
        )
        at += frames
    return tuple(spans)
