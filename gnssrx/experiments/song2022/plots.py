"""The figures of Song et al. (2022), redrawn from our results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gnssrx.geometry.protocols import Surface
from gnssrx.plots.style import COLOURS, page

Series = Mapping[str, np.ndarray]

METHODS = {"m1": "M#1", "m2": "M#2", "m3": "M#3", "two_discs": "two discs (ours)"}
_ASPECTS = {0: "down toward the receiver", 90: "across", 180: "down toward the transmitter"}


def draw_shifts(
    path: Path,
    percents: np.ndarray,
    curves: Mapping[tuple[int, int], np.ndarray],
    paper: Mapping[tuple[float, int, int], tuple[float | None, float | None]],
) -> None:
    """Fig. 5. `curves` holds sideways and height shifts by slope, for each ψ and elevation."""
    title = "Song et al. 2022, Fig. 5: shift of the point on a tilted plane (simulated, 635 km)"
    with page(path, title) as figure:
        grid = figure.subplots(2, 3, sharex=True, sharey="row")
        columns = dict(zip(_ASPECTS, grid.T, strict=True))
        for (psi_deg, elevation_deg), shifts_m in curves.items():
            for axes, values in zip(columns[psi_deg], (shifts_m / [1e3, 1]).T, strict=True):
                axes.plot(percents, values, label=f"elevation {elevation_deg}°")
        for number, ((percent, psi_deg, _), quoted) in enumerate(paper.items()):
            for axes, value in zip(columns[psi_deg], quoted, strict=True):
                axes.plot(percent, value or np.nan, "ko", label=None if number else "paper")
        for psi_deg, (top, bottom) in columns.items():
            top.set_title(f"ψ = {psi_deg}°: {_ASPECTS[psi_deg]}")
            bottom.set_xlabel("Slope (%)")
        grid[0, 0].set_ylabel("Sideways shift (km)")
        grid[1, 0].set_ylabel("Height shift (m)")
        grid[0, 0].legend()


def draw_guess_errors(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Fig. A4, for each constellation's table."""
    title = "Song et al. 2022, Fig. A4: error of the empirical first guess (simulated)"
    panels = {
        "mean_km": ("Mean", 3.0),
        "median_km": ("Median", 3.0),
        "std_km": ("Standard deviation", 1.5),
    }
    with page(path, title, (10, 3.6)) as figure:
        row_of_axes = figure.subplots(1, 3, sharey=True)
        for axes, (key, (name, bound_km)) in zip(row_of_axes, panels.items(), strict=True):
            for system in dict.fromkeys(row["system"] for row in rows):
                points = [(row["altitude_km"], row[key]) for row in rows if row["system"] == system]
                axes.plot(*np.transpose(points), "o-", label=system)
            axes.axhline(bound_km, color="black", linestyle=":", label="paper's rough bound")
            axes.set(title=name, xlabel="Receiver altitude (km)")
        row_of_axes[0].set(ylabel="Error (km)", ylim=(0, None))
        row_of_axes[-1].legend()


def draw_track(path: Path, title: str, series: Series, surface: Surface) -> None:
    """Figs. 6, 8 and 9 on one page."""
    with page(path, title, (12, 7)) as figure:
        ground, slope, aspect, position, height, ramps = figure.subplots(2, 3).flat
        _draw_ground(ground, series, surface)
        time_s = series["time_s"]
        _draw_pair(
            slope, time_s, {"Height (m)": series["height_m"], "Slope (%)": series["slope_percent"]}
        )
        angles = {"ψ: downhill to receiver (°)": series["psi_deg"]}
        _draw_pair(aspect, time_s, angles | {"Elevation (°)": series["elevation_deg"]})
        for (name, label), symbol in zip(METHODS.items(), "s.ox", strict=True):
            style = {"label": label, "fillstyle": "none" if symbol == "s" else "full"}
            position.plot(time_s, series[f"{name}_position_error_m"] / 1e3, symbol, **style)
            height.plot(time_s, series[f"{name}_height_error_m"], symbol, **style)
        ramps.plot(time_s, series["m2_position_error_m"] / 1e3, "k.", label="M#2 from the truth")
        for case in "true", "0", "90", "180":
            label = "ramp, fitted aspect" if case == "true" else f"ramp, ψ = {case}°"
            ramps.plot(time_s, series[f"ramp_{case}_shift_m"] / 1e3, label=label)
        slope.set_title("Fig. 6b: terrain")
        aspect.set_title("Fig. 6b: geometry")
        position.set(title="Fig. 8a: position", ylabel="Horizontal error (km)")
        height.set(title="Fig. 8b: height", ylabel="Height error (m)")
        ramps.set(title="Fig. 9: the effect of aspect", ylabel="Horizontal shift (km)")
        for axes in position, height, ramps:
            axes.set_xlabel("Time (s)")
            axes.legend()


def _draw_ground(axes: Axes, series: Series, surface: Surface) -> None:
    latitude_deg, longitude_deg = series["latitude_deg"], series["longitude_deg"]
    rows = np.linspace(latitude_deg.min() - 0.4, latitude_deg.max() + 0.4, 100)
    columns = np.linspace(longitude_deg.min() - 2, longitude_deg.max() + 2, 100)
    height_m = surface.height_m(*np.meshgrid(rows, columns, indexing="ij"))
    image = axes.contourf(columns, rows, height_m, 14, cmap="Blues_r")
    axes.figure.colorbar(image, label="Height above WGS84 (m)")
    axes.plot(longitude_deg, latitude_deg, ".", color=COLOURS[1], markersize=2.5)
    axes.set(title="Fig. 6a: the track", xlabel="Longitude (°)", ylabel="Latitude (°)")


def _draw_pair(axes: Axes, time_s: np.ndarray, pair: Series) -> None:
    """Two quantities against time, one on each side."""
    sides = axes, axes.twinx()
    sides[1].spines.right.set_visible(True)
    for side, (label, values), colour in zip(sides, pair.items(), COLOURS, strict=False):
        side.plot(time_s, values, color=colour)
        side.set_ylabel(label, color=colour)
    axes.set_xlabel("Time (s)")
