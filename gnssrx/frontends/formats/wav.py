"""WAV files, and RF64 or BW64 for those over 4 GiB (EBU Tech 3306). Two tracks are I and Q."""

import math
import re
import struct
from dataclasses import replace
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.frontends import files
from gnssrx.frontends.encodings import encoding
from gnssrx.frontends.formats.file_names import time_in
from gnssrx.frontends.formats.headerless import (
    SampleFormat,
    check_agrees,
    known_format,
    tuned_channels,
)
from gnssrx.frontends.layout import Layout, NoSamplesYetError, check_channel_count
from gnssrx.frontends.source import Span
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime

_MOST_CHUNKS = 256
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")  # coding, tracks, rate, bytes a second, bytes a frame, bits
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_VALUES = {
    **{(_INTEGER, 1): "u8", (_INTEGER, 2): "i16_le", (_INTEGER, 3): "i24_le"},
    **{(_INTEGER, 4): "i32_le", (_FLOAT, 4): "f32_le", (_FLOAT, 8): "f64_le"},
}
# The auxi chunk of SpectraVue, SDRangel and others: two Windows times, then the frequency.
_AUXILIARY = struct.Struct("<32xI")
# As in SDRSharp_20220101_060008Z_1575420000Hz_IQ.wav. Only a time with a Z is known to be UTC.
_NAMED_FREQUENCY = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)([kM]?)Hz")
_NAMED_UTC = re.compile(r"\d{8}_\d{6}Z")


def recognises(path: Path) -> bool:
    start = files.first_bytes(path, 12)
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:] == b"WAVE"


def open_wav(path: Path, layout: Layout) -> Recording:
    """An even number of tracks are pairs of I and Q, unless the layout has them as real."""
    chunks, offset_bytes, stated_bytes = _read_chunks(path)
    if len(chunks.get(b"fmt ", b"")) < _FORMAT.size:
        raise InputError(f"{path}: has no whole WAV format chunk; copy it again")
    coding, tracks, rate_hz, _, frame_bytes, bits = _FORMAT.unpack_from(chunks[b"fmt "])
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(chunks[b"fmt "][24:26], "little")
    values = _VALUES.get((coding, -(-bits // 8)))
    if values is None or frame_bytes != tracks * -(-bits // 8):
        raise InputError(
            f"{path}: its WAV coding ({coding}, {tracks} tracks of {bits} bits in {frame_bytes} "
            "bytes) is not plain integers or floats; record it uncompressed"
        )
    is_real = tracks % 2 or layout.channels == tracks or (layout.format or "").startswith("r")
    stored = _stored("r" if is_real else "c", values)
    channels = tracks // stored.components
    check_channel_count(channels, f"{path}: its header")
    check_agrees(path, layout, stored, channels)
    held_bytes = _held_bytes(path, offset_bytes, stated_bytes)
    frames = files.whole_frames(path, held_bytes, frame_bytes)
    source = stored.source((Span(path=path, offset_bytes=offset_bytes, frames=frames),), channels)
    named = _NAMED_UTC.search(path.name)
    began = named and time_in(named[0])
    return Recording(
        paths=(path,),
        format="wav",
        channels=tuned_channels(source, path, layout, rate_hz, _frequency_hz(path, chunks)),
        start=GpsTime.from_utc(began) if began else None,
        details={"datatype": stored.name, "tracks": tracks},
    )


def _stored(kind: str, values: str) -> SampleFormat:
    if values != "i24_le":
        return known_format(kind + values)
    wider = known_format(kind + "i32_le")
    return replace(wider, name=kind + values, bits=24, encoding=encoding("TC", 24), dtype=None)


def _read_chunks(path: Path) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the samples; where those begin, and their stated size."""
    if not recognises(path):
        raise InputError(f"{path}: has no WAV header; leave --format out, or name its samples'")
    chunks: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        at_bytes = 12
        for _ in range(_MOST_CHUNKS):
            file.seek(at_bytes)
            if len(head := file.read(_CHUNK.size)) < _CHUNK.size:
                raise NoSamplesYetError(
                    f"{path}: is cut short before its first sample; copy it again"
                )
            name, size = _CHUNK.unpack(head)
            if name == b"data":
                if size == 0xFFFFFFFF:
                    size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
                return chunks, file.tell(), size
            chunks[name] = file.read(min(size, 64))
            at_bytes += _CHUNK.size + size + size % 2
    raise InputError(f"{path}: has no samples in its first {_MOST_CHUNKS} chunks; copy it again")


def _held_bytes(path: Path, offset_bytes: int, stated_bytes: int) -> int:
    """A recorder that is killed leaves the size stale or 0, and one past 4 GiB lets it wrap."""
    rest_bytes = files.file_size(path) - offset_bytes
    if stated_bytes > rest_bytes:
        files.warn_cut_short(path, f"of the {stated_bytes} bytes of samples in its header")
        return rest_bytes
    held_bytes = rest_bytes - (rest_bytes - stated_bytes) % (1 << 32)
    with path.open("rb") as file:
        file.seek(offset_bytes + held_bytes + held_bytes % 2)
        if len(head := file.read(_CHUNK.size)) < _CHUNK.size:
            return held_bytes
    name, size = _CHUNK.unpack(head)
    if re.fullmatch(rb"[\w ]{4}", name) and size < rest_bytes - held_bytes:
        return held_bytes
    if not files.are_unfinished_ends_allowed():
        warn(f"{path}: its header was not finished, and states too few samples; all are read")
    return rest_bytes


def _frequency_hz(path: Path, chunks: dict[bytes, bytes]) -> float:
    """The radio frequency at 0 Hz. SDR Console's auxi chunk is XML, and is passed over."""
    auxiliary = chunks.get(b"auxi", b"")
    if len(auxiliary) >= _AUXILIARY.size and b"<" not in auxiliary[:4]:
        return float(_AUXILIARY.unpack_from(auxiliary)[0])
    match = _NAMED_FREQUENCY.search(path.name)
    return float(match[1]) * {"": 1, "k": 1e3, "M": 1e6}[match[2]] if match else math.nan
