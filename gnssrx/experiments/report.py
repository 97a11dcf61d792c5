"""What an experiment hands back: titled tables, notes and figures, and how they are written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.tables import write_table


@dataclass(frozen=True)
class ReportTable:
    """Rows with the same keys. `formats` gives a column's format for reading, such as ".1f"."""

    name: str  # of its CSV file
    title: str
    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] = field(default_factory=dict)
    note: str = ""  # how to read it, and why it differs from the paper

    def markdown(self) -> str:
        """Aligned, so that it reads as well in a terminal."""
        columns = []
        for name in self.rows[0] if self.rows else ():
            values = [row.get(name) for row in self.rows]
            cells = [name, *(_cell(value, self.formats.get(name)) for value in values)]
            width = max(3, *map(len, cells))
            is_text = any(isinstance(value, str) for value in values)
            cells = [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]
            columns.append([cells[0], "-" * (width - 1) + ("-" if is_text else ":"), *cells[1:]])
        grid = "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
        return "\n\n".join(filter(None, [f"## {self.title}", grid or "No rows.", self.note]))


@dataclass(frozen=True)
class Report:
    """`data` says what the figures rest on: real, independently simulated or self-simulated."""

    title: str
    data: str
    tables: Sequence[ReportTable]
    notes: Sequence[str] = ()
    figures: Sequence[Path] = ()

    def table(self, name: str) -> ReportTable:
        return {table.name: table for table in self.tables}[name]

    def markdown(self) -> str:
        parts = [f"# {self.title}", f"Data: {self.data}", *(t.markdown() for t in self.tables)]
        if self.notes:
            parts += ["## Notes", "\n".join(f"- {note}" for note in self.notes)]
        return "\n\n".join(parts) + "\n"

    def write(self, folder: Path, inputs: Iterable[PathLike | None] = ()) -> Path:
        """Write a CSV for each table, and report.md, whose path is returned."""
        inputs = list(inputs)
        for table in self.tables:
            if table.rows:
                write_table(folder / f"{table.name}.csv", list(table.rows), inputs=inputs)
        pictures = "".join(f"\n![{path.stem}]({path.name})\n" for path in self.figures)
        with atomic_output(folder / "report.md", inputs) as scratch:
            scratch.write_text(self.markdown() + pictures, encoding="utf-8")
        return folder / "report.md"


def named(paths: Sequence[Path]) -> str:
    """A user's files, for a title."""
    return paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _cell(value: Any, spec: str | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str):
        return value
    if spec is None and isinstance(value, float):
        spec = ".4g" if abs(value) < 1000 else ".0f"
    return format(value, spec or "")
