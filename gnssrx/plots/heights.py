"""The pages of a heights file."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.data.heights_table import Heights
from gnssrx.plots import ground, series
from gnssrx.plots.style import COLOURS
from gnssrx.retracking.altimetry.flags import reasons

_HEIGHT_LABEL = "Height above WGS84 (m)"
_APART_SIGMAS = 50  # tracks this far apart in height cannot share an axis and show their noise
_MOST_STRIPS = 8


def draw_overview(figure: Figure, heights: Heights) -> None:
    figure.set_size_inches(12, 7.5)
    heights = _good(figure, heights)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.15))[0]
    above, below = left.subplots(2, height_ratios=(1.5, 1))
    _draw_map(above, heights)
    tracks = _tracks(heights)
    series.draw_series(below, heights.elevation_deg, heights.height_m, tracks, heights.sigma_m)
    below.set(title="By elevation", xlabel="Elevation (°)", ylabel=_HEIGHT_LABEL)
    _draw_along_time(right, heights, resize=False)


def draw_tracks(figure: Figure, heights: Heights) -> None:
    figure.set_size_inches(8, 6.5)
    _draw_map(figure.subplots(), _good(figure, heights))


def draw_heights(figure: Figure, heights: Heights) -> None:
    _draw_along_time(figure, _good(figure, heights), resize=True)


def _good(figure: Figure, heights: Heights) -> Heights:
    """The good rows, with the others counted on the page. If none is good, all are drawn."""
    if not (count := np.sum(~heights.is_good)):
        return heights
    why = reasons(heights.flags) or "no flag says why"
    if count < len(heights):
        told, heights = f"{count} suspect rows are left out", heights.take(heights.is_good)
    else:
        told = f"All {count} rows are suspect"
    figure.supxlabel(f"{told} ({why}).", size="medium", color=COLOURS[1])
    return heights


def _draw_along_time(figure: Figure, heights: Heights, resize: bool) -> None:
    """Along time, with one-sigma bars: together, or a strip each if they are far apart."""
    tracks = _tracks(heights)
    medians_m = [np.median(heights.height_m[rows]) for rows in tracks.values()]
    sigma_m = np.median(np.nan_to_num(heights.sigma_m, nan=np.inf))
    apart = len(tracks) <= _MOST_STRIPS and np.ptp(medians_m) > _APART_SIGMAS * sigma_m
    strips = figure.subplots(len(tracks) if apart else 1, sharex=True, squeeze=False)[:, 0]
    if resize:
        figure.set_size_inches(10, max(5, 1.3 * len(strips)))
    time = series.time_axis(strips[-1], heights.origin, heights.offset_s)
    for number, axes in enumerate(strips):
        shown = {k: rows for n, (k, rows) in enumerate(tracks.items()) if n == number or not apart}
        series.draw_series(axes, time, heights.height_m, shown, heights.sigma_m, first=number)
        series.add_legend(axes)
    strips[0].set_title("Along time")
    figure.supylabel(_HEIGHT_LABEL, size="medium")


def _tracks(heights: Heights) -> series.Tracks:
    return series.tracks_of(heights.satellite, signal=heights.signal)


def _draw_map(axes: Axes, heights: Heights) -> None:
    place = heights.latitude_deg, heights.longitude_deg
    tracks = series.tracks_of(heights.satellite)
    ground.draw_points(axes, *place, heights.height_m, _HEIGHT_LABEL, tracks)
    axes.set_title("Reflection points")
