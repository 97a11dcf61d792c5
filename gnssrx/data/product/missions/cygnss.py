"""CYGNSS Level 1 (data dictionary 3.2, University of Michigan 148-0346), and its Full DDMs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py
import numpy as np

from gnssrx.data.product.missions import cygnss_full
from gnssrx.data.product.missions.cygnss_variables import (
    is_full_ddm,
    map_shape,
    maps,
    measured,
    values,
)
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
from gnssrx.errors import warn
from gnssrx.geometry.motion.trajectories import SampledTrajectory
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import WEEK_S, GpsTime

_MARKS = {"ddm_timestamp_utc", "ddm_timestamp_gps_sec", "sc_pos_x", "raw_counts", "prn_code"}
_TIME = ("ddm_timestamp_gps_week", "ddm_timestamp_gps_sec")
_VECTORS = ("sc_pos_", "sc_vel_", "tx_pos_", "tx_vel_", "sp_pos_")
_BINS = ("brcs_ddm_sp_bin_delay_row", "brcs_ddm_sp_bin_dopp_col")
_STEPS = ("delay_resolution", "dopp_resolution")
_OPTIONAL = {
    "noise_power": "ddm_noise_floor",
    "transmitter_eirp_w": "gps_eirp",
    "reflected_gain_dbi": "sp_rx_gain",
    "mission_snr_db": "ddm_snr",
    "mission_nbrcs": "ddm_nbrcs",
    "mission_les": "ddm_les",
    "mission_area_m2": "nbrcs_scatter_area",
    "mission_reflectivity": "reflectivity_peak",
    "mission_power_ratio": "coherency_ratio",
}
_NOT_A_REFLECTION = 1 << 4 | 1 << 6 | 1 << 7 | 1 << 8  # black body, bad CRC, test pattern, idle
_DIRECT_IN_DDM = 1 << 15
_DDMS_AT_ONCE = 4096
_SAMPLES_PER_KNOT = 60


def recognises(path: Path) -> bool:
    return bool(_MARKS & names_in(path))


def files_of(path: Path) -> list[Path]:
    """The Level 1 file, and then the Full DDM file if that was named."""
    return [cygnss_full.level_1_of(path), path] if is_full_ddm(names_in(path)) else [path]


def read_trajectory(path: Path) -> SampledTrajectory:
    path = files_of(path)[0]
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
    level_1, *full = files_of(path)
    with ExitStack() as stack:
        with reading(path):
            files = [
                stack.enter_context(h5py.File(p, rdcc_nbytes=1 << 25)) for p in (level_1, *full)
            ]
            samples = _read(*files)
        yield samples


def _read(file: h5py.File, full: h5py.File | None = None) -> Samples:
    """The DDMs are those of `full` if it is given, and all else is Level 1's."""
    vectors = [name for stem in _VECTORS for name in xyz(stem)]
    require(file, [*_TIME, *vectors, "prn_code", "raw_counts", *_BINS, *_STEPS])
    origin, offset_s = _times(file)
    rx_m, rx_m_s, tx_m, tx_m_s, specular_m = (_vector(file, stem) for stem in _VECTORS)
    prn, bins = values(file, "prn_code"), np.stack([measured(file, name) for name in _BINS], -1)
    quality = values(file, "quality_flags") if "quality_flags" in file else np.zeros_like(prn)
    quality = quality.astype(np.int64)
    usable = (prn > 0) & (quality & _NOT_A_REFLECTION == 0) & in_orbit(tx_m) & on_earth(specular_m)
    usable &= (np.isfinite(offset_s) & in_orbit(rx_m))[:, None] & np.isfinite(bins).all(axis=-1)
    if full is None:
        row, channel = np.nonzero(usable)
        map_file, map_row, specular_bin = file, row, bins[row, channel]
    else:
        map_row, row, channel = cygnss_full.joined(full, file, usable)
        map_file = full
        specular_bin = cygnss_full.specular_bins(
            full, file, map_row, row, channel, bins[row, channel]
        )
    kept = row, channel
    delay_chips, doppler_hz = (
        (np.arange(size) - size // 2) * float(scalar(file[name][()]))
        for size, name in zip(map_shape(map_file), _STEPS, strict=True)
    )
    variables = {
        "flags": np.where(quality[kept] & _DIRECT_IN_DDM, Flag.DIRECT_IN_WINDOW, 0),
        "mission_flags": quality[kept],
        "window_delay_chips": -_extended(delay_chips, specular_bin[:, 0]),
        "window_doppler_hz": -_extended(doppler_hz, specular_bin[:, 1]),
        **_optional(file, kept),
    }

    def ddms(wanted: np.ndarray) -> np.ndarray:
        return maps(map_file, "raw_counts", map_row[wanted], channel[wanted])

    lazy: dict[str, Lazy] = {"ddm": ddms}
    if (floor := variables.get("noise_power")) is not None:
        # The mission's ddm_snr leaves the floor in the peak.
        lazy["snr_db"] = _in_parts(lambda rows: snr_db(ddms(rows).max(axis=(1, 2)), floor[rows]))
    if "power_analog" in file or "inst_gain" in file:
        lazy["watts_per_count"] = _watts_per_count(file, row, channel)
    kind = "Level 1" if full is None else "Full DDM"
    steps_s = np.diff(np.unique(offset_s[np.isfinite(offset_s)]))
    return Samples(
        source=f"CYGNSS {kind}, {Path(map_file.filename).name}",
        origin=origin,
        offset_s=offset_s[row],
        incoherent_s=0.5 if steps_s.size and np.median(steps_s) < 0.75 else 1.0,
        prn=prn[kept].astype(int),
        geometry=Geometry(
            State(rx_m[row], rx_m_s[row]), State(tx_m[kept], tx_m_s[kept]), specular_m[kept]
        ),
        variables=variables,
        axes={"delay": delay_chips, "doppler": doppler_hz},
        lazy=lazy,
    )


def _optional(file: h5py.File, kept: tuple[np.ndarray, np.ndarray]) -> dict[str, np.ndarray]:
    variables = {
        ours: measured(file, name)[kept] for ours, name in _OPTIONAL.items() if name in file
    }
    if "ddm_ant" in file:  # numbered as the channels of a raw IF file are
        variables["channel"] = values(file, "ddm_ant")[kept].astype(int) - 1
    if "track_id" in file:
        variables["mission_track"] = values(file, "track_id")[kept]
    return variables


def _watts_per_count(file: h5py.File, row: np.ndarray, channel: np.ndarray) -> Lazy:
    """From `power_analog`, which allows for the two-bit sampling; failing that, from the gain."""
    gain = measured(file, "inst_gain")[row, channel] if "inst_gain" in file else 0 * row

    def read(wanted: np.ndarray) -> np.ndarray:
        stated = 1 / np.where(gain[wanted] > 0, gain[wanted], np.nan)
        if "power_analog" not in file:
            return stated
        watts, counts = (
            np.ptp(maps(file, name, row[wanted], channel[wanted]).astype(float), axis=(1, 2))
            for name in ("power_analog", "raw_counts")
        )
        return np.divide(watts, counts, out=stated, where=(watts > 0) & (counts > 0))

    return _in_parts(read)


def _in_parts(read: Lazy) -> Lazy:
    """For one number from each DDM, without holding a day of them."""
    return lambda wanted: np.concatenate(
        [read(wanted[at : at + _DDMS_AT_ONCE]) for at in range(0, len(wanted), _DDMS_AT_ONCE)]
    )


def _extended(axis: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The axis at a fractional index, which may lie outside it."""
    return axis[0] + (axis[1] - axis[0]) * index.astype(float)


def _times(file: h5py.File) -> tuple[GpsTime, np.ndarray]:
    week, seconds = (values(file, name).astype(float) for name in _TIME)
    known = (week > 0) & (seconds >= 0)
    origin = GpsTime(int(week[known].min()) if known.any() else 0, 0.0)
    if "ddm_time_type_selector" in file and scalar(file["ddm_time_type_selector"][()]) != 1:
        warn(f"{file.filename}: its times are not at mid-integration, but are taken to be")
    return origin, np.where(known, (week - origin.week) * WEEK_S + seconds, np.nan)


def _vector(file: h5py.File, stem: str) -> np.ndarray:
    return np.stack([values(file, name) for name in xyz(stem)], axis=-1, dtype=float)
