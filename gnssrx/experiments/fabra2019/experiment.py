"""Fabra et al. 2019: sea heights from four satellites at once, by interferometry from 3 km."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis import synoptic
from gnssrx.analysis.ground_tracks import column
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.fabra2019 import flight
from gnssrx.experiments.fabra2019.samples import LINE, through_samples
from gnssrx.experiments.fabra2019.waveforms import Drawing, write_product
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.plots import synoptic as figures
from gnssrx.plots.style import page
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings

RETRACKERS = ("dder", "fit")
PAPER_EPOCH_S = 10.0

# The quantity's name here and in `synoptic.statistics`; the truth; the paper's value.
_SUMMARY = (
    ("instrument delay K", "instrument_delay_m", flight.INSTRUMENT_DELAY_M, 0.77),
    ("its uncertainty", "instrument_delay_sigma_m", None, 0.04),
    ("height offset ΔH", "delta_h_m", -flight.SEA_ABOVE_GEOID_M, -0.60),
    ("its uncertainty", "delta_h_sigma_m", None, 0.05),
    ("mean height error", "mean_m", 0.0, 0.01),
    ("its standard deviation", "sigma_m", None, 0.40),
    ("between signals, least", "between_signals_least_m", 0.0, 0.01),
    ("between signals, most", "between_signals_most_m", 0.0, 0.26),
    ("at crossovers, rms", "crossover_rms_m", 0.0, 0.19),
)
# Its Table 2: the scatter of the path for each of a system's two satellites.
_PAPER_PATH_SIGMA_M = {
    "L1CA": "0.35, 0.41",
    "L5": "0.43, 0.67",
    "E1": "0.65, 0.53",
    "E5a": "0.71, 1.24",
}
_QUICK_LEGS = (0, 1, 3)  # one on L5, and two on L1 that cross

Rows = list[dict[str, Any]]


def run(output_dir: Path, *, quick: bool) -> Report:
    drawing = Drawing(incoherent_s=60.0 if quick else PAPER_EPOCH_S)
    legs = [flight.LEGS[k] for k in _QUICK_LEGS] if quick else flight.LEGS
    campaign = write_product(output_dir / "campaign.nc", legs, drawing)
    rows = {name: heights_of(campaign, name) for name in RETRACKERS}
    inversions = {name: synoptic.invert(rows[name], open_geoid()) for name in RETRACKERS}
    found = {name: synoptic.statistics(inversions[name], flight.true_sea()) for name in RETRACKERS}
    compared = legs[1:2] if quick else legs[1:3]
    clean = write_product(
        output_dir / "clean_replica.nc", compared, replace(drawing, interferometric=False)
    )
    figure_path = output_dir / "campaign.png"
    title = f"Synoptic altimetry, differential DER, {drawing.incoherent_s:g} s (self-simulated)"
    with page(figure_path, title, (10, 7)) as figure:
        figures.draw_inversion(figure, inversions["dder"], flight.true_sea(), "true sea")
    tables = [
        _summary_table(found),
        _signal_table(found),
        _precision_table(rows, clean),
        _samples_table(output_dir / "samples.nc", quick),
        ReportTable(
            "tracks",
            "Each track, by differential DER",
            found["dder"]["tracks"],
            _formats(found["dder"]["tracks"]),
        ),
    ]
    return Report(
        "Fabra et al. 2019: synoptic altimetry by interferometric GNSS-R",
        "self-simulated; the paper's values are from its real flight",
        tables,
        _notes(drawing, found["dder"]),
        [figure_path],
    )


def heights_of(product: Path, retracker: str) -> Rows:
    """With the paper's troposphere, and no ionosphere or tide."""
    delays = DelaySettings(troposphere="fabra")
    with open_product(product) as opened, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not_separable")  # the report counts them
        warnings.filterwarnings("ignore", ".*to calibrate delay")  # the inversion does that
        return retrieve(
            opened, HeightSettings(retracker=retracker, atmosphere="none", delays=delays)
        )


def _formats(rows: Rows) -> dict[str, str]:
    specs = {"m": ".2f", "db": ".1f", "deg": ".0f"}
    return {name: specs[unit] for name in rows[0] if (unit := name.split("_")[-1]) in specs}


def _summary_table(found: dict[str, dict[str, Any]]) -> ReportTable:
    rows = [
        {"quantity": quantity, "true_m": true_m, "paper_m": paper_m}
        | {f"{name}_m": found[name][key] for name in RETRACKERS}
        for quantity, key, true_m, paper_m in _SUMMARY
    ]
    note = (
        "dder is the paper's differential DER; fit is the default retracker. The paper compares "
        "signals after giving each a delay of its own; here all share one K."
    )
    return ReportTable("summary", "The campaign", rows, dict.fromkeys(_formats(rows), ".3f"), note)


def _signal_table(found: dict[str, dict[str, Any]]) -> ReportTable:
    fitted = {(row["satellite"], row["signal"]): row for row in found["fit"]["signals"]}
    rows = [
        {name: row[name] for name in ("satellite", "signal", "heights")}
        | {"paper_path_sigma": _PAPER_PATH_SIGMA_M[row["signal"]]}
        | {
            f"{name}_{key}": own[key]
            for key in ("path_sigma_m", "mean_m")
            for name, own in (("dder", row), ("fit", fitted[row["satellite"], row["signal"]]))
        }
        for row in found["dder"]["signals"]
    ]
    note = (
        "The path's scatter about the fitted line, and the mean height error. 24 MHz leaves out "
        "Galileo E1's wide component, so its edge is long, and noise moves DER far along it."
    )
    return ReportTable("signals", "Each signal", rows, _formats(rows), note)


def _precision_table(wide: dict[str, Rows], clean: Path) -> ReportTable:
    rows = []
    for name in RETRACKERS:
        narrow = heights_of(clean, name)
        same = {(row["satellite"], row["gps_seconds"]) for row in narrow}
        matched = [row for row in wide[name] if (row["satellite"], row["gps_seconds"]) in same]
        narrow_m, wide_m = _scatter_m(narrow), _scatter_m(matched)
        rows.append(
            {"retracker": name, "heights": len(matched), "clean_ca_m": narrow_m}
            | {"interferometric_m": wide_m, "gain": narrow_m / wide_m}
        )
    note = (
        "The scatter of GPS L1 heights on the same legs, beams and band: C/A against its clean "
        "replica, and C/A, P(Y) and M together against the direct samples. The fit reads C/A only "
        "every 18 m, so the fairest gain is between the least of each column."
    )
    formats = _formats(rows) | {"gain": ".1f"}
    return ReportTable("precision", "What the wide codes gain", rows, formats, note)


def _scatter_m(rows: Sequence[dict[str, Any]]) -> float:
    """About each satellite's own mean error."""
    true_m = flight.true_sea().height_m(column(rows, "latitude_deg"), column(rows, "longitude_deg"))
    error_m, satellite = column(rows, "height_m") - true_m, column(rows, "satellite")
    return float(np.sqrt(np.mean([error_m[satellite == s].var(ddof=1) for s in set(satellite)])))


def _samples_table(product: Path, quick: bool) -> ReportTable:
    duration_s, satellites = (0.072, flight.SATELLITES[1:2]) if quick else (0.3, flight.SATELLITES)
    rows, phase_error_deg = through_samples(product, duration_s, satellites)
    note = (
        f"Sixteen 1-bit channels, calm water, and a tone {-LINE.level_db:g} dB under the noise, "
        f"found and notched. The elements' phases were measured to {phase_error_deg:.1f}° rms. The "
        "budget is that of the campaign's waveforms, which leaves out the loss to one bit."
    )
    return ReportTable(
        "samples", f"{duration_s:g} s through SPIR samples", rows, _formats(rows), note
    )


def _notes(drawing: Drawing, found: dict[str, Any]) -> list[str]:
    notes = [
        f"{found['heights']} heights were kept; {found['outliers']} were outliers, and "
        f"{found['not_separable']} were dropped as not separable from another satellite.",
        "The legs are those of the paper's Table 1, but the sky is that of the nominal "
        "constellations, with only these four satellites in it. The arrays' layout, the wind "
        f"({flight.SEA.wind_m_s:g} m/s) and the signals' levels are our own choices.",
        f"The sea is the EGM96 geoid, raised by {flight.SEA_ABOVE_GEOID_M} m. That and the "
        "instrument's delay were put in at the paper's values, so agreeing with it on them proves "
        "only that they are recovered.",
        "The simulator and the retracker share one scattering model, one troposphere and the "
        "codes' levels, and the attitude and trajectory are exact. A real flight has none of that.",
    ]
    if drawing.incoherent_s != PAPER_EPOCH_S:
        notes.append(
            f"Only {len(_QUICK_LEGS)} legs are flown, and epochs last {drawing.incoherent_s:g} s "
            "where the paper's last 10 s, which makes scatters "
            f"{np.sqrt(drawing.incoherent_s / PAPER_EPOCH_S):.1f} times smaller."
        )
    return notes
