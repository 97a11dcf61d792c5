"""From a product to the extra path of each detected reflection, a block at a time."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from gnssrx import progress
from gnssrx.data.product.blocks import blocks, name_of, track_numbers
from gnssrx.errors import warn
from gnssrx.gpstime import WEEK_S
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block
from gnssrx.retracking.retrackers.classification import classify
from gnssrx.retracking.retrackers.methods import RETRACKERS
from gnssrx.retracking.retrackers.noise import offset_sigma_m
from gnssrx.retracking.retrackers.waveforms import Waveforms, gather

if TYPE_CHECKING:
    import xarray as xr

# A table: arrays by name, each with the row on its first axis.
Columns = dict[str, np.ndarray]

_LONGEST_GAP_S = 300.0


def select(table: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in table.items()}


def tracks_of(table: Columns) -> list[np.ndarray]:
    """The rows of each satellite, signal and channel in order of time, split at long gaps."""
    time_s = table["gps_week"] * float(WEEK_S) + table["gps_seconds"]
    tracks = track_numbers(table["satellite"], table["signal"], table["channel"])
    order = np.lexsort((time_s, tracks))
    ends = (np.diff(tracks[order]) != 0) | (np.diff(time_s[order]) > _LONGEST_GAP_S)
    return np.split(order, np.flatnonzero(ends) + 1)


def measure(product: "xr.Dataset", settings: HeightSettings) -> Columns:
    """In the product's order, with the geometry of each row. No columns if nothing is found."""
    parts: list[Columns] = []
    lost: Counter[str] = Counter()
    with progress.stage("Retracking", product.sizes.get("sample", 0)) as advance:
        for block in blocks(product):
            found = detect_block(block, settings.detection)
            lost["peak at the edge of the window"] += found.at_edge.sum()
            for waveforms in gather(block, found):
                parts.append(_context(waveforms) | _retrack(waveforms, found, settings))
            advance(block.count)
    table = {name: np.concatenate([part[name] for part in parts]) for name in (parts or [{}])[0]}
    if table:
        usable = np.isfinite(table["observed_path_m"] + table["path_sigma_m"])
        lost["lack a direct peak or enough of their leading edge"] += (~usable).sum()
        table = select(table, np.flatnonzero(usable)[np.argsort(table["sample"][usable])])
    if causes := " and ".join(f"{count} {cause}" for cause, count in (+lost).items()):
        warn(
            f"{name_of(product)}: of the reflections, {causes}, so give no height; "
            "process with a better --surface, or keep a wider window"
        )
    return table


def _retrack(waveforms: Waveforms, found: Detections, settings: HeightSettings) -> Columns:
    block, rows = waveforms.block, waveforms.rows
    returns = classify(waveforms)
    delays = RETRACKERS[settings.retracker](returns, settings.half_fraction)
    origin_m = block["extra_path_m"][rows] - returns.response.offset_m
    sigma_m = np.hypot(delays.sigma_m, offset_sigma_m(waveforms, returns.instrument))
    sigma_m = sigma_m * np.sqrt(np.maximum(returns.misfit, 1))
    mss, mss_sigma = returns.mss()
    uncalibrated = not returns.instrument.marks_zero_delay
    flags = (
        block.get("flags", 0)[rows].astype(np.int64)
        | RowFlag.FLOOR_ASSUMED * found.floor_assumed[rows]
        | RowFlag.RESPONSE_ASSUMED * returns.response.assumed
        | RowFlag.DELAY_UNCALIBRATED * uncalibrated
        | RowFlag.COARSE_LAGS * waveforms.from_ddm
        | RowFlag.DIRECT_LEAKAGE * returns.has_leak
        | RowFlag.POOR_FIT * returns.poor_fit
        | RowFlag.ROUGHNESS_UNRESOLVED * returns.unresolved
    )
    return {
        "retracker": delays.retracker,
        "scattering": returns.kind,
        "lag_m": delays.lag_m,
        "direct_offset_m": returns.response.offset_m,
        "observed_path_m": origin_m + delays.lag_m,
        "path_sigma_m": sigma_m,
        "doubt_m": returns.ambiguity_m,
        "fitted_path_m": origin_m + returns.delay_m,
        "fitted_sigma_m": np.hypot(returns.delay_sigma_m, offset_sigma_m(waveforms, returns.instrument)),
        "snr_db": found.snr_db[rows],
        "mss": mss,
        "mss_sigma": mss_sigma,
        "flags": flags,
    }


def _context(waveforms: Waveforms) -> Columns:
    """What the product says of each row."""
    block, zero = waveforms.block, np.zeros((1, 3))
    tx_m, rx_m = block["transmitter_position_m"], block["receiver_position_m"]
    columns = {
        "sample": block.first + np.arange(block.count),
        "satellite": block["satellite"].astype(str),
        "signal": block.signal,
        "channel": block.get("channel", 1).astype(int),
        "gps_week": block["gps_week"].astype(int),
        "gps_seconds": block["gps_seconds"],
        "chip_length_m": block.chip_length_m,
        "tx_m": tx_m.astype(float),
        "rx_m": rx_m.astype(float),
        "tx_m_s": block.get("transmitter_velocity_m_s", zero),
        "rx_m_s": block.get("receiver_velocity_m_s", zero),
        "antenna_offset_m": block.get("antenna_offset_m", zero),
        "direct_range_m": block.get("direct_range_m", np.linalg.norm(tx_m - rx_m, axis=-1)),
        "steered_path_m": block["extra_path_m"],
        "steered_height_m": block.get("specular_height_m", 0.0),
        "position_sigma_m": block.get("position_sigma_m", 0.0),
    }
    return select(columns, waveforms.rows)
