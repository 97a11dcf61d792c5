"""Maps: points and tracks over the relief."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.patheffects import withStroke

from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_local
from gnssrx.plots.style import thinned

HALO: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.2, foreground="white")]}

_LOCAL_MAP_M = 5e3  # within this, the relief is a blur and degrees are unreadable
_METRES_PER_DEG = 111e3
_PIXELS = 360
_MOST_LABELS = 16
_WATER = (0.82, 0.90, 0.96)
_LAND = LinearSegmentedColormap.from_list("land", ["#d5e0c3", "#e6dcb9", "#c9b193", "#f4f1ee"])
_HIGHEST_M = 6000.0


def draw_points(
    axes: Axes,
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
    values: np.ndarray,
    label: str,
    tracks: Mapping[str, np.ndarray],
) -> None:
    """Points coloured by `values`. Each of a few `tracks`, given by its rows, is named."""
    known = np.flatnonzero(np.isfinite(latitude_deg + longitude_deg))
    if not known.size:
        axes.text(0.5, 0.5, "No position is known", ha="center", transform=axes.transAxes)
        return
    shown = known[thinned(known.size, 20_000)]
    points_m = to_ecef(latitude_deg, longitude_deg, 0.0)
    is_local = np.ptp(points_m[shown], axis=0).max() < _LOCAL_MAP_M
    if is_local:
        centre = latitude_deg[shown].mean(), _unwrapped(longitude_deg[shown]).mean()
        x, y, _ = to_local(enu_axes(*centre), points_m - to_ecef(*centre, 0.0)).T
        axes.set(xlabel=f"East of {centre[1]:.5f}° (m)", ylabel=f"North of {centre[0]:.5f}° (m)")
    else:
        x, y = _unwrapped(longitude_deg), latitude_deg
    size = np.clip(6000 / shown.size, 2, 18)
    drawn = axes.scatter(x[shown], y[shown], size, values[shown], linewidths=0, zorder=3)
    axes.figure.colorbar(drawn, ax=axes, label=label, shrink=0.85)
    for name, rows in tracks.items() if len(tracks) <= _MOST_LABELS else ():
        end = x[rows[-1]], y[rows[-1]]
        axes.annotate(name, end, (4, 4), textcoords="offset points", size=8, **HALO)
    if is_local:
        axes.margins(0.12)
        axes.set_aspect("equal", adjustable="datalim")
    else:
        draw_relief(axes, *_frame(y[shown], x[shown]))


def draw_relief(axes: Axes, south: float, north: float, west: float, east: float) -> None:
    """Fill the axes with the embedded terrain, shaded, and give them these limits."""
    mesh = np.linspace(south, north, _PIXELS)[:, None], np.linspace(west, east, _PIXELS)
    above_sea_m = open_surface("terrain").height_m(*mesh) - open_geoid().height_m(*mesh)
    squeeze = max(np.cos(np.radians((south + north) / 2)), 0.2)
    steps_m = np.array([(east - west) * squeeze, south - north]) * _METRES_PER_DEG / _PIXELS
    light = LightSource(315, 45).hillshade(above_sea_m, 8, *steps_m)
    image = _LAND(above_sea_m / _HIGHEST_M)[..., :3] * (0.78 + 0.28 * light[..., None])
    image[np.abs(above_sea_m) < 0.5] = _WATER
    axes.imshow(np.clip(image, 0, 1), origin="lower", extent=(west, east, south, north), zorder=0)
    axes.set_aspect(1 / squeeze)
    axes.spines[:].set_visible(True)
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")


def _unwrapped(longitude_deg: np.ndarray) -> np.ndarray:
    """From -180 to 180, or from 0 to 360 if that keeps points on the date line together."""
    signed, eastward = (longitude_deg + 180) % 360 - 180, longitude_deg % 360
    spans = [np.nanmax(values) - np.nanmin(values) for values in (signed, eastward)]
    return eastward if spans[1] < spans[0] - 30 else signed


def _frame(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> tuple[float, ...]:
    """South, north, west and east: a margin around the points, and no sliver."""
    latitude, longitude = ((v.min() + v.max()) / 2 for v in (latitude_deg, longitude_deg))
    squeeze = max(np.cos(np.radians(latitude)), 0.2)
    tall, wide = 0.62 * np.ptp(latitude_deg), 0.62 * np.ptp(longitude_deg) * squeeze
    tall, wide = max(tall, 0.6 * wide), min(max(wide, tall) / squeeze, 180)
    return max(latitude - tall, -90), min(latitude + tall, 90), longitude - wide, longitude + wide
