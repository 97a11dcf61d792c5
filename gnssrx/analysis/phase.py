"""Heights from the carrier's phase, along the arcs over which it holds.

The carrier's extra path is the replica's, less the phase in wavelengths, and is known only up to a
constant. Within an arc its changes are good to millimetres; the constant is the mean of code minus
carrier. So `change_m` has the carrier's precision, and the level of `height_m` the code's.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.analysis.fringe import Fringe, follow
from gnssrx.data.product.blocks import Block, name_of
from gnssrx.errors import InputError, warn
from gnssrx.geometry.delays.terms import DelayModel
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import WEEK_S
from gnssrx.retracking.altimetry import propagation
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.measurement import Columns, select, tracks_of
from gnssrx.retracking.altimetry.rows import PLACE, as_rows, with_flags
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.retracking.detection.search import detect

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = PLACE | {
    "coherence": ".3f",
    "fringe_hz": ".4f",
    "arc": "",
    **dict.fromkeys(["height_m", "change_m", "change_sigma_m", "level_sigma_m"], ".4f"),
    **dict.fromkeys(["code_height_m", "carrier_path_m"], ".4f"),
    "snr_db": ".2f",
    "flags": "",
}

_LOOK_S = 1e-3
_BLOCK_LOOKS = 1 << 20
_PIXEL_CHIPS = 0.75  # a pixel further than this from the code's delay holds something else
_LONGEST_GAP_S = 0.12  # between epochs: a coherent sum of 0.1 s may not fit in either
_LARGEST_JOIN_CYCLES = 0.25


@dataclass(frozen=True, kw_only=True)
class PhaseSettings:
    min_coherence: float = 0.5
    code: HeightSettings = field(default_factory=HeightSettings)

    def __post_init__(self) -> None:
        if not 0 <= self.min_coherence <= 1:
            raise InputError(f"--min-coherence: {self.min_coherence:g} is no share; give 0 to 1")
        if self.code.delays.two_bands:
            raise InputError(
                "--ionosphere free: `phase` follows each carrier alone; give a model, or none"
            )


def carrier_heights(product: "xr.Dataset", settings: PhaseSettings) -> list[dict[str, Any]]:
    """A row for each code height of the product, in its order."""
    name = name_of(product)
    if "coherent_i" not in product.variables:
        raise InputError(
            f"{name}: holds no coherent channel; make it with `gnssrx process --coherent-channel`, "
            "and do not compress it"
        )
    if not (rows := retrieve(product, settings.code)):
        return []
    table = {column: np.array([row[column] for row in rows]) for column in rows[0]}
    table |= _stored(product, table["sample"])
    fringes = _fringes(product, table["sample"])
    table |= _verdicts(table, fringes, settings.min_coherence)
    table |= _arcs(table, fringes, float(product.attrs["incoherent_s"]))
    atmosphere = settings.code.atmosphere or product.attrs.get("atmosphere", "default")
    table |= _heights(table, propagation.delay_model(atmosphere, settings.code.delays, {}))
    if not table["arc"].any():
        warn(
            f"{name}: the phase holds through no two epochs, so gives no height; "
            "process with a shorter --incoherent if the surface is smooth but not level"
        )
    table["flags"] = with_flags(
        table["flags"],
        no_phase=~table["coherent"],
        slip=table["slipped"] | table["restarted"],
        lone_epoch=table["coherent"] & ~table["slipped"] & (table["arc"] == 0),
    )
    table["arc"] = np.array([number or None for number in table["arc"].tolist()])
    return as_rows(table, COLUMNS)


def _stored(product: "xr.Dataset", samples: np.ndarray) -> Columns:
    every, zero = Block(product, 0, product.sizes["sample"]), np.zeros((1, 3))
    columns = {name: every[name] for name in ("coherent_start_m", "coherent_stop_m")} | {
        "steered_path_m": every["extra_path_m"],
        "pixel_chips": every["coherent_lag"],
        "chip_length_m": every.chip_length_m,
        "wavelength_m": every.of_signal("wavelength_m"),
        "replica_hz": every.get("waveform_doppler_hz", 0.0),
        "position_sigma_m": every.get("position_sigma_m", 0.0),
        "tx_m": every["transmitter_position_m"],
        "rx_m": every["receiver_position_m"],
        "rx_m_s": every.get("receiver_velocity_m_s", zero),
        "antenna_offset_m": every.get("antenna_offset_m", zero),
    }
    return select(columns, samples)


def _fringes(product: "xr.Dataset", samples: np.ndarray) -> list[Fringe]:
    """`samples` must rise."""
    floor = detect(product).floor * float(product.attrs.get("coherent_s", _LOOK_S)) / _LOOK_S
    look_s, fringes = product["look"].values, []
    step = max(_BLOCK_LOOKS // len(look_s), 1)
    with progress.stage("Following the phase", len(samples)) as advance:
        for group in np.split(samples, np.flatnonzero(np.diff(samples // step)) + 1):
            block = Block(product, group[0], group[-1] - group[0] + 1)
            values = block["coherent_i"] + 1j * block["coherent_q"]
            fringes += [follow(values[k - group[0]], look_s, floor[k]) for k in group]
            advance(len(group))
    return fringes


def _verdicts(table: Columns, fringes: list[Fringe], min_coherence: float) -> Columns:
    def each(name: str) -> np.ndarray:
        return np.array([getattr(fringe, name) for fringe in fringes])

    on_peak = np.abs(table["pixel_chips"] - table["lag_m"] / table["chip_length_m"]) < _PIXEL_CHIPS
    coherence = np.where(on_peak, each("coherence"), np.nan)
    coherent = (coherence >= min_coherence) & np.isfinite(each("phase_cycles"))
    coherent &= np.char.find(table["flags"], "no_phase_lock") < 0
    return {
        "coherence": coherence,
        "coherent": coherent,
        "slipped": coherent & each("slipped"),
        "fringe_hz": np.where(coherent, each("frequency_hz") + table["replica_hz"], np.nan),
        "phase_cycles": each("phase_cycles"),
        "carrier_sigma_m": each("sigma_cycles") * table["wavelength_m"],
    }


def _arcs(table: Columns, fringes: list[Fringe], epoch_s: float) -> Columns:
    """Arcs numbered from 1 (0 is none), and the carrier's path with its cycles counted."""
    holds = table["coherent"] & ~table["slipped"]
    cycles, arc, restarted = np.zeros(len(holds)), np.zeros(len(holds), int), np.zeros_like(holds)
    count = 0
    for track in tracks_of(table):
        for before, row in pairwise(track[holds[track]].tolist()):
            missed = _missed_cycles(table, fringes, before, row, epoch_s)
            if not abs(missed - np.round(missed)) < _LARGEST_JOIN_CYCLES:
                restarted[row] = True
                continue
            if not arc[before]:
                arc[before] = count = count + 1
            arc[row], cycles[row] = count, cycles[before] + np.round(missed)
    path_m = table["steered_path_m"] - table["wavelength_m"] * (table["phase_cycles"] + cycles)
    return {"arc": arc, "restarted": restarted, "carrier_path_m": np.where(arc, path_m, np.nan)}


def _missed_cycles(
    table: Columns, fringes: list[Fringe], before: int, row: int, epoch_s: float
) -> float:
    """The later epoch's path less the earlier one's where they meet; NaN if they do not meet.

    The replica itself jumps there whenever the steering moves to another height.
    """
    apart_s = np.diff(table["gps_week"][[before, row]])[0] * WEEK_S
    apart_s += table["gps_seconds"][row] - table["gps_seconds"][before]
    early, late = fringes[before], fringes[row]
    dropped = any("dropped_samples" in table["flags"][k] for k in (before, row))
    if dropped or apart_s > 1.01 * epoch_s:
        return np.nan
    if apart_s + late.span_s[0] - early.span_s[1] > _LONGEST_GAP_S:
        return np.nan
    jump_m = table["coherent_start_m"][row] - table["coherent_stop_m"][before]
    turn_cycles = late.carried_to(epoch_s / 2 - apart_s) - early.carried_to(epoch_s / 2)
    return float(jump_m / table["wavelength_m"][row] - turn_cycles)


def _heights(table: Columns, model: DelayModel) -> Columns:
    """The ionosphere advances a carrier by as much as it delays the code; other terms are alike."""
    per_height = 2 * np.sin(np.radians(table["elevation_deg"]))
    code_m, troposphere_m = table["height_m"], table["troposphere_m"]
    others_m = sum(table[term] for term in propagation.TERMS) - troposphere_m
    path_m = table["carrier_path_m"] - others_m + 2 * table["ionosphere_m"]
    arcs, weight = table["arc"], table["path_sigma_m"] ** -2.0

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(arcs, weight * values) / np.fmax(total, 1e-300))[arcs]

    total, height_m = np.bincount(arcs, weight), code_m
    for _ in range(2):  # the troposphere was found at the code's heights, whose noise it shares
        gap_m = table["extra_path_m"] - (path_m - troposphere_m)
        height_m = code_m + (gap_m - mean(gap_m)) / per_height
        troposphere_m = _troposphere_m(table, np.where(arcs, height_m, code_m), model)
    scatter = mean((gap_m - mean(gap_m)) ** 2) / np.fmax(np.bincount(arcs)[arcs] - 1, 1)
    level_sigma_m = np.sqrt(np.maximum(scatter, 1 / total[arcs])) / per_height
    firsts, which = np.unique(arcs, return_index=True, return_inverse=True)[1:]
    return {
        "code_height_m": code_m,
        "height_m": height_m,
        "change_m": height_m - height_m[firsts[which]],
        "change_sigma_m": np.where(arcs, table["carrier_sigma_m"] / per_height, np.nan),
        "level_sigma_m": np.hypot(level_sigma_m, table["position_sigma_m"]),
    }


def _troposphere_m(table: Columns, height_m: np.ndarray, model: DelayModel) -> np.ndarray:
    point_m = to_ecef(table["latitude_deg"], table["longitude_deg"], height_m)
    moved = table | {"height_m": height_m, "point_m": point_m}
    return propagation.modelled_terms(moved, model)["troposphere_m"]
