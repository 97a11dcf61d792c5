"""Finds the separator, the header and the rows of a table."""

import re
from collections.abc import Sequence
from pathlib import Path

from gnssrx.data.output import PathLike
from gnssrx.data.tables import names
from gnssrx.data.tables.cells import BLANKS, join_broken_cells, split
from gnssrx.data.tables.table import Table
from gnssrx.data.text import read_text
from gnssrx.errors import InputError

MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
MAX_LINE_CHARACTERS = 1_000_000

_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_VALUE = re.compile(r"""[\s"'=(]*[-+−]?[.,]?\d|\s*(nan|-?inf)\s*$""", re.I)
_SUMMARY = re.compile(r"(grand)?totals?|sum|average|mean")
_EMPTY_ROW = ' \t,;|"\xa0'


def read_table(
    path: PathLike,
    expect: Sequence[str] = (),
    *,
    headerless: Sequence[str] = (),
    text: str | None = None,
) -> Table:
    """Read a table, whatever its encoding, separator, title and empty rows.

    `expect` names columns that the header may hold, which tells it from a title; none is
    required. `headerless` names the columns of a file that has no header and that many columns.
    `text` is the file's content, if the caller has it already.
    """
    path = Path(path)
    lines = (read_text(path) if text is None else text).split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path}: has a line of over a million characters, so is no table; check it"
        )
    join_broken_cells(lines)
    filled = [n for n, line in enumerate(lines) if line.strip(_EMPTY_ROW)]
    found = _find_header([lines[n] for n in filled[:MAX_TITLE_LINES]], expect)
    if found is None:
        return _without_header(path, lines, filled, expect, headerless)
    position, separator = found
    header_line, rows = lines[filled[position]], filled[position + 1 :]
    headers = _header_cells(header_line, separator)
    if len(headers) > MAX_COLUMNS:
        raise InputError(f"{path}: has over {MAX_COLUMNS} columns; keep only those needed")
    if rows and _is_unit_row(units := _header_cells(lines[rows[0]], separator)):
        units += [""] * len(headers)
        headers = [_with_unit(header, unit) for header, unit in zip(headers, units, strict=False)]
        rows = rows[1:]
    rows = [n for n in rows if lines[n][0] not in "#%" and lines[n] != header_line]
    while rows and len(headers) > 1 and _is_note(lines[rows[-1]], separator):
        rows.pop()
    title = [lines[n] for n in filled[:position]]
    return Table(path, headers, separator, [lines[n] for n in rows], rows, title)


def _find_header(lines: list[str], expect: Sequence[str]) -> tuple[int, str] | None:
    """The line of names that best matches `expect` and the rows below it, and its separator."""
    wanted = {names.stem(name) for name in expect}
    best, best_score = None, (False, False, 0, False, 0)
    for position, line in enumerate(lines):
        if line in lines[:position] or len(line) > 100 * MAX_COLUMNS:
            continue
        for separator in _SEPARATORS:
            cells = _header_cells(line, separator)
            if not cells or any(map(_VALUE.match, cells)) or _is_unit_row(cells):
                continue
            matches = len(wanted.intersection(map(names.stem, cells)))
            fits = _heads_rows(cells, lines[position + 1 : position + 5], separator)
            score = (matches > 0, fits, matches, len(cells) > 1 and separator != BLANKS, len(cells))
            if (matches or fits) and score >= best_score:
                best, best_score = (position, separator), score
    return best


def _header_cells(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")
    if separator == BLANKS:
        line = re.sub(r"\s+(?=[(\[])", "", line)  # x (m) is one name
    cells = [cell.strip() for cell in split([line], separator)[0]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heads_rows(headers: list[str], below: list[str], separator: str) -> bool:
    for row in split([line for line in below if line[0] not in "#%"], separator):
        if not _is_unit_row(row):
            spare = "".join(row[len(headers) :]).strip()
            return len(row) >= len(headers) and not spare and any(map(_VALUE.match, row))
    return False


def _is_unit_row(cells: list[str]) -> bool:
    return bool(cells) and all(map(names.is_unit, cells))


def _with_unit(header: str, unit: str) -> str:
    known = names.key(header).endswith(names.key(unit)) or names.key(unit) == "s"
    return header if known else f"{header} ({unit})"


def _is_note(line: str, separator: str) -> bool:
    """A line under the table that is no row of it: its source, or a spreadsheet's total."""
    cells = [cell for cell in split([line], separator)[0] if cell.strip()]
    if not cells or _SUMMARY.fullmatch(names.key(cells[0])):
        return True
    return len(cells) == 1 and not _VALUE.match(cells[0])


def _without_header(
    path: Path, lines: list[str], filled: list[int], expect: Sequence[str], headers: Sequence[str]
) -> Table:
    rows = [n for n in filled if lines[n].lstrip()[0] not in "#%"]
    for separator in _SEPARATORS if rows and headers else ():
        cells = split([lines[rows[0]]], separator)[0]
        if len(cells) == len(headers) and all(map(_VALUE.match, cells)):
            return Table(path, list(headers), separator, [lines[n] for n in rows], rows, [])
    example = f", such as {', '.join(expect[:6])}" if expect else ""
    raise InputError(f"{path}: has no line of column names above its rows; add one{example}")
