"""Values along time, one colour to a track."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnssrx.data.product.blocks import track_numbers
from gnssrx.gpstime import GpsTime
from gnssrx.plots.style import COLOURS, thinned

Tracks = Mapping[str, np.ndarray]

_MARKERS = "os^Dv"
_MOST_IN_LEGEND = 16
_MOST_POINTS = 20_000
_MOST_ERROR_BARS = 600


def tracks_of(satellite: np.ndarray, **others: np.ndarray) -> Tracks:
    """Each track's rows, under a name that holds only what tells the tracks apart."""
    varied = {name: v for name, v in others.items() if len(np.unique(v)) > 1}
    numbers = track_numbers(satellite, *varied.values())
    order = np.argsort(numbers, kind="stable")
    tracks = {}
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        words = [f"ch{v[rows[0]]}" if k == "channel" else v[rows[0]] for k, v in varied.items()]
        tracks[" ".join([satellite[rows[0]], *words])] = rows
    return tracks


def look_of(number: int) -> dict[str, str]:
    """The colour and marker of a track."""
    turn, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)]}


def time_axis(axes: Axes, origin: GpsTime, offset_s: np.ndarray) -> np.ndarray:
    """Label the x axis, and return the times in its unit."""
    first = GpsTime(origin.week, np.floor(origin.tow_s + offset_s.min()))
    span_s = np.ptp(offset_s)
    unit, unit_s = ("s", 1) if span_s < 600 else ("min", 60) if span_s < 14_400 else ("h", 3600)
    axes.set_xlabel(f"Time from {first.to_utc():%Y-%m-%d %H:%M:%S} UTC ({unit})")
    return (offset_s + (origin - first)) / unit_s


def draw_series(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    tracks: Tracks,
    sigma: np.ndarray | None = None,
    first: int = 0,
) -> None:
    """Points, with error bars if they are few. `first` numbers the first track's look."""
    size = 3.5 if len(x) <= _MOST_ERROR_BARS else 1.5
    for number, (name, every) in enumerate(tracks.items(), first):
        rows = every[thinned(len(every), _MOST_POINTS // len(tracks) + 1)]
        bars = sigma[rows] if sigma is not None and len(x) <= _MOST_ERROR_BARS else None
        style: dict[str, Any] = {
            "ls": "none",
            "lw": 0.8,
            "ms": size,
            "label": name,
            **look_of(number),
        }
        axes.errorbar(x[rows], y[rows], bars, ecolor=(style["color"], 0.35), **style)
    axes.grid(axis="y", color="0.92")


def add_legend(axes: Axes) -> None:
    """Beside the axes, unless there are too many tracks for it to help."""
    if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_IN_LEGEND:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.3)
