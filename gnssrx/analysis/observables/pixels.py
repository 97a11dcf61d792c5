"""Reading a block's correlations at given delays and Dopplers, and their noise floor."""

from dataclasses import dataclass

import numpy as np

from gnssrx.data.product.blocks import Block
from gnssrx.retracking.detection.floor import FloorMeter
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import direct_delay_chips

_CLEAR_CHIPS = 1.5  # a correlation peak's reach, and a margin
_ENOUGH_CELLS = 40.0
_SAME_DOPPLER_CYCLES = 0.1  # in a coherent sum; this costs 0.14 dB


def step_of(axis: np.ndarray) -> float:
    """An axis of one pixel has a step so long that everything falls in that pixel."""
    return float(np.ptp(axis)) / (len(axis) - 1) if len(axis) > 1 else 1e9


def nearest(axis: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The index of each value on an even axis, which may lie beyond its ends."""
    return np.rint(np.nan_to_num((value - axis[0]) / step_of(axis))).astype(int)


def patches(maps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of each map, the rows [sample, i] and columns [sample, j]; NaN beyond its edges."""
    row, column = rows[:, :, None], columns[:, None, :]
    within_row, within_column = row.clip(0, maps.shape[1] - 1), column.clip(0, maps.shape[2] - 1)
    values = maps[np.arange(len(maps))[:, None, None], within_row, within_column]
    return np.where((row == within_row) & (column == within_column), values, np.nan)


def about(axis: np.ndarray, value: np.ndarray, reach: float) -> np.ndarray:
    """The indices [sample, i] within `reach` of the pixel nearest to each value."""
    side = int(reach / step_of(axis) + 0.1)  # CYGNSS's quarter chip is 2 % too long
    return nearest(axis, value)[:, None] + np.arange(-side, side + 1)


def fine_power(block: Block, delay_chips: np.ndarray, doppler_hz: np.ndarray) -> np.ndarray:
    """The fine waveform at delays [sample, i]. NaN where a DDM's column has the Doppler better."""
    if "waveform" not in block or "ddm" not in block:
        return np.full(delay_chips.shape, np.nan)
    best_hz = np.abs(block["doppler"] - doppler_hz[:, None]).min(axis=1)
    miss_hz = np.abs(block.get("waveform_doppler_hz", 0.0) - doppler_hz)
    column = (miss_hz > best_hz + _SAME_DOPPLER_CYCLES / block.coherent_s).astype(int)
    lags = nearest(block["lag"], delay_chips)
    return patches(block["waveform"][..., None], lags, column[:, None])[..., 0]


def power_at(block: Block, delay_chips: np.ndarray, doppler_hz: np.ndarray) -> np.ndarray:
    """Noise included. A place beyond the DDM is read at its nearest pixel."""
    ddm, delays, dopplers = block.maps()
    row = nearest(delays, delay_chips).clip(0, len(delays) - 1)
    column = nearest(dopplers, doppler_hz).clip(0, len(dopplers) - 1)
    fine = fine_power(block, delay_chips[:, None], doppler_hz)[:, 0]
    return np.where(np.isfinite(fine), fine, ddm[np.arange(block.count), row, column]).astype(float)


@dataclass(frozen=True)
class NoiseFloor:
    level: np.ndarray
    variance: np.ndarray  # of one pixel, over the level squared
    cells: np.ndarray  # the independent ones that gave the level


def noise_floor(block: Block, found: Detections, onset_chips: np.ndarray) -> NoiseFloor:
    """The mean of the delays before the onset; or, where those are few, the stated floor.

    The rows must not be chosen by this epoch's noise, or a weak reflection would be biased.
    """
    ddm, delays, dopplers = block.maps()
    step_chips = min(step_of(delays), 1.0)
    per_row = step_chips * min(1 + np.ptp(dopplers) * block.coherent_s, len(dopplers))
    leak = np.abs(delays - direct_delay_chips(block)[:, None]) < _CLEAR_CHIPS
    early = (delays <= onset_chips[:, None] - _CLEAR_CHIPS) & ~leak
    measured = FloorMeter(ddm, 1 / step_chips, per_row).over(early)
    stated = block.get("noise_power", np.nan)
    if "noise_spread" in block:  # measured before the DDM was compressed
        level, spread, usable = stated, block["noise_spread"], np.zeros(block.count, bool)
    else:
        # A reflection can lie in the noise box, and its sidelobes in the delays just before it.
        level, spread = np.fmin(stated, found.floor), np.full(block.count, np.nan)
        usable = (measured.cells >= _ENOUGH_CELLS) & ~found.at_edge & (not block.is_interferometric)
    level = np.where(usable, measured.mean, level)
    level = np.where(level > 0, level, np.nan)
    # Other satellites' cross-correlation adds to the thermal spread.
    variance = (np.where(usable, measured.spread, spread) / level) ** 2
    variance = np.fmax(variance, 1 / np.maximum(block.looks, 1))
    variance += (block.get("quantisation_step", 0.0) / level) ** 2 / 12
    return NoiseFloor(level, variance, np.where(usable, measured.cells, _ENOUGH_CELLS))
