"""A mission's samples as a product."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.core import indexing

from gnssrx.data.product.missions.files import Geometry, Lazy, Samples, reading
from gnssrx.data.product.schema import AXES, FORMAT_VERSION, VARIABLES, Variable
from gnssrx.errors import InputError
from gnssrx.geometry.motion.rates import extra_path_rate_m_s
from gnssrx.geometry.wgs84 import look_angles, to_geodetic
from gnssrx.gpstime import WEEK_S
from gnssrx.signals import SIGNALS

_SIGNAL = SIGNALS["L1CA"]
_COHERENT_S = 1e-3


def as_product(path: Path, samples: Samples) -> xr.Dataset:
    count = len(samples.prn)
    if not count:
        raise InputError(f"{path}: holds no reflection with a known geometry; take another file")
    names = np.array([_SIGNAL.satellite(prn) for prn in range(samples.prn.max() + 1)])
    columns = {
        "satellite": names[samples.prn],
        "signal": np.full(count, _SIGNAL.name),
        "chip_length_m": np.full(count, _SIGNAL.chip_length_m),
        "looks": np.full(count, round(samples.incoherent_s / _COHERENT_S)),
        **_times(samples),
        **({} if samples.geometry is None else _geometry(samples.geometry, samples.variables)),
        **samples.variables,
    }
    product = xr.Dataset(
        {name: _variable(name, values) for name, values in columns.items()},
        attrs={
            "format_version": np.int32(FORMAT_VERSION),
            "source": samples.source,
            "first_sample_gps_week": columns["gps_week"][0],
            "first_sample_gps_seconds": columns["gps_seconds"][0] - samples.incoherent_s / 2,
            "technique": "clean",
            "coherent_s": _COHERENT_S,
            "incoherent_s": samples.incoherent_s,
        },
    )
    for name, values in samples.axes.items():
        product.coords[name] = name, values, _attributes(AXES[name])
    for name, read in samples.lazy.items():
        spec = VARIABLES[name]
        shape = count, *(len(samples.axes[axis]) for axis in spec.dims)
        lazy = _LazyVariable(path, shape, np.dtype(spec.dtype), read)
        product[name] = _variable(name, indexing.LazilyIndexedArray(lazy))
    product.encoding["source"] = str(path)
    return product


def _times(samples: Samples) -> dict[str, np.ndarray]:
    offset_s, epoch = np.unique(samples.offset_s, return_inverse=True)
    weeks, seconds = np.divmod(samples.origin.tow_s + samples.offset_s, WEEK_S)
    # A file ends with its UTC day, so holds no leap second.
    first = np.datetime64((samples.origin + offset_s[0]).to_utc(), "ns")
    return {
        "epoch": epoch,
        "gps_week": samples.origin.week + weeks.astype(int),
        "gps_seconds": seconds,
        "time": first + ((samples.offset_s - offset_s[0]) * 1e9).astype("timedelta64[ns]"),
    }


def _geometry(geometry: Geometry, variables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Positions are taken as given. The extra path and Doppler are those of the axes' zero."""
    transmitter, receiver, point_m = geometry.transmitter, geometry.receiver, geometry.specular_m
    direct_m = np.linalg.norm(transmitter.position_m - receiver.position_m, axis=1)
    legs_m = [np.linalg.norm(end.position_m - point_m, axis=1) for end in (transmitter, receiver)]
    window_m = variables.get("window_delay_chips", 0.0) * _SIGNAL.chip_length_m
    doppler_hz = -extra_path_rate_m_s(transmitter, receiver, point_m) / _SIGNAL.wavelength_m
    latitude_deg, longitude_deg, height_m = to_geodetic(point_m)
    azimuth_deg, elevation_deg = look_angles(point_m, transmitter.position_m)
    return {
        "receiver_position_m": receiver.position_m,
        "receiver_velocity_m_s": receiver.velocity_m_s,
        "transmitter_position_m": transmitter.position_m,
        "transmitter_velocity_m_s": transmitter.velocity_m_s,
        "direct_range_m": direct_m,
        "extra_path_m": legs_m[0] + legs_m[1] - direct_m + window_m,
        "extra_doppler_hz": doppler_hz + variables.get("window_doppler_hz", 0.0),
        "specular_position_m": point_m,
        "specular_latitude_deg": latitude_deg,
        "specular_longitude_deg": longitude_deg,
        "specular_height_m": height_m,
        "elevation_deg": elevation_deg,
        "azimuth_deg": azimuth_deg,
    }


def _variable(name: str, values: "np.ndarray | indexing.LazilyIndexedArray") -> xr.Variable:
    spec = VARIABLES[name]
    attributes = {"long_name": spec.long_name} if name == "time" else _attributes(spec)
    return xr.Variable(("sample", *spec.dims), values, attributes)


def _attributes(spec: Variable) -> dict[str, str]:
    return {"long_name": spec.long_name} | ({"units": spec.units} if spec.units else {})


class _LazyVariable(xr.backends.BackendArray):
    """Lets xarray read samples as they are needed: a day of DDMs is half a gigabyte."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype, read: Lazy) -> None:
        self.shape, self.dtype = shape, dtype
        self._path, self._read = path, read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._take)

    def _take(self, key: tuple) -> np.ndarray:
        wanted = np.arange(self.shape[0])[key[0]]
        values = np.empty((wanted.size, *self.shape[1:]), self.dtype)
        if wanted.size:
            with reading(self._path):
                values[:] = self._read(wanted.ravel())
        values = values.reshape(wanted.shape + self.shape[1:])
        for axis in range(1, len(key)):
            values = values[(..., key[axis], *(slice(None),) * (len(key) - 1 - axis))]
        return values
