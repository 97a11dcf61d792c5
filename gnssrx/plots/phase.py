"""The rows of `phase` along time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnssrx.plots.power import column, draw_strips

Rows = Sequence[Mapping[str, Any]]

_COHERENCE_LIMITS = -0.04, 1.04


def draw_phase(figure: Figure, rows: Rows) -> None:
    """Heights are those of the good rows. A product with no geometry shows its paths instead."""
    height_m, code_m = column(rows, "height_m"), column(rows, "code_height_m")
    panels = {"Coherence": column(rows, "coherence")}
    if np.isnan(code_m).all():
        panels["Fringe (Hz)"] = column(rows, "fringe_hz")
        panels["Carrier's path (m)"] = column(rows, "carrier_path_m")
        draw_strips(figure, rows, panels)[0][0].set_ylim(*_COHERENCE_LIMITS)
        return
    good = np.where(column(rows, "quality") == "good", 1, np.nan)
    is_fixed = np.array([row.get("ambiguity") == "fixed" for row in rows])
    panels["Change (mm)"] = 1e3 * column(rows, "change_m") * good
    panels["Height (m)"] = height_m * good
    if is_fixed.any():
        panels["Fixed height (m)"] = np.where(is_fixed, height_m * good, np.nan)
    strips, time = draw_strips(figure, rows, panels)
    strips[0].set_ylim(*_COHERENCE_LIMITS)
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
