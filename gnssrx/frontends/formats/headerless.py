"""Files of bare samples, under SigMF's format names and their packed relatives."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.encodings import Encoding, centred_unsigned, encoding
from gnssrx.frontends.files import file_size, whole_frames
from gnssrx.frontends.layout import SAME_BAND_HZ, Layout, NoSamplesYetError, check_sample_rate
from gnssrx.frontends.packing import Packing
from gnssrx.frontends.source import FileSource, Span
from gnssrx.frontends.stream import Channel, Recording
from gnssrx.signals import SIGNALS

LOST_PACKET_BYTES = 2048  # CYGNSS's ground segment puts so many zeros for a lost packet

_WORDS = re.compile(r"([rc])(?:([iu])(8)|([iu])(16|32)_([lb])e|(f)(32|64)_([lb])e)")
_PACKED = re.compile(r"([rc])i([124])(?:_(sm|ms|tc|ob|og))?(_lsb)?(_mux)?")
_USUAL_CODING = {1: "sm", 2: "sm", 4: "tc"}


@dataclass(frozen=True, kw_only=True)
class SampleFormat:
    """How values are stored. Packed channels alternate by byte unless muxed, others by sample."""

    name: str
    components: int
    bits: int
    encoding: Encoding
    sign: int = 1
    low_first: bool = False  # the low byte of a word, or the low bits of a packed byte
    is_muxed: bool = False  # packed channels alternate by sample, within a byte
    dtype: str | None = None  # NumPy's name, unless packed

    @property
    def turn_bytes(self) -> int:
        """The bytes of one channel before the next has its turn."""
        return max(self.bits * self.components // 8, 1)

    def frame_bytes(self, channels: int) -> int:
        """The bytes after which the pattern of channels repeats."""
        if self.is_muxed:
            return math.lcm(8, channels * self.components * self.bits) // 8
        return self.turn_bytes * channels

    def packing(self, channel: int, channels: int = 1) -> Packing:
        return _packing(self, channel, channels)

    def source(self, spans: tuple[Span, ...], channels: int) -> FileSource:
        return FileSource(
            spans=spans,
            frame_bytes=self.frame_bytes(channels),
            packings=tuple(self.packing(channel, channels) for channel in range(channels)),
            lost_packet_bytes=LOST_PACKET_BYTES if self.name == "ri2" else 0,
        )


@lru_cache(maxsize=256)  # the many files of one recording share their look-up tables
def _packing(stored: SampleFormat, channel: int, channels: int) -> Packing:
    bits: np.ndarray = np.arange(8 * stored.frame_bytes(channels))
    if stored.low_first and stored.bits > 8:
        bits = bits.reshape(-1, stored.bits // 8, 8)[:, ::-1]
    elif stored.low_first:
        bits = bits.reshape(-1, 8 // stored.bits, stored.bits)[:, ::-1]
    turn_bits = stored.components * stored.bits if stored.is_muxed else 8 * stored.turn_bytes
    own = bits.reshape(-1, channels, turn_bits)[:, channel]
    signs = stored.sign, stored.sign
    return Packing(own.reshape(-1, stored.components, stored.bits), stored.encoding, signs)


@lru_cache(maxsize=256)
def sample_format(name: str) -> SampleFormat | None:
    """The format of a name such as ci16_le, ri2 or ci2_tc_lsb, or None if there is none."""
    if match := _WORDS.fullmatch(name):
        kind, number, width, *order = filter(None, match.groups())
        bits = int(width)
        signed = encoding("FP" if number == "f" else "TC", bits)
        return SampleFormat(
            name=name,
            components=1 + (kind == "c"),
            bits=bits,
            encoding=centred_unsigned(bits) if number == "u" else signed,
            low_first=order == ["l"],
            dtype=f"{'>' if order == ['b'] else '<'}{number}{bits // 8}",
        )
    if match := _PACKED.fullmatch(name):
        bits = int(match[2])
        coding = match[3] or _USUAL_CODING[bits]
        return SampleFormat(
            name=name,
            components=1 + (match[1] == "c"),
            bits=bits,
            encoding=encoding(coding.upper() + "A", bits),
            sign=-1 if coding in ("sm", "ms") else 1,  # here a sign bit of 1 is positive
            low_first=bool(match[4]),
            is_muxed=bool(match[5]),
        )
    return None


def known_format(name: str) -> SampleFormat:
    """As `sample_format`, for a name that has been checked."""
    if (stored := sample_format(name)) is None:
        raise ValueError(f"{name} is not a sample format")
    return stored


def open_headerless(path: Path, layout: Layout) -> Recording:
    """The rate and the IF are left as NaN, for the layout to fill."""
    samples = known_format(layout.format or "")
    channels, header_bytes = layout.channels or 1, layout.header_bytes or 0
    if header_bytes >= (size := file_size(path)):
        raise NoSamplesYetError(
            f"{path}: its {size} bytes end within a header of {header_bytes}; "
            "copy it again, or check --header-bytes"
        )
    frames = whole_frames(path, size - header_bytes, samples.frame_bytes(channels))
    source = samples.source((Span(path=path, offset_bytes=header_bytes, frames=frames),), channels)
    return Recording(
        paths=(path,),
        format=samples.name,
        channels=channels_of(source, path.name),
        details={"header_bytes": header_bytes},
    )


def channels_of(source: FileSource, name: str) -> tuple[Channel, ...]:
    """A source's streams as channels, with NaN for the rate and frequencies not yet known."""
    return tuple(
        Channel(
            source=source,
            index=index,
            name=name if len(source.packings) == 1 else f"{name}:{index}",
            role="direct",
            sample_rate_hz=math.nan,
            sample_count=source.sample_count(index),
            is_complex=packing.components == 2,
            carrier_hz=math.nan,
            if_hz=math.nan,
        )
        for index, packing in enumerate(source.packings)
    )


def tuned_channels(
    source: FileSource, path: Path, layout: Layout, rate_hz: float, oscillator_hz: float
) -> tuple[Channel, ...]:
    """The channels of a file whose header states one rate and one frequency, or NaN."""
    if layout.sample_rate_hz is None and not math.isnan(rate_hz):
        check_sample_rate(rate_hz, f"{path}: the stated rate (override it with --sample-rate)")
    rate_hz = float(layout.sample_rate_hz or rate_hz)
    return tuple(
        tuned_to(replace(channel, sample_rate_hz=rate_hz), oscillator_hz)
        for channel in channels_of(source, path.name)
    )


def check_agrees(path: Path, layout: Layout, stored: SampleFormat, channels: int) -> None:
    """A header is never read as samples, so what the user says must not contradict it."""
    said = sample_format(layout.format or "")
    if (said and said.name != stored.name) or layout.channels not in (None, channels):
        raise InputError(
            f"{path}: its header states {channels} x {stored.name}; leave out --format and "
            "--channels, or describe just those channels"
        )


def tuned_to(channel: Channel, oscillator_hz: float) -> Channel:
    """A channel whose file states only the radio frequency that lies at 0 Hz in its samples.

    Its carrier is the nearest signal's. A frequency of 0 or NaN states nothing.
    """
    if not oscillator_hz > 1e8:
        return channel
    carriers_hz = [signal.carrier_hz for signal in SIGNALS.values()]
    # L1 goes before B1I wherever the band holds it, so that like channels get like carriers.
    held_hz = [c for c in carriers_hz if abs(c - oscillator_hz) < channel.sample_rate_hz / 2]
    nearest_hz = min(carriers_hz, key=lambda carrier_hz: abs(carrier_hz - oscillator_hz))
    carrier_hz = held_hz[0] if held_hz else nearest_hz
    if abs(carrier_hz - oscillator_hz) > SAME_BAND_HZ and not held_hz:
        carrier_hz = oscillator_hz
    if carrier_hz == oscillator_hz and not channel.is_complex and carrier_hz in carriers_hz:
        return channel  # real samples cannot have a carrier at 0, so the IF was left unsaid
    return replace(channel, carrier_hz=carrier_hz, if_hz=carrier_hz - oscillator_hz)


def pack(samples: np.ndarray, name: str) -> bytes:
    """The inverse of reading: samples of shape (channels, count, 1 or 2) as a format's bytes.

    Each value takes the nearest level: ±1 with one bit; ±1 and ±3 with two, so that the threshold
    is 2. `count` must fill whole bytes.
    """
    stored = known_format(name)
    if samples.shape[2] != stored.components:
        raise ValueError(f"samples of shape {samples.shape} cannot be stored as {name}")
    if stored.is_muxed:
        return _pack_bits(samples.transpose(1, 0, 2).reshape(1, -1), stored).tobytes()
    if stored.dtype is None:
        return _pack_bits(samples, stored).T.tobytes()
    dtype = np.dtype(stored.dtype)
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        middle = limits.max / 2 if dtype.kind == "u" else 0.0
        samples = np.clip(np.rint(samples + middle), limits.min, limits.max)
    return samples.astype(dtype).transpose(1, 0, 2).tobytes()


def _pack_bits(samples: np.ndarray, stored: SampleFormat) -> np.ndarray:
    levels = stored.sign * stored.encoding(np.arange(1 << stored.bits, dtype=np.uint8))
    values = samples.reshape(len(samples), -1)
    rank = np.zeros(values.shape, np.uint8)
    for level in np.sort(levels)[1:]:
        rank += values >= level - 1
    codes = np.argsort(levels).astype(np.uint8)[rank].reshape(len(samples), -1, 8 // stored.bits)
    packed = np.zeros(codes.shape[:2], np.uint8)
    for slot in range(codes.shape[2]):
        shift = slot * stored.bits if stored.low_first else 8 - (slot + 1) * stored.bits
        packed |= codes[..., slot] << shift
    return packed
