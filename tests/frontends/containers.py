"""Headers as their makers' sources lay them out, around the tests' own samples."""

import struct
import zlib


def wav(payload, tracks=2, bits=16, *, coding=1, before=b"", after=b"", stated=None, kind=b"RIFF"):
    frame = tracks * bits // 8
    form = struct.pack("<HHIIHH", coding, tracks, 4_000_000, 4_000_000 * frame, frame, bits)
    if coding == 0xFFFE:
        form += struct.pack("<HHIH14x", 22, bits, 0, 1)
    size = len(payload) if stated is None else stated
    if kind == b"RF64":
        before, size = chunk(b"ds64", struct.pack("<QQQI", 0, size, 0, 0)) + before, 0xFFFFFFFF
    head = b"WAVE" + chunk(b"fmt ", form) + before + b"data" + struct.pack("<I", size)
    return kind + struct.pack("<I", len(head) + len(payload)) + head + payload + after


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def sdriq(payload, bits=16, time=1_700_000_000_250):
    header = struct.pack("<IQQII", 4_000_000, 1_575_000_000, time, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + payload


def gnuradio_header(size, seconds, item_bytes=8, frequency_hz=1575e6, link=b"\x09"):
    """For a segment of `size` bytes of complex floats, `seconds` after a whole second."""

    def serialised(**fields):
        pairs = (struct.pack(">H", len(k)) + k.encode() + v for k, v in fields.items())
        return b"".join(link + b"\x07\x02" + pair for pair in pairs) + b"\x06"

    extra = serialised(rx_freq=struct.pack(">Bd", 4, frequency_hz))
    own = serialised(
        bytes=struct.pack(">BQ", 11, size),
        strt=struct.pack(">BQ", 11, 149 + len(extra)),
        cplx=b"\0",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, item_bytes),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, 1_700_000_000, 4, seconds),
        rx_rate=struct.pack(">Bd", 4, 4e6),
        version=struct.pack(">Bi", 3, 0),
    )
    return own + extra
