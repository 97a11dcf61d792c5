"""The shifts of Wu et al. (2018) as histograms, beside the paper's means."""

from collections.abc import Iterable, Mapping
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
