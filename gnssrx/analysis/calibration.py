"""Fits the elevation correction: to a gauge on half of the heights, or to a model's heights."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gnssrx.analysis.water_level import relative_sigma, robust_sigma
from gnssrx.data.gauges import UNIT_WORDS, UNITS_M, Gauge
from gnssrx.data.heights_table import Heights
from gnssrx.errors import InputError, warn
from gnssrx.retracking.altimetry.correction import REFERENCE_ELEVATION_DEG, CorrectionCurve
from gnssrx.signals.beidou_b1i import GEOSTATIONARY_PRNS

FEWEST_ROWS = 8
_ONE_ELEVATION_DEG = 5.0  # a geostationary satellite wanders by up to 3 degrees
_GEOSTATIONARY = [f"C{prn:02d}" for prn in GEOSTATIONARY_PRNS]
# Where the heights leave the shape open, it leans to that of a fixed path error, 1 / sin e.
_USUAL_EXPONENT, _EXPONENT_SIGMA, _GRADIENT_SIGMA = -1.0, 3.0, 1.0
_EXPONENT_LIMIT, _SMALLEST_EXPONENT = 8.0, 1e-3
_OUTLIER_SIGMAS = 4.0
_TRUSTED_SCALES = (0.5, 2.0)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A curve, and the rows on which it is scored."""

    curve: CorrectionCurve
    method: str
    fitted_rows: int
    elevation_deg: np.ndarray
    retrieved_m: np.ndarray
    true_m: np.ndarray

    @property
    def error_before_m(self) -> np.ndarray:
        return self.retrieved_m - self.true_m

    @property
    def error_after_m(self) -> np.ndarray:
        corrected_m = self.curve.undo(self.retrieved_m, self.elevation_deg)
        return np.where(np.isnan(corrected_m), self.retrieved_m, corrected_m) - self.true_m

    def entry(self) -> dict[str, Any]:
        """As the correction file holds it. Errors are of the antenna's height above the water."""
        return asdict(self.curve) | {
            "rmse_before_m": float(np.sqrt(np.mean(self.error_before_m**2))),
            "rmse_after_m": float(np.sqrt(np.mean(self.error_after_m**2))),
            "bias_before_m": float(self.error_before_m.mean()),
            "bias_after_m": float(self.error_after_m.mean()),
            "method": self.method,
            "fitted_rows": self.fitted_rows,
            "scored_rows": len(self.true_m),
        }


def against_gauge(heights: Heights, level_m: np.ndarray, seed: int = 0) -> list[Calibration]:
    """Fit each group on a random half of its rows, and score it on the other half.

    `level_m` is the water above WGS84 at each row.
    """
    true_m = heights.antenna_m - level_m
    results, too_few = [], []
    for blank, rows in groups(heights):
        if rows.size < FEWEST_ROWS:
            too_few.append(f"{label(blank)} ({rows.size})")
            continue
        fitting, scoring = np.array_split(np.random.default_rng(seed).permutation(rows), 2)
        half, other = heights.take(fitting), heights.take(scoring)
        sigma = relative_sigma(half.sigma_m, half.elevation_deg)
        curve = fit_curve(
            blank, half.elevation_deg, half.reflector_height_m, true_m[fitting], sigma
        )
        curve = with_range(curve, heights.elevation_deg[rows])
        scored = other.elevation_deg, other.reflector_height_m, true_m[scoring]
        results.append(Calibration(curve, "gauge", fitting.size, *scored))
    if too_few:
        cause = f"{heights.name}: has too few heights beside the gauge for {', '.join(too_few)}"
        if not results:
            raise InputError(f"{cause}; a curve needs {FEWEST_ROWS}, so record for longer")
        warn(f"{cause}; they get no curve")
    return results


def scored_on(curve: CorrectionCurve, heights: Heights, level_m: np.ndarray) -> Calibration | None:
    """A modelled curve beside a gauge, on every row that it covers; None if there is none."""
    rows = (heights.signal == curve.signal) & (heights.retracker == curve.retracker)
    rows &= heights.elevation_deg >= curve.elevation_min_deg
    rows &= heights.elevation_deg <= curve.elevation_max_deg
    scored = heights.elevation_deg, heights.reflector_height_m, heights.antenna_m - level_m
    return Calibration(curve, "model", 0, *(c[rows] for c in scored)) if rows.any() else None


def groups(heights: Heights) -> Iterator[tuple[CorrectionCurve, np.ndarray]]:
    """The rows of each signal and retracker; each geostationary satellite's stand apart."""
    kinds = set(zip(heights.signal.tolist(), heights.retracker.tolist(), strict=True))
    for signal, retracker in sorted(kinds):
        rows = (heights.signal == signal) & (heights.retracker == retracker)
        blank, still = CorrectionCurve(signal=signal, retracker=retracker), []
        for satellite in np.intersect1d(heights.satellite[rows], _GEOSTATIONARY).tolist():
            own = rows & (heights.satellite == satellite)
            if np.ptp(heights.elevation_deg[own]) < _ONE_ELEVATION_DEG:
                still.append((replace(blank, satellite=satellite), np.flatnonzero(own)))
                rows &= ~own
        if rows.any():
            yield blank, np.flatnonzero(rows)
        yield from still


def label(curve: CorrectionCurve) -> str:
    return " ".join(filter(None, (curve.satellite, curve.signal, curve.retracker)))


def fit_curve(
    blank: CorrectionCurve,
    elevation_deg: np.ndarray,
    retrieved_m: np.ndarray,
    true_m: np.ndarray,
    sigma: np.ndarray,
    robust: bool = True,
) -> CorrectionCurve:
    """Least squares on retrieved = (true + ΔH) y(e); ΔH alone if there is but one elevation.

    Only the ratios between the rows' `sigma` matter. The unknowns are ΔH, b and k in
    y = 1 + k ((e / 75)^b - 1) / b, which keeps y(75) = 1 and stays well posed as b passes zero.
    """
    from scipy.optimize import least_squares

    log_ratio = np.log(elevation_deg / REFERENCE_ELEVATION_DEG)
    has_shape = np.ptp(elevation_deg) >= _ONE_ELEVATION_DEG
    usual = np.array([0.0, _USUAL_EXPONENT])

    def misfit(unknowns: np.ndarray) -> np.ndarray:
        delta_h_m, gradient, exponent = unknowns
        bend = np.expm1(_away_from_zero(exponent) * log_ratio) / _away_from_zero(exponent)
        return (retrieved_m - (true_m + delta_h_m) * (1 + has_shape * gradient * bend)) / sigma

    def residuals(unknowns: np.ndarray, noise: float, kept: np.ndarray) -> np.ndarray:
        leaning = (unknowns[1:] - usual) / (_GRADIENT_SIGMA, _EXPONENT_SIGMA)
        return np.concatenate([misfit(unknowns)[kept] / noise, leaning])

    limits = np.array([np.inf, np.inf, _EXPONENT_LIMIT])
    unknowns = np.array([np.median(retrieved_m - true_m), *usual])
    kept = np.ones(len(true_m), bool)
    # Two passes that outliers cannot drag find them; the last is plain least squares without them.
    for loss in ("soft_l1", "soft_l1", "linear") if robust else ("linear", "linear"):
        noise = max(robust_sigma(misfit(unknowns)), 1e-6)
        if robust and loss == "linear":
            kept = np.abs(misfit(unknowns)) <= _OUTLIER_SIGMAS * noise
        unknowns = least_squares(
            residuals, unknowns, bounds=(-limits, limits), loss=loss, args=(noise, kept)
        ).x
    curve = replace(blank, delta_h_m=float(unknowns[0]), reflector_height_m=float(true_m.mean()))
    if not has_shape:
        return curve
    exponent = _away_from_zero(float(unknowns[2]))
    span = float(unknowns[1]) / exponent
    return replace(curve, a=span / REFERENCE_ELEVATION_DEG**exponent, b=exponent, c=1 - span)


def _away_from_zero(exponent: float) -> float:
    return math.copysign(max(abs(exponent), _SMALLEST_EXPONENT), exponent)


def with_range(curve: CorrectionCurve, elevation_deg: np.ndarray) -> CorrectionCurve:
    """Limited to these elevations, rounded outward to half a degree."""
    low, high = math.floor(2 * elevation_deg.min()) / 2, math.ceil(2 * elevation_deg.max()) / 2
    return replace(curve, elevation_min_deg=max(low, 0.01), elevation_max_deg=high)


def question_scale(curve: CorrectionCurve) -> None:
    """A bias of metres is in truth added, not multiplied, so a y far from 1 distorts the tide."""
    ends = curve.scale([curve.elevation_min_deg, curve.elevation_max_deg])
    if ends.min() < _TRUSTED_SCALES[0] or ends.max() > _TRUSTED_SCALES[1]:
        warn(
            f"{label(curve)}: y runs from {ends[0]:.2f} to {ends[1]:.2f}, and dividing by it "
            "rescales the tide and the noise too; prefer a less biased retracker, such as max"
        )


def question_units(heights: Heights, level_m: np.ndarray, gauge: Gauge) -> None:
    """Warn if the heights follow the gauge on another scale, as when feet are read as metres."""
    swings = []  # of the heights and of the gauge, less what elevation explains
    for _, rows in groups(heights):
        low = 1 / np.sin(np.radians(heights.elevation_deg[rows]))
        shapes, both = np.vander(low, 3), np.column_stack([heights.height_m[rows], level_m[rows]])
        swings.append(both - shapes @ np.linalg.lstsq(shapes, both)[0])
    seen_m, gauged_m = np.concatenate(swings).T
    freedom = len(seen_m) - 3 * len(swings) - 1
    if freedom < FEWEST_ROWS or np.std(gauged_m) < 1e-6:
        return
    ratio = seen_m @ gauged_m / (gauged_m @ gauged_m)
    sigma = np.linalg.norm(seen_m - ratio * gauged_m) / np.linalg.norm(gauged_m) / freedom**0.5
    if _TRUSTED_SCALES[0] - 3 * sigma < ratio < _TRUSTED_SCALES[1] + 3 * sigma:
        return
    cause = f"{gauge.name}: the heights move {ratio:.2g} m for each of its metres"
    implied_m = UNITS_M[gauge.units] * ratio
    unit = min(UNITS_M, key=lambda name: abs(math.log(UNITS_M[name] / max(implied_m, 1e-9))))
    if ratio > 4 * sigma and unit != gauge.units:
        warn(f"{cause}, so it looks like {UNIT_WORDS[unit]}; if so, give --gauge-units {unit}")
    else:
        warn(f"{cause}; check its station, its unit (feet?) and its time zone")
