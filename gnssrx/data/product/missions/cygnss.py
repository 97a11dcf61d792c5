"""CYGNSS Level 1, after the version 3.2 data dictionary (University of Michigan, 148-0346)."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from gnssrx.data.product.missions.files import (
    Maps,
    Samples,
    in_orbit,
    increasing,
    on_earth,
    reading,
    require,
    scalar,
    xyz,
)
from gnssrx.data.product.schema import Flag
from gnssrx.data.sniff import names_in
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.trajectories import SampledTrajectory
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import WEEK_S, GpsTime

_MARKS = {"ddm_timestamp_utc", "ddm_timestamp_gps_sec", "sc_pos_x", "raw_counts", "prn_code"}
_TIME = ("ddm_timestamp_gps_week", "ddm_timestamp_gps_sec")
_VECTORS = ("sc_pos_", "sc_vel_", "tx_pos_", "tx_vel_", "sp_pos_")
_BINS = ("brcs_ddm_sp_bin_delay_row", "brcs_ddm_sp_bin_dopp_col")
_STEPS = ("delay_resolution", "dopp_resolution")
_DIMENSIONS = ("sample", "ddm", "delay", "doppler")
_FILL = -9999
_NOT_A_REFLECTION = 1 << 4 | 1 << 6 | 1 << 7 | 1 << 8  # black body, bad CRC, test pattern, idle
_DIRECT_IN_DDM = 1 << 15
_ROWS_AT_ONCE = 1024
_SAMPLES_PER_KNOT = 60


def recognises(path: Path) -> bool:
    return bool(_MARKS & names_in(path))


def files_of(path: Path) -> list[Path]:
    return [path]


def read_trajectory(path: Path) -> SampledTrajectory:
    with reading(path), h5py.File(path) as file:
        require(file, [*_TIME, *xyz("sc_pos_")])
        (origin, offset_s), position_m = _times(file), _vector(file, "sc_pos_")
    rows = increasing(path, offset_s, np.isfinite(offset_s) & in_orbit(position_m))
    smooth_m = _smooth(offset_s[rows], position_m[rows])
    return SampledTrajectory(path.name, origin, offset_s[rows], smooth_m)


def _smooth(offset_s: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """Positions are whole metres, which would put a metre a second of noise into the velocity."""
    from scipy.interpolate import make_lsq_spline

    smooth_m = position_m.copy()
    for run in np.split(np.arange(len(offset_s)), np.flatnonzero(np.diff(offset_s) > 5) + 1):
        if run.size >= 12:
            times_s = offset_s[run]
            knots = np.quantile(times_s, np.linspace(0, 1, run.size // _SAMPLES_PER_KNOT + 2))
            spline = make_lsq_spline(times_s, position_m[run], np.pad(knots, 5, "edge"), k=5)
            smooth_m[run] = spline(times_s)
    return smooth_m


@contextmanager
def open_samples(path: Path) -> Iterator[Samples]:
    with h5py.File(path, rdcc_nbytes=1 << 25) as file:
        with reading(path):
            samples = _read(file)
        yield samples


def _read(file: h5py.File) -> Samples:
    vectors = [name for stem in _VECTORS for name in xyz(stem)]
    require(file, [*_TIME, *vectors, "prn_code", "raw_counts", *_BINS, *_STEPS])
    origin, offset_s = _times(file)
    rx_m, rx_m_s, tx_m, tx_m_s, specular_m = (_vector(file, stem) for stem in _VECTORS)
    prn, bins = _values(file, "prn_code"), [_values(file, name) for name in _BINS]
    quality = _values(file, "quality_flags") if "quality_flags" in file else np.zeros_like(prn)
    quality = quality.astype(np.int64)
    usable = (prn > 0) & (quality & _NOT_A_REFLECTION == 0) & in_orbit(tx_m) & on_earth(specular_m)
    usable &= (np.isfinite(offset_s) & in_orbit(rx_m))[:, None] & (np.minimum(*bins) > _FILL)
    row, channel = kept = np.nonzero(usable)
    maps = _maps(file, row, channel)
    variables = {
        "flags": np.where(quality[kept] & _DIRECT_IN_DDM, Flag.DIRECT_IN_WINDOW, 0),
        "mission_flags": quality[kept],
        "window_delay_chips": -_extended(maps.delay_chips, bins[0][kept]),
        "window_doppler_hz": -_extended(maps.doppler_hz, bins[1][kept]),
    }
    steps_s = np.diff(np.unique(offset_s[np.isfinite(offset_s)]))
    return Samples(
        source=f"CYGNSS Level 1, {Path(file.filename).name}",
        origin=origin,
        offset_s=offset_s[row],
        incoherent_s=0.5 if steps_s.size and np.median(steps_s) < 0.75 else 1.0,
        prn=prn[kept].astype(int),
        receiver=State(rx_m[row], rx_m_s[row]),
        transmitter=State(tx_m[kept], tx_m_s[kept]),
        specular_m=specular_m[kept],
        variables=variables | _optional(file, usable),
        maps=maps,
    )


def _optional(file: h5py.File, usable: np.ndarray) -> dict[str, np.ndarray]:
    variables = {}
    if "ddm_ant" in file:  # numbered as the channels of a raw IF file are
        variables["channel"] = _values(file, "ddm_ant")[usable].astype(int) - 1
    if "track_id" in file:
        variables["mission_track"] = _values(file, "track_id")[usable]
    for ours, theirs in (("noise_power", "ddm_noise_floor"), ("snr_db", "ddm_snr")):
        if theirs in file:
            values = _values(file, theirs)[usable].astype(float)
            variables[ours] = np.where(values == _FILL, np.nan, values)
    return variables


def _maps(file: h5py.File, row: np.ndarray, channel: np.ndarray) -> Maps:
    counts, order = file["raw_counts"], _order(file["raw_counts"])
    if counts.ndim != len(_DIMENSIONS):
        raise InputError(f"{file.filename}: raw_counts is not 4-D; download the whole file")
    sizes = [counts.shape[axis] for axis in order[2:]]
    delay_chips, doppler_hz = (
        (np.arange(size) - size // 2) * float(scalar(file[name][()]))
        for size, name in zip(sizes, _STEPS, strict=True)
    )

    def read(wanted: np.ndarray) -> np.ndarray:
        ddms = np.empty((wanted.size, *sizes), np.float32)
        part = row[wanted] // _ROWS_AT_ONCE
        for members in (np.flatnonzero(part == each) for each in np.unique(part)):
            rows = row[wanted[members]]
            span = (slice(None),) * order[0] + (slice(rows.min(), rows.max() + 1),)
            stored = counts[span].transpose(order)[rows - rows.min(), channel[wanted[members]]]
            ddms[members] = np.where(stored == _FILL, np.nan, stored)
        return ddms

    return Maps(delay_chips=delay_chips, doppler_hz=doppler_hz, read=read)


def _extended(axis: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The axis at a fractional index, which may lie outside it."""
    return axis[0] + (axis[1] - axis[0]) * index.astype(float)


def _times(file: h5py.File) -> tuple[GpsTime, np.ndarray]:
    week, seconds = (_values(file, name).astype(float) for name in _TIME)
    known = (week > 0) & (seconds >= 0)
    origin = GpsTime(int(week[known].min()) if known.any() else 0, 0.0)
    if "ddm_time_type_selector" in file and scalar(file["ddm_time_type_selector"][()]) != 1:
        warn(f"{file.filename}: its times are not at mid-integration, but are taken to be")
    return origin, np.where(known, (week - origin.week) * WEEK_S + seconds, np.nan)


def _vector(file: h5py.File, stem: str) -> np.ndarray:
    return np.stack([_values(file, name) for name in xyz(stem)], axis=-1, dtype=float)


def _values(file: h5py.File, name: str) -> np.ndarray:
    per_ddm = not name.startswith(("sc_", "ddm_timestamp"))
    if file[name].ndim != 1 + per_ddm:
        raise InputError(
            f"{file.filename}: {name} does not lie along {' and '.join(_DIMENSIONS[: 1 + per_ddm])}"
            "; download the whole file"
        )
    return file[name][()].transpose(_order(file[name]))


def _order(variable: h5py.Dataset) -> list[int]:
    """The transposition that puts its dimensions in the dictionary's order."""
    names = [scales[0].name.rpartition("/")[2] if len(scales) else "?" for scales in variable.dims]
    wanted = _DIMENSIONS[: variable.ndim]
    if sorted(names) != sorted(wanted):
        raise InputError(
            f"{variable.file.filename}: {variable.name[1:]} has the dimensions {', '.join(names)}, "
            f"not {', '.join(wanted)}; download the whole file"
        )
    return [names.index(name) for name in wanted]
