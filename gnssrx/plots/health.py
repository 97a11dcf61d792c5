"""The page on a rig's health: what the default checks of `heights` see in a product."""

import textwrap
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gnssrx.data.product.blocks import name_of
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.plots import series
from gnssrx.plots.style import COLOURS
from gnssrx.retracking.altimetry.flags import RowFlag, flag_names, quality, reasons
from gnssrx.retracking.altimetry.retrieval import Retrieval, solve
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

_LINE_CHARACTERS = 165
_MOST_FINDINGS = 6
_LEAST_REACH_DB = 0.5
# What `process` recorded of its own checks, by attribute.
_RECORDED = {
    "fix_offset_m": "The given antenna lies {} m east, north and up of the receiver's own fix.",
    "channel_frequency_hz": "The reflected channel's frequency is off by {} Hz.",
    "align_delay_m": "--align removed a delay of {} m.",
    "align_frequency_hz": "--align removed a frequency of {} Hz.",
    "align_breaks_s": "--align mended breaks at {} s.",
}


def draw_health(figure: Figure, product: "xr.Dataset") -> None:
    heights, faults = _examined(product)
    figure.set_size_inches(12, 8.5 if heights else 2.5)
    if heights is None:
        _draw_findings(figure.subplots(), "No height", faults, product.attrs)
        return
    text_height = 0.12 * (1 + min(len(faults), _MOST_FINDINGS))
    axes = figure.subplot_mosaic("ttt;abb;cde", height_ratios=(text_height, 1, 1))
    axes["c"].sharex(axes["d"])
    flags = flag_names(heights.flags)
    good = np.sum(quality(flags) == "good")
    verdict = f"With the default options, {good} of {len(flags)} heights are good"
    verdict += f" (the others: {reasons(flags)})" * bool(good < len(flags))
    _draw_findings(axes["t"], verdict, faults, product.attrs)
    samples = heights.reflections.samples
    tracks = series.tracks_of(samples.satellite, signal=samples.signal, channel=samples.channel)
    _draw_budget(axes["a"], heights)
    _draw_agreement(axes["b"], heights, tracks)
    _draw_delay(axes["c"], heights)
    _draw_fringes(axes["d"], heights, tracks, 0, "Reflected power: a leak makes fringes")
    _draw_fringes(axes["e"], heights, tracks, 1, "Direct power: an echo makes fringes")


def _examined(product: "xr.Dataset") -> tuple[Retrieval | None, list[str]]:
    """The heights, and what `heights` would say."""
    heights, refusals = None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GnssrxWarning)
        try:
            heights = solve(product, HeightSettings())
        except InputError as error:
            refusals.append(str(error))
    said = [str(each.message) for each in caught if each.category is GnssrxWarning] + refusals
    return heights, [line.removeprefix(f"{name_of(product)}: ") for line in said]


def _draw_findings(axes: Axes, title: str, faults: list[str], stated: Mapping[str, Any]) -> None:
    lines = [(COLOURS[1], fault[0].upper() + fault[1:] + ".") for fault in faults[:_MOST_FINDINGS]]
    recorded = [
        text.format(", ".join(f"{value:z.1f}" for value in values))
        for name, text in _RECORDED.items()
        if np.nan_to_num(values := np.ravel(stated.get(name, []))).any()
    ]
    lines = (lines or [(COLOURS[2], "The checks found no fault.")]) + [("0.3", " ".join(recorded))]
    place: dict[str, Any] = {"xy": (0, 1), "xycoords": "axes fraction"}
    for colour, line in lines:
        text = textwrap.fill(line, _LINE_CHARACTERS)
        style: dict[str, Any] = {"color": colour, "va": "top", "textcoords": "offset points"}
        place = {"xy": (0, 0), "xycoords": axes.annotate(text, xytext=(0, -3), **place, **style)}
    axes.set_title(title)
    axes.set_axis_off()


def _draw_budget(axes: Axes, heights: Retrieval) -> None:
    terms = {name.removesuffix("_m"): each for name, each in vars(heights.budget).items()}
    terms = {"noise of one epoch": heights.sigma_m, "all biases": heights.budget.total_m} | terms
    colours = ["0.6", "0.2"] + [COLOURS[0]] * (len(terms) - 2)
    bars = axes.barh(list(terms), [np.median(each) for each in terms.values()], color=colours)
    axes.bar_label(bars, fmt="%.2f", padding=2)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set(title="Error budget", xlabel="Median sigma (m)")


def _draw_agreement(axes: Axes, heights: Retrieval, tracks: series.Tracks) -> None:
    elevation_deg = heights.points.elevation_deg
    above_m = heights.points.height_m - heights.reflections.samples.steered_height_m
    series.draw_series(axes, elevation_deg, above_m, tracks, heights.sigma_m)
    if (delayed := heights.flags & RowFlag.COMMON_DELAY != 0).any():
        delay_m = np.median(heights.delay.measured_m[delayed])
        level_m = np.median((above_m + delay_m / heights.points.path_per_height)[delayed])
        angles_deg = np.linspace(elevation_deg.min(), elevation_deg.max())
        curve_m = level_m - delay_m / (2 * np.sin(np.radians(angles_deg)))
        axes.plot(angles_deg, curve_m, "--", color="0.3", label=f"delay of {delay_m:.1f} m")
    title = "Satellites over one surface should agree"
    axes.set(title=title, xlabel="Elevation (°)", ylabel="Above the steered surface (m)")
    series.add_legend(axes)


def _draw_delay(axes: Axes, heights: Retrieval) -> None:
    samples, delay = heights.reflections.samples, heights.delay
    time = series.time_axis(axes, samples.origin, samples.offset_s)
    for chain in samples.chains():
        rows = chain[np.unique(time[chain], return_index=True)[1]]
        delay_m, sigma_m = delay.measured_m[rows], np.nan_to_num(delay.sigma_m[rows], posinf=0)
        axes.plot(time[rows], delay_m, ".-", drawstyle="steps-mid")
        axes.fill_between(time[rows], delay_m - sigma_m, delay_m + sigma_m, alpha=0.2, step="mid")
    if np.isnan(delay.measured_m).all():
        words = "It needs three satellites\nover one surface."
        axes.text(0.5, 0.7, words, ha="center", color="0.3", transform=axes.transAxes)
    axes.axhline(0, color="k", linewidth=0.5)
    axes.set(title="Delay of the reflected chain", ylabel="Delay (m)")


def _draw_fringes(
    axes: Axes, heights: Retrieval, tracks: series.Tracks, channel: int, title: str
) -> None:
    samples = heights.reflections.samples
    power_db = heights.reflections.delays.log_power[:, channel] * 10 / np.log(10)
    for rows in tracks.values():
        power_db[rows] -= np.median(power_db[rows])
    time = series.time_axis(axes, samples.origin, samples.offset_s)
    series.draw_series(axes, time, power_db, tracks)
    reach_db = max(_LEAST_REACH_DB, *np.abs(axes.get_ylim()))
    axes.set(ylim=(-reach_db, reach_db), title=title, ylabel="From the track's median (dB)")
