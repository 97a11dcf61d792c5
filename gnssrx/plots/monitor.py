"""The page that a monitor keeps current."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from gnssrx.plots.style import COLOURS


def draw_latest_levels(figure: Figure, rows: Sequence[Mapping[str, str]]) -> None:
    """`rows` are those of level.csv, as text."""
    times = np.array([row["time_utc"].rstrip("Z") for row in rows], "datetime64[us]")
    level_m, sigma_m, satellites = (
        np.array([float(row[name] or "nan") for row in rows])
        for name in ("level_m", "level_sigma_m", "satellites")
    )
    kinds = np.array([row["source"] if row["quality"] == "good" else "suspect" for row in rows])
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    for kind, marker, colour in (
        ("code", "o", COLOURS[0]),
        ("carrier", "o", COLOURS[2]),
        ("suspect", "x", "0.3"),
    ):
        if (own := kinds == kind).any():
            shown = times[own], level_m[own], sigma_m[own]
            top.errorbar(*shown, fmt=marker, color=colour, ms=3, lw=0.8, label=kind)
    top.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1))
    top.set_title(f"{level_m[-1]:.3f} m at {times[-1].astype('datetime64[s]')} UTC ({kinds[-1]})")
    top.set_ylabel("Water level above WGS84 (m)")
    bottom.plot(times, satellites, ".", color="0.4")
    bottom.set(xlabel="UTC", ylabel="Satellites", ylim=(0, satellites.max() + 1))
    margin = max((times[-1] - times[0]) / 30, np.timedelta64(2, "s"))
    bottom.set_xlim(times[0] - margin, times[-1] + margin)
    bottom.xaxis.set_major_formatter(dates.ConciseDateFormatter(bottom.xaxis.get_major_locator()))
