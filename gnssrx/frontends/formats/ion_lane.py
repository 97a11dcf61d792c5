"""The bit layout of an ION lane: its blocks, chunks, lumps and streams, as packings of a frame."""

from dataclasses import dataclass

import numpy as np

from gnssrx.frontends import encodings
from gnssrx.frontends.formats.ion_xml import Node
from gnssrx.frontends.layout import MAX_CHANNELS
from gnssrx.frontends.packing import Packing

MAX_FRAME_BYTES = 1 << 16
MAX_HEADER_BYTES = 1 << 20

_SIDES = ("Left", "Right")
# In a format, the first component has the higher bits, and n negates the one before it.
_FORMATS = ("IF", "IFn", "IQ", "IQn", "InQ", "InQn", "QI", "QIn", "QnI", "QnIn")


@dataclass(frozen=True, kw_only=True)
class Lane:
    streams: tuple[Node, ...]
    packings: tuple[Packing, ...]
    frame_bytes: int
    block_frames: int = 0  # 0 for frames to the end of the file
    header_bytes: int = 0
    footer_bytes: int = 0


class _Frame:
    """Gathers each stream's bits as the chunks of a frame are laid end to end."""

    def __init__(self) -> None:
        self.size_bytes = 0
        self._streams: dict[str, Node] = {}
        self._bits: dict[str, list[np.ndarray]] = {}

    def reserve(self, size_bytes: int, node: Node) -> int:
        """Add some bytes, and return where they begin."""
        self.size_bytes += size_bytes
        if self.size_bytes > MAX_FRAME_BYTES:
            raise node.error("makes a pattern longer than the limit of 64 KiB; split the lane")
        return self.size_bytes - size_bytes

    def add_chunks(self, block: Node, cycles: int) -> None:
        begin = self.size_bytes
        found: dict[str, list[np.ndarray]] = {}
        for chunk in block.required("chunk"):
            for number, stream, bits in _chunk_streams(chunk, self._chunk_bits(chunk)):
                key = stream.id or f"#{number}"
                self._streams.setdefault(key, stream)
                found.setdefault(key, []).append(bits)
        cycle_bytes = self.size_bytes - begin
        self.reserve(cycle_bytes * (cycles - 1), block)
        for key, parts in found.items():
            kept = self._bits.setdefault(key, [])
            if len({part.shape[1:] for part in [*kept[:1], *parts]}) > 1:
                raise self._streams[key].error("changes its format; give each stream its own id")
            once = np.concatenate(parts)
            kept += [once + 8 * cycle_bytes * cycle for cycle in range(cycles)]
        if len(self._streams) > MAX_CHANNELS:
            raise block.error(f"has over {MAX_CHANNELS} streams, the limit; describe fewer")

    def lane(self, **block: int) -> Lane:
        packings = (_packing(s, np.concatenate(self._bits[k])) for k, s in self._streams.items())
        streams = tuple(self._streams.values())
        return Lane(streams=streams, packings=tuple(packings), frame_bytes=self.size_bytes, **block)

    def _chunk_bits(self, chunk: Node) -> np.ndarray:
        """The frame's bits in the order of the chunk read as one number, from its top."""
        word_bytes = chunk.count("sizeword", 1, 8)
        words = chunk.count("countwords", 1, MAX_FRAME_BYTES, 1)
        begin = self.reserve(words * word_bytes, chunk)
        bits = (8 * begin + np.arange(8 * words * word_bytes)).reshape(words, word_bytes, 8)
        if chunk.choice("endian", ("Little", "Big"), "Little") == "Little":
            bits = bits[:, ::-1]
        tag = "wordshift" if chunk.text("wordshift") else "shift"  # the schema's name for it
        return (bits[::-1] if _is_right(chunk, tag) else bits).ravel()


def read_lane(lane: Node) -> Lane:
    """With one kind of block the frame is its chunks; with several it is the whole pattern."""
    blocks, frame = lane.required("block"), _Frame()
    for block in blocks:
        header, footer = (
            block.count(t, 0, MAX_HEADER_BYTES, 0) for t in ("sizeheader", "sizefooter")
        )
        cycles = block.count("cycles", 0, 1 << 48, 0)
        if len(blocks) == 1:
            frame.add_chunks(block, 1)
            return frame.lane(block_frames=cycles, header_bytes=header, footer_bytes=footer)
        frame.reserve(header, block)
        frame.add_chunks(block, max(cycles, 1))
        frame.reserve(footer, block)
    return frame.lane()


def _chunk_streams(chunk: Node, bits: np.ndarray) -> list[tuple[int, Node, np.ndarray]]:
    """Each stream's number, description and bits by sample and component, the earliest first."""
    lumps = chunk.required("lump")
    streams = [stream for lump in lumps for stream in lump.required("stream")]
    widths = [stream.count("packedbits", 1, len(bits)) for stream in streams]
    repeats, spare = divmod(len(bits), sum(widths))
    if not repeats:
        raise chunk.error(f"has {len(bits)} bits for a lump of {sum(widths)}; check packedbits")
    head = spare if chunk.choice("padding", ("None", "Head", "Tail"), "None") == "Head" else 0
    by_lump = bits[head:][: len(bits) - spare].reshape(repeats, -1)
    if _is_right(lumps[0], "shift"):
        by_lump = by_lump[::-1]
    parts = np.split(by_lump, np.cumsum(widths)[:-1], axis=1)
    return [(n, stream, _stream_bits(stream, parts[n])) for n, stream in enumerate(streams)]


def _stream_bits(stream: Node, by_lump: np.ndarray) -> np.ndarray:
    samples, width = stream.count("ratefactor", 1, 1 << 16, 1), stream.count("quantization", 1, 64)
    form = stream.choice("format", _FORMATS)
    components = 1 + ("Q" in form)
    used = samples * components * width
    if used > by_lump.shape[1]:
        raise stream.error(f"needs {used} bits but packs {by_lump.shape[1]}; check packedbits")
    by_lump = by_lump[:, -used:] if _is_right(stream, "alignment") else by_lump[:, :used]
    bits: np.ndarray = by_lump.reshape(len(by_lump), samples, components, width)
    if _is_right(stream, "shift"):
        bits = bits[:, ::-1]
    bits = bits.reshape(-1, components, width)
    return bits[:, ::-1] if form.startswith("Q") else bits


def _packing(stream: Node, bits: np.ndarray) -> Packing:
    name, width = stream.choice("encoding", encodings.NAMES), bits.shape[2]
    if width not in {"FP": (16, 32, 64), "SIGN": (1,)}.get(name, range(1, 33)):
        raise stream.error(f"cannot have {width} bits in encoding {name}; check quantization")
    form = stream.choice("format", _FORMATS)
    signs = (-1 if "In" in form or form == "IFn" else 1, -1 if "Qn" in form else 1)
    return Packing(bits, encodings.encoding(name, width), signs)


def _is_right(node: Node, tag: str) -> bool:
    return node.choice(tag, _SIDES, "Left") == "Right"
