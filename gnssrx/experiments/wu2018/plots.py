"""The figures of Wu et al. (2018), and its shifts as histograms."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from gnssrx.plots.style import page


def draw_shifts(
    path: Path,
    title: str,
    shifts_m: Mapping[str, Mapping[str, np.ndarray]],
    paper_m: Mapping[str, float],
    inputs: Iterable[Path] = (),
) -> None:
    """A panel for each shift, with a curve for each reading of the paper."""
    edges_m = np.logspace(-1, 5, 61)
    with page(path, title, inputs=inputs) as figure:
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for axes, (shift, by_reading) in zip(grid.flat, shifts_m.items(), strict=True):
            for reading, values_m in by_reading.items():
                counts, _ = np.histogram(values_m[np.isfinite(values_m)], edges_m)
                axes.stairs(
                    100 * counts / values_m.size, edges_m, label=f"{reading} reading", lw=1.3
                )
            axes.axvline(paper_m[shift], color="black", linestyle=":", label="paper's mean")
            axes.set(title=shift[0].upper() + shift[1:], xscale="log")
        figure.supxlabel("Shift (m)", fontsize="medium")
        figure.supylabel("Share of points (%)", fontsize="medium")
        grid[0, 0].legend(loc="upper left")


def draw_angles(
    path: Path,
    title: str,
    places_deg: Mapping[str, Sequence[np.ndarray]],
    angles_deg: Mapping[str, np.ndarray],
    time_s: np.ndarray,
    track: np.ndarray,
) -> None:
    """A row for each method: maps of incidence, emergence and their difference, and one track."""
    with page(path, title, (15, 8)) as figure:
        grid = figure.subplots(len(angles_deg), 4)
        for (*maps, along), (name, both_deg) in zip(grid, angles_deg.items(), strict=True):
            (latitude_deg, longitude_deg), apart_deg = places_deg[name], both_deg[1] - both_deg[0]
            panels = {"Fig. 4: incidence": both_deg[0], "Fig. 4: emergence": both_deg[1]}
            panels["Fig. 5: their difference"] = apart_deg
            for axes, (heading, values) in zip(maps, panels.items(), strict=True):
                dots = axes.scatter(longitude_deg, latitude_deg, 2, values, linewidths=0)
                figure.colorbar(dots)
                axes.set_title(f"{heading} (°)")
            maps[0].set_ylabel(f"{name}\nLatitude (°)")
            minutes, beside = time_s[track] / 60, along.twinx()
            along.plot(minutes, both_deg[0, track], label="incidence")
            along.plot(minutes, both_deg[1, track], "--", label="emergence")
            along.set(title="Fig. 6: the longest track", ylabel="Angle (°)")
            beside.plot(minutes, apart_deg[track], "k.", markersize=2)
            beside.set_ylabel("Difference (°, dots)")
        for axes, label in zip(grid[-1], ["Longitude (°)"] * 3 + ["Minutes"], strict=True):
            axes.set_xlabel(label)
        grid[0, -1].legend()
