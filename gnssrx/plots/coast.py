"""The elevation correction, and the water level beside a gauge."""

from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.analysis.calibration import Calibration, label
from gnssrx.analysis.water_level import WaterLevel
from gnssrx.data.gauges import Gauge
from gnssrx.data.heights_table import Heights
from gnssrx.gpstime import GpsTime
from gnssrx.plots.style import COLOURS, thinned

_MOST_POINTS = 5000


def panel_grid(count: int) -> tuple[int, int]:
    columns = count if count < 4 else 2 if count == 4 else 3
    return -(-count // columns), columns


def draw_calibrations(figure: Figure, calibrations: Sequence[Calibration]) -> None:
    """Each curve over the errors on which it is scored, before and after."""
    for number, result in enumerate(calibrations, 1):
        axes, curve = figure.add_subplot(*panel_grid(len(calibrations)), number), result.curve
        entry, few = result.entry(), thinned(len(result.true_m), _MOST_POINTS)
        for name, error_m in (("before", result.error_before_m), ("after", result.error_after_m)):
            legend = f"{name}: {entry[f'rmse_{name}_m']:.2f} m rms"
            axes.plot(result.elevation_deg[few], error_m[few], ".", ms=3, alpha=0.6, label=legend)
        angles_deg = np.linspace(curve.elevation_min_deg, curve.elevation_max_deg)
        true_m = result.true_m.mean()
        axes.plot(angles_deg, (true_m + curve.delta_h_m) * curve.scale(angles_deg) - true_m, "k")
        axes.axhline(0, color=COLOURS[-1], lw=0.6)
        axes.set(title=label(curve), xlabel="Elevation (°)", ylabel="Antenna height error (m)")
        axes.legend()


def draw_water_level(
    figure: Figure, heights: Heights, series: WaterLevel, gauge: Gauge | None, gauge_zero_m: float
) -> None:
    """The heights, their combination and the gauge; below, the combination minus the gauge."""
    ratios = [1] if gauge is None else [3, 1]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    times, few = _utc(series.origin, series.offset_s), thinned(len(heights), _MOST_POINTS)
    each = _utc(heights.origin, heights.offset_s[few]), heights.height_m[few]
    panels[0].plot(*each, ".", ms=2, color="0.75", label="each satellite")
    kinds = {
        "by the code": (~series.is_fixed & ~series.disagrees, "o", COLOURS[0]),
        "by the carrier": (series.is_fixed & ~series.disagrees, "o", COLOURS[2]),
        "suspect": (series.disagrees, "x", "0.3"),
    }

    def draw(axes: Axes, values_m: np.ndarray) -> None:
        for name, (rows, marker, colour) in kinds.items():
            if rows.any():
                shown = times[rows], values_m[rows], series.sigma_m[rows]
                axes.errorbar(*shown, fmt=marker, color=colour, ms=3, lw=1, label=name)

    draw(panels[0], series.level_m)
    panels[0].ticklabel_format(axis="y", useOffset=False)
    panels[0].set_ylabel("Water level (m)")
    if gauge is not None:
        fine_s = np.linspace(heights.offset_s[0], heights.offset_s[-1], 2000)
        gauged_m = gauge.at(heights.origin, fine_s) + gauge_zero_m
        panels[0].plot(_utc(heights.origin, fine_s), gauged_m, color=COLOURS[1], label="gauge")
        error_m = series.level_m - gauge.at(series.origin, series.offset_s) - gauge_zero_m
        draw(panels[1], error_m)
        panels[1].axhline(0, color=COLOURS[1])
        panels[1].set_ylabel("Minus gauge (m)")
    panels[0].legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1))
    _date_axis(panels[-1])


def _utc(origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
    return np.datetime64(origin.to_utc()) + (1e6 * offset_s).astype("timedelta64[us]")


def _date_axis(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel("UTC")
