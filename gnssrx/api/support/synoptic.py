"""`heights --synoptic`: Fabra's inversion of the rows, and its statistics as JSON."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gnssrx.analysis import synoptic
from gnssrx.data.json_files import write_json
from gnssrx.data.output import PathLike, check_output
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface


def check_synoptic_output(
    path: PathLike, heights: PathLike | None, inputs: Iterable[PathLike | None]
) -> None:
    if check_output(path, inputs).suffix.lower() != ".json" or Path(path) == Path(heights or ""):
        raise InputError(f"--synoptic {path}: names a file for the statistics; give a new .json")


def invert_and_report(
    rows: list[dict[str, Any]],
    reference: Surface,
    path: PathLike,
    inputs: Iterable[PathLike | None],
) -> list[dict[str, Any]]:
    """The rows that are kept, without the instrument's delay."""
    inversion = synoptic.invert(rows, reference)
    found = {"reference": reference.name} | synoptic.statistics(inversion, reference)
    write_json(path, _without_nan(found), inputs)
    return inversion.rows


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nan(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
