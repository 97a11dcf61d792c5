"""What `phase` and `power` share: a few options, and a printed line for each track."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from gnssrx.cli import console

Rows = list[dict[str, Any]]

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the rows along time.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]

_LABELS = ("satellite", "signal", "channel")
FORMATS = {"satellite": "", "signal": "", "channel": "d", "rows": "d"}


def grouped(rows: Rows, *labels: str) -> dict[tuple, Rows]:
    groups: dict[tuple, Rows] = {}
    for row in rows:
        groups.setdefault(tuple(row[label] for label in labels), []).append(row)
    return groups


def mean(rows: Rows, name: str) -> float | None:
    known = [row[name] for row in rows if math.isfinite(row[name])]
    return fmean(known) if known else None


def show(
    rows: Rows,
    of_track: Callable[[Rows], dict[str, Any]],
    formats: Mapping[str, str],
    as_json: bool,
) -> None:
    summary = [
        dict(zip(_LABELS, key, strict=True), rows=len(own)) | of_track(own)
        for key, own in sorted(grouped(rows, *_LABELS).items())
    ]
    if as_json:
        console.print_json(summary)
    elif summary:
        console.print_table(summary, formats)
