"""A first look at the samples, to name a wrong --format before it shows as "no signal"."""

from dataclasses import dataclass, replace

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

# Under these, chance or a spur explains a `NoiseShape`.
_CLEARLY_UNEVEN, _CLEARLY_CORRELATED = 0.08, 0.003
_SCATTER = 0.01  # of the unevenness, between readings
_SHAPE_SAMPLES = 1 << 16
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
    (span,), count = source.spans, len(recording.channels)

    def noise_as(name: str) -> NoiseShape:
        other = known_format(name)
        frames = span.frames * source.frame_bytes // other.frame_bytes(count)
        return noise_shape(channels_of(other.source((replace(span, frames=frames),), count), "")[0])

    given, stem = noise_as(stored.name), stored.name.removesuffix("_mux").removesuffix("_lsb")
    orders = ("_lsb", "") if stored.low_first else ("", "_lsb")
    names = [stem + order + mux for order in orders for mux in ("", "_mux")[: min(count, 2)]]
    better = (name for name in names if name != stored.name and noise_as(name).outdoes(given))
    if (name := next(better, None)) is None:
        return
    if count == 1 or name.endswith("_mux") == stored.is_muxed:
        warn(f"{recording.name}: its samples look reversed in each byte; try --format {name}")
        return
    how = "by whole bytes" if stored.is_muxed else "within each byte"
    raise InputError(
        f"{recording.name}: its channels alternate {how}, so {stored.name} mixes them; use "
        f"--format {name}, or check --channels"
    )


@dataclass(frozen=True)
class NoiseShape:
    """The autocorrelation of a channel at its first few lags.

    Filtered noise is stationary. With its bits reversed, or two channels read as one, it is less
    correlated, and by an amount that depends on a sample's place in its byte. White noise is the
    same however it is read, and so tells nothing.
    """

    correlation: float = 0.0  # the sum of its squares
    unevenness: float = 0.0  # the largest rms spread over the places

    @property
    def is_uneven(self) -> bool:
        return self.unevenness > _CLEARLY_UNEVEN

    def outdoes(self, other: "NoiseShape") -> bool:
        """Whether this reading of the same bytes is clearly the right one."""
        if self.is_uneven or self.unevenness > other.unevenness + _SCATTER:
            return False
        margin = 1.0 if other.is_uneven else 1.5
        return self.correlation > margin * other.correlation + _CLEARLY_CORRELATED


def noise_shape(channel: Channel) -> NoiseShape:
    """From the middle of the channel. One that is too short to tell counts as white."""
    if channel.sample_count < _SHAPE_SAMPLES // 4:
        return NoiseShape()
    count = min(_SHAPE_SAMPLES, channel.sample_count) // _PERIOD * _PERIOD
    start = (channel.sample_count - count) // 2 // _PERIOD * _PERIOD
    by_place = channel.read(start, count).reshape(-1, _PERIOD)
    values = (by_place - by_place.mean(axis=0)).ravel()  # without the spurs of the sample clock
    if not (power := np.mean(np.abs(values) ** 2)):
        return NoiseShape()
    products = np.array([np.roll(values, lag).conj() * values for lag in _LAGS])
    by_lag = products.reshape(len(_LAGS), -1, _PERIOD).mean(axis=1) / power
    return NoiseShape(
        float(np.sum(np.abs(by_lag.mean(axis=1)) ** 2)), float(by_lag.std(axis=1).max())
    )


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
