"""The synoptic inversion of Fabra et al. (2019), for the heights of either technique.

Against a reference surface, each row has a residual path Δρ = -2 sin(e) (h - h_ref). A surface
that is wrong by ΔH shows in proportion to sin(e), and a delay K in the instrument does not, so

    Δρ = 2 ΔH sin(e) + K                                                            (their Eq. 5)

fitted over all signals tells them apart. K is then taken out of every height; ΔH stays in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gnssrx.analysis.ground_tracks import GroundTrack, Rows, column, crossovers, split_tracks
from gnssrx.errors import InputError, warn
from gnssrx.geometry.protocols import Surface
from gnssrx.retracking.altimetry.flags import SUSPECT

_REMOVED = ("common_delay", "delay_uncalibrated")
_OUTLIER_SIGMAS = 2.0
_SCATTER_KEPT = 0.8796  # of a Gaussian's standard deviation, once cut at two of them
_LEAST_FOR_SCATTER = 8
_LEAST_OF_STATED = 0.5  # a smaller scatter is chance, and would let one track rule the fit
_LEAST_SINE_SPAN = 0.1
_LEAST_FOR_OFFSETS = 4  # tracks; K and ΔH would absorb the offsets of fewer
_OFFSET_SPREADS_M = np.append(0.0, np.geomspace(0.003, 300, 51))
_COST_OF_OFFSETS = 2.0  # in χ², for one more parameter (Akaike 1974)


@dataclass(frozen=True)
class DelayFit:
    instrument_delay_m: float  # K: added to the reflected path
    instrument_delay_sigma_m: float
    delta_h_m: float  # ΔH: positive where the sea lies below the reference
    delta_h_sigma_m: float

    def path_m(self, sine: np.ndarray) -> np.ndarray:
        return 2 * self.delta_h_m * sine + self.instrument_delay_m


@dataclass(frozen=True)
class Inversion:
    """The rows that were kept, with K taken out; the arrays have one value for each."""

    rows: list[dict[str, Any]]
    tracks: list[GroundTrack]
    fit: DelayFit
    residual_m: np.ndarray  # Δρ, K included
    outliers: int
    not_separable: int
    suspect: int  # for any reason, that one included


def invert(rows: Rows, reference: Surface) -> Inversion:
    """`reference` is the a priori surface, such as a geoid; it need only have the right slope."""
    sine = np.sin(np.radians(column(rows, "elevation_deg")))
    residual_m = -2 * sine * _above_m(rows, reference)
    clean = np.flatnonzero([_is_usable(row) for row in rows])
    kept = np.zeros(len(rows), bool)
    for track in split_tracks([rows[index] for index in clean.tolist()]) if len(clean) else []:
        members = clean[track.rows]
        kept[members] = _is_usual(residual_m[members])
    sine, residual_m = sine[kept], residual_m[kept]
    if len(sine) < 3 or np.ptp(sine) < _LEAST_SINE_SPAN:
        raise InputError(
            f"--synoptic: the {len(sine)} usable heights span too little elevation to tell an "
            "instrument delay from a height; add satellites or time, or leave the option out"
        )
    kept_rows = [rows[index] for index in np.flatnonzero(kept).tolist()]
    tracks = split_tracks(kept_rows)
    stated_m = 2 * sine * column(kept_rows, "height_sigma_m")
    sigma_m, spreads_m = _sigmas_m(tracks, residual_m, stated_m), _OFFSET_SPREADS_M
    if len(tracks) < _LEAST_FOR_OFFSETS:  # what is stated but does not scatter may be an offset
        spreads_m = np.maximum(spreads_m, np.sqrt(max(np.mean(stated_m**2 - sigma_m**2), 0)))
    fit = _fit(tracks, sine, residual_m, sigma_m, spreads_m)
    if fit.instrument_delay_sigma_m > max(abs(fit.instrument_delay_m), 1.0):
        warn(
            f"--synoptic: the instrument delay, {fit.instrument_delay_m:.1f} m, is uncertain by "
            f"{fit.instrument_delay_sigma_m:.1f} m, so removing it may harm; add more data"
        )
    corrected = [_without_delay(row, s, fit) for row, s in zip(kept_rows, sine, strict=True)]
    overlapping = sum("not_separable" in row["flags"] for row in rows)
    dropped = len(clean) - len(sine), overlapping, len(rows) - len(clean)
    return Inversion(corrected, tracks, fit, residual_m, *dropped)


def _is_usable(row: Any) -> bool:
    return SUSPECT.isdisjoint(_other_flags(row))


def _other_flags(row: Any) -> list[str]:
    """Without those of a steady delay in the instrument, which the inversion removes."""
    return [flag for flag in row["flags"].split("|") if flag not in _REMOVED]


def _above_m(rows: Rows, reference: Surface) -> np.ndarray:
    where_deg = column(rows, "latitude_deg"), column(rows, "longitude_deg")
    return column(rows, "height_m") - reference.height_m(*where_deg)


def _is_usual(residual_m: np.ndarray) -> np.ndarray:
    """Within two standard deviations of the track's mean, as in the paper: one pass."""
    return np.abs(residual_m - residual_m.mean()) <= _OUTLIER_SIGMAS * residual_m.std() + 1e-9


def _sigmas_m(
    tracks: Sequence[GroundTrack], residual_m: np.ndarray, stated_m: np.ndarray
) -> np.ndarray:
    """Each path's uncertainty: its track's scatter, or its own stated one on a short track."""
    sigma_m = stated_m.copy()
    for track in tracks:
        if len(track.rows) >= _LEAST_FOR_SCATTER:
            scatter_m = track.scatter(residual_m[track.rows]) / _SCATTER_KEPT
            sigma_m[track.rows] = np.maximum(scatter_m, _LEAST_OF_STATED * sigma_m[track.rows])
    return np.maximum(sigma_m, 1e-3)


def _fit(
    tracks: Sequence[GroundTrack],
    sine: np.ndarray,
    residual_m: np.ndarray,
    sigma_m: np.ndarray,
    spreads_m: np.ndarray,
) -> DelayFit:
    """Least squares in which each track may have an offset, which no number of rows averages out.

    The offsets' spread is the one of greatest restricted likelihood (Patterson and Thompson 1971).
    """
    terms, weight = np.column_stack([np.ones_like(sine), 2 * sine, residual_m]), sigma_m**-2
    means, totals, own = np.zeros_like(terms), np.zeros(len(tracks)), np.zeros(len(sine), int)
    for number, track in enumerate(tracks):
        means[track.rows] = np.average(terms[track.rows], axis=0, weights=weight[track.rows])
        totals[number], own[track.rows] = weight[track.rows].sum(), number

    def trial(spread_m: float) -> tuple[float, DelayFit]:
        widening = 1 + spread_m**2 * totals
        white = (terms - (1 - widening[own, None] ** -0.5) * means) / sigma_m[:, None]
        design, observed = white[:, :2], white[:, 2]
        covariance = np.linalg.inv(design.T @ design)
        solution = covariance @ design.T @ observed
        misfit = np.sum((design @ solution - observed) ** 2)
        cost = misfit + np.log(widening).sum() - np.linalg.slogdet(covariance)[1]
        sigmas = np.sqrt(np.diag(covariance) * max(misfit / (len(sine) - 2), 1.0))
        fit = DelayFit(*map(float, (solution[0], sigmas[0], solution[1], sigmas[1])))
        return cost + _COST_OF_OFFSETS * (spread_m > spreads_m[0]), fit

    return min(map(trial, spreads_m), key=lambda tried: tried[0])[1]


def _without_delay(row: Any, sine: float, fit: DelayFit) -> dict[str, Any]:
    raised_m = fit.instrument_delay_m / (2 * sine)
    return dict(row) | {
        "height_m": row["height_m"] + raised_m,
        "reflector_height_m": row["reflector_height_m"] - raised_m,
        "extra_path_m": row["extra_path_m"] - fit.instrument_delay_m,
        "instrument_m": row.get("instrument_m", 0.0) + fit.instrument_delay_m,
        "bias_sigma_m": float(
            np.hypot(row.get("bias_sigma_m", 0.0), fit.instrument_delay_sigma_m / (2 * sine))
        ),
        "flags": "|".join(_other_flags(row)),
        "quality": "good",
    }


def statistics(inversion: Inversion, reference: Surface) -> dict[str, Any]:
    """The fit, and how tracks, signals and crossovers agree. Means count from `reference`."""
    rows, tracks = inversion.rows, inversion.tracks
    height_m = column(rows, "height_m")
    anomaly_m = _above_m(rows, reference)
    sine = np.sin(np.radians(column(rows, "elevation_deg")))
    misfit_m = inversion.residual_m - inversion.fit.path_m(sine)
    signals = [
        _signal_row(rows, members, misfit_m[members], anomaly_m[members])
        for name in sorted({track.name for track in tracks})
        for members in [np.concatenate([track.rows for track in tracks if track.name == name])]
    ]
    by_track = [_track_row(n, track, rows, height_m, anomaly_m) for n, track in enumerate(tracks)]
    gaps_m = [abs(a["mean_m"] - b["mean_m"]) for a, b in combinations(signals, 2)] or [np.nan]
    crossings = crossovers(tracks, height_m)
    crossing_m = column(crossings, "difference_m")
    return {
        **vars(inversion.fit),
        "heights": len(rows),
        "outliers": inversion.outliers,
        "not_separable": inversion.not_separable,
        "suspect": inversion.suspect,
        "mean_m": float(anomaly_m.mean()),
        "sigma_m": float(anomaly_m.std()),
        "between_tracks_sigma_m": float(np.std(column(by_track, "mean_m"))),
        "between_signals_least_m": min(gaps_m),
        "between_signals_most_m": max(gaps_m),
        "crossover_rms_m": float(np.sqrt(np.mean(crossing_m**2))) if crossings else np.nan,
        "signals": signals,
        "tracks": by_track,
        "crossovers": crossings,
    }


def _signal_row(
    rows: Rows, members: np.ndarray, misfit_m: np.ndarray, anomaly_m: np.ndarray
) -> dict[str, Any]:
    scores = (misfit_m - misfit_m.mean()) / (misfit_m.std() or np.nan)
    return {
        "satellite": rows[members[0]]["satellite"],
        "signal": rows[members[0]]["signal"],
        "heights": len(members),
        "path_mean_m": float(misfit_m.mean()),
        "path_sigma_m": float(misfit_m.std()),
        "skewness": float(np.mean(scores**3)),
        "kurtosis": float(np.mean(scores**4) - 3),
        "mean_m": float(anomaly_m.mean()),
        "sigma_m": float(anomaly_m.std()),
    }


def _track_row(
    number: int, track: GroundTrack, rows: Rows, height_m: np.ndarray, anomaly_m: np.ndarray
) -> dict[str, Any]:
    own = [rows[index] for index in track.rows]
    return {
        "track": number,
        "satellite": track.satellite,
        "signal": track.signal,
        "start_utc": own[0]["time_utc"],
        "heights": len(own),
        "elevation_deg": float(column(own, "elevation_deg").mean()),
        "snr_db": float(column(own, "snr_db").mean()),
        "precision_m": track.scatter(height_m[track.rows]),
        "mean_m": float(anomaly_m[track.rows].mean()),
        "sigma_m": float(anomaly_m[track.rows].std()),
    }
