"""JSON files, read and written with the same care as tables."""

import json
from collections.abc import Iterable
from typing import Any

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.text import read_text
from gnssrx.errors import InputError


def read_json(path: PathLike, text: str | None = None) -> Any:
    """`text` is the file's content, if the caller has it already."""
    text = read_text(path) if text is None else text
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}: is not valid JSON{where}; check that it is the right file"
        ) from None


def write_json(path: PathLike, value: Any, inputs: Iterable[PathLike | None] = ()) -> None:
    with atomic_output(path, inputs) as scratch:
        scratch.write_text(json.dumps(value, indent=2, allow_nan=False) + "\n", encoding="utf-8")
