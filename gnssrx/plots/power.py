"""The rows of `power`, along time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.plots import series

Rows = Sequence[Mapping[str, Any]]

_OPTIONAL_PANELS = {
    "power_ratio": "Power ratio",
    "entropy": "Entropy",
    "phase_spread_rad": "Phase spread (rad)",
    "wind_m_s": "Wind (m/s)",
}
_MOST_LENGTHS = 12


def draw_power(figure: Figure, rows: Rows) -> None:
    """At the fastest of the rates, for the tracks that hold a reflection."""
    shortest_s = min(row["interval_s"] for row in rows)
    rows = [row for row in rows if row["interval_s"] == shortest_s]
    lit = {_track(row) for row in rows if row["place"] != "prediction" or row["stretch"]}
    rows = [row for row in rows if _track(row) in lit] or rows
    reflectivity, sigma = column(rows, "reflectivity"), column(rows, "reflectivity_sigma")
    state = "Uncalibrated\nr" if any("uncalibrated" in row["flags"] for row in rows) else "R"
    # A value within its noise has no meaning in decibels.
    level_db = 10 * np.log10(np.where(reflectivity > sigma, reflectivity, np.nan))
    panels = {f"{state}eflectivity (dB)": level_db}
    if np.isnan(level_db).all():
        panels = {"SNR (dB)": column(rows, "snr_db")}
    for name, label in _OPTIONAL_PANELS.items():
        if np.isfinite(values := column(rows, name)).any():
            panels[label] = values
    strips, time = draw_strips(figure, rows, panels)
    title = f"{rows[0]['polarisation']}, every {shortest_s:g} s"
    if state == "R":
        strips[0].plot(time, column(rows, "water_db"), "_", color="0.6", zorder=0)
        title += "; calm sea water would read the grey dashes"
    strips[0].set_title(title + _mark_stretches(strips[0], rows, time))


def _track(row: Mapping[str, Any]) -> tuple:
    return row["satellite"], row["signal"], row["channel"]


def _mark_stretches(axes: Any, rows: Rows, time: np.ndarray) -> str:
    """A bar above the points for each, in its track's colour. Returns the words for the title."""
    numbers = np.array([row["stretch"] or 0 for row in rows])
    if not numbers.any():
        return ""
    lit = [(k, own) for k, own in enumerate(_tracks(rows).values()) if numbers[own].any()]
    low, high = axes.get_ylim()
    lane = 0.14 * (high - low) * min(1, 4 / len(lit))
    for level, (look, own) in enumerate(lit):
        colour, y = series.look_of(look)["color"], high + (level + 0.3) * lane
        for number in np.unique(numbers[own][numbers[own] > 0]):
            within = own[numbers[own] == number]
            ends = time[within[[0, -1]]]
            axes.plot(ends, [y, y], lw=3, color=colour, marker="|", solid_capstyle="butt")
            length_m = rows[within[0]]["stretch_length_m"]
            if numbers.max() <= _MOST_LENGTHS and length_m >= 1:
                label = f"{length_m / 1e3:.1f} km" if length_m >= 1e3 else f"{length_m:.0f} m"
                place = {"textcoords": "offset points", "ha": "center", "size": 8, "color": colour}
                axes.annotate(label, (ends.mean(), y), (0, 3), **place)
    axes.set_ylim(low, high + (len(lit) + 0.3) * lane)
    return "; bars are coherent stretches"


def draw_strips(
    figure: Figure, rows: Rows, panels: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """A strip for each panel, with a colour for each track. Returns them, and the rows' times."""
    week, seconds = column(rows, "gps_week"), column(rows, "gps_seconds")
    offset_s = (week - week[0]) * WEEK_S + (seconds - seconds[0])
    tracks = _tracks(rows)
    strips = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    time = series.time_axis(strips[-1], GpsTime(week[0], seconds[0]), offset_s)
    for axes, (label, values) in zip(strips, panels.items(), strict=True):
        series.draw_series(axes, time, values, tracks)
        axes.set_ylabel(label)
    series.add_legend(strips[0])
    return strips, time


def _tracks(rows: Rows) -> series.Tracks:
    others = {name: column(rows, name) for name in ("signal", "channel")}
    return series.tracks_of(column(rows, "satellite"), **others)


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])
