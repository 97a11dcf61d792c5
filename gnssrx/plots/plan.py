"""The page of a plan: the sky, the ground, and the passes in time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from gnssrx.analysis.planning import SitePlan
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic, to_local
from gnssrx.plots.ground import draw_relief
from gnssrx.plots.style import COLOURS, thinned
from gnssrx.signals import SYSTEMS

_LOCAL_MAP_M = 30e3
_MOST_ZONES = 250
_MOST_LABELS = 24
_BY_ELEVATION: dict[str, Any] = {"cmap": "viridis", "clim": (0, 90)}


def draw_plan(figure: Figure, plan: SitePlan) -> None:
    axes = figure.subplot_mosaic(
        [["sky", "map"], ["time", "time"]],
        width_ratios=(1, 1.3),
        height_ratios=(2.4, 1),
        per_subplot_kw={"sky": {"projection": "polar"}},
    )
    _draw_sky(axes["sky"], plan)
    _draw_times(axes["time"], plan)
    receiver_m = plan.receiver_m[np.isfinite(plan.receiver_m[:, 0])]
    points_m = to_ecef(*map(plan.column, ("latitude_deg", "longitude_deg", "height_m")))
    if np.median(np.linalg.norm(points_m - receiver_m[0], axis=1)) < _LOCAL_MAP_M:
        drawn = _draw_zones(axes["map"], plan, points_m, receiver_m)
    else:
        drawn = _draw_tracks(axes["map"], plan, receiver_m)
    axes["map"].legend(loc="upper right", frameon=True)
    figure.colorbar(drawn, ax=axes["map"], label="Elevation (°)", shrink=0.8)


def _colour(arc: dict[str, np.ndarray]) -> str:
    return COLOURS[SYSTEMS.index(arc["satellite"][0][0])]


def _draw_sky(axes: Any, plan: SitePlan) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set(facecolor="0.88", ylim=(0, 90), title="Sky (grey is masked)")
    axes.set_yticks((30, 60), ("60°", "30°"))
    low, high = plan.mask.elevation_deg
    for first, width in plan.mask.sectors():
        angle = np.radians(np.linspace(first, first + width, 181))
        axes.fill_between(angle, 90 - high, 90 - low, color="white", linewidth=0, zorder=0)

    for arc in plan.arcs:
        angle, zenith = np.unwrap(np.radians(arc["azimuth_deg"])), 90 - arc["elevation_deg"]
        axes.plot(angle, zenith, color=_colour(arc), lw=0.9, marker=".", markevery=[-1])
        if len(plan.arcs) <= _MOST_LABELS:
            place = angle[-1], zenith[-1]
            axes.annotate(arc["satellite"][0], place, (3, 3), textcoords="offset points", size=7)


def _draw_times(axes: Axes, plan: SitePlan) -> None:
    start = np.datetime64(plan.origin.to_utc())
    names = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "J": "QZSS"}
    for arc in plan.arcs:
        time = start + (arc["offset_s"] * 1e3).astype("timedelta64[ms]")
        label = names.pop(arc["satellite"][0][0], None)
        axes.plot(time, arc["elevation_deg"], color=_colour(arc), lw=0.8, label=label)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set(xlabel="UTC", ylabel="Elevation (°)", ylim=(0, 90), title="Passes")
    axes.margins(x=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _draw_zones(axes: Axes, plan: SitePlan, points_m: np.ndarray, receiver_m: np.ndarray) -> Any:
    frame = enu_axes(*to_geodetic(receiver_m[0])[:2])
    elevation_deg = plan.column("elevation_deg")
    # Toward the horizon the zones run to kilometres, and would leave no room for the rest.
    shown = np.flatnonzero(elevation_deg >= min(5.0, np.median(elevation_deg)))
    shown = shown[thinned(shown.size, _MOST_ZONES)]
    azimuth_deg, major_m, minor_m, offset_m = (
        plan.column(name)[shown]
        for name in (
            "azimuth_deg",
            "fresnel_semi_major_m",
            "fresnel_semi_minor_m",
            "fresnel_offset_m",
        )
    )
    outward = np.stack([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))], axis=1)
    centres_m = (
        to_local(frame, points_m[shown] - receiver_m[0])[:, :2] + offset_m[:, None] * outward
    )
    zones = EllipseCollection(
        *(2 * major_m, 2 * minor_m, 90 - azimuth_deg),
        units="xy",
        offsets=centres_m,
        offset_transform=axes.transData,
        array=elevation_deg[shown],
        alpha=0.55,
        **_BY_ELEVATION,
    )
    axes.add_collection(zones)
    axes.update_datalim(np.vstack([centres_m + s * major_m[:, None] * outward for s in (-1, 1)]))
    east_m, north_m, _ = to_local(frame, receiver_m - receiver_m[0]).T
    axes.plot(east_m, north_m, "^-", color="k", markevery=[0], label="Receiver")
    axes.set(xlabel="East (m)", ylabel="North (m)", title="First Fresnel zones")
    axes.set_aspect("equal", adjustable="datalim")
    return zones


def _draw_tracks(axes: Axes, plan: SitePlan, receiver_m: np.ndarray) -> Any:
    latitude_deg, longitude_deg = plan.column("latitude_deg"), plan.column("longitude_deg")
    rx_latitude_deg, rx_longitude_deg, _ = to_geodetic(receiver_m)
    seam = 0 if np.ptp(longitude_deg % 360) < np.ptp(longitude_deg) - 30 else -180
    longitude_deg, rx_longitude_deg = (
        (x - seam) % 360 + seam for x in (longitude_deg, rx_longitude_deg)
    )
    drawn = axes.scatter(
        longitude_deg, latitude_deg, 3, plan.column("elevation_deg"), linewidths=0, **_BY_ELEVATION
    )
    axes.plot(rx_longitude_deg, rx_latitude_deg, ".", color="k", ms=1.5, label="Receiver")
    south, north = np.clip(axes.get_ylim(), -90, 90)
    draw_relief(axes, south, north, *axes.get_xlim())
    axes.set_title("Reflection points")
    return drawn
