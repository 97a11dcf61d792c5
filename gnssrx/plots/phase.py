"""The rows of `phase` along time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.plots import series

Rows = Sequence[Mapping[str, Any]]


def draw_phase(figure: Figure, rows: Rows) -> None:
    """Heights are those of the good rows. A product with no geometry shows its paths instead."""
    height_m, code_m = _column(rows, "height_m"), _column(rows, "code_height_m")
    panels = {"Coherence": _column(rows, "coherence")}
    if np.isnan(code_m).all():
        panels["Fringe (Hz)"] = _column(rows, "fringe_hz")
        panels["Carrier's path (m)"] = _column(rows, "carrier_path_m")
        _draw_strips(figure, rows, panels)
        return
    good = np.where(_column(rows, "quality") == "good", 1, np.nan)
    is_fixed = np.array([row.get("ambiguity") == "fixed" for row in rows])
    panels["Change (mm)"] = 1e3 * _column(rows, "change_m") * good
    panels["Height (m)"] = height_m * good
    if is_fixed.any():
        panels["Fixed height (m)"] = np.where(is_fixed, height_m * good, np.nan)
    strips, time = _draw_strips(figure, rows, panels)
    strips[2].plot(time, code_m, ".", color="0.75", ms=2.5, zorder=0)
    suspect = np.sum(np.isnan(good) & np.isfinite(height_m))
    left_out = f"; {suspect} suspect heights are left out" if suspect else ""
    strips[2].set_title(f"Above WGS84: by the carrier, and by the code (grey){left_out}")
    strips[-1].ticklabel_format(axis="y", useOffset=False)
    slips = np.unique(time[["slip" in row["flags"].split("|") for row in rows]])
    if len(slips):
        whole_height = strips[1].get_xaxis_transform()
        strips[1].vlines(slips, 0, 1, transform=whole_height, color="0.75", lw=0.6, zorder=0)
        strips[1].set_title("Grey lines are slips")


def _draw_strips(
    figure: Figure, rows: Rows, panels: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    week, seconds = _column(rows, "gps_week"), _column(rows, "gps_seconds")
    offset_s = (week - week[0]) * WEEK_S + (seconds - seconds[0])
    tracks = series.tracks_of(
        _column(rows, "satellite"), signal=_column(rows, "signal"), channel=_column(rows, "channel")
    )
    strips = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    time = series.time_axis(strips[-1], GpsTime(week[0], seconds[0]), offset_s)
    for axes, (label, values) in zip(strips, panels.items(), strict=True):
        series.draw_series(axes, time, values, tracks)
        axes.set_ylabel(label)
    strips[0].set_ylim(-0.04, 1.04)
    series.add_legend(strips[0])
    return strips, time


def _column(rows: Rows, name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])
