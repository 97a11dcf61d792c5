"""Splits rows into cells, and reads numbers with either decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

BLANKS = " "  # the separator that stands for any run of spaces and tabs
MISSING = frozenset(("", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none"))

# Digits in groups, by the decimal mark that goes with them: 1,234,567.8 and 1.234.567,8.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_OPEN_CELL = re.compile(r'(^|[,;|\t]) *"([^"]|"")*+$')
_CELL_END = re.compile(r'([^"]|"")*+" *([,;|\t]|$)')
_MOST_BREAKS = 20


class CellError(ValueError):
    """A cell that cannot be read: its row, and the cause and remedy to follow its value."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def split(lines: Sequence[str], separator: str) -> list[list[str]]:
    """One row a line: an unclosed quote never swallows the rows after it."""
    plain = None if separator == BLANKS else separator
    return [_split_quoted(line, separator) if '"' in line else line.split(plain) for line in lines]


def join_broken_cells(lines: list[str]) -> None:
    """Move the rest of a quoted cell that holds line breaks up to its row, leaving empty lines."""
    for first in [n for n, line in enumerate(lines) if '"' in line]:
        last = first
        while lines[first].count('"') % 2 and _OPEN_CELL.search(lines[first]):
            later = range(last + 1, min(last + _MOST_BREAKS, len(lines)))
            end = next((n for n in later if '"' in lines[n].replace('""', "")), None)
            if end is None or not _CELL_END.match(lines[end]):
                break
            lines[first] = " ".join([lines[first], *lines[last + 1 : end + 1]])
            lines[last + 1 : end + 1], last = [""] * (end - last), end


def _split_quoted(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == BLANKS else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def unquote(cell: str) -> str:
    """Without blanks, and without the guards that keep text as text in a spreadsheet."""
    if not cell.isascii():  # º would become an o
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).strip("\u200b\u200e\u200f")
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be read with."""
    readings = ([m for m, form in _NUMBER.items() if form.fullmatch(c)] for c in map(_tidy, cells))
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_numbers(cells: Sequence[str], file_marks: Callable[[], set[str]]) -> np.ndarray:
    """Floats, NaN where missing. `file_marks` settles a column that could be read either way."""
    values = _plain_numbers(cells)
    if values is not None and ("." in decimal_marks(cells[:50]) or file_marks() != {","}):
        return values
    marks = decimal_marks(cells) or file_marks()
    return np.array([_number(row, _tidy(cell), marks) for row, cell in enumerate(cells)], float)


def _plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    try:
        values = np.array(
            [float("nan" if cell.strip().lower() in MISSING else cell) for cell in cells], float
        )
    except ValueError:
        return None
    return None if np.isinf(values).any() or "_" in "".join(cells) else values


def _tidy(cell: str) -> str:
    cell = unquote(cell).lower().replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's negative
        cell = "-" + cell[1:-1]
    return re.sub(r"(?<=\d)d(?=[-+]?\d+$)", "e", cell) if "d" in cell else cell


def _number(row: int, cell: str, marks: set[str]) -> float:
    if cell in MISSING:
        return np.nan
    readings = {
        mark: float(re.sub(rf"[^-+\de{mark}]", "", cell).replace(",", "."))
        for mark, form in _NUMBER.items()
        if form.fullmatch(cell)
    }
    if len(set(readings.values())) > 1:
        if len(marks) != 1:
            raise CellError(
                row,
                f"may mean {readings['.']:g} or {readings[',']:g}; "
                "write it with a decimal point and no thousands separator",
            )
        return readings[next(iter(marks))]
    value = next(iter(readings.values()), np.inf)
    if np.isinf(value):
        raise CellError(row, "is not a number; correct it, or leave the cell empty")
    return value
