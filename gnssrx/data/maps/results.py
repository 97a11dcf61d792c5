"""A table of results as the writers of maps see it: typed columns, and shapes on the ground."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_BLOCK_ROWS = 5000
_DECIMALS = 8  # of a degree: a millimetre
_ENDS = ("start_longitude_deg", "start_latitude_deg", "stop_longitude_deg", "stop_latitude_deg")


class MapRow(NamedTuple):
    """Places are longitude and latitude. What a row does not have is None."""

    cells: dict[str, Any]
    point: list[float] | None
    footprint: list[list[float]] | None  # a closed ring, anticlockwise
    line: list[list[float]] | None


@dataclass(frozen=True)
class Results:
    """`data` may hold more than the `columns` that are written, such as what sizes a footprint."""

    name: str
    data: Mapping[str, Any]
    columns: Sequence[str]
    formats: Mapping[str, str]

    def __len__(self) -> int:
        (length,) = {len(self.data[name]) for name in self.columns} or {0}
        return length

    def kind(self, column: str) -> type:
        """int, float or str: the narrowest that holds every value of the column."""
        values = self.data[column]
        if isinstance(values, np.ndarray) and values.dtype.kind != "O":
            types = {values.dtype.type}
        else:
            types = set(map(type, values)) - {type(None)}
        if types and all(issubclass(each, int | np.integer | np.bool_) for each in types):
            return int
        return float if all(issubclass(each, int | float | np.number) for each in types) else str

    def rows(self) -> Iterator[MapRow]:
        from gnssrx.data.maps.footprints import footprints  # its solvers are slow to import

        kinds = {column: self.kind(column) for column in self.columns}
        for first in range(0, len(self), _BLOCK_ROWS):
            block = {name: v[first : first + _BLOCK_ROWS] for name, v in self.data.items()}
            cells = [
                [_cell(value, kind, self.formats.get(name, "")) for value in block[name]]
                for name, kind in kinds.items()
            ]
            ends = _numbers(block, *_ENDS) if _ENDS[0] in block else None
            shapes = (
                _numbers(block, "longitude_deg", "latitude_deg"),
                footprints(block),
                None if ends is None else ends.reshape(-1, 2, 2),
            )
            listed = (_listed(shape, len(cells[0])) for shape in shapes)
            for values, *places in zip(zip(*cells, strict=True), *listed, strict=True):
                yield MapRow(dict(zip(kinds, values, strict=True)), *places)


def _cell(value: Any, kind: type, specification: str) -> Any:
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return None
    return float(format(value, specification)) if kind is float else kind(value)


def _numbers(block: Mapping[str, Any], *names: str) -> np.ndarray:
    return np.stack([np.array(block[name], float) for name in names], axis=-1)


def _listed(places_deg: np.ndarray | None, count: int) -> list[Any]:
    """A shape that crosses the 180th meridian runs on past it, and not back around the Earth."""
    if places_deg is None:
        return [None] * count
    if places_deg.ndim == 3:
        places_deg[..., 0] = np.unwrap(places_deg[..., 0], period=360)
    known = np.isfinite(places_deg).reshape(count, -1).all(axis=1)
    shapes = places_deg.round(_DECIMALS).tolist()
    return [shape if whole else None for shape, whole in zip(shapes, known, strict=True)]
