"""The pages of the direct signals: their search, and their tracking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.plots import series
from gnssrx.plots.style import COLOURS

if TYPE_CHECKING:
    import xarray as xr

_CN0_LABEL = "C/N₀ (dB-Hz)"
_LEAST_RANGE_DB = 4.0  # so that a search of noise looks flat, not full


@dataclass(frozen=True)
class Search:
    """One signal's search: the best delay's power over the mean, by satellite and Doppler."""

    signal: str
    satellites: Sequence[str]
    doppler_hz: np.ndarray
    ratio: np.ndarray
    found: Sequence[Mapping[str, Any]]  # rows of `acquire`


def draw_acquisition(figure: Figure, searches: Sequence[Search]) -> None:
    heights_in = [1 + 0.14 * len(search.satellites) for search in searches]
    figure.set_size_inches(11, 0.5 + sum(heights_in))
    rows = figure.subplots(
        len(searches), 2, squeeze=False, width_ratios=(2.6, 1), height_ratios=heights_in
    )
    for search, (left, right) in zip(searches, rows, strict=True):
        _draw_search(left, search)
        right.sharey(left)
        _draw_found(right, search)


def _draw_search(axes: Axes, search: Search) -> None:
    ratio_db = 10 * np.log10(np.maximum(search.ratio, 1))
    edge_khz = (search.doppler_hz[-1] + (search.doppler_hz[1] - search.doppler_hz[0]) / 2) / 1e3
    extent = (-edge_khz, edge_khz, len(search.satellites) - 0.5, -0.5)
    low = np.median(ratio_db)
    limits = low, max(ratio_db.max(), low + _LEAST_RANGE_DB)
    image = axes.imshow(ratio_db, "magma", aspect="auto", extent=extent, clim=limits)
    image.set_interpolation("nearest")
    axes.figure.colorbar(image, ax=axes, label="Best delay over the mean (dB)", pad=0.02, aspect=35)
    rows = [search.satellites.index(row["satellite"]) for row in search.found]
    dopplers_khz = [row["doppler_hz"] / 1e3 for row in search.found]
    axes.plot(dopplers_khz, rows, "o", ms=11, mfc="none", mec=COLOURS[5], mew=1)
    axes.set_yticks(range(len(search.satellites)), search.satellites, size=7)
    axes.set(title=f"{search.signal}: the search", xlabel="Doppler (kHz)")


def _draw_found(axes: Axes, search: Search) -> None:
    for row in search.found:
        bar = axes.barh(
            search.satellites.index(row["satellite"]), row["cn0_dbhz"], color=COLOURS[0]
        )
        axes.bar_label(bar, fmt="%.1f", padding=2, size=7)
    axes.tick_params(axis="y", labelsize=7)
    top_dbhz = max([row["cn0_dbhz"] + 4 for row in search.found] + [50])
    axes.set(title=f"{len(search.found)} found", xlabel=_CN0_LABEL, xlim=(25, top_dbhz))


def draw_tracking(figure: Figure, history: "xr.Dataset") -> None:
    """`history` is a product's group `tracking`. A gap is a time without lock."""
    figure.set_size_inches(10, 7.5)
    strength, doppler, lock = figure.subplots(3, sharex=True, height_ratios=(1.3, 1.3, 1))
    tracks = series.tracks_of(
        history["satellite"].values.astype(str), signal=history["signal"].values
    )
    values = {name: history[name].values for name in ("cn0_dbhz", "doppler_hz", "phase_lock")}
    values["doppler_hz"] = values["doppler_hz"] / 1e3
    every = history.sizes["tick"] // 4 + 1
    for number, (name, rows) in enumerate(tracks.items()):
        style = {"lw": 1, "ms": 3, "markevery": every, **series.look_of(number)}
        for axes, each in zip((strength, doppler, lock), values.values(), strict=True):
            first, *_ = axes.plot(history["tick_s"].values, each[rows].T, **style)
            first.set_label(name)
    low_dbhz, high_dbhz = strength.get_ylim()
    strength.set_ylim(min(low_dbhz, 35), max(high_dbhz, 50))
    strength.set(title="Signal strength", ylabel=_CN0_LABEL)
    doppler.set(title="Carrier, oscillator error included", ylabel="Doppler (kHz)")
    lock.set(title="Phase lock", ylabel="cos 2Δφ", xlabel="Time from the first sample (s)")
    lock.set_ylim(min(lock.get_ylim()[0], 0), 1.05)
    figure.legend(
        *strength.get_legend_handles_labels(),
        loc="outside right center",
        ncols=1 + len(tracks) // 32,
    )
