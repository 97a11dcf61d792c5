"""The tables of `heights` and `phase` read back, as the coastal commands need them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.product.blocks import track_numbers
from gnssrx.data.tables import Table, read_table
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import Mask
from gnssrx.gpstime import WEEK_S, GpsTime

Rows = Sequence[Mapping[str, Any]]
HeightsLike = PathLike | Rows | Sequence[PathLike | Rows]

CORRECTED, OUTSIDE_CORRECTION = "elevation_corrected", "outside_correction"  # flags
_EXPECTED = ("satellite", "signal", "retracker", "elevation_deg", "height_m", "reflector_height_m")
_STEADIEST_FIX_M = 0.1  # a fix whose antenna is less certain than this is no guide to the next


@dataclass(frozen=True, kw_only=True, eq=False)
class Heights:
    """One array for each column. What the file lacks is NaN, or empty text."""

    name: str
    origin: GpsTime
    offset_s: np.ndarray
    satellite: np.ndarray
    signal: np.ndarray
    retracker: np.ndarray
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray
    height_m: np.ndarray
    sigma_m: np.ndarray  # the noise of one epoch
    bias_sigma_m: np.ndarray  # of the errors that do not average down
    reflector_height_m: np.ndarray
    flags: np.ndarray
    is_good: np.ndarray  # true throughout a file that has no `quality`
    is_fixed: np.ndarray  # the height rests on the carrier alone

    def __len__(self) -> int:
        return len(self.offset_s)

    def take(self, rows: np.ndarray) -> "Heights":
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: values[rows] for name, values in arrays.items()})

    def flagged(self, word: str) -> np.ndarray:
        return np.char.find(self.flags, word) >= 0

    def good(self) -> "Heights":
        """Without the suspect rows, which are counted in a warning."""
        count = int(np.sum(~self.is_good))
        flags = [set(words.split("|")) for words in self.flags[~self.is_good].tolist()]
        usual = {word for words in np.unique(self.flags[self.is_good]) for word in words.split("|")}
        reasons = ", ".join(sorted(set().union(*flags) - usual - {""})) or "no flag says why"
        if count == len(self):
            raise InputError(
                f"{self.name}: all {count} rows are suspect ({reasons}); mend what the command "
                "that made them warned of, and run it again"
            )
        if count:
            warn(f"{self.name}: {count} of {len(self)} rows are suspect ({reasons}), so left out")
        return self.take(self.is_good)

    @property
    def antenna_m(self) -> np.ndarray:
        """The antenna above WGS84."""
        return self.height_m + self.reflector_height_m

    @property
    def place(self) -> tuple[float, float] | None:
        """The latitude and longitude of one of the reflections."""
        known = np.flatnonzero(np.isfinite(self.latitude_deg + self.longitude_deg))
        return (self.latitude_deg[known[0]], self.longitude_deg[known[0]]) if known.size else None


def read_heights(
    source: HeightsLike, mask: Mask | None = None, with_fixed: bool = False
) -> Heights:
    """The rows that have a height and lie within the mask, in order of time.

    A table of `phase` gives the code's heights, and `with_fixed` its fixed ones beside them.
    """
    name, tables = _name(source), [table for table in map(_open, _each(source)) if len(table)]
    if not tables:
        raise InputError(f"{name}: has no rows; run `gnssrx heights` on a product with reflections")
    by_azimuth = mask is not None and mask.azimuth_deg != Mask.azimuth_deg
    parts = [_code_heights(table, name, by_azimuth) for table in tables]
    if with_fixed:
        parts += map(_fixed_heights, tables, parts.copy())
    heights = _joined(parts)
    whole = np.isfinite(heights.height_m + heights.reflector_height_m)
    whole &= (heights.elevation_deg > 0) & (heights.elevation_deg <= 90)
    if not whole.any():
        raise InputError(f"{name}: has no row with a height and an elevation; run `gnssrx heights`")
    if not whole.all():
        warn(f"{name}: {np.sum(~whole)} rows lack a height or an elevation, and are left out")
    if mask is not None:
        azimuth_deg = heights.azimuth_deg if by_azimuth else np.zeros(len(heights))
        whole &= mask.keeps(azimuth_deg, heights.elevation_deg)
        if not whole.any():
            raise InputError(f"{name}: has no row inside the masks; widen --azimuth or --elevation")
    order = np.lexsort((heights.retracker, heights.signal, heights.satellite, heights.offset_s))
    return heights.take(order[whole[order]])


def last_fix(source: HeightsLike) -> tuple[GpsTime, float] | None:
    """The time and the height of the latest fixed epoch in tables of `phase`, if they have one."""
    tables = [table for table in map(_open, _each(source)) if len(table)]
    if any("ambiguity" not in table for table in tables):
        raise InputError(
            f"{_name(source)}: is not from `gnssrx phase --absolute`; name one that is"
        )
    if not tables:
        return None
    fixed = _joined([_fixed_heights(table, _code_heights(table, "")) for table in tables])
    fixed = fixed.take(fixed.bias_sigma_m < _STEADIEST_FIX_M)
    if not len(fixed):
        return None
    last = fixed.take(fixed.offset_s > fixed.offset_s.max() - 1e-4)
    return last.origin + last.offset_s[0], float(np.median(last.height_m))


def files_among(source: HeightsLike | None) -> list[PathLike]:
    return [each for each in _each(source or []) if isinstance(each, str | os.PathLike)]


def _each(source: HeightsLike) -> list[PathLike | Rows]:
    if not isinstance(source, str | os.PathLike | Sequence):
        raise InputError(
            f"heights: a {type(source).__name__} is no table; give a file, or a list of rows"
        )
    is_one = isinstance(source, str | os.PathLike) or (source and isinstance(source[0], Mapping))
    return cast(list, [source] if is_one else list(cast(Sequence, source)))


def _name(source: HeightsLike) -> str:
    files = files_among(source)
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return f"{files[0]}{more}" if files else "the rows"


class _RowsTable:
    """Rows as a command returns them, read as a `Table` is."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return any(name in row for row in self._rows)

    def text(self, name: str) -> list[str]:
        if name not in self:
            raise InputError(f"the rows: have no '{name}'; give those of `heights` or `phase`")
        return ["" if row.get(name) is None else str(row[name]) for row in self._rows]

    def numbers(self, name: str) -> np.ndarray:
        try:
            return np.array([float(cell or "nan") for cell in self.text(name)])
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"the rows: '{name}' is not a number in each; correct it") from error

    def lengths_m(self, stem: str) -> np.ndarray:
        return self.numbers(f"{stem}_m")

    def angles_deg(self, stem: str) -> np.ndarray:
        return self.numbers(f"{stem}_deg")

    def times(self) -> tuple[GpsTime, np.ndarray]:
        week, seconds = self.numbers("gps_week"), self.numbers("gps_seconds")
        if not np.isfinite(week + seconds).all():
            raise InputError("the rows: some lack gps_week or gps_seconds; leave those out")
        offset_s = (week - week[0]) * WEEK_S + (seconds - seconds[0])
        return GpsTime(int(week[0]), float(seconds[0])), offset_s


_AnyTable = Table | _RowsTable


def _open(source: PathLike | Rows) -> _AnyTable:
    is_file = isinstance(source, str | os.PathLike)
    return (
        read_table(cast(PathLike, source), _EXPECTED) if is_file else _RowsTable(cast(Rows, source))
    )


def _code_heights(table: _AnyTable, name: str, by_azimuth: bool = False) -> Heights:
    origin, offset_s = table.times()
    code = "code_" if "code_height_m" in table else ""  # as `phase` names the code's columns
    satellite, height_m = np.array(table.text("satellite")), table.lengths_m(f"{code}height")
    return Heights(
        name=name,
        origin=origin,
        offset_s=offset_s,
        satellite=satellite,
        signal=np.array(table.text("signal")),
        retracker=np.char.lower(table.text("retracker")),
        latitude_deg=_optional(table, "latitude_deg"),
        longitude_deg=_optional(table, "longitude_deg"),
        elevation_deg=table.angles_deg("elevation"),
        azimuth_deg=table.angles_deg("azimuth") if by_azimuth else _optional(table, "azimuth_deg"),
        height_m=height_m,
        sigma_m=_optional(table, "code_sigma_m" if code else "height_sigma_m"),
        bias_sigma_m=_optional(table, f"{code}bias_sigma_m"),
        reflector_height_m=(
            table.lengths_m("antenna_height") - height_m
            if code
            else table.lengths_m("reflector_height")
        ),
        flags=_words(table, "flags"),
        is_good=_words(table, f"{code}quality") != "suspect",
        is_fixed=np.zeros(len(table), bool),
    )


def _fixed_heights(table: _AnyTable, code: Heights) -> Heights:
    """The carrier's heights of the table's fixed rows; `code` holds the code's of all its rows."""
    height_m, is_fixed = table.lengths_m("height"), _words(table, "ambiguity") == "fixed"
    return replace(
        code,
        retracker=np.full(len(code), "carrier"),
        height_m=height_m,
        sigma_m=_optional(table, "height_sigma_m"),
        bias_sigma_m=_optional(table, "bias_sigma_m"),
        reflector_height_m=code.antenna_m - height_m,
        is_good=_words(table, "quality") != "suspect",
        is_fixed=is_fixed,
    ).take(is_fixed)


def _joined(parts: Sequence[Heights]) -> Heights:
    """One table. A row that an earlier part holds as well is not counted twice."""
    first = parts[0]
    if len(parts := [part for part in parts if len(part)]) < 2:
        return parts[0] if parts else first
    parts = [replace(part, offset_s=part.offset_s + (part.origin - first.origin)) for part in parts]
    names = [name for name, values in vars(first).items() if isinstance(values, np.ndarray)]
    columns: dict[str, Any] = {
        name: np.concatenate([vars(p)[name] for p in parts]) for name in names
    }
    every = replace(first, **columns)
    part = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    same = track_numbers(every.offset_s.round(3), every.satellite, every.signal, every.retracker)
    return every.take(part == part[np.unique(same, return_index=True)[1]][same])


def _optional(table: _AnyTable, name: str) -> np.ndarray:
    return table.numbers(name) if name in table else np.full(len(table), np.nan)


def _words(table: _AnyTable, name: str) -> np.ndarray:
    return np.char.lower(table.text(name) if name in table else [""] * len(table))
