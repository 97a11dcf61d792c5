"""Joining a CYGNSS Full DDM file, of 128 x 20 maps and no geometry, to its Level 1 file.

Each sample names its row of the same spacecraft's and day's Level 1 file, in `ddm_sample_index`.
"""

import re
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from gnssrx.data.product.missions.cygnss_variables import map_shape, maps, measured, values
from gnssrx.data.product.missions.files import reading, require, scalar
from gnssrx.data.sniff import names_in
from gnssrx.errors import InputError, warn

_JOINED_BY = ("ddm_timestamp_utc", "prn_code")
_CRAFT_AND_DAY = len("cyg03.ddmi.s20220526")
_MOST_NEIGHBOURS = 200
_SAME_TIME_S = 0.1
_SAME_LATITUDE_DEG = 0.2
_LEAST_CORRELATION = 0.9
_DDMS_AT_ONCE = 256


def level_1_of(path: Path) -> Path:
    """The file in the same folder whose rows agree with this one's, the likest name first."""
    neighbours = [each for each in path.parent.iterdir() if each.suffix.lower().startswith(".nc")]
    neighbours.sort(
        key=lambda each: (each.name[:_CRAFT_AND_DAY] != path.name[:_CRAFT_AND_DAY], each)
    )
    tried = []
    with reading(path), h5py.File(path) as full:
        require(full, ["raw_counts", *_JOINED_BY])
        active = np.count_nonzero(values(full, "prn_code") > 0)
        for neighbour in neighbours[:_MOST_NEIGHBOURS]:
            if {"sc_pos_x", *_JOINED_BY} <= names_in(neighbour):
                with suppress(InputError), reading(neighbour), h5py.File(neighbour) as level_1:
                    if _agreeing(full, level_1)[1].sum() > active / 2:
                        return neighbour
                tried.append(neighbour.name)
    differs = f" ({tried[0]} has other times or satellites)" if tried else ""
    raise InputError(
        f"{path}: is a CYGNSS Full DDM file, whose geometry is in the Level 1 file of the same "
        f"spacecraft, day and version{differs}; put that file in the same folder"
    )


def joined(
    full: h5py.File, level_1: h5py.File, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each DDM that Level 1 calls `usable`: its row in each file, and its channel."""
    rows, agrees = _agreeing(full, level_1)
    if others := np.count_nonzero((values(full, "prn_code") > 0) & ~agrees):
        warn(f"{full.filename}: {others} DDMs have no match in the Level 1 file; left out")
    full_row, channel = np.nonzero(agrees & usable[rows])
    return full_row, rows[full_row], channel


def _agreeing(full: h5py.File, level_1: h5py.File) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's Level 1 row, and by sample and channel whether the files agree there."""
    prn, level_1_prn = values(full, "prn_code"), values(level_1, "prn_code")
    index = measured(full, "ddm_sample_index")
    inside = (index >= 0) & (index < len(level_1_prn))
    rows = np.where(inside, index, 0).astype(int)
    crafts = {
        int(scalar(f["spacecraft_num"][()])) for f in (full, level_1) if "spacecraft_num" in f
    }
    if len(crafts) > 1 or prn.shape[1] != level_1_prn.shape[1] or not inside.any():
        return rows, np.zeros(prn.shape, bool)
    apart_s = values(full, "ddm_timestamp_utc") - values(level_1, "ddm_timestamp_utc")[rows]
    origins_s = (_time_origin(full) - _time_origin(level_1)) / np.timedelta64(1, "s")
    # Without both origins, the times can only be asked to run in step.
    apart_s = apart_s + (origins_s if np.isfinite(origins_s) else -np.median(apart_s[inside]))
    agrees = (inside & (np.abs(apart_s) < _SAME_TIME_S))[:, None] & (prn == level_1_prn[rows])
    if "sp_lat" in full and "sp_lat" in level_1:
        apart_deg = measured(full, "sp_lat") - measured(level_1, "sp_lat")[rows]
        agrees &= ~(np.abs(apart_deg) > _SAME_LATITUDE_DEG)
    return rows, agrees & (prn > 0)


def _time_origin(file: h5py.File) -> np.datetime64:
    """What `ddm_timestamp_utc` counts from; NaT if the file does not say."""
    stated = file["ddm_timestamp_utc"].attrs.get("units"), file.attrs.get("time_coverage_start")
    match = re.search(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,9})?", str(stated))
    with suppress(ValueError):
        return np.datetime64(match[0] if match else "NaT", "ns")
    return np.datetime64("NaT", "ns")


def specular_bins(
    full: h5py.File,
    level_1: h5py.File,
    full_row: np.ndarray,
    row: np.ndarray,
    channel: np.ndarray,
    in_window: np.ndarray,
) -> np.ndarray:
    """The specular point's fractional delay and Doppler bins in each full map.

    Level 1 gives them within its own window. Where that was cut is not stated, so it is found by
    correlation. If it is not found, the point is taken to be where the receiver aimed: the middle.
    """
    shape = np.array(map_shape(full))
    if (shape < map_shape(level_1)).any():
        raise InputError(f"{full.filename}: its maps are smaller than Level 1's; download it again")
    corners = np.empty((len(row), 2))
    for at in range(0, len(row), _DDMS_AT_ONCE):
        part = slice(at, at + _DDMS_AT_ONCE)
        whole = maps(full, "raw_counts", full_row[part], channel[part])
        corners[part] = _corners(whole, maps(level_1, "raw_counts", row[part], channel[part]))
    if lost := np.isnan(corners[:, 0]).sum():
        warn(
            f"{full.filename}: {lost} DDMs do not hold their Level 1 window, so their specular "
            "point is taken at the middle pixel; their heights may be hundreds of metres off"
        )
    return np.where(np.isnan(corners), shape // 2, corners + in_window)


def _corners(whole: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """The first pixel of each window in its map, by normalised correlation; NaN if none fits."""
    from scipy.signal import fftconvolve  # slow to import

    def slid(image: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        return fftconvolve(image, kernel[:, ::-1, ::-1], "valid", axes=(1, 2))

    whole, windows = (
        np.nan_to_num(each - each.mean(axis=(1, 2), keepdims=True, dtype=float))
        for each in (whole, windows)
    )
    ones = np.ones_like(windows)
    spread = slid(whole**2, ones) - slid(whole, ones) ** 2 / ones[0].size
    # The transforms' rounding would otherwise pass for structure where a map is flat.
    spread = np.maximum(spread, 1e-9 * spread.max(axis=(1, 2), keepdims=True))
    scale = np.sqrt(spread * (windows**2).sum(axis=(1, 2), keepdims=True))
    correlation = slid(whole, windows) / np.where(scale > 0, scale, np.inf)
    flat = correlation.reshape(len(whole), -1)
    best = np.stack(np.unravel_index(flat.argmax(axis=1), correlation.shape[1:]), axis=1)
    return np.where(flat.max(axis=1, keepdims=True) > _LEAST_CORRELATION, best, np.nan)
