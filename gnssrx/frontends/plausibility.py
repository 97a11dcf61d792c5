"""A first look at the samples, to name a wrong --format before it shows as "no signal"."""

from dataclasses import replace

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.frontends.formats.headerless import (
    SampleFormat,
    channels_of,
    known_format,
    sample_format,
)
from gnssrx.frontends.source import FileSource
from gnssrx.frontends.stream import Channel, Recording, read_packed
from gnssrx.frontends.views import Spliced

_SAMPLES = 4096
_PLACES = 9
_GLANCE = 256

CLEARLY_UNEVEN = 0.08  # under this, noise or a spur explains an `unevenness`
_UNEVEN_SAMPLES = 1 << 16
_PERIOD = 8  # the most samples in a byte
_LAGS = (1, 2, 3, 4)


def check_samples(recording: Recording) -> None:
    """Only formats that the user typed are checked: a file's own metadata is believed."""
    stored = sample_format(recording.format)
    if stored is None:
        return
    channel = recording.channels[0]
    count = min(_SAMPLES, channel.sample_count)
    values = read_packed(channel, (channel.sample_count - count) // 2, count).astype(float)
    size = np.abs(values)
    if "f" in stored.name and size.max() > 1e15:
        raise InputError(
            f"{recording.name}: holds values up to {size.max():.0e} when read as {stored.name}; "
            "check --format and --header-bytes, or try `gnssrx info --probe`"
        )
    # Noise gathers about zero. With the wrong signedness it gathers at both ends of the range.
    if stored.bits in (8, 16) and np.mean(size > 1 << (stored.bits - 2)) > 0.85 and _varies(values):
        swapped = stored.name.translate(str.maketrans("iu", "ui"))
        kind = "unsigned" if "u" in swapped else "signed"
        warn(f"{recording.name}: its samples look {kind}; if they are, use --format {swapped}")
    source = (
        channel.source.pieces[0].source if isinstance(channel.source, Spliced) else channel.source
    )
    if stored.bits < 8 and isinstance(source, FileSource):
        _check_packing(recording, stored, source)


def _check_packing(recording: Recording, stored: SampleFormat, source: FileSource) -> None:
    """Refuse channels that are mixed up, whose heights would look sound. Warn of reversed bits."""
    if (uneven := unevenness(channels_of(source, "")[0])) < CLEARLY_UNEVEN:
        return
    (span,), count = source.spans, len(recording.channels)
    stem = stored.name.removesuffix("_mux").removesuffix("_lsb")
    names = [stem + order + mux for mux in ("", "_mux") for order in ("", "_lsb")]
    for name in sorted(names, key=lambda name: ("lsb" in name) != stored.low_first):
        other = known_format(name)
        frames = span.frames * source.frame_bytes // other.frame_bytes(count)
        read = channels_of(other.source((replace(span, frames=frames),), count), "")[0]
        if unevenness(read) > uneven / 4 or (count == 1 and other.is_muxed):
            continue
        if other.is_muxed == stored.is_muxed or count == 1:
            warn(f"{recording.name}: its samples look reversed in each byte; try --format {name}")
            return
        how = "within each byte" if other.is_muxed else "by whole bytes"
        raise InputError(
            f"{recording.name}: its channels alternate {how}, so {stored.name} mixes them; use "
            f"--format {name}, or check --channels"
        )


def unevenness(channel: Channel) -> float:
    """How much the autocorrelation depends on a sample's place in its byte: its rms spread.

    Filtered noise is stationary, unless its bits are reversed or two channels are read as one.
    White noise stays even however it is read, and so does a channel too short to tell.
    """
    if channel.sample_count < _UNEVEN_SAMPLES // 4:
        return 0.0
    count = min(_UNEVEN_SAMPLES, channel.sample_count) // _PERIOD * _PERIOD
    start = (channel.sample_count - count) // 2 // _PERIOD * _PERIOD
    by_place = channel.read(start, count).reshape(-1, _PERIOD)
    values = (by_place - by_place.mean(axis=0)).ravel()  # without the spurs of the sample clock
    if not (power := np.mean(np.abs(values) ** 2)):
        return 0.0
    products = (np.roll(values, lag).conj() * values for lag in _LAGS)
    return float(max(each.reshape(-1, _PERIOD).mean(axis=0).std() for each in products) / power)


def is_dead(channel: Channel) -> bool:
    """Whether the samples are constant at each of several places from the first to the last."""
    count = min(_SAMPLES, channel.sample_count)
    starts = np.linspace(0, channel.sample_count - count, _PLACES).astype(int).tolist()
    blocks = (read_packed(channel, start, count) for start in starts)
    return all((block == block[0]).all() for block in blocks)


def first_live_s(channel: Channel) -> float:
    """When the samples cease to be constant, as a recorder's first often are; 0 if they never do.

    It looks at a few samples in each 10 ms, so is late by up to that.
    """
    count = min(_GLANCE, channel.sample_count)
    for start in range(0, channel.sample_count - count, max(int(channel.sample_rate_hz / 100), 1)):
        if np.ptp(read_packed(channel, start, count).astype(float), axis=0).any():
            return start / channel.sample_rate_hz
    return 0.0


def _varies(values: np.ndarray) -> bool:
    """Whether there are more levels than the two of one-bit samples stored at full scale."""
    return len(np.unique(values)) > 2
