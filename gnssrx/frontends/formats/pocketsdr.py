"""PocketSDR's sample formats, and the .tag file that it writes beside them."""

import math
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends import files
from gnssrx.frontends.encodings import encoding
from gnssrx.frontends.formats.headerless import channels_of, known_format, tuned_to
from gnssrx.frontends.layout import Layout, check_sample_rate
from gnssrx.frontends.packing import Packing
from gnssrx.frontends.source import FileSource, Span
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime, leap_seconds

# Its name for plain samples: ours, and the sign of Q.
_PLAIN = {"INT8": ("ri8", 1), "INT8X2": ("ci8", -1), "CS8": ("ci8", 1), "CS16": ("ci16_le", 1)}
# Packed channels, and the bytes that hold one instant of them.
_RAW = {"RAW8": (2, 1), "RAW16": (4, 2), "RAW32": (8, 4), "RAW16I": (8, 2)}
_GPS_TIME_SINCE = datetime(2025, 2, 20)  # pocket_dump wrote UTC before
NAMES = tuple(name.lower() for name in (*_PLAIN, *_RAW))


def recognises(path: Path) -> bool:
    tag = _tag_of(path)
    return (
        tag.is_file() and re.search(rb"(?m)^\s*FMT\s*=", files.first_bytes(tag, 4096)) is not None
    )


def open_pocketsdr(path: Path, layout: Layout) -> Recording:
    """From the samples or their tag. Without a tag, `layout.format` is one of `NAMES`."""
    tag_path = _tag_of(path)
    tag = _read_tag(tag_path) if recognises(path) else {}
    if path == tag_path:
        path = files.file_beside(tag_path, tag_path.stem)
    name = (layout.format if layout.format in NAMES else tag.get("FMT", "")) or ""
    name = name.upper()
    if name.lower() not in NAMES:
        raise InputError(
            f"{tag_path}: is missing, or its FMT is unknown; give --format as one of "
            + ", ".join(NAMES)
        )
    packings, frame_bytes = _packings(name, tag, tag_path)
    if _numbers(tag, "NCH", 1, 1, tag_path)[0] > len(packings):
        raise InputError(
            f"{tag_path}: has more channels than {name} holds, in blocks that gnssrx cannot "
            "read; write each channel to its own file"
        )
    header_bytes = layout.header_bytes or 0
    frames = files.whole_frames(path, files.file_size(path) - header_bytes, frame_bytes)
    span = Span(path=path, offset_bytes=header_bytes, frames=frames)
    source = FileSource(spans=(span,), frame_bytes=frame_bytes, packings=packings)

    rate_hz = round(1e6 * _numbers(tag, "F_S", 1, math.nan, tag_path)[0], 3)
    if layout.sample_rate_hz is None and "F_S" in tag:
        check_sample_rate(rate_hz, f"{tag_path}: F_S, which is in MHz")
    oscillators_mhz = _numbers(tag, "F_LO", len(packings), math.nan, tag_path)
    channels = tuple(
        tuned_to(replace(channel, sample_rate_hz=rate_hz), 1e6 * oscillator_mhz)
        for channel, oscillator_mhz in zip(
            channels_of(source, path.name), oscillators_mhz, strict=True
        )
    )
    return Recording(
        paths=(path, tag_path) if tag else (path,),
        format="pocketsdr",
        channels=channels[: layout.channels],
        start=_start(tag.get("TIME", "").replace("/", "-"), tag_path),
        details={"datatype": name} | ({"program": tag["PROG"]} if "PROG" in tag else {}),
    )


def _start(text: str, path: Path) -> GpsTime | None:
    """The tag names no time scale, and only its own date hints at the version that wrote it."""
    as_utc = files.stated_time(text, path)
    if as_utc is None or as_utc.to_utc() < _GPS_TIME_SINCE:
        return as_utc
    return as_utc + -leap_seconds(as_utc.to_utc())


def _tag_of(path: Path) -> Path:
    return path if path.suffix == ".tag" else path.with_name(path.name[:250] + ".tag")


def _read_tag(path: Path) -> dict[str, str]:
    lines = files.read_metadata(path, 1 << 20).decode("utf-8-sig", "replace").splitlines()
    pairs = (line.split("=", 1) for line in lines if "=" in line)
    return {key.strip().upper(): value.strip() for key, value in pairs}


def _numbers(tag: dict[str, str], key: str, count: int, default: float, path: Path) -> list[float]:
    """One number to a channel."""
    try:
        numbers = [float(text) for text in tag.get(key, "").split(",") if text.strip()]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e12 for number in numbers):
        raise InputError(f"{path}: {key} = {tag[key][:60]!r} is not a list of numbers; correct it")
    return (numbers + [default] * count)[:count]


def _packings(name: str, tag: dict[str, str], path: Path) -> tuple[tuple[Packing, ...], int]:
    """Each channel's packing, and the bytes of a frame."""
    if name in _PLAIN:
        ours, q_sign = _PLAIN[name]
        stored = known_format(ours)
        return (replace(stored.packing(0), signs=(1, q_sign)),), stored.turn_bytes
    count, frame_bytes = _RAW[name]
    if name == "RAW16I":
        return tuple(_packing(2 * channel, [[1, 0]]) for channel in range(count)), frame_bytes
    kinds = zip(
        _numbers(tag, "IQ", count, 2, path), _numbers(tag, "BITS", count, 2, path), strict=True
    )
    return tuple(
        _packing(4 * channel, [[1, 0], [3, 2]] if iq == 2 else [[1, 0, 3] if bits == 3 else [1, 0]])
        for channel, (iq, bits) in enumerate(kinds)
    ), frame_bytes


def _packing(lowest_bit: int, components: list[list[int]]) -> Packing:
    """PocketSDR counts bits up from the bottom of a little-endian word, and negates Q."""
    byte, bit = np.divmod(lowest_bit + np.array([components]), 8)
    return Packing(8 * byte + 7 - bit, encoding("SMA", len(components[0])), (1, -1))
