"""Writes a table in the format that its suffix names: GeoJSON, KML, netCDF, or else CSV.

CSV is UTF-8, with commas, decimal points, and an empty cell for no value.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.maps.results import Results
from gnssrx.data.output import PathLike, atomic_output, check_output
from gnssrx.errors import InputError

_BLOCK_ROWS = 20_000
# Each is `write_<name>` in the module of that name in `maps`, which is imported only when needed.
_MAPS = {".geojson": "geojson", ".kml": "kml"}
_FORMATS = _MAPS | dict.fromkeys([".nc", ".nc4", ".netcdf"], "netcdf")
# CSV under one of these names would mislead both people and programs.
_OTHER_FORMATS = re.compile(
    r"\.(json|jsonl|ndjson|geojson[ls]|topojson|kmz|gpx|gml|xml|shp|dbf|gpkg|fgb|gdb|la[sz]|tiff?"
    r"|tsv|xls[xmb]?|ods|parquet|geoparquet|feather|arrow|sqlite3?|db|h5|he5|hdf5?|cdf|zarr|mat"
    r"|np[yz]|pkl|pickle|fits|grib2?|toml|ya?ml|html?|md|tex|docx?|png|jpe?g|gif|svg|pdf|eps"
    r"|zip|gz|bz2|xz|zst|7z|tar)"
)


def check_table_output(path: PathLike, inputs: Iterable[object] = (), places: bool = True) -> Path:
    """Refuse, before any work is done, a path that a table cannot go to.

    `places` says whether its rows will have a latitude and a longitude.
    """
    suffix = Path(path).suffix.lower()
    if _OTHER_FORMATS.fullmatch(suffix):
        offered = ".csv, .geojson, .kml or .nc" if places else ".csv or .nc"
        raise InputError(f"{path}: a table cannot be written as {suffix}; end it in {offered}")
    if suffix in _MAPS and not places:
        raise InputError(f"{path}: these rows have no place on a map; end it in .csv or .nc")
    return check_output(path, inputs)


def write_table(
    path: PathLike,
    data: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    columns: Sequence[str] | None = None,
    formats: Mapping[str, str] | None = None,
    inputs: Iterable[object] = (),
) -> Path:
    """Write a mapping of columns, or a list of rows, whole or not at all and never over `inputs`.

    `columns` picks and orders them, and heads a table that has no rows. `formats` holds format
    specifications, such as ".4f"; other floats keep every digit. NaN and None are left empty.
    """
    if not isinstance(data, Mapping):
        names = dict.fromkeys(chain(*data, columns or ()))
        data = {name: [row.get(name) for row in data] for name in names}
    results = Results(Path(path).stem, data, list(columns or data), formats or {})
    path = check_table_output(path, places="latitude_deg" in data or not len(results))
    with atomic_output(path, inputs) as scratch:
        if name := _FORMATS.get(path.suffix.lower()):
            getattr(import_module(f"gnssrx.data.maps.{name}"), f"write_{name}")(scratch, results)
        else:
            _write_csv(scratch, results)
    return path


def _write_csv(path: Path, results: Results) -> None:
    data, columns, formats = results.data, results.columns, results.formats
    with path.open("wb") as file:
        file.write(",".join(map(_text, columns)).encode() + b"\n")
        for start in range(0, len(results), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            file.write(_join([_column(data[n][rows], formats.get(n, "")) for n in columns]))


def _join(columns: list[np.ndarray]) -> bytes:
    """Rows of text from columns of characters, in which 0 is padding."""
    comma = np.full((len(columns[0]), 1), ord(","), np.uint8)
    characters = np.hstack([part for column in columns for part in (column, comma)])
    characters[:, -1] = ord("\n")
    return characters.tobytes().replace(b"\0", b"")


def _column(values: Any, specification: str) -> np.ndarray:
    kinds = set(map(type, values)) if isinstance(values, list) else set()
    if kinds == {str}:  # few differ, so each is guarded once
        texts = {text: _text(text).encode() for text in set(values)}
        return _characters([texts[text] for text in values])
    if kinds == {int} or (kinds == {float} and specification):
        values = np.array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        fixed = re.fullmatch(r"\.(\d+)f", specification)
        if fixed or (values.dtype.kind != "f" and specification in ("", "d")):
            decimals = int(fixed[1]) if fixed else 0
            scaled = np.rint(values.astype(float) * 10.0**decimals)
            if not (np.abs(scaled) >= 2**53).any():
                return _fixed_point(scaled, decimals)
    return _characters([_cell(value, specification).encode() for value in values])


def _characters(cells: list[bytes]) -> np.ndarray:
    return np.array(cells, bytes).view(np.uint8).reshape(len(cells), -1)


def _fixed_point(scaled: np.ndarray, decimals: int) -> np.ndarray:
    """The digits of a whole column at once: several times faster than formatting each value."""
    missing = np.isnan(scaled)
    rest = np.where(missing, 0, np.abs(scaled)).astype(np.uint64)
    places: list[np.ndarray] = []
    while len(places) <= decimals or rest.any():
        shown = (rest > 0) | (len(places) <= decimals)
        higher = rest // 10
        places.append(((rest - 10 * higher).astype(np.uint8) + ord("0")) * shown)
        rest = higher
    if decimals:
        places.insert(decimals, np.full(len(scaled), ord("."), np.uint8))
    places.append((scaled < 0) * np.uint8(ord("-")))
    characters = np.stack(places[::-1], axis=1)
    characters[missing] = 0
    return characters


def _cell(value: Any, specification: str) -> str:
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return ""
    if isinstance(value, int | float | np.number):
        return format(value, specification) if specification else str(value)
    return _text(str(value))


def _text(text: str) -> str:
    """On one line, and guarded so that a spreadsheet does not run it as a formula."""
    text = re.sub(r"[\r\n\t\0]+", " ", text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text
