"""A first look at the samples, to name a wrong --format before it shows as "no signal"."""

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.frontends.files import first_bytes
from gnssrx.frontends.formats.headerless import sample_format
from gnssrx.frontends.stream import Channel, Recording, read_packed

_SAMPLES = 4096
_PLACES = 9
_GLANCE = 256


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
    if not recording.details["header_bytes"] and first_bytes(recording.paths[0], 4) == b"DRT0":
        warn(f"{recording.name}: has a DRT0 header that is read as samples; leave --format out")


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
