"""Waveforms of IEEC's GOLD-RTR receiver (netCDF-3), with a record for each correlator and time.

A .WAV file holds complex waveforms, one a millisecond, and no geometry. A .WAVINTGEO file holds
their power over each second, and the geometry. Link 1 is the up-looking antenna.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.product.missions.files import Geometry, Lazy, Samples, increasing, on_earth
from gnssrx.data.product.schema import Flag
from gnssrx.data.sniff import classic_header
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.trajectories import SampledTrajectory
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.signals.gps_l1ca import L1CA

_LAG_M = 14.9896229  # the correlators' clock is 20 MHz
_LOOKS = 1000
_DIRECT_LINK = 1
_LABELS = ("GPSweek", "SecondOfWeek", "PRN", "Link")
_VECTORS = ("RcvPosition", "RcvVelocity", "TxrPosition", "TxrVelocity", "SpecPosition")
_MOST_LAGS = 1024


@dataclass(frozen=True)
class _Records:
    """The file's variables. Each read is a copy, so that the file can be unmapped."""

    path: Path
    file: Any

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def read(self, name: str, rows: Any = slice(None), dimensions: int = 1) -> np.ndarray:
        variable = self.file.variables.get(name)
        is_sound = variable is not None and variable.isrec and variable.data.dtype.kind in "if"
        if not is_sound or variable.data.ndim != dimensions:
            raise InputError(f"{self.path}: has no {name} for each record; copy the whole file")
        with np.errstate(invalid="ignore"):
            return np.array(variable.data[rows], float)

    def optional(self, name: str) -> np.ndarray:
        return self.read(name) if name in self else 0 * self.read("Link")


def recognises(path: Path) -> bool:
    header = classic_header(path)
    return b"NominalDelay" in header and b"Waveform" in header


def files_of(path: Path) -> list[Path]:
    return [path]


def read_trajectory(path: Path) -> SampledTrajectory:
    with open_samples(path) as samples:
        if samples.geometry is None:
            raise InputError(f"{path}: holds no positions; give the .WAVINTGEO file")
        rows = increasing(path, samples.offset_s, np.isfinite(samples.offset_s))
        position_m = samples.geometry.receiver.position_m[rows]
        return SampledTrajectory(path.name, samples.origin, samples.offset_s[rows], position_m)


@contextmanager
def open_samples(path: Path) -> Iterator[Samples]:
    from scipy.io import netcdf_file  # slow to import

    with path.open("rb") as stream:
        try:
            file = netcdf_file(stream, mmap=True)
        except (ValueError, TypeError, LookupError, OverflowError, MemoryError, OSError):
            raise InputError(f"{path}: is damaged or cut short; copy it again") from None
        try:
            yield _read(_Records(path, file))
        finally:
            with warnings.catch_warnings(action="ignore"):  # a traceback may still hold a view
                file.close()


def _read(records: _Records) -> Samples:
    week, second, prn, link = (records.read(name) for name in _LABELS)
    is_complex = "I_Waveform" in records
    lags = records.read("I_Waveform" if is_complex else "Waveform", slice(0), 2).shape[1]
    if not 8 <= lags <= _MOST_LAGS:
        raise InputError(f"{records.path}: has {lags} lags, not 8 to {_MOST_LAGS}; copy it again")
    if is_complex:
        middle_m = records.read("NominalDelay") + records.optional("OffsetDelay")
    else:
        middle_m = records.read("StartWindowDelay") + lags // 2 * _LAG_M
    usable = (week > 0) & (week < 10_000) & (second >= 0) & (second < WEEK_S) & (link > 0)
    usable &= (prn >= 1) & (prn <= 32) & (np.abs(middle_m) < 1e7)
    usable &= ~_is_co_polar(records, link)
    direct, reflected = _paired(records, usable, _LOOKS if is_complex else 1)
    # What is said of a second is taken from the first of its looks that both links have.
    look = ((direct >= 0) & (reflected >= 0)).argmax(axis=1)
    up, down = (each[np.arange(len(look)), look] for each in (direct, reflected))
    path_m = middle_m[down] - middle_m[up]
    doppler_hz = records.optional("DopplerModel") + records.optional("DeltaFreq")
    lag_chips = (np.arange(lags) - lags // 2) * _LAG_M / L1CA.chip_length_m
    variables = {
        "channel": link[down].astype(int) - 1,
        "extra_path_m": path_m,
        "flags": np.where(np.abs(path_m) < lags // 2 * _LAG_M, Flag.DIRECT_IN_WINDOW, 0),
    }
    axes = {"lag": lag_chips, "direct_lag": lag_chips}
    lazy: dict[str, Lazy]
    if is_complex:
        variables |= _carrier(path_m, doppler_hz[down] - doppler_hz[up])
        variables["looks"] = ((direct >= 0) & (reflected >= 0)).sum(axis=1)
        variables["flags"] |= Flag.SHORT_INTEGRATION * (variables["looks"] < 0.9 * _LOOKS)
        axes["look"] = (np.arange(_LOOKS) + 0.5) / _LOOKS - 0.5
        lazy = _from_complex(records, direct, reflected, path_m, lag_chips)
    else:
        lazy = {
            "waveform": lambda wanted: records.read("Waveform", down[wanted], 2),
            "direct_waveform": lambda wanted: records.read("Waveform", up[wanted], 2),
        }
    geometry = _geometry(records, down) if "RcvPosition" in records else None
    if geometry is not None:
        variables["antenna_offset_m"] = _antenna_offset_m(records, down, geometry)
    origin = GpsTime(int(week[down].min()), 0.0)
    return Samples(
        source=f"IEEC GOLD-RTR waveforms, {records.path.name}",
        origin=origin,
        offset_s=(week[down] - origin.week) * WEEK_S + second[down] + 0.5,
        incoherent_s=1.0,
        prn=prn[down].astype(int),
        geometry=geometry,
        variables=variables,
        axes=axes,
        lazy=lazy,
    )


def _is_co_polar(records: _Records, link: np.ndarray) -> np.ndarray:
    """The right-hand reflections of a file that has left-hand ones, which are left out.

    Water reflects so little of that hand that crosstalk shapes its waveform, and so its height.
    """
    hand = records.file.variables.get("Polarization")
    if hand is None or hand.data.dtype != "S1" or hand.data.shape != link.shape:
        return np.zeros(len(link), bool)
    return (link != _DIRECT_LINK) & (hand.data == b"R") & (hand.data == b"L").any()


def _paired(records: _Records, usable: np.ndarray, looks: int) -> tuple[np.ndarray, np.ndarray]:
    """The direct and the reflected records of each second, satellite and reflected link.

    Each is (sample, look), with -1 where there is no record. Of the correlators that search about
    one signal, the one with the least offset in frequency, and then in delay, is kept.
    """
    look = records.read("Millisecond") if looks > 1 else np.zeros(len(usable))
    rows = np.flatnonzero(usable & (look >= 0) & (look < looks))
    offsets = [np.abs(records.optional(name)[rows]) for name in ("OffsetDelay", "DeltaFreq")]
    rows = rows[np.lexsort(offsets)]
    labels = np.stack([records.read(name, rows) for name in _LABELS], axis=1)
    seconds, which = np.unique(labels, axis=0, return_inverse=True)
    if len(seconds) * looks > 100 * len(rows) + 10 * _LOOKS:
        raise InputError(
            f"{records.path}: its times are scattered, so it is damaged; copy it again"
        )
    cells, first = np.unique(which.ravel() * looks + look[rows].astype(int), return_index=True)
    table = np.full((len(seconds), looks), -1)
    table.flat[cells] = rows[first]
    # The links of one second and satellite are neighbours in `seconds`, the direct one first.
    is_direct = seconds[:, 3] == _DIRECT_LINK
    direct = np.maximum.accumulate(np.where(is_direct, np.arange(len(seconds)), 0))
    paired = is_direct[direct] & (seconds[direct, :3] == seconds[:, :3]).all(axis=1) & ~is_direct
    paired &= ((table[direct] >= 0) & (table >= 0)).any(axis=1)
    if not paired.any():
        raise InputError(
            f"{records.path}: holds no reflection with a direct waveform (link 1) of the same "
            "satellite and time; take another file"
        )
    if alone := (~paired & ~is_direct).sum():
        warn(f"{records.path}: {alone} reflections have no direct waveform (link 1); left out")
    return table[direct[paired]], table[paired]


def _carrier(path_m: np.ndarray, doppler_hz: np.ndarray) -> dict[str, np.ndarray]:
    half_m = doppler_hz * L1CA.wavelength_m / 2
    return {
        "waveform_doppler_hz": doppler_hz,
        "coherent_start_m": path_m + half_m,
        "coherent_stop_m": path_m - half_m,
    }


def _from_complex(
    records: _Records,
    direct: np.ndarray,
    reflected: np.ndarray,
    path_m: np.ndarray,
    lag_chips: np.ndarray,
) -> dict[str, Lazy]:
    """Readers of what follows from each second's complex waveforms."""

    @lru_cache(maxsize=64)
    def second(sample: int) -> dict[str, np.ndarray]:
        held = (direct[sample] >= 0) & (reflected[sample] >= 0)
        up, down = (
            records.read("I_Waveform", rows, 2) + 1j * records.read("Q_Waveform", rows, 2)
            for rows in (direct[sample, held], reflected[sample, held])
        )
        direct_power, power = (np.mean(np.abs(each) ** 2, axis=0) for each in (up, down))
        # The direct phasor removes the data bits and the receiver's carrier. GOLD-RTR delays only
        # the code, whereas a product's phases count from a carrier that is delayed too.
        turn = 2 * np.pi * path_m[sample] / L1CA.wavelength_m
        values = np.full((len(held), len(power)), np.nan * 1j, np.complex64)
        values[held] = down * np.exp(1j * (turn - np.angle(up[:, [direct_power.argmax()]])))
        pixel = int(power.argmax())
        if lag_chips[pixel] * L1CA.chip_length_m < -path_m[sample] / 2:
            pixel = len(power) // 2  # that peak is the direct signal, leaking in
        return {
            "waveform": power,
            "direct_waveform": direct_power,
            "complex_waveform_i": values.real,
            "complex_waveform_q": values.imag,
            "coherent_i": values.real[:, pixel],
            "coherent_q": values.imag[:, pixel],
            "coherent_lag": lag_chips[pixel],
        }

    def read(name: str, wanted: np.ndarray) -> np.ndarray:
        return np.array([second(sample)[name] for sample in wanted.tolist()])

    return {name: partial(read, name) for name in second(0)}


def _geometry(records: _Records, rows: np.ndarray) -> Geometry:
    vectors = [records.read(name, rows, 2) for name in _VECTORS]
    if any(v.shape[1] != 3 or not (np.abs(v) < 1e8).all() for v in vectors):
        raise InputError(f"{records.path}: its positions are damaged; copy it again")
    rx_m, rx_m_s, tx_m, tx_m_s, specular_m = vectors
    if not (on_earth(rx_m) & on_earth(specular_m) & (rx_m != specular_m).any(axis=1)).all():
        raise InputError(f"{records.path}: some positions are far from the ground; copy it again")
    return Geometry(State(rx_m, rx_m_s), State(tx_m, tx_m_s), specular_m)


def _antenna_offset_m(records: _Records, rows: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The file states only what the baseline adds to the path: its part along the reflected ray."""
    ray_m = geometry.receiver.position_m - geometry.specular_m
    upward = ray_m / np.linalg.norm(ray_m, axis=1, keepdims=True)
    return records.optional("EccentricityDelay")[rows, None] * upward
