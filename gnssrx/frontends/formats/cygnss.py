"""CYGNSS raw IF files (University of Michigan document 148-0397), and the preset for TDS-1."""

import re
import struct
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from gnssrx.errors import InputError, warn
from gnssrx.frontends.files import (
    are_unfinished_ends_allowed,
    file_size,
    first_bytes,
    read_metadata,
    unfinished_ends_allowed,
)
from gnssrx.frontends.formats.headerless import (
    LOST_PACKET_BYTES,
    check_agrees,
    known_format,
    open_headerless,
    tuned_to,
)
from gnssrx.frontends.layout import Layout, NoSamplesYetError, check_sample_rate
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.signals.gps_l1ca import L1CA

SAMPLE_RATE_HZ = 16_036_200
IF_HZ = 3_872_200
# Recalled for TechDemoSat-1, and never checked on a real file.
TDS1_SAMPLE_RATE_HZ = 16_367_000
TDS1_IF_HZ = 4_188_000

# Magic, week, second, format code, rate; then each channel's front end and oscillator.
_HEADER = struct.Struct(">4sHIBI" + "BI" * 4)
HEADER_BYTES = _HEADER.size
_MAGIC = b"DRT0"
_I_AND_Q = 4  # a format code whose layout is not published
_PPS_TABLE = struct.Struct(">d10I")
_ANTENNAS = ("zenith", "starboard", "port", "spare")
_SPACECRAFT = {
    code: f"CYGNSS {number}" for number, code in enumerate(b"\xf7\xf9\x2b\x2c\x2f\x36\x37\x49", 1)
} | {0x00: "simulator", 0x0D: "default", 0x0E: "engineering model"}


def recognises(path: Path) -> bool:
    start = first_bytes(path, 5)
    return start[:4] == _MAGIC or (start[1:] == _MAGIC and path.name.endswith("_meta.bin"))


def pack_header(
    start: GpsTime, channels: int, sample_rate_hz: float = SAMPLE_RATE_HZ, if_hz: float = IF_HZ
) -> bytes:
    """The DRT0 header, which holds whole seconds and hertz. Samples follow it as `ri2`."""
    oscillator_hz = round(L1CA.carrier_hz - if_hz)
    front_ends = [v for k in range(4) for v in ((k + 1, oscillator_hz) if k < channels else (0, 0))]
    fields = (start.week, int(start.tow_s), channels - 1, round(sample_rate_hz), *front_ends)
    return _HEADER.pack(_MAGIC, *fields)


def open_cygnss(path: Path, layout: Layout) -> Recording:
    """From the data file, or from the metadata file beside it."""
    if path.name.endswith("_meta.bin"):
        data = path.with_name(path.name.removesuffix("_meta.bin") + "_data.bin")
        if not data.is_file():
            raise InputError(f"{path}: holds no samples; put {data.name} beside it")
        path = data
    return _open_drt0(path, layout, "cygnss", _ANTENNAS, IF_HZ)


def open_tds1(path: Path, layout: Layout) -> Recording:
    """TDS-1 Level 0, taken to be packed as CYGNSS's is."""
    warn(f"{path}: the tds1 preset has met no real file; confirm it with `gnssrx info --probe`")
    if first_bytes(path, 4) == _MAGIC:
        return _open_drt0(path, layout, "tds1", ("zenith", "nadir"), TDS1_IF_HZ)
    bare = open_headerless(path, replace(layout, format="ri2", channels=layout.channels or 2))
    return _tuned(
        replace(bare, format="tds1"), ("zenith", "nadir"), TDS1_SAMPLE_RATE_HZ, TDS1_IF_HZ
    )


def _open_drt0(
    path: Path, layout: Layout, name: str, antennas: tuple[str, ...], usual_if_hz: float
) -> Recording:
    header = first_bytes(path, HEADER_BYTES + 1)
    if not _MAGIC.startswith(header[:4]):
        raise InputError(f"{path}: has no DRT0 header; read bare CYGNSS samples with --format ri2")
    if len(header) <= HEADER_BYTES:
        raise NoSamplesYetError(f"{path}: is cut short before its first sample; copy it again")
    _, week, second, code, rate_hz, *front_ends = _HEADER.unpack_from(header)
    if code == _I_AND_Q or (code > _I_AND_Q and layout.channels is None):
        raise InputError(
            f"{path}: its header has data format {code}, but only 0 to 3 (real channels) are "
            "known; find the layout with `gnssrx info --probe`, and give it with --header-bytes"
        )
    if layout.sample_rate_hz is None:
        check_sample_rate(rate_hz, f"{path}: the header's rate (override it with --sample-rate)")
    channels = layout.channels or code + 1
    header_bytes = HEADER_BYTES if layout.header_bytes is None else layout.header_bytes
    check_agrees(path, layout, known_format("ri2"), channels)
    # A sound file is whole packets, which end anywhere in the rotation of the channels.
    is_sound = file_size(path) % LOST_PACKET_BYTES in (0, HEADER_BYTES)
    with unfinished_ends_allowed(is_sound or are_unfinished_ends_allowed()):
        stored = Layout(format="ri2", channels=channels, header_bytes=header_bytes)
        bare = open_headerless(path, stored)

    # What flown headers hold as the oscillator is not documented, so it must make sense.
    oscillators_hz = front_ends[1::2][:channels]
    rate_hz = layout.sample_rate_hz or rate_hz
    ifs_hz = [L1CA.carrier_hz - oscillator_hz for oscillator_hz in oscillators_hz]
    in_band = [1e5 < abs(if_hz) < rate_hz / 2 for if_hz in ifs_hz]
    if_from_header = in_band[0]
    metadata_paths, metadata = _read_metadata_file(path, header[:-1])
    recording = replace(
        bare,
        paths=(path, *metadata_paths),
        format=name,
        start=GpsTime(week, second) if 0 < week < 10_000 and second < WEEK_S else None,
        details={
            "oscillators_hz": oscillators_hz,
            "if_source": "header" if if_from_header else "mission's usual value",
            **metadata,
        },
    )
    recording = _tuned(recording, antennas, rate_hz, ifs_hz[0] if if_from_header else usual_if_hz)
    own = list(recording.channels)
    for k, oscillator_hz in enumerate(oscillators_hz):
        if in_band[k]:
            own[k] = replace(own[k], if_hz=ifs_hz[k])
        elif if_from_header and 1.1e9 < oscillator_hz < L1CA.carrier_hz - rate_hz / 2:
            own[k] = tuned_to(own[k], oscillator_hz)  # another band
    recording = replace(recording, channels=tuple(own))
    _warn_if_shorter_than_named(recording)
    return recording


def _tuned(bare: Recording, antennas: tuple[str, ...], rate_hz: float, if_hz: float) -> Recording:
    channels = tuple(
        replace(
            channel,
            name=antennas[k] if k < len(antennas) else channel.name,
            sample_rate_hz=float(rate_hz),
            carrier_hz=L1CA.carrier_hz,
            if_hz=float(if_hz),
        )
        for k, channel in enumerate(bare.channels)
    )
    return replace(bare, channels=channels)


def _read_metadata_file(data: Path, header: bytes) -> tuple[tuple[Path, ...], dict[str, Any]]:
    """The optional file of spacecraft id, header and pulse-per-second tables."""
    path = data.with_name(data.name.removesuffix("_data.bin") + "_meta.bin")
    if not data.name.endswith("_data.bin") or not path.is_file():
        return (), {}
    if first_bytes(path, 1 + len(header))[1:] != header:
        warn(f"{path}: does not repeat the header of {data.name}, so it is left out")
        return (), {}
    content = read_metadata(path)
    tables = content[1 + len(header) :]
    details: dict[str, Any] = {
        "spacecraft": _SPACECRAFT.get(content[0], f"unknown (0x{content[0]:02X})"),
        "pps_tables": len(tables) // _PPS_TABLE.size,
    }
    if details["pps_tables"]:
        details["first_pps_gps_seconds"], details["first_pps_sample"], *_ = _PPS_TABLE.unpack_from(
            tables
        )
    return (path,), details


def _warn_if_shorter_than_named(recording: Recording) -> None:
    match = re.search(r"_s(\d{8}_\d{6})_e(\d{8}_\d{6})_", recording.paths[0].name)
    try:
        begin, end = (
            datetime.strptime(t, "%Y%m%d_%H%M%S") for t in (match.groups() if match else ())
        )
    except ValueError:
        return
    named_s, held_s = (end - begin).total_seconds(), recording.channels[0].duration_s
    if held_s < named_s - 2 and not are_unfinished_ends_allowed():
        warn(
            f"{recording.name}: is cut short, with {held_s:.1f} s of the {named_s:.0f} s in its "
            "name; it is read as far as it goes"
        )
