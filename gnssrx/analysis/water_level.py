"""One water-level series from the heights of many satellites."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.data.heights_table import Heights
from gnssrx.data.product.blocks import track_numbers
from gnssrx.gpstime import WEEK_S, GpsTime, leap_seconds
from gnssrx.retracking.altimetry.correction import Corrections

_OUTLIER_SIGMAS = 4.0
_FEWEST_TO_JUDGE = 5
_SIGMA_SPREAD = 10.0  # no row's stated uncertainty is believed below the median over this


@dataclass(frozen=True, eq=False)
class WaterLevel:
    origin: GpsTime
    offset_s: np.ndarray  # the weighted mean time of each interval's heights
    level_m: np.ndarray
    sigma_m: np.ndarray
    satellites: np.ndarray  # how many
    heights: np.ndarray


def corrected(heights: Heights, corrections: Corrections) -> tuple[Heights, np.ndarray]:
    """The corrected heights, and which of them a curve covers."""
    result = corrections.apply(
        signal=heights.signal,
        retracker=heights.retracker,
        satellite=heights.satellite,
        elevation_deg=heights.elevation_deg,
        reflector_height_m=heights.reflector_height_m,
    )
    heights = replace(
        heights,
        height_m=heights.antenna_m - result.reflector_height_m,
        reflector_height_m=result.reflector_height_m,
        sigma_m=heights.sigma_m * result.scale,
    )
    return heights, ~result.missing & ~result.outside_range


def combine(heights: Heights, interval_s: float) -> WaterLevel:
    """A weighted mean for each interval of UTC that has heights, without outliers.

    A satellite's rows share its bias, so they are averaged first. Where satellites then disagree
    by more than their noise, the excess (DerSimonian and Laird 1986) is added to each one's
    variance, which evens out the weights and widens the uncertainty.
    """
    origin = heights.origin
    utc_s = origin.week * WEEK_S + origin.tow_s - leap_seconds(origin.to_utc()) + heights.offset_s
    intervals = np.floor(utc_s / interval_s)
    sigma_m = relative_sigma(heights.sigma_m, heights.elevation_deg)
    tracks = track_numbers(heights.satellite, heights.signal, heights.retracker)
    stated = np.any(heights.sigma_m > 0)
    if not stated:
        sigma_m = sigma_m * _noise(heights, sigma_m, tracks)
    series = []
    for rows in np.split(np.arange(len(heights)), np.flatnonzero(np.diff(intervals)) + 1):
        rows = rows[_inliers(heights.height_m[rows], sigma_m[rows])]
        weights, total_sigma_m = _weights(heights.height_m[rows], sigma_m[rows], tracks[rows])
        means = weights @ heights.offset_s[rows], weights @ heights.height_m[rows]
        series.append((*means, total_sigma_m, np.unique(heights.satellite[rows]).size, rows.size))
    return WaterLevel(origin, *map(np.array, zip(*series, strict=True)))


def relative_sigma(sigma_m: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    """The stated uncertainties, their gaps filled; or 1 / sin e, if none is stated."""
    stated = sigma_m > 0
    if not stated.any():
        return 1 / np.sin(np.radians(elevation_deg))
    usual_m = np.median(sigma_m[stated])
    return np.where(stated, np.maximum(sigma_m, usual_m / _SIGMA_SPREAD), usual_m)


def robust_sigma(deviations: np.ndarray) -> float:
    """The standard deviation about zero that the median deviation implies for normal noise."""
    return 1.4826 * float(np.median(np.abs(deviations)))


def _noise(heights: Heights, sigma: np.ndarray, tracks: np.ndarray) -> float:
    """The scale of `sigma`, from the steps between each satellite's successive heights."""
    order = np.argsort(tracks, kind="stable")
    steps = np.diff(heights.height_m[order]) / np.hypot(sigma[order][1:], sigma[order][:-1])
    steps = steps[np.diff(tracks[order]) == 0]
    return max(robust_sigma(steps), 1e-3) if steps.size else 1.0


def _inliers(height_m: np.ndarray, sigma_m: np.ndarray) -> np.ndarray:
    deviations = (height_m - np.median(height_m)) / sigma_m
    limit = _OUTLIER_SIGMAS * max(robust_sigma(deviations), 1.0)
    return (np.abs(deviations) <= limit) | (len(height_m) < _FEWEST_TO_JUDGE)


def _weights(
    height_m: np.ndarray, sigma_m: np.ndarray, tracks: np.ndarray
) -> tuple[np.ndarray, float]:
    """Of each row, summing to one, and the uncertainty of the mean that they give."""
    track, weights = np.unique(tracks, return_inverse=True)[1], sigma_m**-2.0
    totals = np.bincount(track, weights)
    means_m, excess_m2 = np.bincount(track, weights * height_m) / totals, 0.0
    if totals.size > 1:
        disagreement = totals @ (means_m - np.average(means_m, weights=totals)) ** 2
        leverage = totals.sum() - totals @ totals / totals.sum()
        excess_m2 = max(0.0, (disagreement - (totals.size - 1)) / leverage)
    shares = 1 / (1 / totals + excess_m2)
    return weights * (shares / totals)[track] / shares.sum(), float(shares.sum() ** -0.5)
