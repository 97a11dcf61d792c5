"""One pass over a product, which gathers all that `power` reports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gnssrx import progress
from gnssrx.analysis.observables import ground
from gnssrx.analysis.observables.ambiguity import Ambiguity
from gnssrx.analysis.observables.calibration import radiometry
from gnssrx.analysis.observables.calibration.settings import PowerSettings
from gnssrx.analysis.observables.coherence import detectors, stretches
from gnssrx.analysis.observables.coherence.looks import LOOK_S, Looks, read_looks
from gnssrx.analysis.observables.columns import Columns, joined, over
from gnssrx.analysis.observables.cross_sections import Edges
from gnssrx.analysis.observables.measurement import Measurement, measure, snr_variance
from gnssrx.analysis.observables.spans import Spans, epoch_length_s, span_blocks, tracks_and_times
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.detection.floor import thermal_reach

if TYPE_CHECKING:
    import xarray as xr

MISSIONS_OWN = ("snr_db", "reflectivity", "nbrcs", "les", "area_m2", "power_ratio")

_OUTSHINING_CHANCE = 1e-4
_STEADY_VARIANCE = 1.6  # times that of noise

Observer = Callable[[Measurement, Columns, Ambiguity], None]


@dataclass(frozen=True)
class Survey:
    samples: Columns  # a row for each, in the product's order
    runs: Columns  # of coherent reflection, within single epochs
    # By the number of parts to an epoch: the columns that differ, each as [sample, part].
    parts: dict[int, Columns]


def survey(
    product: "xr.Dataset", settings: PowerSettings, divisions: set[int], observer: Observer | None
) -> Survey:
    """`divisions` are the numbers of parts to cut epochs into. `observer` sees every block."""
    (track, offset_s), ambiguity = tracks_and_times(product), Ambiguity(product)
    may_calibrate = radiometry.uses_eirp(product, settings) or bool(settings.reflected_antenna)
    samples, runs, parts = [], [], {count: list[Columns]() for count in divisions}
    with progress.stage("Measuring power", len(track)) as advance:
        for block, spans in span_blocks(product, track, offset_s):
            rows = slice(block.first, block.first + block.count)
            measured = measure(block, spans, ambiguity, may_calibrate)
            table = _sample_columns(measured) | {"track": track[rows], "offset_s": offset_s[rows]}
            table["whole_cn0_hz"] = measured.whole_snr(ambiguity) / block.coherent_s
            table |= radiometry.calibration(block, spans, table, settings, ambiguity)
            table |= _cross_sections(measured.edges, table["m2_per_snr"])
            looks = read_looks(block, measured.places, measured.floor)
            judged, found = _coherence(measured, looks, table, ambiguity)
            samples.append(table | judged)
            runs.append(found)
            for count, own in parts.items():
                assert looks is not None
                own.append(_part_columns(measured, looks, table, ambiguity, count))
            if observer:
                observer(measured, table, ambiguity)
            advance(block.count)
    return Survey(joined(samples), joined(runs), {n: joined(own) for n, own in parts.items()})


def _sample_columns(measured: Measurement) -> Columns:
    """Powers are C/N0 in Hz, which does not depend on the coherent time."""
    block, places, floor, edges = measured.block, measured.places, measured.floor, measured.edges
    table = ground.geometry(block, measured.late_m)
    table["speckle_looks"] = ground.speckle_looks(block, table)
    looks = block.looks / block.get("components", 1)
    fades = np.minimum(looks, looks * block.coherent_s / LOOK_S / table["speckle_looks"]).clip(1)
    usual = places.stack.spans.smooth(measured.snr)
    noise = floor.variance * (1 + (1 + usual.clip(0)) ** 2 / floor.cells)
    variance = snr_variance(measured.snr, usual, noise, block.looks, edges.is_diffuse / fades)
    assumed = RowFlag.FLOOR_ASSUMED * (measured.found.floor_assumed & measured.found.found)
    return table | {
        **{f"mission_{n}": block[f"mission_{n}"] for n in MISSIONS_OWN if f"mission_{n}" in block},
        "sample": block.first + np.arange(block.count),
        "satellite": block["satellite"].astype(str),
        "signal": block.signal,
        "channel": block.get("channel", 1).astype(int),
        "gps_week": block["gps_week"].astype(int),
        "gps_seconds": block["gps_seconds"],
        "flags": block.get("flags", 0).astype(np.int64) | assumed,
        "extra_path_m": block.get("extra_path_m", np.nan)
        + places.delay_chips * block.chip_length_m,
        "place": np.select([places.is_own, places.seen], ["epoch", "span"], "prediction"),
        "seen": places.seen,
        "detected": measured.found.found,
        "at_window_edge": measured.found.at_edge,
        "outside_window": measured.outside_window,
        "noise_floor_count2": floor.level,
        "cn0_hz": measured.snr / block.coherent_s,
        "cn0_variance": variance / block.coherent_s**2,
        "spreads": detectors.spreads_in_delay(block),
    }


def _cross_sections(edges: Edges, m2_per_snr: np.ndarray) -> Columns:
    return {
        "nbrcs": edges.nbrcs * m2_per_snr,
        "nbrcs_variance": (edges.nbrcs_sigma * m2_per_snr) ** 2,
        "les": edges.les * m2_per_snr,
        "area_m2": edges.area_m2,
    }


def _coherence(
    measured: Measurement, looks: Looks | None, table: Columns, ambiguity: Ambiguity
) -> tuple[Columns, Columns]:
    """The detectors' columns, and the coherent runs: by the phase if it is kept, else by shape."""
    block, epoch_s = measured.block, epoch_length_s(measured.block.product)
    ratio, least = detectors.power_ratio(block, measured.places, measured.floor, ambiguity)
    can_tell = table["spreads"] & np.isfinite(ratio)
    mirrors = np.where(measured.found.found, ratio >= least, _in_steady_mirror(measured)) & can_tell
    unknown, by_phase = np.full(block.count, np.nan), np.zeros(block.count, bool)
    columns = {"entropy": unknown, "phase_spread_rad": unknown, "off_place": by_phase}
    runs = []
    if looks is not None:
        entropy, spread_rad = detectors.from_looks(block, looks, ambiguity, 1)
        columns = {"entropy": entropy[:, 0], "phase_spread_rad": spread_rad[:, 0]}
        columns["off_place"] = looks.off_place
        steady, by_phase = stretches.steady_in_block(block, looks, table)
        cn0_hz = (np.abs(looks.values) ** 2 - 1) / LOOK_S
        runs.append(stretches.pieces(steady, cn0_hz, epoch_s, block.first))
    by_shape = (mirrors & ~by_phase)[:, None]
    runs.append(stretches.pieces(by_shape, table["cn0_hz"][:, None], epoch_s, block.first))
    columns |= {"power_ratio": ratio, "by_phase": by_phase, "judged": by_phase | can_tell}
    return columns, joined(runs)


def _in_steady_mirror(measured: Measurement) -> np.ndarray:
    """A lake too weak for one epoch: its span has a mirror's shape, and varies only as noise."""
    spans, snr = measured.places.stack.spans, measured.snr
    usual = spans.smooth(snr)
    expected = measured.floor.variance + 2 * usual / np.maximum(measured.block.looks, 1)
    is_steady = spans.smooth((snr - usual) ** 2) < _STEADY_VARIANCE * spans.smooth(expected)
    return is_steady & measured.places.seen & ~measured.edges.is_diffuse


def _part_columns(
    measured: Measurement, looks: Looks, table: Columns, ambiguity: Ambiguity, count: int
) -> Columns:
    block, spans = measured.block, measured.places.stack.spans
    power = np.abs(looks.values.reshape(block.count, count, -1)) ** 2
    held = np.isfinite(power).sum(axis=2)
    snr = over(np.nansum(power, axis=2, dtype=float), held) - 1
    usual = _usual(spans, snr, power.shape[2])
    fades = np.maximum(held / table["speckle_looks"][:, None], 1)
    noise = over(1, held) + (measured.floor.variance / measured.floor.cells)[:, None]
    variance = snr_variance(snr, usual, noise, held, measured.edges.is_diffuse[:, None] / fades)
    entropy, spread_rad = detectors.from_looks(block, looks, ambiguity, count)
    return {
        "cn0_hz": snr / LOOK_S,
        "cn0_variance": variance / LOOK_S**2,
        "entropy": entropy,
        "phase_spread_rad": spread_rad,
        "looks": held,
    }


def _usual(spans: Spans, snr: np.ndarray, looks: int) -> np.ndarray:
    """The mean of each span's parts [sample, part], less those of a river that outshines them."""
    usual, reach = (
        np.full((len(snr), 1), np.inf),
        thermal_reach(np.array(looks), _OUTSHINING_CHANCE),
    )
    for _ in range(3):
        ordinary = 1 + snr < (1 + usual.clip(0)) * (1 + reach)
        total, count = (spans.sum(v.sum(axis=1)) for v in (np.where(ordinary, snr, 0), ordinary))
        usual = over(total, count)[spans.number, None]
    return usual
