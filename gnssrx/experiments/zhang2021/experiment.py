"""Zhang et al. 2021: how elevation bends a coastal height, and the two ways to correct it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.analysis.calibration import Calibration, against_gauge, fit_curve
from gnssrx.analysis.site_model import model_calibrations, modelled_heights
from gnssrx.analysis.water_level import combine, corrected
from gnssrx.data.heights_table import Heights
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.zhang2021 import campaigns, plots
from gnssrx.experiments.zhang2021.campaigns import (
    DONGYING,
    MODEL_SEA,
    QINGDAO,
    RETRACKERS,
    Campaign,
)
from gnssrx.plots import coast
from gnssrx.plots.style import page
from gnssrx.retracking.altimetry.correction import CorrectionCurve, Corrections
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS

PAPER_CURVE = CorrectionCurve(signal="L5", retracker="der", a=-3.769, b=-0.5631, c=1.345)
# Its Table 1: RMSE and then mean bias, each uncorrected, model-driven and data-driven.
_PAPER_GPS_M = {
    ("L1CA", "max"): (3.4405, 1.6319, 0.9808, 3.0678, -0.0966, 0.2630),
    ("L1CA", "der"): (27.3727, 5.3534, None, -26.0085, -3.4421, -0.4096),
    ("L5", "max"): (2.7319, 0.8106, 0.3106, 2.6758, -0.6992, -0.0120),
    ("L5", "der"): (5.3092, 0.9058, 0.3623, -4.7703, -0.6104, -0.0890),
}
# Its Table 2: RMSE and mean bias. The nominal constellation has no C17.
_PAPER_GEO_M = {
    ("C01", "max"): (0.9858, -0.2071),
    ("C01", "der"): (0.9576, 0.2518),
    ("C03", "max"): (1.3381, 0.1478),
    ("C03", "der"): (2.1656, 0.1876),
    ("C04", "max"): (0.7328, 0.0331),
    ("C04", "der"): (1.4334, 0.2390),
}
_BANDWIDTHS_MHZ = (2.046, 4.0, 8.0, 20.46)
_SHOWN_DEG = np.array([25.0, 50.0, 75.0])
_LEVEL_INTERVAL_S = 1800.0

Modelled = dict[tuple[str, float], dict[str, np.ndarray]]  # by signal and wind, then retracker


def run(output_dir: Path, *, quick: bool) -> Report:
    elevation_deg = np.linspace(25, 75, 6 if quick else 11)
    modelled: Modelled = {
        (signal, wind): _model(signal, elevation_deg, replace(MODEL_SEA, wind_m_s=wind))
        for signal in DONGYING.signals
        for wind in ((5.0,) if quick else (2.0, 5.0, 10.0, 15.0))
    }
    normalised = {w: h["der"] / h["der"][-1] for (s, w), h in modelled.items() if s == "L5"}
    curve = _fit_normalised(elevation_deg, list(normalised.values()))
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
    tables = [
        _heights_table(elevation_deg, modelled),
        _curve_table(curve),
        _bandwidth_table(_BANDWIDTHS_MHZ[1:2] if quick else _BANDWIDTHS_MHZ),
        _gps_table(gps_fits),
        _beidou_table(beidou_fits),
    ]
    level = f"All BeiDou MAX heights, combined every 30 min, are {level_rmse_m:.2f} m rms off."
    return Report(
        "Zhang et al. 2021: elevation and coastal altimetry",
        "self-simulated, without raw samples; the paper's values are from its real recordings",
        tables,
        [level, *_assumptions()],
        figures,
    )


def _model(signal: str, elevation_deg: np.ndarray, sea: Sea, **changes: Any) -> dict:
    site = replace(DONGYING.site(signal, sea), **changes)
    return modelled_heights(site, SIGNALS[signal], RETRACKERS, elevation_deg)


def _fit_normalised(elevation_deg: np.ndarray, curves: Sequence[np.ndarray]) -> CorrectionCurve:
    angles_deg, ones = np.tile(elevation_deg, len(curves)), np.ones(np.size(curves))
    return fit_curve(PAPER_CURVE, angles_deg, np.concatenate(curves), ones, ones, robust=False)


def _data_driven(campaign: Campaign, heights: Heights) -> list[Calibration]:
    return against_gauge(heights, campaign.gauge().at(heights.origin, heights.offset_s))


def _draw_level(path: Path, heights: Heights, fits: Sequence[Calibration]) -> float:
    """The corrected MAX heights as one series; returns its rms error."""
    corrections = Corrections(QINGDAO.name, [fit.curve for fit in fits])
    rows, covered = corrected(heights.take(heights.retracker == "max"), corrections)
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
    note = (
        "The true height is 24.5 m. As in the paper, MAX reads high and DER low, DER is the more "
        "sensitive to elevation, and L5 is nearer than L1. MAX rises with elevation, as the paper "
        "has it, only up to about 2 m/s, where low elevations still see a mirror. In more wind it "
        "falls: the diffuse tail only adds path, and dividing by 2 sin e magnifies that most at "
        "low elevations."
    )
    return ReportTable("fig2", "Fig. 2: the modelled antenna height", rows, _HEIGHT_FORMATS, note)


def _curve_table(curve: CorrectionCurve) -> ReportTable:
    rows = [
        {"source": source, "a": each.a, "b": each.b, "c": each.c}
        | {f"y_{e:.0f}": float(each.scale(e)) for e in _SHOWN_DEG}
        for source, each in (("gnssrx", curve), ("paper", PAPER_CURVE))
    ]
    note = (
        "Compare y, not a, b and c, which trade off against one another. The paper's own "
        "coefficients give y(75) = 1.014, not 1."
    )
    formats = {name: ".3f" for name in rows[0] if name != "source"}
    return ReportTable("fig3", "Fig. 3: y = a e^b + c for L5 DER", rows, formats, note)


def _bandwidth_table(bandwidths_mhz: Sequence[float]) -> ReportTable:
    cases: list[tuple[float, Any]] = [(mhz, "standard") for mhz in bandwidths_mhz]
    cases += [(bandwidths_mhz[-1], ripples) for ripples in ("zhang", "none")]
    modelled = [
        _model("L1CA", _SHOWN_DEG, replace(MODEL_SEA, ripples=ripples), bandwidth_hz=1e6 * mhz)
        for mhz, ripples in cases
    ]
    rows = [
        {"retracker": name, "bandwidth_mhz": mhz, "ripples": ripples} | _by_elevation(heights[name])
        for name in RETRACKERS
        for (mhz, ripples), heights in zip(cases, modelled, strict=True)
    ]
    note = (
        "At a mast the echo is far shorter than a chip, so the front end's filter, not the sea, "
        "places DER. The paper's mean L1 DER height of -1.5 m therefore tells of a filter that it "
        "does not state. `zhang` is its Eq. 7 for the short waves, some 20 dB weaker than the "
        "standard term in the specular direction."
    )
    return ReportTable(
        "bandwidth", "L1 C/A at other bandwidths, 5 m/s", rows, _HEIGHT_FORMATS, note
    )


def _gps_table(fits: Sequence[Calibration]) -> ReportTable:
    models = {
        (signal, fit.curve.retracker): fit.curve
        for signal in DONGYING.signals
        for fit in model_calibrations(DONGYING.site(signal), SIGNALS[signal], RETRACKERS, (25, 75))
    }
    rows = []
    for fit in fits:
        key = fit.curve.signal, fit.curve.retracker
        by_model = replace(fit, curve=models[key])
        errors = fit.error_before_m, by_model.error_after_m, fit.error_after_m
        for n, method in enumerate(("none", "model", "data")):
            named = {"signal": key[0], "retracker": key[1], "correction": method}
            rows.append(named | _scores(errors[n], *_PAPER_GPS_M[key][n::3]))
    note = (
        "All three corrections are scored on the half that the data-driven curve did not see. The "
        "simulation has no cable delay, multipath or direct-signal leakage, and its sea follows "
        "the same radar equation as the model, so errors below the paper's do not beat it."
    )
    return ReportTable("table1", "Table 1: GPS at Dongying", rows, _SCORE_FORMATS, note)


def _beidou_table(fits: Sequence[Calibration]) -> ReportTable:
    rows = []
    for fit in fits:
        satellite, retracker = fit.curve.satellite or "MEO/IGSO", fit.curve.retracker
        paper = _PAPER_GEO_M.get((satellite, retracker), (None, None))
        named = {"satellite": satellite, "retracker": retracker}
        if fit.curve.satellite is None:
            rows.append(named | {"correction": "none"} | _scores(fit.error_before_m, *paper))
        method = "data" if fit.curve.satellite is None else "offset"
        rows.append(named | {"correction": method} | _scores(fit.error_after_m, *paper))
    note = (
        "For MEO and IGSO the paper's text reports metre-level errors after the correction. DER's "
        "bias is added to the height, not multiplied, so dividing by y rescales the 3 m tide too."
    )
    return ReportTable(
        "tables2_3", "Tables 2 and 3: BeiDou B1I at Qingdao", rows, _SCORE_FORMATS, note
    )


def _scores(error_m: np.ndarray, rmse_m: float | None, bias_m: float | None) -> dict[str, Any]:
    return {
        "rows": error_m.size,
        "rmse_m": float(np.sqrt(np.mean(error_m**2))),
        "paper_rmse_m": rmse_m,
        "bias_m": float(error_m.mean()),
        "paper_bias_m": bias_m,
    }


_SCORE_FORMATS = dict.fromkeys(("rmse_m", "paper_rmse_m", "bias_m", "paper_bias_m"), ".2f")


def _assumptions() -> list[str]:
    return [
        f"Assumed: bandwidths of {DONGYING.bandwidth_hz / 1e6:g} MHz (GPS) and "
        f"{QINGDAO.bandwidth_hz / 1e6:g} MHz (BeiDou), an antenna beam "
        f"{campaigns.BEAMWIDTH_DEG:.0f} degrees wide, direct signals of 46 dB-Hz, nominal orbits.",
        f"The campaigns' sea has Katzberg's slopes at {campaigns.TRUE_SEA.wind_m_s:g} m/s. The "
        f"model-driven curves assume Elfouhaily's two-scale sea at {MODEL_SEA.wind_m_s:g} m/s.",
        "The *_heights.csv and *_gauge.csv files can be given to `gnssrx calibrate` and `level`.",
    ]
