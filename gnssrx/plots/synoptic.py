"""A synoptic inversion: its fit of the instrument's delay, its ground tracks and its heights."""

import numpy as np
from matplotlib.figure import Figure

from gnssrx.analysis.ground_tracks import column
from gnssrx.analysis.synoptic import Inversion
from gnssrx.geometry.protocols import Surface
from gnssrx.plots.style import COLOURS


def draw_inversion(figure: Figure, inversion: Inversion, reference: Surface, label: str) -> None:
    """`label` names the reference surface."""
    axes = figure.subplot_mosaic([["fit", "map"], ["heights", "heights"]])
    rows, fit = inversion.rows, inversion.fit
    latitude_deg, longitude_deg = column(rows, "latitude_deg"), column(rows, "longitude_deg")
    sine, height_m = np.sin(np.radians(column(rows, "elevation_deg"))), column(rows, "height_m")
    reference_m = reference.height_m(latitude_deg, longitude_deg)
    names, first_s = sorted({t.name for t in inversion.tracks}), inversion.tracks[0].time_s[0]
    unlabelled = set(names)
    for track in inversion.tracks:
        own, colour = track.rows, COLOURS[names.index(track.name) % len(COLOURS)]
        minutes = (track.time_s - first_s) / 60
        axes["fit"].plot(sine[own], inversion.residual_m[own], ".", color=colour, markersize=2.5)
        axes["map"].plot(longitude_deg[own], latitude_deg[own], color=colour, linewidth=0.8)
        name = track.name if track.name in unlabelled else None
        axes["heights"].plot(minutes, height_m[own], ".", color=colour, markersize=2.5, label=name)
        axes["heights"].plot(minutes, reference_m[own], "k", linewidth=0.8, zorder=3)
        unlabelled.discard(track.name)

    ends = np.array([sine.min(), sine.max()])
    line = f"K = {fit.instrument_delay_m:.2f} m, ΔH = {fit.delta_h_m:.2f} m"
    axes["fit"].plot(ends, fit.path_m(ends), "k", label=line)
    axes["fit"].set(xlabel="sin(elevation)", ylabel="residual path (m)", title="Instrument delay")
    axes["fit"].legend()

    grid = np.meshgrid(
        *(np.linspace(a.min() - 0.05, a.max() + 0.05) for a in (longitude_deg, latitude_deg))
    )
    contours = axes["map"].contour(
        *grid, reference.height_m(*grid[::-1]), colors="0.6", linewidths=0.6
    )
    axes["map"].clabel(contours, fmt="%.2f m", fontsize=7)
    axes["map"].set(
        aspect=1 / np.cos(np.radians(latitude_deg.mean())),
        xlabel="longitude (°)",
        ylabel="latitude (°)",
        title=f"Ground tracks over the {label}",
    )
    axes["heights"].plot([], [], "k", linewidth=0.8, label=label)
    axes["heights"].set(xlabel="minutes", ylabel="height above WGS84 (m)", title="Heights")
    axes["heights"].legend(loc="center left", bbox_to_anchor=(1, 0.5), markerscale=3)
