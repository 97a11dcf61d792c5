"""Peaks that are the direct signal, which near the ground lies where a reflection would."""

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.retracking.altimetry.measurement import Columns, tracks_of

_NEAR_CHIPS = 0.5
_ROWS_AT_ONCE = 60
_SIGMAS = 4.0
_BIAS_CHIPS = 0.003  # what cross-correlation can add to a delay without averaging out


def is_leak(table: Columns, name: str) -> np.ndarray:
    """Rows whose extra path, taken along their track, cannot be told from zero.

    If every path is clearly below zero, the direct signal is in the reflected channel.
    """
    path_m, chip_m = table["fitted_path_m"] - table["instrument_m"], table["chip_length_m"]
    allowed_m = _BIAS_CHIPS * chip_m + np.linalg.norm(table["antenna_offset_m"], axis=-1)
    near, leak = path_m < _NEAR_CHIPS * chip_m, np.zeros(len(path_m), bool)
    early = np.zeros(len(path_m), bool)
    for track in tracks_of(table) if near.any() else []:
        members = track[near[track]]
        for rows in np.array_split(members, len(members) // _ROWS_AT_ONCE + 1):
            if len(rows):
                error_m = np.linalg.norm(table["fitted_sigma_m"][rows]) / len(rows)
                leak[rows] = np.median(path_m[rows] - allowed_m[rows]) < _SIGMAS * error_m
                early[rows] = np.median(path_m[rows] + allowed_m[rows]) < -_SIGMAS * error_m
    # However the rest of its track lies, no reflection arrives well before the direct signal.
    margin_m = np.maximum(_NEAR_CHIPS * chip_m, _SIGMAS * table["fitted_sigma_m"])
    leak |= path_m + allowed_m < -margin_m
    if leak.all() and early.mean() > 0.5:
        raise InputError(
            f"{name}: the reflections arrive {-np.median(path_m):.0f} m before the direct signals, "
            "so direct and reflected seem swapped; process with the channels the other way round, "
            "or give the cables' difference as --instrument-delay"
        )
    if leak.any():
        satellites = ", ".join(np.unique(table["satellite"][leak]))
        warn(
            f"{name}: {leak.sum()} peaks of {satellites} cannot be told from the direct signal, "
            "so give no height; check which channel is the reflected one"
        )
    return leak
