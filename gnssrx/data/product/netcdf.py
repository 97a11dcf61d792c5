"""Writing and opening products: netCDF-4 files that follow `schema`."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import h5py
import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.product.guarded_file import new_netcdf
from gnssrx.data.product.missions import find_mission, mission_product
from gnssrx.data.product.schema import AXES, FORMAT_VERSION, TRACKING, VARIABLES, Flag, Variable
from gnssrx.data.sniff import names_in
from gnssrx.errors import InputError
from gnssrx.gpstime import GpsTime

if TYPE_CHECKING:
    import xarray as xr

ProductLike = Union[PathLike, "xr.Dataset"]

_CHUNK_BYTES = 1 << 17
_CHUNK_ROWS = 64
_BUFFER_BYTES = 1 << 22
_CF_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "time": {"standard_name": "time", "calendar": "standard"},
    "specular_latitude_deg": {"standard_name": "latitude"},
    "specular_longitude_deg": {"standard_name": "longitude"},
    "flags": {
        "flag_masks": np.array([flag.value for flag in Flag], np.int32),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    },
}


class ProductWriter:
    """Appends samples to a new product. Write to a path from `atomic_output`.

    `axes` gives the values of the axes in use. Attributes that are dicts are stored as JSON.
    """

    def __init__(
        self, path: Path, axes: Mapping[str, np.ndarray], attributes: Mapping[str, Any]
    ) -> None:
        self.sample_count = 0
        self._pending: list[dict[str, np.ndarray]] = []
        with ExitStack() as opened:
            self._file, self._stream = opened.enter_context(new_netcdf(path))
            with self._stream.writing():
                self._begin(axes, attributes)
            self._opened = opened.pop_all()

    def _begin(self, axes: Mapping[str, np.ndarray], attributes: Mapping[str, Any]) -> None:
        self._file.dimensions = {"sample": None, "xyz": 3} | {k: len(v) for k, v in axes.items()}
        for name, values in axes.items():
            axis = self._file.create_variable(name, (name,), data=np.asarray(values, float))
            _describe(axis, AXES[name])
        self.set_attributes(_with_identity(attributes))

    def set_attributes(self, attributes: Mapping[str, Any]) -> None:
        with self._stream.writing():
            _set_attributes(self._file, attributes)

    def add_tracking(self, history: Mapping[str, np.ndarray]) -> None:
        """Store the direct signals' history, the variables of `TRACKING`, as a group."""
        with self._stream.writing():
            group = self._file.create_group("tracking")
            group.dimensions = {"track": len(history["satellite"]), "tick": len(history["tick_s"])}
            for name, spec in TRACKING.items():
                variable = group.create_variable(name, spec.dims, _dtype(spec))
                variable[...] = history[name].astype(_dtype(spec))
                _describe(variable, spec)

    def append(self, samples: Mapping[str, Any]) -> None:
        """Add samples: the same variables each time, each with `sample` as its first axis."""
        rows = _with_time(samples)
        self._pending.append(rows)
        self.sample_count += len(rows["time"])
        # A write costs a millisecond per variable whatever its size, so gather a few.
        # It also holds the GIL, and so stalls the correlating threads.
        if sum(v.nbytes for held in self._pending for v in held.values()) > _BUFFER_BYTES:
            with self._stream.writing():
                self._flush(_CHUNK_ROWS)

    def _flush(self, most_rows: int) -> None:
        pending, self._pending = self._pending, []
        if not pending:
            return
        self._file.resize_dimension("sample", self.sample_count)
        for name in sorted(pending[0], key=list(VARIABLES).index):
            values = np.concatenate([rows[name] for rows in pending])
            if name not in self._file.variables:
                self._create(name, values.shape[1:], most_rows)
            stored = values.astype(object) if VARIABLES[name].dtype == "str" else values
            self._file.variables[name][self.sample_count - len(values) :] = stored

    def _create(self, name: str, shape: tuple[int, ...], most_rows: int) -> None:
        spec = VARIABLES[name]
        dtype = _dtype(spec)
        rows = int(np.clip(_CHUNK_BYTES // (dtype.itemsize * np.prod(shape)), 1, most_rows))
        # With a checksum, a damaged copy fails to read; without, it would give other numbers.
        variable = self._file.create_variable(
            name, ("sample", *spec.dims), dtype, chunks=(rows, *shape), fletcher32=dtype.kind != "O"
        )
        _describe(variable, spec)
        _set_attributes(variable, _CF_ATTRIBUTES.get(name, {}))

    def __enter__(self) -> "ProductWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        with self._opened, self._stream.writing():
            self._flush(max(min(self.sample_count, _CHUNK_ROWS), 1))  # chunks are stored whole


class ProductInMemory:
    """Takes samples as `ProductWriter` does, and gives the Dataset that its file would open as."""

    def __init__(self, axes: Mapping[str, np.ndarray], attributes: Mapping[str, Any]) -> None:
        self._axes, self._attributes = axes, _with_identity(attributes)
        self._parts: list[dict[str, np.ndarray]] = []

    def append(self, samples: Mapping[str, Any]) -> None:
        self._parts.append(_with_time(samples))

    def dataset(self) -> "xr.Dataset":
        import xarray as xr  # slow to import

        variables: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]] = {
            name: ((name,), np.asarray(values, float), _as_read(_description(AXES[name])))
            for name, values in self._axes.items()
        }
        for name in sorted(self._parts[0], key=list(VARIABLES).index):
            spec = VARIABLES[name]
            values = np.concatenate([rows[name] for rows in self._parts]).astype(spec.dtype)
            described = _description(spec) | _CF_ATTRIBUTES.get(name, {})
            variables[name] = ("sample", *spec.dims), values, _as_read(described)
        stored = xr.Dataset(variables, attrs=_as_read(self._attributes))
        return xr.decode_cf(stored, decode_timedelta=False).load()


def _with_identity(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": "GNSS-R delay-Doppler maps and waveforms",
        "history": f"written by gnssrx {version('gnssrx')}",
        "format_version": FORMAT_VERSION,
        **attributes,
    }


def _with_time(samples: Mapping[str, Any]) -> dict[str, np.ndarray]:
    rows = {name: np.asarray(values) for name, values in samples.items()}
    rows.setdefault("time", _unix_seconds(rows["gps_week"], rows["gps_seconds"]))
    return rows


def _dtype(spec: Variable) -> np.dtype:
    return h5py.string_dtype() if spec.dtype == "str" else np.dtype(spec.dtype)


def _description(spec: Variable) -> dict[str, Any]:
    return {"long_name": spec.long_name, "units": spec.units}


def _describe(variable: Any, spec: Variable) -> None:
    _set_attributes(variable, _description(spec))


def _storable(attributes: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in attributes.items():
        if isinstance(value, dict):
            value = json.dumps(value, default=str)
        if isinstance(value, str):
            value = value.encode(errors="replace").decode()  # a file's name may not be Unicode
        if isinstance(value, int | np.int64):
            value = np.int32(value)  # CF 1.8 has no wider integer
        if value is not None:
            yield name, value


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in _storable(attributes):
        is_text = isinstance(value, str) and value.isascii() and value
        # That is netCDF's text type: nc_get_att_text reads no other.
        owner.attrs[name] = np.bytes_(value) if is_text else value


def _as_read(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF does not tell an array of one number from that number."""
    return {
        name: value if isinstance(value, str) else np.squeeze(value)[()]
        for name, value in _storable(attributes)
    }


def _unix_seconds(weeks: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    times = list(zip(weeks.tolist(), seconds.tolist(), strict=True))
    since = {time: GpsTime(*time).to_utc() - datetime(1970, 1, 1) for time in set(times)}
    return np.array([since[time].total_seconds() for time in times])


@contextmanager
def open_product(path: ProductLike) -> Iterator["xr.Dataset"]:
    """Open a product, or a mission's file as one. DDMs are read when they are used.

    A Dataset is taken as it is, and left open.
    """
    import xarray as xr  # slow to import, and writing does without it

    if isinstance(path, xr.Dataset):
        yield path
        return
    path = Path(path)
    if mission := find_mission(path):
        with mission_product(mission, path) as product:
            yield product
        return
    if path.is_dir():
        raise InputError(f"{path}: is a folder with no TDS-1 metadata.nc; name a product's file")
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    damaged = InputError(
        f"{path}: is not a netCDF-4 file, or is cut short or damaged; copy it again, or make a "
        "product with `gnssrx process`"
    )
    if not names_in(path):
        raise damaged
    try:
        product = xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False, cache=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise damaged from error
    with product:
        found = product.attrs.get("format_version")
        if not isinstance(found, int | np.integer):
            raise InputError(f"{path}: is not a gnssrx product; make one with `gnssrx process`")
        if found > FORMAT_VERSION:
            raise InputError(f"{path}: has the newer format version {found}; upgrade gnssrx")
        yield product
