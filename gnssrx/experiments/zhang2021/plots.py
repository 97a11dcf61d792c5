"""Figs. 2 and 3 of Zhang et al. 2021."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from gnssrx.plots.style import COLOURS
from gnssrx.retracking.altimetry.correction import CorrectionCurve


def draw_modelled(
    figure: Figure,
    elevation_deg: np.ndarray,
    modelled: Mapping[tuple[str, float], Mapping[str, np.ndarray]],
    true_m: float,
) -> None:
    """`modelled` is by signal and wind, and then by retracker."""
    winds = sorted({wind for _, wind in modelled})
    for axes, retracker in zip(figure.subplots(1, 2), ("spline_max", "der"), strict=True):
        for (signal, wind), heights in modelled.items():
            line, colour = ":" if signal == "L5" else "-", COLOURS[winds.index(wind)]
            label = f"{signal}, {wind:g} m/s"
            axes.plot(elevation_deg, heights[retracker], line, color=colour, label=label)
        axes.axhline(true_m, color="k", lw=0.8, label="true")
        axes.set(title=retracker[-3:].upper(), xlabel="Elevation (°)", ylabel="Antenna height (m)")
    axes.legend(ncols=2)


def draw_normalised(
    figure: Figure,
    elevation_deg: np.ndarray,
    by_wind: Mapping[float, np.ndarray],
    fitted: CorrectionCurve,
    published: CorrectionCurve,
) -> None:
    axes, fine_deg = figure.subplots(), np.linspace(elevation_deg[0], elevation_deg[-1])
    for wind, scale in by_wind.items():
        axes.plot(elevation_deg, scale, "o", label=f"{wind:g} m/s")
    for name, curve, line in (("fit", fitted, "k-"), ("paper", published, "k--")):
        label = f"{name}: ${curve.a:.4g}\\,e^{{{curve.b:.3f}}} + {curve.c:.3f}$"
        axes.plot(fine_deg, curve.scale(fine_deg), line, label=label)
    axes.set(xlabel="Elevation e (°)", ylabel="y")
    axes.legend()
