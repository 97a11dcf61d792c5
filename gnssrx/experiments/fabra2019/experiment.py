"""Fabra et al. 2019: sea heights from four satellites at once, by interferometry from 3 km."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis import synoptic
from gnssrx.analysis.ground_tracks import column
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.errors import InputError
from gnssrx.experiments.fabra2019 import flight
from gnssrx.experiments.fabra2019.differential import Rows, WaveformModel
from gnssrx.experiments.fabra2019.samples import LINE, through_samples
from gnssrx.experiments.fabra2019.waveforms import Drawing, write_product
from gnssrx.experiments.report import Report, ReportTable, named
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.plots import synoptic as figures
from gnssrx.plots.style import page
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings

TITLE = "Fabra et al. 2019: synoptic altimetry by interferometric GNSS-R"
PROCESSING = {"technique": "interferometric"}  # for a user's raw recordings
# The simulated sea has Elfouhaily's slopes, so the model is given its wind but not its roughness.
_WIND_M_S, _WIND_DEG = flight.SEA.wind_m_s, flight.SEA.wind_direction_deg
MODEL = WaveformModel.in_wind(_WIND_M_S, _WIND_DEG)

_PAPERS = "wind_der"
_OURS = ("dder", "fit")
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
_OTHER_MODELS = {
    "wind 2 m/s too low": WaveformModel.in_wind(_WIND_M_S - 2, _WIND_DEG),
    "wind 2 m/s too high": WaveformModel.in_wind(_WIND_M_S + 2, _WIND_DEG),
    "band 5 % too narrow": replace(MODEL, band_share=0.95),
}
_OTHER_NOTCHES_HZ = (0.0, 2 * flight.NOTCH_HZ)
_HIGHEST_FLIGHT_M = 50e3  # above it the ionosphere, which the paper leaves out, begins to count
_QUICK_LEGS = (0, 1, 3)  # one on L5, and two on L1 that cross
_QUICK_LEG_S = 101.0
_METHODS_NOTE = (
    f"`{_PAPERS}` is the paper's differential DER, whose model takes the measured wind. Ours are "
    "`dder`, which fits the roughness instead, and `fit`, the default retracker. The paper "
    "compares signals after giving each a delay of its own; here all share one K."
)

Statistics = dict[str, Any]


def run(
    output_dir: Path,
    *,
    quick: bool,
    products: Sequence[Path] = (),
    wind: float | None = None,
    geoid: PathLike | None = None,
) -> Report:
    """`wind` is that measured during the flight of `products`, in m/s."""
    if products:
        return _on_products(output_dir, products, wind, open_geoid(geoid))
    if wind is not None or geoid:
        raise InputError(
            "--wind and --geoid describe your own flight; name its files, or drop them"
        )
    legs: Sequence[flight.Leg] = flight.LEGS
    if quick:
        legs = [legs[k].shortened(_QUICK_LEG_S) for k in _QUICK_LEGS]
    campaign, sea = write_product(output_dir / "campaign.nc", legs, Drawing()), flight.true_sea()
    plain = heights_of(campaign, "der")
    rows = {_PAPERS: with_model(campaign, plain, MODEL)}
    rows |= {name: heights_of(campaign, name) for name in _OURS}
    found, figure = _invert(output_dir, rows, open_geoid(), sea, "self-simulated")
    compared = legs[1:2]
    tables = [
        _summary_table(found, is_simulated=True),
        _signal_table(found),
        _model_table(campaign, plain, found[_PAPERS]),
        _notch_table(output_dir, compared, rows[_PAPERS], _OTHER_NOTCHES_HZ[: 1 if quick else 2]),
        _precision_table(output_dir, compared, rows),
        _samples_table(output_dir / "samples.nc", quick),
        _track_table(found),
    ]
    notes = [_counts(found), *_assumptions()]
    if quick:
        notes.append(f"Only {_QUICK_LEG_S:.0f} s of {len(legs)} legs are flown, so K is uncertain.")
    data = "self-simulated; the paper's values are from its real flight"
    return Report(TITLE, data, tables, notes, [figure])


def _on_products(
    folder: Path, products: Sequence[Path], wind_m_s: float | None, geoid: Surface
) -> Report:
    rows: dict[str, Rows] = {}
    if wind_m_s is not None and all(map(_can_be_modelled, products)):
        model = WaveformModel.in_wind(wind_m_s)
        rows[_PAPERS] = [r for p in products for r in with_model(p, heights_of(p, "der"), model)]
    rows |= {name: [row for p in products for row in heights_of(p, name)] for name in _OURS}
    if not all(rows.values()):
        raise InputError(f"{products[0]}: holds no reflection; check it with `gnssrx heights`")
    found, figure = _invert(folder, rows, geoid, geoid, named(products))
    notes = [_counts(found), f"Errors count from {geoid.name}, so they include the ocean tide."]
    if _PAPERS not in rows:
        notes.append("The paper's own retracker needs --wind, and interferometric waveforms.")
    tables = [_summary_table(found, is_simulated=False), _signal_table(found), _track_table(found)]
    return Report(TITLE, f"from {named(products)}.", tables, notes, [figure])


def _can_be_modelled(product: Path) -> bool:
    """Against a replica the front end's filter is unknown, and a guess would go straight into K."""
    with open_product(product) as opened:
        return "correlated_band_hz" in opened and "waveform" in opened


def heights_of(product: Path, retracker: str) -> Rows:
    """With the paper's troposphere alone. From higher up, with the product's whole atmosphere."""
    settings = HeightSettings(retracker=retracker, judges_delay=False)
    with open_product(product) as opened, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(not_separable|from their own tracks)")  # are counted
        warnings.filterwarnings("ignore", ".*to calibrate delay")  # the inversion does that
        if not (to_geodetic(opened["receiver_position_m"].values)[2] > _HIGHEST_FLIGHT_M).any():
            delays = DelaySettings(troposphere="fabra")
            settings = replace(settings, atmosphere="none", delays=delays)
        return retrieve(opened, settings)


def with_model(product: Path, plain: Rows, model: WaveformModel) -> Rows:
    with open_product(product) as opened:
        return model.subtracted(opened, plain)


def _invert(
    folder: Path, rows: Mapping[str, Rows], geoid: Surface, reference: Surface, source: str
) -> tuple[dict[str, Statistics], Path]:
    """Each method's statistics, and the figure of the first."""
    inversions = {name: synoptic.invert(own, geoid) for name, own in rows.items()}
    path, first = folder / "campaign.png", next(iter(inversions.values()))
    with page(path, f"Synoptic altimetry by differential DER ({source})", (10, 7)) as figure:
        figures.draw_inversion(figure, first, reference, reference.name)
    return {name: synoptic.statistics(one, reference) for name, one in inversions.items()}, path


def _table(name: str, title: str, rows: Rows, note: str = "") -> ReportTable:
    specs = {"m": ".2f", "db": ".1f", "deg": ".0f", "gain": ".1f"}
    formats = {key: specs[unit] for key in rows[0] if (unit := key.split("_")[-1]) in specs}
    return ReportTable(name, title, rows, formats, note)


def _summary_table(found: Mapping[str, Statistics], is_simulated: bool) -> ReportTable:
    rows = [
        {"quantity": quantity, "paper_m": paper_m}
        | ({"true_m": true_m} if is_simulated else {})
        | {f"{name}_m": own[key] for name, own in found.items()}
        for quantity, key, true_m, paper_m in _SUMMARY
    ]
    return _table("summary", "The campaign", rows, _METHODS_NOTE)


def _signal_table(found: Mapping[str, Statistics]) -> ReportTable:
    by_signal = {
        name: {(row["satellite"], row["signal"]): row for row in own["signals"]}
        for name, own in found.items()
    }
    rows = [
        {name: row[name] for name in ("satellite", "signal", "heights")}
        | {"paper_path_sigma": _PAPER_PATH_SIGMA_M.get(row["signal"])}
        | {
            f"{name}_{key}": own.get(signal, {}).get(key)
            for key in ("path_sigma_m", "mean_m")
            for name, own in by_signal.items()
        }
        for signal, row in next(iter(by_signal.values())).items()
    ]
    note = "The path's scatter about the fitted line, and the mean height error."
    return _table("signals", "Each signal", rows, note)


def _track_table(found: Mapping[str, Statistics]) -> ReportTable:
    name, first = next(iter(found.items()))
    return _table("tracks", f"Each track, by {name}", first["tracks"])


def _model_table(campaign: Path, plain: Rows, lead: Statistics) -> ReportTable:
    found = {"as measured": lead}
    for name, model in _OTHER_MODELS.items():
        inversion = synoptic.invert(with_model(campaign, plain, model), open_geoid())
        found[name] = synoptic.statistics(inversion, flight.true_sea())
    keys = "instrument_delay_m", "delta_h_m", "mean_m", "sigma_m", "between_signals_most_m"
    rows = [{"model": name} | {key: own[key] for key in keys} for name, own in found.items()]
    return _table("models", "The paper's retracker, with a model that is wrong", rows)


def _notch_table(
    folder: Path, legs: Sequence[flight.Leg], lead: Rows, widths_hz: Sequence[float]
) -> ReportTable:
    by_width = {}
    for width_hz in widths_hz:
        product = write_product(folder / "other_notch.nc", legs, Drawing(notch_hz=width_hz))
        by_width[width_hz] = with_model(product, heights_of(product, "der"), MODEL)
    by_width[flight.NOTCH_HZ] = _at_the_same_times(lead, by_width[widths_hz[0]])
    rows = [
        {"notch_mhz": width_hz / 1e6}
        | {
            f"{s}_m": _scatter_m([row for row in own if row["signal"] == s])
            for s in legs[0].signals
        }
        for width_hz, own in sorted(by_width.items())
    ]
    note = (
        "The paper's notch at L1 removed GPS C/A. It gives no width; the campaign's is C/A's main "
        "lobe. The scatter of heights by the paper's retracker, on the first leg at L1."
    )
    return _table("notches", "The notch's width", rows, note)


def _precision_table(
    folder: Path, legs: Sequence[flight.Leg], wide: Mapping[str, Rows]
) -> ReportTable:
    rows = []
    clean = write_product(folder / "clean_replica.nc", legs, Drawing(interferometric=False))
    for name in _OURS:
        narrow = heights_of(clean, name)
        matched = _at_the_same_times(wide[name], narrow)
        narrow_m, wide_m = _scatter_m(narrow), _scatter_m(matched)
        rows.append(
            {"retracker": name, "heights": len(matched), "clean_ca_m": narrow_m}
            | {"interferometric_m": wide_m, "gain": narrow_m / wide_m}
        )
    note = (
        "The scatter of GPS L1 heights on that leg, with the same beams: C/A against its clean "
        "replica with no notch, and P(Y) and M against the direct samples. The fit reads C/A only "
        "every 18 m, so the fairest gain is between the least of each column."
    )
    return _table("precision", "What the wide codes gain", rows, note)


def _at_the_same_times(rows: Rows, others: Rows) -> Rows:
    same = {(row["satellite"], row["gps_seconds"]) for row in others}
    return [row for row in rows if (row["satellite"], row["gps_seconds"]) in same]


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
        "budget has no notch, and leaves out the loss to one bit."
    )
    return _table("samples", f"{duration_s:g} s through SPIR samples", rows, note)


def _counts(found: Mapping[str, Statistics]) -> str:
    first = next(iter(found.values()))
    return (
        f"{first['heights']} heights were kept; {first['outliers']} were outliers, and "
        f"{first['suspect']} were suspect, {first['not_separable']} of them as not separable."
    )


def _assumptions() -> list[str]:
    return [
        "The legs are those of the paper's Table 1, but the sky is that of the nominal "
        "constellations, with only these four satellites in it. The arrays' layout, the wind "
        f"({flight.SEA.wind_m_s:g} m/s) and the signals' levels are our own choices.",
        f"The sea is the EGM96 geoid, raised by {flight.SEA_ABOVE_GEOID_M} m. That and the "
        "instrument's delay were put in at the paper's values, so agreeing with it on them proves "
        "only that they are recovered.",
        "The sea's slopes are Elfouhaily's and the model's Katzberg's. They share the radar "
        "equation, the troposphere and the codes' levels. Attitude and trajectory are exact.",
    ]
