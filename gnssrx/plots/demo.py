"""The demo's page: a map, and for each place its DDM, its waveform and its heights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from gnssrx.geometry.wgs84 import to_ecef, to_geodetic
from gnssrx.plots import ground, maps
from gnssrx.plots.style import COLOURS, page

if TYPE_CHECKING:
    import xarray as xr

_TITLE = "From raw samples to surface heights: a simulated pass over the Andes"
_FRAME_DEG = (-22.6, -12.4, -72.4, -60.4)
_DELAYS_CHIPS = (-6, 10)
_LAGS_CHIPS = (-1.5, 4)
_GAMMA = 0.55  # of the colours, so that sidelobes and noise show
_LEAST_HEIGHT_RANGE_M = 8.0


@dataclass(frozen=True)
class Strip:
    """One place. Both tables have `offset_s`, `height_m` and the points' coordinates."""

    name: str
    place: str  # the name, in one word
    kind: str
    satellite: str
    retrieved: Mapping[str, np.ndarray]
    true: Mapping[str, np.ndarray]

    @property
    def error_m(self) -> np.ndarray:
        return self.retrieved["height_m"] - self.at_heights(self.true["height_m"])

    def at_heights(self, values: np.ndarray) -> np.ndarray:
        """Values along the true track, at the times of the retrieved heights."""
        return np.interp(self.retrieved["offset_s"], self.true["offset_s"], values)


def draw_demo(path: Path, product: "xr.Dataset", strips: Sequence[Strip], caption: str) -> None:
    with page(path, _TITLE, (12.6, 7.4)) as figure:
        left, right = figure.subfigures(1, 2, squeeze=False, wspace=0.02, width_ratios=(1, 1.75))[0]
        above, below = left.subplots(2, height_ratios=(2.35, 1))
        _draw_map(above, product, strips)
        _draw_errors(below, strips)
        rows = right.subplots(len(strips), 3, sharex="col", width_ratios=(1.05, 0.9, 1.6))
        for strip, colour, (ddm, waveform, heights) in zip(strips, COLOURS, rows, strict=False):
            middle = strip.retrieved["sample"][len(strip.retrieved["sample"]) // 2]
            _draw_power(ddm, waveform, product.isel(sample=middle), colour)
            _draw_heights(heights, strip, colour)
            name = f"{strip.name}\n{strip.kind}"
            ddm.text(0.03, 0.96, name, transform=ddm.transAxes, **_label("white", "left", "top"))
        titles = ("Delay-Doppler map", "Waveform", "Height above WGS84")
        for letter, title, axes in zip("cde", titles, rows[0], strict=True):
            axes.set_title(f"({letter}) {title}")
        for axes in rows[:-1].ravel():
            axes.set_xlabel("")
        rows[0, 1].legend(loc="upper right", handlelength=1.3, borderaxespad=0, fontsize=7)
        rows[0, 2].legend(loc="lower right", ncols=2, borderaxespad=0, fontsize=7)
        _draw_colour_key(rows[0, 0])
        right.align_ylabels()
        figure.supxlabel(caption, size=8.5, color="0.25")


def _label(colour: str, across: str, upright: str) -> dict[str, Any]:
    return {"color": colour, "ha": across, "va": upright, "size": 8}


def _draw_map(axes: Axes, product: "xr.Dataset", strips: Sequence[Strip]) -> None:
    ground.draw_relief(axes, *_FRAME_DEG)
    latitude_deg, longitude_deg, _ = to_geodetic(product["receiver_position_m"].values[[0, -1]])
    start, end = zip(longitude_deg, latitude_deg, strict=True)
    arrow = {"arrowstyle": "-|>", "color": "k", "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow)
    beneath = longitude_deg.mean(), latitude_deg.mean()
    axes.annotate("Receiver", beneath, (8, 6), textcoords="offset points", size=8, **ground.HALO)
    for strip, colour in zip(strips, COLOURS, strict=False):
        x, y = strip.retrieved["longitude_deg"], strip.retrieved["latitude_deg"]
        axes.plot([beneath[0], x.mean()], [beneath[1], y.mean()], ":", color="0.3", lw=0.6)
        axes.plot(x, y, color=colour, lw=3.2, solid_capstyle="round")
        north = y.mean() > beneath[1]
        axes.text(
            x.mean(),
            y.max() + 0.15 if north else y.min() - 0.2,
            f"{strip.place}\n{strip.satellite}, {strip.true['elevation_deg'].mean():.0f}°",
            weight="bold",
            **_label(colour, "center", "bottom" if north else "top"),
            **ground.HALO,
        )
    axes.set_title("(a) Retrieved reflection points")


def _draw_errors(axes: Axes, strips: Sequence[Strip]) -> None:
    for row, (strip, colour) in enumerate(zip(strips, COLOURS, strict=False)):
        error_m = strip.error_m
        spread = np.linspace(-0.18, 0.18, error_m.size)
        axes.plot(error_m, row + spread, "o", color=colour, ms=3.5, mew=0, alpha=0.8)
        score = f"{error_m.mean():+z.1f} ± {error_m.std():.1f} m".replace("-", "−")
        axes.text(
            1, row, score, transform=axes.get_yaxis_transform(), **_label("k", "right", "center")
        )
    reach_m = 1.1 * max(np.abs(strip.error_m).max() for strip in strips)
    axes.axvline(0, color="0.6", lw=0.6, zorder=0)
    axes.set_yticks(range(len(strips)), [strip.place for strip in strips])
    axes.set(xlim=(-reach_m, 1.7 * reach_m), ylim=(len(strips) - 0.5, -0.5))
    axes.set(title="(b) Errors, with mean and standard deviation", xlabel="Retrieved − true (m)")


def _draw_power(ddm: Axes, waveform: Axes, sample: "xr.Dataset", colour: str) -> None:
    floor = float(sample["noise_power"])
    image = maps.draw_ddm(ddm, sample, floor)
    image.set_norm(PowerNorm(_GAMMA, *image.get_clim()))
    ddm.set_xlim(_DELAYS_CHIPS)
    maps.draw_waveform(waveform, sample, floor, _LAGS_CHIPS)
    waveform.lines[0].set_color(colour)
    waveform.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    waveform.set(xlim=_LAGS_CHIPS, ylabel="Signal / noise")


def _draw_colour_key(ddm: Axes) -> None:
    key = ddm.inset_axes((0.56, 0.14, 0.36, 0.04))
    ddm.figure.colorbar(ScalarMappable(PowerNorm(_GAMMA, 0, 1), "magma"), key, location="bottom")
    key.set_xticks((0, 0.25, 1), ("0", "¼", "peak"))
    key.tick_params(colors="white", labelsize=7, length=1.5, pad=1)
    key.spines[:].set_color("0.6")


def _draw_heights(axes: Axes, strip: Strip, colour: str) -> None:
    points_m = to_ecef(strip.true["latitude_deg"], strip.true["longitude_deg"], 0.0)
    along_km = np.linalg.norm(points_m - points_m[0], axis=1) / 1e3
    axes.plot(along_km, strip.true["height_m"], color="0.15", lw=1, label="true")
    measured = strip.at_heights(along_km), strip.retrieved["height_m"]
    style: dict[str, Any] = {"fmt": "o", "color": colour, "ms": 3.5, "lw": 0.9}
    axes.errorbar(*measured, strip.retrieved["height_sigma_m"], label="retrieved", **style)
    low_m, high_m = axes.get_ylim()
    short_m = max(_LEAST_HEIGHT_RANGE_M - (high_m - low_m), 0) / 2
    axes.set(
        ylim=(low_m - short_m, high_m + short_m), ylabel="Height (m)", xlabel="Along the track (km)"
    )
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.grid(axis="y", color="0.93")
