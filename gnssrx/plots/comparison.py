"""Peak offsets and scores of several steerings, after Figs. 5 and 6 of King et al. (2021)."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gnssrx.analysis.peak_scores import TrackPeaks
from gnssrx.plots.style import COLOURS, page

_DELAY_LABEL = "Peak's delay (pixels, late is positive)"
_NEAR_PIXELS = 20
_MARKERS = "xosD^v<>"


def draw_offsets(
    path: Path, title: str, names: Sequence[str], tracks: Sequence[TrackPeaks]
) -> Path:
    """Analysis 1a: a panel for each track. Pale marks are DDMs with no detected reflection."""
    columns = min(len(tracks), 3)
    rows = math.ceil(len(tracks) / columns)
    with page(path, title, (max(4.2 * columns, 9), 1.2 + 2.7 * rows)) as figure:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, track in zip(grid.flat, tracks, strict=False):
            axes.axhspan(-4.5, 3.5, color="0.9", linewidth=0, label="8 pixels")
            for k, name in enumerate(names):
                style = {"color": COLOURS[k % len(COLOURS)], "marker": _MARKERS[k % len(_MARKERS)]}
                style |= {"linestyle": "none", "fillstyle": "none"}
                for shown, alpha, label in (
                    (track.detected[k], 1, name),
                    (~track.detected[k], 0.25, ""),
                ):
                    points = track.epoch[shown], track.delay_pixels[k, shown]
                    axes.plot(*points, markersize=3, mew=0.7, alpha=alpha, label=label, **style)
            axes.set(title=_title_of(track), xlabel="Epoch")
            axes.xaxis.get_major_locator().set_params(integer=True)
        for axes in grid.flat[len(tracks) :]:
            axes.remove()
        figure.supylabel(_DELAY_LABEL, fontsize=9)
        _legend(figure)
    return path


def _title_of(track: TrackPeaks) -> str:
    recording = track.recording if len(track.recording) < 18 else f"…{track.recording[-16:]}"
    return f"{recording}: {track.satellite} {track.signal}, channel {track.channel}"


def draw_histograms(
    path: Path, title: str, names: Sequence[str], tracks: Sequence[TrackPeaks]
) -> Path:
    """Analysis 1b: all delays, the delays near the prediction, and the Dopplers."""
    delay = np.hstack([track.delay_pixels for track in tracks])
    doppler = np.hstack([track.doppler_pixels for track in tracks])
    with page(path, title, (12, 4.2)) as figure:
        whole, near, across = figure.subplots(1, 3, sharey=True)
        for axes, offsets in (whole, delay), (near, delay), (across, doppler):
            edges = np.arange(min(offsets.min(), -4), max(offsets.max(), 4) + 2) - 0.5
            for k, name in enumerate(names):
                share = 100 * np.histogram(offsets[k], edges)[0] / offsets.shape[1]
                axes.stairs(share, edges, label=name, color=COLOURS[k % len(COLOURS)])
        whole.set(title="Delay", xlabel=_DELAY_LABEL, ylabel="DDMs (%)")
        near.set(title="Near the prediction", xlabel=_DELAY_LABEL)
        near.set_xlim(-_NEAR_PIXELS, _NEAR_PIXELS)
        across.set(title="Doppler", xlabel="Peak's Doppler (pixels)")
        _legend(figure)
    return path


def draw_scores(
    path: Path,
    title: str,
    names: Sequence[str],
    groups: Sequence[str],
    panels: Mapping[str, np.ndarray],
    paper: np.ndarray | None = None,
) -> Path:
    """Analysis 2. Each panel holds percents [group, steering]; `paper` goes on the first."""
    width = 0.8 / len(names)
    places = np.arange(len(groups))[:, None] + (np.arange(len(names)) + 0.5) * width - 0.4
    with page(path, title, (12, 4.2)) as figure:
        row = figure.subplots(1, len(panels), sharey=True)
        for axes, (heading, percents) in zip(row, panels.items(), strict=True):
            for k, name in enumerate(names):
                colour = COLOURS[k % len(COLOURS)]
                axes.bar(places[:, k], percents[:, k], width, label=name, color=colour)
            axes.set(title=heading, xticks=range(len(groups)), xticklabels=groups, ylim=(0, 100))
        if paper is not None:
            row[0].plot(places[: len(paper)].ravel(), paper.ravel(), "k_", ms=11, label="paper")
        row[0].set_ylabel("DDMs (%)")
        _legend(figure)
    return path


def _legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 8))
