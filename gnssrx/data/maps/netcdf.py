"""netCDF-4: a variable for each column along the dimension `row`, as CF's point data."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gnssrx.data.maps.results import Results
from gnssrx.data.product.guarded_file import new_netcdf

# By the end of a column's name; the first that fits. CF has no decibel, so those have no unit.
_UNITS = {
    "latitude_deg": "degrees_north",
    "longitude_deg": "degrees_east",
    "_deg": "degree",
    "_m_s": "m s-1",
    "_m2": "m2",
    "_m": "m",
    "_hz": "Hz",
    "_rad": "rad",
    "_seconds": "s",
    "_s": "s",
    "_percent": "percent",
}
_STANDARD_NAMES = {"latitude_deg": "latitude", "longitude_deg": "longitude", "time": "time"}


def write_netcdf(path: Path, results: Results) -> None:
    columns = {name.replace("/", "_"): _typed(results, name) for name in results.columns}
    units = {name: _unit(name) for name in columns}
    if "time_utc" in columns and "time" not in columns:
        instants = np.array([text.removesuffix("Z") for text in columns["time_utc"]], "M8[us]")
        columns["time"] = (instants - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        units["time"] = "seconds since 1970-01-01 00:00:00"
    coordinates = [name for name in _STANDARD_NAMES if units.get(name)]
    with new_netcdf(path) as (file, stream), stream.writing():
        file.dimensions = {"row": len(results)}
        _describe(
            file,
            Conventions="CF-1.8",
            title=results.name,
            history=f"written by gnssrx {version('gnssrx')}",
            featureType="point" if len(coordinates) == len(_STANDARD_NAMES) else "",
        )
        for name, values in columns.items():
            variable = file.create_variable(name, ("row",), values.dtype, data=values)
            _describe(variable, long_name=name.replace("_", " "), units=units[name])
            if name in coordinates:
                _describe(variable, standard_name=_STANDARD_NAMES[name])
            else:
                _describe(variable, coordinates=" ".join(coordinates))


def _typed(results: Results, column: str) -> np.ndarray:
    """Whole numbers with a gap among them become floats, whose gap is NaN."""
    values, kind = results.data[column], results.kind(column)
    if kind is str:
        return np.array(["" if v is None else str(v) for v in values], h5py.string_dtype())
    numbers = np.array(values, float)
    return numbers.astype(np.int32) if kind is int and (np.abs(numbers) < 2**31).all() else numbers


def _unit(name: str) -> str:
    return next((unit for end, unit in _UNITS.items() if name.endswith(end)), "")


def _describe(owner: Any, **attributes: str) -> None:
    for name, text in attributes.items():
        if text:
            owner.attrs[name] = np.bytes_(text.encode(errors="replace"))
