"""What each scheme of compression keeps, against its data rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.analysis.downlink.sweep import OBJECTIVES
from gnssrx.plots.series import look_of

Reports = Sequence[Mapping[str, Any]]

_PANELS = {
    "peaks": ("Peaks kept (%)", 100),
    "reflectivity": ("Reflectivity error, rms (%)", 100),
    "nbrcs": ("NBRCS error, rms (%)", 100),
    "height": ("Height error, 68 % (m)", 1),
}
_LABELS_APART = 2.2  # times the data rate


def draw_sweep(figure: Figure, reports: Reports) -> None:
    """One colour for each way to place the window; a line joins the best trade-offs."""
    rate = np.array([report["bits_per_second"] for report in reports])
    placed = np.array([_placement(report) for report in reports])
    grid = figure.subplots(2, 2, sharex=True)
    for axes, (objective, (label, factor)) in zip(grid.flat, _PANELS.items(), strict=True):
        values = factor * np.array(
            [report.get(OBJECTIVES[objective][0]) for report in reports], float
        )
        for number, name in enumerate(np.unique(placed)):
            own = placed == name
            axes.plot(rate[own], values[own], ls="none", alpha=0.8, label=name, **look_of(number))
        best = [k for k, r in enumerate(reports) if objective in r.get("best_for", "").split("|")]
        _mark(axes, rate[best], values[best], [reports[k] for k in best])
        axes.set(xscale="log", ylabel=label)
        axes.margins(x=0.15, y=0.1)
        axes.grid(color="0.92")
        if objective != "peaks" and (values > 0).any():
            axes.set_yscale("symlog", linthresh=0.1, subs=range(2, 10))
            axes.set_ylim(0.5 * np.nanmin(values), 1.6 * np.nanmax(values))
            axes.yaxis.set_major_formatter("{x:g}")
    for axes in grid[-1]:
        axes.set_xlabel("Data rate (bit/s)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _placement(report: Mapping[str, Any]) -> str:
    if report.get("centre") == "peak":
        return "on the peak"
    return str(report.get("predictor") or report["compressor"]).replace("$", r"\$")


def _mark(axes: Axes, rate: np.ndarray, values: np.ndarray, best: Reports) -> None:
    style: dict[str, Any] = {"color": "0.2", "lw": 0.8, "ms": 8, "mfc": "none", "mew": 0.8}
    axes.plot(rate, values, "o-", drawstyle="steps-post", label="best trade-offs", **style)
    last_rate = np.inf
    for k in reversed(range(len(best))):
        if rate[k] * _LABELS_APART > last_rate:
            continue
        last_rate = rate[k]
        text = "{window}\n{bits} bit".format(**best[k]) + " log" * (best[k]["scale"] == "log")
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "top"}
        axes.annotate(text, (rate[k], values[k]), (-3, -5), size=7, **place)
