"""Tables 1 to 3 of Zhang et al. 2021: the errors before and after each correction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gnssrx.analysis.calibration import Calibration
from gnssrx.experiments.report import ReportTable
from gnssrx.retracking.altimetry.correction import CorrectionCurve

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
_FORMATS = dict.fromkeys(("rmse_m", "paper_rmse_m", "bias_m", "paper_bias_m", "scatter_m"), ".2f")

# By the model's filter, and then by signal and retracker. The first filter is the paper's: none.
Models = Mapping[str, Mapping[tuple[str, str], CorrectionCurve]]


def corrections_table(
    title: str, fits: Sequence[Calibration], models: Models, note: str
) -> ReportTable:
    """Table 1. All are scored on the rows of `fits`, which no data-driven curve has seen."""
    rows = []
    for fit in fits:
        key = fit.curve.signal, fit.curve.retracker
        paper = _PAPER_GPS_M.get((key[0], key[1].removeprefix("spline_")), (None,) * 6)
        errors: list[tuple[str, str | None, np.ndarray, Sequence[float | None]]]
        errors = [("none", None, fit.error_before_m, paper[0::3])]
        for n, (band, curves) in enumerate(models.items()):
            if key in curves:
                error_m = replace(fit, curve=curves[key]).error_after_m
                errors.append(("model", band, error_m, (None, None) if n else paper[1::3]))
        if fit.fitted_rows:
            errors.append(("data", None, fit.error_after_m, paper[2::3]))
        named = {
            "signal": " ".join(filter(None, (fit.curve.satellite, key[0]))),
            "retracker": key[1],
        }
        unknown = {} if fit.fitted_rows else dict.fromkeys(("rmse_m", "bias_m"))  # with no gauge
        rows += [
            named
            | {"correction": method, "model_filter": band}
            | _scores(error_m, *theirs)
            | unknown
            for method, band, error_m, theirs in errors
        ]
    return ReportTable("table1", title, rows, _FORMATS, note)


def beidou_table(fits: Sequence[Calibration]) -> ReportTable:
    rows = []
    for fit in fits:
        satellite, retracker = fit.curve.satellite or "MEO/IGSO", fit.curve.retracker
        paper = _PAPER_GEO_M.get((satellite, retracker.removeprefix("spline_")), (None, None))
        named = {"satellite": satellite, "retracker": retracker}
        if fit.curve.satellite is None:
            rows.append(named | {"correction": "none"} | _scores(fit.error_before_m, *paper))
        method = "data" if fit.curve.satellite is None else "offset"
        rows.append(named | {"correction": method} | _scores(fit.error_after_m, *paper))
    note = (
        "For MEO and IGSO the paper's text reports metre-level errors after the correction. DER's "
        "bias is added to the height, not multiplied, so dividing by y rescales the 3 m tide too."
    )
    return ReportTable("tables2_3", "Tables 2 and 3: BeiDou B1I at Qingdao", rows, _FORMATS, note)


def _scores(error_m: np.ndarray, rmse_m: float | None, bias_m: float | None) -> dict[str, Any]:
    return {
        "rows": error_m.size,
        "rmse_m": float(np.sqrt(np.mean(error_m**2))),
        "paper_rmse_m": rmse_m,
        "bias_m": float(error_m.mean()),
        "paper_bias_m": bias_m,
        "scatter_m": float(error_m.std()),
    }
