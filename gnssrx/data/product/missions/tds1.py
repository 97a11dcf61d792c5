"""TechDemoSat-1 Level 1b (MERRByS): `metadata.nc` and `ddms.nc`, each with a group per track."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np

from gnssrx.data.product.missions.files import (
    Geometry,
    Lazy,
    Samples,
    in_orbit,
    increasing,
    on_earth,
    reading,
    require,
    scalar,
    snr_db,
    xyz,
)
from gnssrx.data.product.schema import Flag
from gnssrx.data.sniff import names_in
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.trajectories import SampledTrajectory
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import GpsTime, leap_seconds
from gnssrx.signals import SIGNALS

_TIME = "IntegrationMidPointTime"
_VECTORS = ("TransmitterPosition", "TransmitterVelocity", "SpecularPointPosition")
_GRID = ("CodeDelaySpacingSamplesBetweenPixels", "SamplingFrequency", "DopplerResolution")
_OFFSETS = ("TrackingOffsetDelayNs", "TrackingOffsetDopplerHz")
# Open-loop tracking, on the nadir L1 front end, switched to the antenna and not to its load.
_REFLECTION = {"TrackingMode": 2, "FrontEnd": 1, "LNASwitchStatus": 0}
_OPTIONAL = {
    "noise_power": "MeanNoiseBox",
    "reflected_gain_dbi": "AntennaGainTowardsSpecularPoint",
    "mission_snr_db": "DDMSNRAtPeakSingleDDM",
}
# The system's gain by ReferenceType, and the cable's, as in SSTL's own software.
_SYSTEM_GAINS = {1: "SystemGainBB", 2: "SystemGainExtRef", 3: "SystemGainBB"}
_CABLE_GAIN_DB = -0.6
_FILL_FROM = 9e36  # netCDF's default for floats
_UNIX_DAY = 719_529  # MATLAB's number for 1970-01-01
_DAY_S = 86_400
_SAME_TIME_DAYS = 1e-3 / _DAY_S
_FULL_SCALE = 65_535
_CHIP_RATE_HZ = SIGNALS["L1CA"].chip_rate_hz

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Track:
    columns: Columns
    delay_chips: np.ndarray
    doppler_hz: np.ndarray
    pixels: h5py.Dataset

    def read(self, rows: np.ndarray) -> np.ndarray:
        """As (time, delay, Doppler); the files have Doppler first."""
        pixels = self.pixels[rows.min() : rows.max() + 1][rows - rows.min()]
        return pixels.swapaxes(1, 2) if pixels.shape[1] == self.doppler_hz.size else pixels


def recognises(path: Path) -> bool:
    if path.is_dir():
        return any(_find(path, name) for name in ("metadata.nc", "ddms.nc"))
    return bool({"FileIDCode", "ReceiverPositionX", "000000"} & names_in(path))


def _find(folder: Path, name: str) -> Path | None:
    return next((file for file in folder.iterdir() if file.name.lower() == name), None)


def _files(path: Path) -> tuple[Path, Path | None]:
    """The metadata and the DDMs, from their folder or from either. A prefix may precede both."""
    folder, name = (path, "metadata.nc") if path.is_dir() else (path.parent, path.name.lower())
    ddms: Path | None
    if "ddms" in name:
        metadata, ddms = _find(folder, name.replace("ddms", "metadata")), path
    else:
        metadata = _find(folder, name) if path.is_dir() else path
        ddms = _find(folder, name.replace("metadata", "ddms")) if "metadata" in name else None
    if metadata is None:
        raise InputError(f"{path}: its geometry is in metadata.nc; put that file beside the DDMs")
    return metadata, ddms


def files_of(path: Path) -> list[Path]:
    return [file for file in _files(path) if file is not None]


def read_trajectory(path: Path) -> SampledTrajectory:
    path = _files(path)[0]
    with reading(path), h5py.File(path) as metadata:
        days, position_m = _receiver(metadata, "ReceiverPosition")
    origin, offset_s = _times(days)
    return SampledTrajectory(path.name, origin, offset_s, position_m)


def _receiver(metadata: h5py.File, *stems: str) -> list[np.ndarray]:
    """The times at which the receiver's position is known, and these vectors at those times."""
    columns = _columns(metadata, stems)
    days = columns[_TIME]
    rows = increasing(Path(metadata.filename), days, _dated(days) & in_orbit(columns[stems[0]]))
    return [columns[name][rows] for name in (_TIME, *stems)]


@contextmanager
def open_samples(path: Path) -> Iterator[Samples]:
    metadata_path, ddms_path = _files(path)
    with ExitStack() as stack:
        with reading(metadata_path):
            metadata = stack.enter_context(h5py.File(metadata_path))
        with reading(ddms_path or metadata_path):
            ddms = ddms_path and stack.enter_context(h5py.File(ddms_path, rdcc_nbytes=0))
            samples = _read(metadata, ddms)
        yield samples


def _read(metadata: h5py.File, ddms: h5py.File | None) -> Samples:
    rx_days, rx_m, rx_m_s = _receiver(metadata, "ReceiverPosition", "ReceiverVelocity")
    groups = [group for name, group in metadata.items() if name.isdigit() and len(group)]
    if not groups:
        raise InputError(f"{metadata.filename}: holds no track; many time slots are empty")
    if not (groups := list(filter(_is_reflection, groups))):
        raise InputError(
            f"{metadata.filename}: its tracks are all direct signals or calibration loads; take "
            "another time slot"
        )
    tracks = [] if ddms is None else _tracks(groups, ddms)
    parts = [track.columns for track in tracks] or [_geometry(group) for group in groups]
    names = sorted(set.intersection(*map(set, parts)))
    table = {name: np.concatenate([part[name] for part in parts]) for name in names}
    # The receiver has its own, longer time axis, so it is joined by time.
    at = np.minimum(np.searchsorted(rx_days, table[_TIME] - _SAME_TIME_DAYS), len(rx_days) - 1)
    joined = np.abs(rx_days[at] - table[_TIME]) < _SAME_TIME_DAYS
    if not joined.all():
        warn(f"{metadata.filename}: {(~joined).sum()} DDMs have no receiver position; left out")
    usable = joined & in_orbit(table[_VECTORS[0]]) & on_earth(table[_VECTORS[2]])
    if tracks:
        usable &= np.isfinite(table["counts"] + table["window_delay_chips"])
    rows = np.flatnonzero(usable & (table["prn"] > 0) & (table["prn"] < 64))
    rows = rows[np.argsort(at[rows], kind="stable")]
    table, at = {name: values[rows] for name, values in table.items()}, at[rows]
    tx_m, tx_m_s, specular_m, prn, _ = (table.pop(name) for name in (*_VECTORS, "prn", _TIME))
    origin, offset_s = _times(rx_days)
    lazy = {"ddm": _ddm_reader(tracks, table)} if tracks else {}
    return Samples(
        source=f"TDS-1 Level 1b, {Path(metadata.filename).name}",
        origin=origin,
        offset_s=offset_s[at],
        incoherent_s=1.0,
        prn=prn,
        geometry=Geometry(State(rx_m[at], rx_m_s[at]), State(tx_m, tx_m_s), specular_m),
        variables=table,
        axes={"delay": tracks[0].delay_chips, "doppler": tracks[0].doppler_hz} if tracks else {},
        lazy=lazy,
    )


def _is_reflection(group: h5py.Group) -> bool:
    return all(scalar(group.attrs.get(name, value)) == value for name, value in _REFLECTION.items())


def _tracks(groups: list[h5py.Group], ddms: h5py.File) -> list[_Track]:
    if len({str(scalar(file.attrs.get("FileIDCode"))) for file in (groups[0].file, ddms)}) > 1:
        raise _unpaired(ddms, "its FileIDCode")
    require(ddms, [group.name[1:] for group in groups])
    tracks = [_with_pixels(group, ddms[group.name]) for group in groups]
    grids = [(*track.delay_chips, *track.doppler_hz) for track in tracks]
    usual = max(set(grids), key=grids.count)
    if odd := len(grids) - grids.count(usual):
        warn(f"{ddms.filename}: {odd} tracks have another delay-Doppler grid; left out")
    return [track for track, grid in zip(tracks, grids, strict=True) if grid == usual]


def _geometry(group: h5py.Group) -> Columns:
    require(group, [], ["PRN"])
    columns = _columns(group, _VECTORS)
    count = len(columns[_TIME])
    direct = (
        _series(group, "DirectSignalInDDM") if "DirectSignalInDDM" in group else np.zeros(count)
    )
    return columns | {
        "prn": np.full(count, int(scalar(group.attrs["PRN"]))),
        "mission_track": np.full(count, int(group.name[1:])),
        "channel": np.ones(count, int),
        "flags": np.where(direct > 0, Flag.DIRECT_IN_WINDOW, 0),
    }


def _with_pixels(group: h5py.Group, stored: h5py.Group) -> _Track:
    require(group, ["DDMOutputNumericalScaling", "SpecularPathRangeOffset"], [*_GRID, *_OFFSETS])
    require(stored, ["DDM", "Delay", "Doppler", _TIME])
    columns, days = _geometry(group), stored[_TIME][()]
    if days.shape != columns[_TIME].shape or np.any(abs(days - columns[_TIME]) > _SAME_TIME_DAYS):
        raise _unpaired(stored.file, f"the time of track {group.name[1:]}")
    samples, rate_hz, step_hz, ahead_ns, ahead_hz = (
        float(scalar(group.attrs[name])) for name in (*_GRID, *_OFFSETS)
    )
    delay_chips = stored["Delay"][()].astype(float) * (samples / rate_hz * _CHIP_RATE_HZ)
    doppler_hz = stored["Doppler"][()].astype(float) * step_hz
    sizes = days.size, doppler_hz.size, delay_chips.size
    if stored["DDM"].shape not in (sizes, (sizes[0], sizes[2], sizes[1])):
        raise _unpaired(stored.file, f"the shape of track {group.name[1:]}'s DDM")
    middle_chips, middle_hz = (float(axis[axis.size // 2]) for axis in (delay_chips, doppler_hz))
    specular_ns = ahead_ns - _series(group, "SpecularPathRangeOffset")
    columns |= {
        "row": np.arange(days.size),
        "counts": _series(group, "DDMOutputNumericalScaling") / _FULL_SCALE,
        "window_delay_chips": middle_chips - specular_ns * 1e-9 * _CHIP_RATE_HZ,
        "window_doppler_hz": np.full(days.size, middle_hz - ahead_hz),
    }
    columns |= {
        ours: _series(group, theirs) for ours, theirs in _OPTIONAL.items() if theirs in group
    }
    if "noise_power" in columns:
        columns["snr_db"] = snr_db(columns["counts"] * _FULL_SCALE, columns["noise_power"])
    if "ReferenceType" in group:
        columns["watts_per_count"] = 10 ** (-(_system_gain_db(group) + _CABLE_GAIN_DB) / 10)
    return _Track(columns, delay_chips - middle_chips, doppler_hz - middle_hz, stored["DDM"])


def _system_gain_db(group: h5py.Group) -> np.ndarray:
    reference = _series(group, "ReferenceType")
    gain_db = np.full(len(reference), np.nan)
    for kind, name in _SYSTEM_GAINS.items():
        if name in group and f"{name}Comp" in group:
            stated_db = _series(group, name) + _series(group, f"{name}Comp")
            gain_db = np.where(reference == kind, stated_db, gain_db)
    return gain_db


def _ddm_reader(tracks: list[_Track], table: Columns) -> Lazy:
    by_number = {int(t.columns["mission_track"][0]): t for t in tracks if len(t.columns["row"])}
    number, row, counts = table["mission_track"], table.pop("row"), table.pop("counts")
    delay_chips, doppler_hz = tracks[0].delay_chips, tracks[0].doppler_hz

    def read(wanted: np.ndarray) -> np.ndarray:
        ddms = np.empty((wanted.size, delay_chips.size, doppler_hz.size), np.float32)
        for each in np.unique(number[wanted]):
            members = number[wanted] == each
            ddms[members] = by_number[each].read(row[wanted[members]])
        return ddms * counts[wanted, None, None]

    return read


def _unpaired(ddms: h5py.File, what: str) -> InputError:
    return InputError(
        f"{ddms.filename}: {what} does not match the metadata; take both files from one folder"
    )


def _columns(group: h5py.Group, stems: tuple[str, ...]) -> Columns:
    require(group, [_TIME, *(name for stem in stems for name in xyz(stem, "XYZ"))])
    vectors = {s: np.stack([_series(group, n) for n in xyz(s, "XYZ")], axis=-1) for s in stems}
    return {_TIME: _series(group, _TIME), **vectors}


def _series(group: h5py.Group, name: str) -> np.ndarray:
    """One value for each time, NaN where the file has none."""
    if group[name].size not in (1, group[_TIME].size):
        raise InputError(
            f"{group.file.filename}: {group[name].name} is not as long as its times; "
            "download it again"
        )
    values = np.broadcast_to(np.ravel(group[name][()]), group[_TIME].size).astype(float)
    return np.where(values < _FILL_FROM, values, np.nan)


def _dated(days: np.ndarray) -> np.ndarray:
    return (days > _UNIX_DAY + 3660) & (days < _UNIX_DAY + 50_000)


def _times(days: np.ndarray) -> tuple[GpsTime, np.ndarray]:
    """From increasing MATLAB day numbers, which are UTC. A folder spans midnight, so a leap."""
    day = np.floor(days[0])
    midnight = datetime(1970, 1, 1) + timedelta(days=day - _UNIX_DAY)
    leap_s = leap_seconds(midnight + timedelta(days=1)) - leap_seconds(midnight)
    return GpsTime.from_utc(midnight), (days - day) * _DAY_S + leap_s * (days >= day + 1)
