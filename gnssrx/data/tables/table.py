"""A table that has been read: its columns as numbers, lengths, angles, text or times."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from gnssrx.data.tables import cells, dates, names
from gnssrx.errors import InputError, warn
from gnssrx.gpstime import WEEK_S, GpsTime

_WEEKS = ("gps_week", "week", "wn", "week_number")
_SECONDS = tuple(
    prefix + name + unit
    for prefix in ("gps_", "")
    for name in (
        "seconds_of_week",
        "second_of_week",
        "time_of_week",
        "tow",
        "sow",
        "seconds",
        "sec",
    )
    for unit in ("", "_s")
)
_STAMP = re.compile(
    r"(utc|gpst?)?(obs|iso)?(datetime|timestamp|time|date|epoch|)(utc|gpst?|iso|l[sd]t|local.*)?"
)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
TIME_COLUMNS = ("gps_week", "gps_seconds", "time", "date")


class Table:
    """Columns are asked for by one or more names, in any spelling; the first present is used.

    Every method refuses what it cannot read with an `InputError` that names line and column.
    """

    def __init__(
        self,
        path: Path,
        headers: list[str],
        separator: str,
        rows: list[str],
        line_indices: list[int],
        title: list[str],
    ) -> None:
        self.path = path
        self.headers = headers  # as typed
        self.names = [names.normalise(header) for header in headers]
        self.title = title  # the lines above the header
        self._keys = [names.key(header) for header in headers]
        self._separator = separator
        self._rows = rows
        self._line_indices = line_indices

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, *wanted: str) -> str | None:
        """The normalised name of the first of `wanted` that is present."""
        keys = (key for key in map(names.key, wanted) if key in self._keys)
        return next((self.names[self._keys.index(key)] for key in keys), None)

    def has_quantity(self, *stems: str) -> bool:
        """Whether a column has one of these names, with any unit of length or angle, or none."""
        return self.find(*_with_units(stems, names.LENGTHS_M | names.ANGLES_DEG)) is not None

    def line(self, row: int) -> int:
        """The line of the file, from 1, that holds a row."""
        return self._line_indices[row] + 1

    def take(self, kept: np.ndarray) -> "Table":
        """The table of the rows that are marked."""
        rows, lines = list(compress(self._rows, kept)), list(compress(self._line_indices, kept))
        return Table(self.path, self.headers, self._separator, rows, lines, self.title)

    def text(self, *wanted: str) -> list[str]:
        return [cells.unquote(cell) for cell in self._columns[self._index(wanted)]]

    def numbers(self, *wanted: str) -> np.ndarray:
        """Floats; NaN where a cell is empty, "-" or "NaN"."""
        index = self._index(wanted)
        if self._matrix is not None:
            return self._matrix[:, index].copy()
        return self._parse(index, self._columns[index])

    def lengths_m(self, *stems: str) -> np.ndarray:
        """Metres, from STEM_m, STEM_km, "STEM (ft)" and so on. A bare STEM is in metres."""
        return self._quantity(stems, names.LENGTHS_M, r"\s*m$")

    def angles_deg(self, *stems: str) -> np.ndarray:
        """Degrees, from STEM_deg or STEM_rad. A bare STEM is in degrees; 12.5°S is -12.5."""
        return self._quantity(stems, names.ANGLES_DEG, r"\s*(°|deg)?\s*[NSEW]?$")

    def times(self, *, warn_if_unmarked: bool = False) -> tuple[GpsTime, np.ndarray]:
        """The first row's time, and every row's seconds from it, in the order of the file.

        From a week and seconds if there are both, or else from a date and time in one, two or
        six columns. Those are UTC unless the header or the cells say GPS.
        """
        if not self._rows:
            raise InputError(f"{self.path}: has column names but no rows; check the export")
        if self.find(*_WEEKS) and self.find(*_SECONDS):
            whole, rest = self._week_and_seconds()
        else:
            whole, rest = self._stamps()
        if warn_if_unmarked and not self.states_time_scale():
            warn(
                f"{self.path}: does not say whether its times are UTC or GPS time, so they are "
                "read as UTC; name the column time_utc or time_gps"
            )
        origin = GpsTime(int(whole[0] // WEEK_S), whole[0] % WEEK_S + rest[0])
        return origin, (whole - whole[0]) + (rest - rest[0])

    def states_time_scale(self) -> bool:
        """Whether its times say that they are UTC, GPS time, or in a zone."""
        if self.find(*_WEEKS) and self.find(*_SECONDS):
            return True
        _, scale, column = self._stamp_cells
        return scale is not None or dates.states_scale(column[0])

    def time_order(self, offset_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The rows in order of time, without repeats, and without those that lack a value.

        `values` has one row per row. Two that differ at one time are refused.
        """
        values = values.reshape(len(offset_s), -1)
        order = np.argsort(offset_s, kind="stable")
        order = order[np.isfinite(values[order]).all(axis=1)]
        repeats = np.flatnonzero(np.diff(offset_s[order]) < 1e-7)
        clashes = repeats[(values[order[repeats]] != values[order[repeats + 1]]).any(axis=1)]
        if clashes.size:
            first, second = (self.line(row) for row in order[clashes[0] : clashes[0] + 2])
            raise InputError(
                f"{self.path}: lines {first} and {second} have the same time but different "
                "values; remove one, or save the times with all their digits"
            )
        return np.delete(order, repeats + 1)

    def _index(self, wanted: Sequence[str]) -> int:
        name = self.find(*wanted)
        if name is None:
            near = difflib.get_close_matches(wanted[0], self.names, 1, 0.75)
            remedy = f"rename '{near[0]}' if that is it" if near else "add it"
            listed = ", ".join(header[:30] for header in self.headers[:20])
            raise InputError(f"{self.path}: has no column {wanted[0]} (it has {listed}); {remedy}")
        twins = [index for index, key in enumerate(self._keys) if key == names.key(name)]
        if any(self._columns[twin] != self._columns[twins[0]] for twin in twins[1:]):
            raise InputError(f"{self.path}: has two different columns named {name}; remove one")
        return twins[0]

    @cached_property
    def _matrix(self) -> np.ndarray | None:
        """The whole table by NumPy's parser, if it holds nothing but plain numbers."""
        if not self._rows:
            return None
        delimiter = None if self._separator == cells.BLANKS else self._separator
        try:
            matrix = np.loadtxt(self._rows, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        whole = matrix.shape == (len(self), len(self.headers)) and not np.isinf(matrix).any()
        return matrix if whole else None

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        width = len(self.headers)
        rows = cells.split(self._rows, self._separator)
        for number, row in enumerate(rows):
            if len(row) == width:
                continue
            # Between blanks, nothing shows which cell of a short row is missing.
            if "".join(row[width:]).strip() or self._separator == cells.BLANKS:
                raise InputError(
                    f"{self.path}: line {self.line(number)} has {len(row)} values under {width} "
                    "column names; look for a missing cell, or a separator inside a value"
                )
            rows[number] = (row + [""] * width)[:width]
        return list(zip(*rows, strict=True)) or [()] * width

    @cached_property
    def _decimal_marks(self) -> set[str]:
        marks = cells.decimal_marks(cell for column in self._columns for cell in column[:200])
        if not marks and self._separator == ";":  # chosen because the comma is taken
            return {"," if any("," in row for row in self._rows[:200]) else "."}
        return marks

    @contextmanager
    def _naming_the_cell(self, index: int, column: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except cells.CellError as error:
            raise InputError(
                f"{self.path}: line {self.line(error.row)}, column {self.names[index]}: "
                f"{column[error.row].strip()[:40]!r} {error}"
            ) from None

    def _parse(self, index: int, column: Sequence[str]) -> np.ndarray:
        with self._naming_the_cell(index, column):
            return cells.parse_numbers(column, lambda: self._decimal_marks)

    def _quantity(self, stems: Sequence[str], units: Mapping[str, float], tail: str) -> np.ndarray:
        scales = _with_units(stems, units)
        index = self._index(list(scales))
        scale = next(s for name, s in scales.items() if names.key(name) == self._keys[index])
        try:
            return scale * self.numbers(self.names[index])
        except InputError:
            if scale != 1:
                raise
        column = self.text(self.names[index])  # perhaps each cell carries its unit
        signs = np.array([-1 if cell.endswith(("S", "W")) else 1 for cell in column])
        return signs * self._parse(index, [re.sub(tail, "", cell[:80]) for cell in column])

    def _week_and_seconds(self) -> tuple[np.ndarray, np.ndarray]:
        week, seconds = self.numbers(*_WEEKS), self.numbers(*_SECONDS)
        good = (week >= 0) & (week < 10_000) & (week == np.round(week))
        good &= np.abs(seconds) <= 2 * WEEK_S  # some loggers count on past the week's end
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                f"{self.path}: line {self.line(row)}: week {week[row]:g}, second "
                f"{seconds[row]:g} is not a GPS week and a second of that week; correct it"
            )
        return week * WEEK_S, seconds

    def _stamp_columns(self) -> list[int]:
        """One column with date and time, or the date's column and then the time's."""
        found = [i for i, key in enumerate(self._keys) if key and _STAMP.fullmatch(key)]
        clocks = [i for i in found if re.match(r"\s*\d\d?:\d\d(\D|$)", self._columns[i][0])]
        dated = [i for i in found if i not in clocks]
        if not dated:
            raise InputError(
                f"{self.path}: has no column with the date and time; add gps_week and "
                "gps_seconds, or time (such as 2022-01-31T06:00:08Z)"
            )
        whole = [i for i in dated if ":" in self._columns[i][0]]
        return whole[:1] or dated[:1] + clocks[:1]

    @cached_property
    def _stamp_cells(self) -> tuple[int, str | None, list[str]]:
        """The first column of the times, the scale that the header names, and each row's time."""
        by_parts = all(name in self for name in _CALENDAR[:4])
        indices = [self._index([_CALENDAR[0]])] if by_parts else self._stamp_columns()
        header = " ".join(self._keys[index] for index in indices)
        if re.search(r"local|l[sd]t\b", header):
            raise InputError(f"{self.path}: its times are local; export them in UTC")
        scale = "gps" if "gps" in header else "utc" if "utc" in header else None
        if by_parts:
            parts = (self.text(n) if n in self else ["0"] * len(self) for n in _CALENDAR)
            column = ["{}-{}-{} {}:{:0>2}:{}".format(*row) for row in zip(*parts, strict=True)]
        else:
            parts = (self.text(self.names[index]) for index in indices)
            column = [" ".join(pair) for pair in zip(*parts, strict=True)]
        return indices[0], scale, column

    def _stamps(self) -> tuple[np.ndarray, np.ndarray]:
        index, scale, column = self._stamp_cells
        with self._naming_the_cell(index, column):
            return dates.parse_times(column, scale)


def _with_units(stems: Sequence[str], units: Mapping[str, float]) -> dict[str, float]:
    """Each name that a quantity may go by, with its scale."""
    scales = {f"{stem}_{unit}": scale for stem in stems for unit, scale in units.items()}
    return scales | dict.fromkeys(stems, 1.0)
