"""The pages of a product: its maps, its waveforms, its ground tracks, and all at a glance."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from gnssrx.data.product.blocks import name_of
from gnssrx.errors import InputError
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.plots import ground, maps, series
from gnssrx.retracking.detection.search import detect

if TYPE_CHECKING:
    import xarray as xr

_MOST_PANELS = 12
_OVERVIEW_PANELS = 4
_AROUND_PEAK_CHIPS = (-2.5, 4.5)
_SNR_LABEL = "Peak SNR (dB)"


@dataclass(frozen=True)
class Panel:
    """One sample, with what detection makes of it."""

    title: str
    sample: "xr.Dataset"
    floor: float
    found: bool


def draw_overview(figure: Figure, product: "xr.Dataset") -> None:
    panels = choose_panels(product, _OVERVIEW_PANELS) if _has_power(product) else []
    rows = [_ddm_panel] * ("ddm" in product) + [_waveform_panel] * bool(panels)
    figure.set_size_inches(12, 4.2 + 2.3 * len(rows))
    top, *strips = figure.subfigures(
        1 + len(rows), squeeze=False, height_ratios=[1.7] + [1] * len(rows)
    ).ravel()
    _draw_tracks(top, product)
    for strip, draw in zip(strips, rows, strict=True):
        for axes, panel in zip(_grid(strip, len(panels)), panels, strict=True):
            draw(axes, panel)


def draw_ddms(figure: Figure, product: "xr.Dataset") -> None:
    if "ddm" not in product:
        raise InputError(f"{name_of(product)}: holds no DDM; try --kind waveforms or tracks")
    for axes, panel in _page_of_panels(figure, product):
        _ddm_panel(axes, panel)


def draw_waveforms(figure: Figure, product: "xr.Dataset") -> None:
    if not _has_power(product):
        raise InputError(f"{name_of(product)}: holds no waveform or DDM; try --kind tracks")
    for axes, panel in _page_of_panels(figure, product):
        _waveform_panel(axes, panel)


def draw_tracks(figure: Figure, product: "xr.Dataset") -> None:
    figure.set_size_inches(12, 5)
    _draw_tracks(figure, product)


def choose_panels(product: "xr.Dataset", most: int) -> list[Panel]:
    """The best sample of each of the strongest tracks; or, of a single track, some along it."""
    tracks, snr_db = _tracks(product), np.nan_to_num(_snr_db(product), nan=-99)
    if len(tracks) == 1:
        ((name, rows),) = tracks.items()
        spaced = np.unique(np.linspace(0, rows.size - 1, most).round().astype(int))
        names = dict.fromkeys(rows[spaced], name)
    else:
        names = {rows[snr_db[rows].argmax()]: name for name, rows in tracks.items()}
    rows = np.sort(sorted(names, key=lambda row: -snr_db[row])[:most])
    chosen = product.isel(sample=rows).load()
    found, panels = detect(chosen), {}
    for k, row in enumerate(rows):
        sample = chosen.isel(sample=k)
        title = names[row] + (f", epoch {int(sample['epoch'])}" if "epoch" in sample else "")
        title += f": {found.snr_db[k]:.1f} dB" if found.found[k] else ": none found"
        floor = found.floor[k] if found.floor[k] > 0 else 1.0
        panels[row] = Panel(title, sample, float(floor), bool(found.found[k]))
    order = rows if len(tracks) == 1 else sorted(rows, key=lambda row: -snr_db[row])
    return [panels[row] for row in order]


def _has_power(product: "xr.Dataset") -> bool:
    return "ddm" in product or "waveform" in product


def _tracks(product: "xr.Dataset") -> series.Tracks:
    others = {name: product[name].values for name in ("signal", "channel") if name in product}
    return series.tracks_of(product["satellite"].values.astype(str), **others)


def _snr_db(product: "xr.Dataset") -> np.ndarray:
    if "snr_db" in product:
        return product["snr_db"].values
    return detect(product).snr_db if _has_power(product) else np.zeros(product.sizes["sample"])


def _page_of_panels(figure: Figure, product: "xr.Dataset") -> list[tuple[Axes, Panel]]:
    panels = choose_panels(product, _MOST_PANELS)
    rows, columns = _shape(len(panels))
    figure.set_size_inches((7, 4.5) if len(panels) == 1 else (3.3 * columns + 1, 2.5 * rows + 0.7))
    return list(zip(_grid(figure, len(panels)), panels, strict=True))


def _shape(count: int) -> tuple[int, int]:
    rows = math.ceil(count / 4)
    return rows, math.ceil(count / rows)


def _grid(figure: FigureBase, count: int) -> list[Axes]:
    return [figure.add_subplot(*_shape(count), number + 1) for number in range(count)]


def _ddm_panel(axes: Axes, panel: Panel) -> None:
    bar = axes.figure.colorbar(maps.draw_ddm(axes, panel.sample, panel.floor), ax=axes, pad=0.02)
    axes.set_title(panel.title, size=9)
    place = axes.get_subplotspec()
    assert place is not None
    bar.set_label(maps.POWER_LABEL if place.is_last_col() else "")
    axes.yaxis.label.set_visible(place.is_first_col())


def _waveform_panel(axes: Axes, panel: Panel) -> None:
    maps.draw_waveform(axes, panel.sample, panel.floor, _AROUND_PEAK_CHIPS if panel.found else None)
    axes.set_title(panel.title, size=9)
    place = axes.get_subplotspec()
    assert place is not None
    axes.yaxis.label.set_visible(place.is_first_col())
    if place.num1 == 0 and len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(loc="upper right", handlelength=1.2, borderaxespad=0)


def _draw_tracks(figure: FigureBase, product: "xr.Dataset") -> None:
    left, right = figure.subplots(1, 2)
    tracks, snr_db = _tracks(product), _snr_db(product)
    nowhere = np.full(product.sizes["sample"], np.nan)
    latitude_deg, longitude_deg = (
        np.asarray(product.get(f"specular_{name}_deg", nowhere))
        for name in ("latitude", "longitude")
    )
    by_satellite = series.tracks_of(product["satellite"].values.astype(str))
    order = np.argsort(np.nan_to_num(snr_db, nan=-99))  # an empty channel must not hide a full one
    places = {name: np.argsort(order)[rows] for name, rows in by_satellite.items()}
    ground.draw_points(
        left, latitude_deg[order], longitude_deg[order], snr_db[order], _SNR_LABEL, places
    )
    left.set_title("Predicted reflection points")
    weeks = product["gps_week"].values
    offset_s = (weeks - weeks[0]) * float(WEEK_S) + product["gps_seconds"].values
    time = series.time_axis(right, GpsTime(weeks[0], 0.0), offset_s)
    series.draw_series(right, time, snr_db, tracks)
    series.add_legend(right)
    right.set(title="Strength, noise peaks included", ylabel=_SNR_LABEL)
