"""The rows of `phase` and of `power`, along time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.plots import series

Rows = Sequence[Mapping[str, Any]]


def draw_phase(figure: Figure, rows: Rows) -> None:
    panels = {
        "Coherence": _column(rows, "coherence"),
        "Change in height (mm)": 1e3 * _column(rows, "change_m"),
        "Height above WGS84 (m)": _column(rows, "height_m"),
    }
    strips, time = _draw_strips(figure, rows, panels)
    strips[0].set_ylim(-0.04, 1.04)
    strips[2].plot(time, _column(rows, "code_height_m"), ".", color="0.75", ms=2.5, zorder=0)
    strips[2].set_title("By the carrier, levelled to the code's heights (grey)")
    slips = np.unique(time[["slip" in row["flags"].split("|") for row in rows]])
    if len(slips):
        whole_height = strips[1].get_xaxis_transform()
        strips[1].vlines(slips, 0, 1, transform=whole_height, color="0.75", lw=0.6, zorder=0)
        strips[1].set_title("Grey lines are slips")


def draw_power(figure: Figure, rows: Rows) -> None:
    rows = [row for row in rows if np.isfinite(row["snr_db"])] or rows
    state = "Uncalibrated r" if any("uncalibrated" in row["flags"] for row in rows) else "R"
    panels = {
        f"{state}eflectivity (dB)": _column(rows, "reflectivity_db"),
        "SNR (dB)": _column(rows, "snr_db"),
        "Noise floor (count²)": _column(rows, "noise_floor_count2"),
    }
    strips, time = _draw_strips(figure, rows, panels)
    strips[0].plot(time, _column(rows, "water_db"), "_", color="0.6", zorder=0)
    strips[0].set_title(f"{rows[0]['polarisation']}; calm sea water would read the grey dashes")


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
    series.add_legend(strips[0])
    return strips, time


def _column(rows: Rows, name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])


PAGES = {"phase": draw_phase, "power": draw_power}
