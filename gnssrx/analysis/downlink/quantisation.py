"""Rounding a sample's powers to a few bits, in even steps of power or of decibels."""

from collections.abc import Mapping

import numpy as np

from gnssrx.analysis.downlink.schemes import FLOAT_BITS

# The two ends of a logarithmic scale are each sent as 8 bits, in dB from the noise floor.
_END_BITS, _END_STEP_DB, _LOWEST_DB = 8, 0.25, -16.0
_HIGHEST_DB = _LOWEST_DB + _END_STEP_DB * (2**_END_BITS - 1)

SCALE_BITS = {"linear": 2 * FLOAT_BITS, "log": 2 * _END_BITS}


def quantised(
    powers: Mapping[str, np.ndarray], floor: np.ndarray, bits: int, scale: str
) -> dict[str, np.ndarray]:
    """The `powers`, which share one scale in each sample, and the widest `quantisation_step`.

    The scale runs from the least power to the greatest, so none is off by over half a step.
    """
    flat = [power.reshape(len(power), -1) for power in powers.values()]
    together = np.hstack(flat).astype(float)
    if scale == "linear":
        rounded, step = _rounded(together, *_ends(together), bits)
    else:
        unit = np.where(floor > 0, floor, 1.0)[:, None]
        level_db = 10 * np.log10(np.maximum(together / unit, np.finfo(float).tiny))
        level_db = level_db.clip(_LOWEST_DB, _HIGHEST_DB)
        least_db, most_db = _ends(level_db)
        least_db = np.floor(least_db / _END_STEP_DB) * _END_STEP_DB
        most_db = np.ceil(most_db / _END_STEP_DB) * _END_STEP_DB
        rounded_db, step_db = _rounded(level_db, least_db, most_db, bits)
        rounded = unit * 10 ** (rounded_db / 10)
        step = unit * 10 ** (most_db / 10) * (1 - 10 ** (-step_db / 10))
    parts = np.split(rounded, np.cumsum([part.shape[1] for part in flat])[:-1], axis=1)
    shaped = {n: part.reshape(powers[n].shape) for n, part in zip(powers, parts, strict=True)}
    return shaped | {"quantisation_step": step[:, 0]}


def _ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.fmin.reduce(values, axis=1)[:, None], np.fmax.reduce(values, axis=1)[:, None]


def _rounded(
    values: np.ndarray, least: np.ndarray, most: np.ndarray, bits: int
) -> tuple[np.ndarray, np.ndarray]:
    step = (most - least) / (2**bits - 1)
    return np.round((values - least) / np.where(step > 0, step, 1.0)) * step + least, step
