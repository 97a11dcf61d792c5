"""Zhang et al. 2021: how elevation bends a coastal height, and the two ways to correct it."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis.calibration import Calibration, against_gauge, fit_curve, groups
from gnssrx.analysis.site_model import Site, model_calibrations, modelled_heights
from gnssrx.analysis.water_level import combine, corrected
from gnssrx.data.gauges import Gauge
from gnssrx.data.heights_table import CORRECTED, Heights, read_heights
from gnssrx.data.product.netcdf import open_product
from gnssrx.errors import InputError
from gnssrx.experiments.report import Report, ReportTable, named
from gnssrx.experiments.zhang2021 import campaigns, plots, scores
from gnssrx.experiments.zhang2021.campaigns import (
    DONGYING,
    MODEL_SEA,
    QINGDAO,
    RETRACKERS,
    UNFILTERED_HZ,
    Campaign,
)
from gnssrx.plots import coast
from gnssrx.plots.style import page
from gnssrx.retracking.altimetry.correction import CorrectionCurve, Corrections
from gnssrx.signals import SIGNALS

TITLE = "Zhang et al. 2021: elevation and coastal altimetry"
PROCESSING: dict[str, Any] = {}  # for a user's raw recordings
PAPER_CURVE = CorrectionCurve(signal="L5", retracker="der", a=-3.769, b=-0.5631, c=1.345)

# The campaign's own is left out: the filter places DER, so it would hand the model the answer.
_MODEL_FILTERS_MHZ = (24.0, 16.0, 12.0, 40.0)
_USER_FILTERS_MHZ = (2.5, 4.0, 8.0, 24.0)
_ELEVATIONS_DEG = (25.0, 75.0)
_SHOWN_DEG = np.array([25.0, 50.0, 75.0])
_LEVEL_INTERVAL_S = 1800.0

Modelled = dict[tuple[str, float], dict[str, np.ndarray]]  # by signal and wind, then retracker
GaugeOpener = Callable[[Heights], tuple[Gauge, np.ndarray]]  # with its level at each height


def run(
    output_dir: Path,
    *,
    quick: bool,
    products: Sequence[Path] = (),
    gauge: GaugeOpener | None = None,
    wind: float | None = None,
) -> Report:
    """`products` may also be tables of heights. `wind` is the model's, in m/s."""
    if products:
        return _on_products(
            output_dir, products, gauge, wind, _USER_FILTERS_MHZ[: 0 if quick else 4]
        )
    if gauge or wind is not None:
        raise InputError("--gauge and --wind describe your own site; name its files, or drop them")
    elevation_deg = np.linspace(*_ELEVATIONS_DEG, 6 if quick else 11)
    modelled: Modelled = {
        (signal, wind): _model(signal, elevation_deg, wind)
        for signal in DONGYING.signals
        for wind in ((5.0,) if quick else (2.0, 5.0, 10.0, 15.0))
    }
    normalised = {w: h["der"] / h["der"][-1] for (s, w), h in modelled.items() if s == "L5"}
    curve = _fit_normalised(elevation_deg, list(normalised.values()))
    sites = {signal: DONGYING.site(signal) for signal in DONGYING.signals}
    models = _model_curves(sites, RETRACKERS, _MODEL_FILTERS_MHZ[: 1 if quick else 4])
    gps = campaigns.observe(DONGYING, output_dir, 0.1 if quick else 1.0)
    beidou = campaigns.observe(QINGDAO, output_dir, 0.025 if quick else 1.0)
    gps_fits, beidou_fits = _data_driven(DONGYING, gps), _data_driven(QINGDAO, beidou)
    figures = [output_dir / f"{name}.png" for name in ("fig2", "fig3", "gps", "beidou_level")]
    with page(figures[0], "Modelled antenna height (self-simulated)", (9, 4)) as figure:
        plots.draw_modelled(figure, elevation_deg, modelled, DONGYING.antenna_height_m)
    with page(figures[1], "L5 DER over its value at 75° (self-simulated)", (5.5, 4)) as figure:
        plots.draw_normalised(figure, elevation_deg, normalised, curve, PAPER_CURVE)
    with page(figures[2], "Data-driven correction, GPS (self-simulated)", (9, 6)) as figure:
        coast.draw_calibrations(figure, gps_fits)
    level_rmse_m = _draw_level(figures[3], beidou, beidou_fits)
    note = (
        "All are scored on the half that the data-driven curve did not see. The waveforms passed "
        f"a filter of {DONGYING.bandwidth_hz / 1e6:g} MHz, which no model is given. There is no "
        "cable delay, multipath or leakage, so errors below the paper's do not beat it."
    )
    tables = [
        _heights_table(elevation_deg, modelled),
        _curve_table(curve, models),
        scores.corrections_table("Table 1: GPS at Dongying", gps_fits, models, note),
        scores.beidou_table(beidou_fits),
    ]
    level = f"All BeiDou MAX heights, combined every 30 min, are {level_rmse_m:.2f} m rms off."
    data = "self-simulated, without raw samples; the paper's values are from its real recordings"
    return Report(TITLE, data, tables, [level, *_assumptions()], figures)


def _on_products(
    folder: Path,
    paths: Sequence[Path],
    gauge: GaugeOpener | None,
    wind_m_s: float | None,
    filters_mhz: Sequence[float],
) -> Report:
    heights, figures = _read(paths), []
    note = "All are scored on the half that the data-driven curve did not see."
    if gauge is None:
        fits = _against_median(heights)
        note = (
            "With no --gauge there is no data-driven correction, and no error but the scatter, "
            "which includes the tide."
        )
    else:
        level_m = gauge(heights)[1]
        fits = against_gauge(heights.take(np.isfinite(level_m)), level_m[np.isfinite(level_m)])
        figures.append(folder / "corrections.png")
        with page(figures[0], f"Data-driven correction: {named(paths)}", (9, 6)) as figure:
            coast.draw_calibrations(figure, fits)
    mast_m = float(np.median(np.concatenate([fit.true_m for fit in fits])))
    if not 1 <= mast_m <= 5000:
        raise InputError(
            f"{paths[0]}: the antenna is {mast_m:.1f} m above the water, which is no mast; "
            "give a coastal site's data, and check --gauge-datum"
        )
    sea = MODEL_SEA if wind_m_s is None else replace(MODEL_SEA, wind_m_s=wind_m_s)
    site = Site(antenna_height_m=mast_m, sea=sea, bandwidth_hz=UNFILTERED_HZ)
    retrackers = {
        name: one
        for name, one in (RETRACKERS | {"max": "max"}).items()
        if name in heights.retracker
    }
    models = _model_curves(
        dict.fromkeys(sorted(set(heights.signal)), site), retrackers, filters_mhz
    )
    assumed = (
        f"The model has a mast of {mast_m:.1f} m, a wind of {sea.wind_m_s:g} m/s, lags of 1/16 "
        "chip and an isotropic antenna. `gnssrx calibrate --model` takes your own."
    )
    table = scores.corrections_table("Table 1, at your site", fits, models, note)
    return Report(TITLE, f"from {named(paths)}.", [table], [assumed], figures)


def _read(paths: Sequence[Path]) -> Heights:
    """Products are retracked by MAX and DER. The paper's mask of elevation applies."""
    sources: list[Any] = [path for path in paths if path.suffix.lower() == ".csv"]
    for path in [path for path in paths if path not in sources]:
        with open_product(path) as product:
            if not (rows := campaigns.retracked(product)):
                raise InputError(f"{path}: holds no reflection; check it with `gnssrx heights`")
        sources.append(rows)
    heights = replace(read_heights(sources), name=named(paths)).good()
    if heights.flagged(CORRECTED).any():
        raise InputError(f"{heights.name}: is corrected; run `heights` without --correction")
    low_deg, high_deg = _ELEVATIONS_DEG
    kept = (heights.elevation_deg >= low_deg) & (heights.elevation_deg <= high_deg)
    if not kept.any():
        raise InputError(
            f"{heights.name}: has no height at the paper's {low_deg:g} to {high_deg:g} degrees; "
            "`gnssrx calibrate` takes any elevation"
        )
    return heights.take(kept)


def _against_median(heights: Heights) -> list[Calibration]:
    is_fair = ~np.isin(heights.retracker, ("der", "half"))
    if not is_fair.any():
        raise InputError(f"{heights.name}: DER alone cannot place the water; give --gauge")
    true_m = heights.antenna_m - np.median(heights.height_m[is_fair])
    scored = heights.elevation_deg, heights.reflector_height_m, true_m
    return [
        Calibration(blank, "none", 0, *(values[rows] for values in scored))
        for blank, rows in groups(heights)
    ]


def _model(signal: str, elevation_deg: np.ndarray, wind_m_s: float) -> dict[str, np.ndarray]:
    site = replace(DONGYING.site(signal), sea=replace(MODEL_SEA, wind_m_s=wind_m_s))
    heights = modelled_heights(site, SIGNALS[signal], list(RETRACKERS.values()), elevation_deg)
    return dict(zip(RETRACKERS, heights.values(), strict=True))


def _model_curves(
    sites: Mapping[str, Site], retrackers: Mapping[str, Any], filters_mhz: Sequence[float]
) -> scores.Models:
    """The model-driven curves of each signal: as the paper has them, then through each filter."""
    bands_hz = {"none": UNFILTERED_HZ} | {f"{mhz:g} MHz": 1e6 * mhz for mhz in sorted(filters_mhz)}
    models: dict[str, dict[tuple[str, str], CorrectionCurve]] = {band: {} for band in bands_hz}
    for (band, band_hz), (signal, site) in itertools.product(bands_hz.items(), sites.items()):
        site, methods = replace(site, bandwidth_hz=band_hz), list(retrackers.values())
        fits = model_calibrations(site, SIGNALS[signal], methods, _ELEVATIONS_DEG)
        for name, fit in zip(retrackers, fits, strict=True):
            models[band][signal, name] = replace(fit.curve, retracker=name)
    return models


def _fit_normalised(elevation_deg: np.ndarray, curves: Sequence[np.ndarray]) -> CorrectionCurve:
    angles_deg, ones = np.tile(elevation_deg, len(curves)), np.ones(np.size(curves))
    return fit_curve(PAPER_CURVE, angles_deg, np.concatenate(curves), ones, ones, robust=False)


def _data_driven(campaign: Campaign, heights: Heights) -> list[Calibration]:
    return against_gauge(heights, campaign.gauge().at(heights.origin, heights.offset_s))


def _draw_level(path: Path, heights: Heights, fits: Sequence[Calibration]) -> float:
    """The corrected MAX heights as one series; returns its rms error."""
    corrections = Corrections(QINGDAO.name, [fit.curve for fit in fits])
    rows, covered = corrected(heights.take(heights.retracker == "spline_max"), corrections)
    rows, gauge = rows.take(covered), QINGDAO.gauge()
    series = combine(rows, _LEVEL_INTERVAL_S)
    with page(path, "Water level from BeiDou B1I, MAX (self-simulated)", (8, 4.5)) as figure:
        coast.draw_water_level(figure, rows, series, gauge, 0.0)
    return float(np.sqrt(np.mean((series.level_m - gauge.at(series.origin, series.offset_s)) ** 2)))


def _by_elevation(height_m: np.ndarray) -> dict[str, float]:
    return {f"at_{e:.0f}_deg_m": float(h) for e, h in zip(_SHOWN_DEG, height_m, strict=True)}


_HEIGHT_FORMATS = dict.fromkeys(_by_elevation(_SHOWN_DEG), ".2f")


def _heights_table(elevation_deg: np.ndarray, modelled: Modelled) -> ReportTable:
    rows = [
        {"signal": signal, "retracker": name, "wind_m_s": wind}
        | _by_elevation(np.interp(_SHOWN_DEG, elevation_deg, heights[name]))
        for name in RETRACKERS
        for (signal, wind), heights in modelled.items()
    ]
    note = "The true height is 24.5 m. The model is the paper's, with no filter."
    return ReportTable("fig2", "Fig. 2: the modelled antenna height", rows, _HEIGHT_FORMATS, note)


def _curve_table(curve: CorrectionCurve, models: scores.Models) -> ReportTable:
    curves = {"paper": PAPER_CURVE, "ours, no filter": curve}
    curves |= {f"ours, {band}": own["L5", "der"] for band, own in list(models.items())[1:]}
    rows = [
        {"source": source, "a": each.a, "b": each.b, "c": each.c}
        | {f"y_{e:.0f}": float(each.scale(e)) for e in _SHOWN_DEG}
        for source, each in curves.items()
    ]
    note = (
        "Compare y, not a, b and c, which trade off against one another. The paper's own "
        "coefficients give y(75) = 1.014, not 1. The filtered curves are for 5 m/s alone."
    )
    formats = {name: ".3f" for name in rows[0] if name != "source"}
    return ReportTable("fig3", "Fig. 3: y = a e^b + c for L5 DER", rows, formats, note)


def _assumptions() -> list[str]:
    return [
        f"Assumed: bandwidths of {DONGYING.bandwidth_hz / 1e6:g} MHz (GPS) and "
        f"{QINGDAO.bandwidth_hz / 1e6:g} MHz (BeiDou), an antenna beam "
        f"{campaigns.BEAMWIDTH_DEG:.0f} degrees wide, direct signals of 46 dB-Hz, nominal orbits.",
        f"The campaigns' sea has Katzberg's slopes at {campaigns.TRUE_SEA.wind_m_s:g} m/s. The "
        f"model-driven curves assume Elfouhaily's two-scale sea at {MODEL_SEA.wind_m_s:g} m/s.",
        "The *_heights.csv and *_gauge.csv files can be given to `gnssrx calibrate` and `level`.",
        "`spline_max` is the paper's MAX, the peak of a cubic spline.",
    ]
