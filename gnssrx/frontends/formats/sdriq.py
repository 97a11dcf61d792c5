"""SDRangel's .sdriq files: a header of 32 bytes, then one channel of I and Q."""

import struct
import zlib
from pathlib import Path

from gnssrx.errors import InputError
from gnssrx.frontends import files
from gnssrx.frontends.formats.headerless import check_agrees, known_format, tuned_channels
from gnssrx.frontends.layout import Layout
from gnssrx.frontends.source import Span
from gnssrx.frontends.stream import Recording

# Rate, frequency, Unix time, bits of a value, a filler, and the CRC-32 of all before it.
_HEADER = struct.Struct("<IQQIII")
_FORMATS = {16: "ci16_le", 24: "ci32_le"}
_MILLISECONDS_FROM = 10**11  # early versions wrote the time in seconds


def has_header(path: Path) -> bool:
    header = files.first_bytes(path, _HEADER.size)
    if len(header) < _HEADER.size:
        return False
    *_, bits, _, checksum = _HEADER.unpack(header)
    return bits in _FORMATS and checksum == zlib.crc32(header[:-4])


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".sdriq" or has_header(path)


def open_sdriq(path: Path, layout: Layout) -> Recording:
    payload_bytes = files.file_size(path) - _HEADER.size
    if payload_bytes > 0 and not has_header(path):
        raise InputError(
            f"{path}: its SDRangel header fails its checksum; give --header-bytes 32, "
            "--sample-rate, and --format ci16_le or (from a 24-bit build) ci32_le"
        )
    files.whole_frames(path, payload_bytes, 1)
    rate_hz, frequency_hz, time, bits, *_ = _HEADER.unpack(files.first_bytes(path, _HEADER.size))
    stored = known_format(_FORMATS[bits])
    check_agrees(path, layout, stored, 1)
    frames = files.whole_frames(path, payload_bytes, stored.turn_bytes)
    source = stored.source((Span(path=path, offset_bytes=_HEADER.size, frames=frames),), 1)
    return Recording(
        paths=(path,),
        format="sdriq",
        channels=tuned_channels(source, path, layout, rate_hz, frequency_hz),
        start=files.unix_time(time / 1000 if time > _MILLISECONDS_FROM else time),
        details={"datatype": stored.name},
    )
