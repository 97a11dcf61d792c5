"""One water-level series from the heights of many satellites."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.analysis.carrier.common_mode import fit_common_mode
from gnssrx.data.heights_table import Heights
from gnssrx.data.product.blocks import track_numbers
from gnssrx.gpstime import WEEK_S, GpsTime, leap_seconds
from gnssrx.retracking.altimetry.correction import Corrections

# The columns of a level, in order, with their formats in a file.
COLUMNS = {
    "time_utc": "",
    "gps_week": "",
    **dict.fromkeys(["gps_seconds", "level_m"], ".3f"),
    "level_sigma_m": ".4f",
    **dict.fromkeys(["satellites", "heights"], ""),
    "bias_sigma_m": ".4f",
    **dict.fromkeys(["source", "quality", "flags"], ""),
    **dict.fromkeys(["latitude_deg", "longitude_deg"], ".8f"),
}

_OUTLIER_SIGMAS = 4.0
_DISAGREEMENT = 3.0  # of the tracks about the level, as an rms in their stated errors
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
    bias_sigma_m: np.ndarray  # NaN if the heights state none
    is_fixed: np.ndarray  # it rests on the carrier
    disagrees: np.ndarray  # its satellites differ by more than their stated errors allow
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray


def corrected(heights: Heights, corrections: Corrections) -> tuple[Heights, np.ndarray]:
    """The corrected heights, and which of them a curve covers. Fixed ones need none."""
    result = corrections.apply(
        signal=heights.signal,
        retracker=heights.retracker,
        satellite=heights.satellite,
        elevation_deg=heights.elevation_deg,
        reflector_height_m=heights.reflector_height_m,
    )
    above_m = np.where(heights.is_fixed, heights.reflector_height_m, result.reflector_height_m)
    heights = replace(
        heights,
        height_m=heights.antenna_m - above_m,
        reflector_height_m=above_m,
        sigma_m=heights.sigma_m * np.where(heights.is_fixed, 1, result.scale),
    )
    return heights, ~result.missing & ~result.outside_range


def preferring_carrier(heights: Heights, interval_s: float) -> Heights:
    """The fixed heights of each interval that has good ones, and the code's of the others."""
    intervals = _intervals(heights, interval_s)
    by_carrier = np.isin(intervals, intervals[heights.is_fixed & heights.is_good])
    return heights.take(heights.is_fixed == by_carrier)


def _intervals(heights: Heights, interval_s: float) -> np.ndarray:
    origin = heights.origin
    utc_s = origin.week * WEEK_S + origin.tow_s - leap_seconds(origin.to_utc()) + heights.offset_s
    return np.floor(utc_s / interval_s)


def combine(heights: Heights, interval_s: float) -> WaterLevel:
    """A weighted mean for each interval of UTC that has heights, without outliers.

    A satellite's rows share its bias, so they are averaged first. Where satellites then disagree
    by more than their noise, the excess (DerSimonian and Laird 1986) is added to each one's
    variance, which evens out the weights and widens the uncertainty.
    """
    tracks = track_numbers(heights.satellite, heights.signal, heights.retracker)
    sigma_m = np.empty(len(heights))
    for kind in (heights.is_fixed, ~heights.is_fixed):  # their errors differ a hundredfold
        sigma_m[kind] = relative_sigma(heights.sigma_m[kind], heights.elevation_deg[kind])
    if not np.any(heights.sigma_m > 0):
        sigma_m = sigma_m * _noise(heights, sigma_m, tracks)
    heights = replace(heights, sigma_m=sigma_m)
    starts = np.flatnonzero(np.diff(_intervals(heights, interval_s))) + 1
    series = [
        _level(heights.take(rows), tracks[rows])
        for rows in np.split(np.arange(len(tracks)), starts)
    ]
    columns = {name: np.array([each[name] for each in series]) for name in series[0]}
    return WaterLevel(heights.origin, **columns)


def _level(heights: Heights, tracks: np.ndarray) -> dict[str, float]:
    """One interval's values of `WaterLevel`."""
    rise_m = _rise_m(heights, tracks) if heights.is_fixed.all() else np.zeros(len(heights))
    kept = _inliers(heights.height_m - rise_m, heights.sigma_m)
    heights, steady_m = heights.take(kept), (heights.height_m - rise_m)[kept]
    track = np.unique(tracks[kept], return_inverse=True)[1]
    weights, sigma_m = _weights(steady_m, heights.sigma_m, track)

    def of_tracks(values: np.ndarray) -> np.ndarray:
        return np.bincount(track, weights * values) / np.bincount(track, weights)

    stated_m2 = 1 / np.bincount(track, heights.sigma_m**-2.0) + of_tracks(heights.bias_sigma_m) ** 2
    misfit = np.sum((of_tracks(steady_m) - weights @ steady_m) ** 2 / stated_m2)
    east_deg = (heights.longitude_deg - heights.longitude_deg[0] + 180) % 360 - 180
    return {
        "offset_s": weights @ heights.offset_s,
        "level_m": weights @ heights.height_m,
        "sigma_m": sigma_m,
        "satellites": np.unique(heights.satellite).size,
        "heights": len(heights),
        "bias_sigma_m": weights @ heights.bias_sigma_m,  # satellites may share all of it
        "is_fixed": bool(heights.is_fixed.all()),
        "disagrees": misfit > _DISAGREEMENT**2 * max(track.max(), 1),
        "latitude_deg": weights @ heights.latitude_deg,
        "longitude_deg": heights.longitude_deg[0] + weights @ east_deg,
    }


def _rise_m(heights: Heights, tracks: np.ndarray) -> np.ndarray:
    """The tide within an interval, as a line. It would make a carrier's tracks seem to disagree."""
    fit = fit_common_mode(heights.height_m, heights.sigma_m, heights.offset_s, tracks)
    return fit.rise * (heights.offset_s - heights.offset_s.mean())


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
    height_m: np.ndarray, sigma_m: np.ndarray, track: np.ndarray
) -> tuple[np.ndarray, float]:
    """Row weights of a random-effects mean over tracks (DerSimonian-Laird), and its sigma."""
    weights = sigma_m**-2.0
    totals = np.bincount(track, weights)
    means_m, excess_m2 = np.bincount(track, weights * height_m) / totals, 0.0
    if totals.size > 1:
        disagreement = totals @ (means_m - np.average(means_m, weights=totals)) ** 2
        leverage = totals.sum() - totals @ totals / totals.sum()
        excess_m2 = max(0.0, (disagreement - (totals.size - 1)) / leverage)
    shares = 1 / (1 / totals + excess_m2)
    return weights * (shares / totals)[track] / shares.sum(), float(shares.sum() ** -0.5)
