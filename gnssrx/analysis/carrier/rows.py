"""The table that `phase` writes: the code's rows, with what the carrier adds to each."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from gnssrx.analysis.carrier.arcs import Carriers
from gnssrx.analysis.carrier.levelling import CarrierHeights
from gnssrx.data.product.blocks import Block
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry.flags import SUSPECT, flag_names
from gnssrx.retracking.detection.records import Detections

Row = dict[str, Any]

_PLACE = {
    "time_utc": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    **dict.fromkeys(["satellite", "signal", "channel", "sample"], ""),
    **dict.fromkeys(["latitude_deg", "longitude_deg"], ".8f"),
    "elevation_deg": ".5f",
    "azimuth_deg": ".4f",
}
# The columns of a row, in order, with their formats in a file.
COLUMNS = _PLACE | {
    "coherence": ".3f",
    "fringe_hz": ".4f",
    "arc": "",
    **dict.fromkeys(["height_m", "change_m", "change_sigma_m", "level_sigma_m"], ".4f"),
    **dict.fromkeys(["code_height_m", "carrier_path_m"], ".4f"),
    "snr_db": ".2f",
    "flags": "",
    "quality": "",
    "arc_fringe_hz": ".4f",
    **dict.fromkeys(["height_sigma_m", "bias_sigma_m", "antenna_height_m"], ".4f"),
    **dict.fromkeys(["code_sigma_m", "code_bias_sigma_m"], ".4f"),
    "code_quality": "",
    "retracker": "",
}
ABSOLUTE_COLUMNS = COLUMNS | {"ambiguity": ""}

# These fault the code's delay, on which a fixed height does not rest.
_CODE_FAULTS = frozenset(
    {"poor_fit", "common_delay", "delay_step", "delay_uncalibrated", "outlier", "above_antenna"}
)


def unplaced_rows(every: Block, found: Detections) -> list[Row]:
    """In place of the code's rows, for a product that has no geometry. Other columns are NaN."""
    known = {
        "sample": np.arange(every.count),
        "gps_week": every["gps_week"].astype(int),
        "gps_seconds": every["gps_seconds"],
        "satellite": every["satellite"].astype(str),
        "signal": every.signal,
        "channel": every.get("channel", 1).astype(int),
        "lag_m": found.delay_chips * every.chip_length_m,
        "snr_db": found.snr_db,
        "flags": flag_names(every.get("flags", 0).astype(int)),
    }
    rows: list[Row] = []
    for cells in zip(*(values[found.found].tolist() for values in known.values()), strict=True):
        row = defaultdict(lambda: math.nan, zip(known, cells, strict=True))
        time_utc = GpsTime(row["gps_week"], row["gps_seconds"]).iso_utc()
        rows.append(row | {"time_utc": time_utc, "quality": "suspect", "retracker": ""})
        rows[-1]["flags"] = _joined([row["flags"], "no_geometry"])
    return rows


def phase_rows(
    code_rows: list[Row],
    carriers: Carriers,
    heights: CarrierHeights,
    drifting: np.ndarray,
    is_fixed: np.ndarray | None,
) -> list[Row]:
    """`is_fixed` is None unless whole cycles were sought."""
    names = COLUMNS if is_fixed is None else ABSOLUTE_COLUMNS
    is_fixed = np.zeros(len(code_rows), bool) if is_fixed is None else is_fixed
    # A fix moves the level, so an arc's fixed rows and its others each count from their own first.
    _, firsts, which = np.unique(
        2 * carriers.arc + is_fixed, return_index=True, return_inverse=True
    )
    change_m = heights.height_m - heights.height_m[firsts[which]]
    columns = {
        "coherence": carriers.coherence,
        "fringe_hz": carriers.fringe_hz,
        "arc_fringe_hz": carriers.arc_fringe_hz,
        "arc": np.array([number or None for number in carriers.arc.tolist()]),
        "height_m": heights.height_m,
        "change_m": np.where(carriers.arc, change_m, np.nan),
        "change_sigma_m": heights.sigma_m,
        "height_sigma_m": heights.sigma_m,
        "level_sigma_m": heights.level_sigma_m,
        "bias_sigma_m": heights.bias_sigma_m,
        "carrier_path_m": np.where((carriers.arc > 0) | is_fixed, carriers.path_m, np.nan),
        "ambiguity": np.where(is_fixed, "fixed", "float"),
    }
    flags = {
        "no_phase": ~carriers.has_phase,
        "slip": carriers.slipped,
        "lone_epoch": np.isfinite(carriers.path_m) & (carriers.arc == 0) & ~is_fixed,
        "bridged": carriers.bridged,
        "channel_drift": drifting,
    }
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    raised = zip(*(np.where(mask, name, "").tolist() for name, mask in flags.items()), strict=True)
    rows = (
        _row(code, dict(zip(columns, own, strict=True)), words)
        for code, own, words in zip(code_rows, cells, raised, strict=True)
    )
    return [{name: row[name] for name in names} for row in rows]


def _row(code: Row, carrier: Row, words: tuple[str, ...]) -> Row:
    flags = _joined([code["flags"], *words])
    reasons = (SUSPECT | {"channel_drift"}).intersection(flags.split("|"))
    if carrier["ambiguity"] == "fixed":
        reasons -= _CODE_FAULTS
    return carrier | {
        **{name: code[name] for name in (*_PLACE, "snr_db", "retracker")},
        "flags": flags,
        "quality": "suspect" if reasons or math.isnan(carrier["height_m"]) else "good",
        "antenna_height_m": code["height_m"] + code["reflector_height_m"],
        "code_height_m": code["height_m"],
        "code_sigma_m": code["height_sigma_m"],
        "code_bias_sigma_m": code["bias_sigma_m"],
        "code_quality": code["quality"],
    }


def _joined(words: list[str]) -> str:
    return "|".join(filter(None, words))
