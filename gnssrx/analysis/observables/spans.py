"""A track's epochs in spans of a few seconds, whose mean shows what one epoch's noise hides."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.observables.columns import over
from gnssrx.data.product.blocks import Block, track_numbers
from gnssrx.gpstime import WEEK_S

if TYPE_CHECKING:
    import xarray as xr

_SPAN_S, _FEWEST_EPOCHS, _MOST_EPOCHS = 2.0, 4, 200
_BLOCK_VALUES = 1 << 22


class Spans:
    """Samples in groups, by any labels. `number` gives each sample's group, from 0."""

    def __init__(self, *labels: np.ndarray) -> None:
        from scipy.sparse import csr_array

        self.number = track_numbers(*labels)
        count = len(self.number)
        self._members = csr_array((np.ones(count, np.float32), (self.number, np.arange(count))))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """For each span, with NaN counted as 0."""
        flat = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
        return (self._members @ flat).reshape(-1, *values.shape[1:])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """For each span, of the values that are not NaN."""
        return over(self.sum(values), self.sum(np.isfinite(values)))

    def smooth(self, values: np.ndarray) -> np.ndarray:
        """For each sample, the mean of its span."""
        return self.mean(values)[self.number]

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """The sample of each span that has the greatest value."""
        order = np.lexsort((np.nan_to_num(values, nan=-np.inf), self.number))
        return order[np.diff(self.number[order], append=-1) != 0]


def epoch_length_s(product: "xr.Dataset") -> float:
    return float(product.attrs.get("incoherent_s", 1.0))


def tracks_and_times(product: "xr.Dataset") -> tuple[np.ndarray, np.ndarray]:
    """Each sample's track, and its seconds from the middle of the first epoch."""
    every = Block(product, 0, product.sizes["sample"])
    week, seconds = every["gps_week"], every["gps_seconds"]
    offset_s = (week - week[0]) * float(WEEK_S) + (seconds - seconds[0])
    labels = every["satellite"].astype(str), every.signal, every.get("channel", 1)
    return track_numbers(*labels), offset_s - offset_s.min()


def span_blocks(
    product: "xr.Dataset", track: np.ndarray, offset_s: np.ndarray
) -> Iterator[tuple[Block, Spans]]:
    """Blocks that end between spans, so that no result depends on where they end."""
    epoch_s, sizes = epoch_length_s(product), product.sizes
    span_s = np.clip(_SPAN_S, _FEWEST_EPOCHS * epoch_s, _MOST_EPOCHS * epoch_s)
    duration_s = offset_s.max() + epoch_s
    period = (offset_s + epoch_s / 4) // (duration_s / max(round(duration_s / span_s), 1))
    span = track_numbers(track, period)
    rows, last = np.arange(len(span)), np.zeros(span.max() + 1, int)
    np.maximum.at(last, span, rows)
    stops = np.flatnonzero(np.maximum.accumulate(last[span]) == rows) + 1
    values = sizes.get("delay", 0) * sizes.get("doppler", 0) + sizes.get("lag", 1)
    values += sizes.get("look", 0) * sizes.get("tap", 1)
    first, wanted = 0, np.clip(_BLOCK_VALUES // values, 1, 1024)
    while first < len(span):
        stop = int(stops[min(np.searchsorted(stops, first + wanted), len(stops) - 1)])
        yield Block(product, first, stop - first), Spans(span[first:stop])
        first = stop
