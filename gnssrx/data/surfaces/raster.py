"""A grid of heights that is read tile by tile, so that its size costs no memory."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

TILE = 256
_TILES_HELD = 160  # for all rasters together: 42 MB, or the whole of the embedded terrain
_EDGE = 1e-6  # in cells: how far rounding may move a point off a node

ReadWindow = Callable[[slice, slice], np.ndarray]


class Raster:
    """Nodes at whole rows and columns. `read(rows, columns)` gives a window, NaN in its voids.

    If `wraps`, the first column follows the last. `margin` is how far, in cells, the outer nodes
    reach beyond themselves: 0.5 where they are the centres of cells.
    """

    def __init__(
        self, shape: tuple[int, int], read: ReadWindow, *, wraps: bool = False, margin: float = 0.0
    ) -> None:
        self.shape = shape
        self._read = read
        self._wraps = wraps
        self._margin = margin + _EDGE

    def bilinear(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Values at fractional indices (1-D); NaN outside, and where a void would weigh in."""
        rows, columns = self.shape
        values = np.full(row.shape, np.nan)
        inside = self._within(row, rows)
        inside &= np.isfinite(column) if self._wraps else self._within(column, columns)
        row, column = np.clip(row[inside], 0, rows - 1), column[inside]
        column = column % columns % columns if self._wraps else np.clip(column, 0, columns - 1)
        top, left = (row + _EDGE).astype(np.intp), column.astype(np.intp)
        found = np.empty(row.shape)
        across = columns // TILE + 1
        for key, members in groups(top // TILE * across + left // TILE):
            r, c = top[members], left[members]
            tile = _cached_tile(self, *divmod(key, across))
            found[members] = _blend(tile, r % TILE, c % TILE, row[members] - r, column[members] - c)
        values[inside] = found
        return values

    def bridged(self, gap: int) -> "Raster":
        """The same grid, with voids of up to `gap` nodes across interpolated from their rims."""

        def read(*window: slice) -> np.ndarray:
            wider = [
                slice(max(part.start - gap, 0), min(part.stop + gap, count))
                for part, count in zip(window, self.shape, strict=True)
            ]
            inner = [
                slice(part.start - outer.start, part.stop - outer.start)
                for part, outer in zip(window, wider, strict=True)
            ]
            return _bridge(self._read(*wider), gap)[tuple(inner)]

        return Raster(self.shape, read, wraps=self._wraps, margin=self._margin - _EDGE)

    def _within(self, index: np.ndarray, count: int) -> np.ndarray:
        return (index >= -self._margin) & (index <= count - 1 + self._margin)

    def _load(self, tile_row: int, tile_column: int) -> np.ndarray:
        """A tile with one more row and column than its share, so that no cell spans two."""
        rows, columns = (
            slice(index * TILE, min((index + 1) * TILE + 1, count))
            for index, count in zip((tile_row, tile_column), self.shape, strict=True)
        )
        tile = self._read(rows, columns)
        if tile.shape[1] <= TILE:
            tile = np.hstack([tile, self._read(rows, slice(0, 1)) if self._wraps else tile[:, -1:]])
        if tile.shape[0] <= TILE:
            tile = np.vstack([tile, tile[-1:]])
        return tile.astype(np.float32)


_cached_tile = lru_cache(_TILES_HELD)(Raster._load)


def _bridge(values: np.ndarray, gap: int) -> np.ndarray:
    """Straight lines across each void, along rows and columns; the shorter counts for more."""
    by_row, row_weight = _span_rows(values, gap)
    by_column, column_weight = (part.T for part in _span_rows(values.T, gap))
    with np.errstate(invalid="ignore"):
        filled = (by_row * row_weight + by_column * column_weight) / (row_weight + column_weight)
    return np.where(np.isnan(values), filled, values)


def _span_rows(values: np.ndarray, gap: int) -> tuple[np.ndarray, np.ndarray]:
    index, void = np.arange(values.shape[1]), np.isnan(values)
    before = np.maximum.accumulate(np.where(void, 0, index), axis=1)
    after = np.minimum.accumulate(np.where(void, index[-1], index)[:, ::-1], axis=1)[:, ::-1]
    first, last = np.take_along_axis(values, before, 1), np.take_along_axis(values, after, 1)
    span = np.maximum(after - before, 1)
    line = first + (last - first) * (index - before) / span
    usable = np.isfinite(line) & (span <= gap + 1)
    return np.where(usable, line, 0.0), usable / span**2


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Each distinct integer in `keys`, with the index of the places that hold it."""
    if keys.size == 0:
        return
    if keys.min() == keys.max():
        yield int(keys[0]), slice(None)
        return
    order = np.argsort(keys)
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield int(keys[members[0]]), members


def _blend(
    tile: np.ndarray, top: np.ndarray, left: np.ndarray, down: np.ndarray, right: np.ndarray
) -> np.ndarray:
    upper = _between(tile[top, left], tile[top, left + 1], right)
    return _between(upper, _between(tile[top + 1, left], tile[top + 1, left + 1], right), down)


def _between(first: np.ndarray, second: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    value = first * (1 - fraction) + second * fraction
    if np.isnan(value).any():  # a point on a node is not spoilt by a void next to it
        value = np.where(fraction < _EDGE, first, np.where(fraction > 1 - _EDGE, second, value))
    return value


def flattened(
    look_up: Callable[[np.ndarray, np.ndarray], np.ndarray],
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
) -> np.ndarray:
    """Apply a function of finite 1-D coordinates to any that broadcast; NaN for the others."""
    latitude_deg, longitude_deg = np.broadcast_arrays(latitude_deg, longitude_deg)
    finite = np.isfinite(latitude_deg) & np.isfinite(longitude_deg)
    values = np.full(finite.shape, np.nan)
    values[finite] = look_up(
        np.clip(latitude_deg[finite].astype(float), -90, 90), longitude_deg[finite].astype(float)
    )
    return values
