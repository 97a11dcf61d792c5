"""Song et al. (2022), section 4: heights along a TDS-1 track over Greenland by three methods.

The observed path is the shortest one over the terrain, free of noise. It and the true point
come from a search of the surface that uses no solver.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.tables import write_table
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.song2022.plots import draw_track
from gnssrx.experiments.terrain import (
    PaperTrack,
    Ramp,
    greenland_track,
    shift_on_slope_m,
    sideways_m,
)
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.solvers import slope, specular
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import displace, to_ecef, to_geodetic

_CHIP_M = SPEED_OF_LIGHT_M_S / 1.023e6
# The paper's truth is the mean of "the specular region", whose size it does not give. A region
# here is the ground whose path is within this of the shortest. One as wide as the fit
# flatters M#3, so the single point leads: it has no size to choose.
_REGIONS_M = {"shortest path": 0.0, "1/16 chip": _CHIP_M / 16, "1/4 chip": _CHIP_M / 4}
_POINT, _REGION = "shortest path", "1/16 chip"
_SEARCH_GRIDS_M = ((40e3, 500.0), (750.0, 25.0), (40.0, 2.0))  # half width and step

_PAPER_SCATTER_M = {"M#1": (4758.0, 28.0), "M#2": (4801.0, 28.0), "M#3": (367.0, 5.8)}
_PAPER_BY_RADIUS_M = {10: None, 20: 1845.0, 25: 466.0, 30: 367.0, 35: 512.0, 40: 642.0}
_METRES = {"position_mean_m": ".0f", "position_std_m": ".0f", "height_mean_m": ".1f"}
_METRES |= {"height_std_m": ".1f", "position_gain": ".1f", "height_gain": ".1f"}


@dataclass(frozen=True)
class Truth:
    extra_path_m: np.ndarray
    points: dict[str, SpecularPoints]  # by the size of the region


def run(
    output_dir: Path,
    *,
    quick: bool,
    dem: PathLike | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
) -> Report:
    track = greenland_track(3.0 if quick else 1.0, dem, surface_datum, geoid)
    truth = search(track)
    observed = track.tx_m, track.rx_m, truth.extra_path_m
    tilted = slope.from_extra_path(*observed, track.surface)
    methods = {
        "M#1": _first_order(*observed),
        "M#2": specular.from_extra_path(*observed),
        "M#3": tilted,
    }
    series = _series(track, truth, methods, tilted)
    write_table(output_dir / "track.csv", series, inputs=[dem])
    terrain = "a synthetic ice sheet" if track.is_synthetic else f"the DEM {Path(str(dem)).name}"
    figure = output_dir / "figures_6_8_9.png"
    draw_track(
        figure, f"Song et al. 2022: a simulated TDS-1 track over {terrain}", series, track.surface
    )
    tables = [
        _scatter_table(truth, methods),
        _truth_table(truth, methods),
        _radius_table(track, truth, methods["M#2"]),
    ]
    return Report(
        "Song et al. 2022: a TDS-1 track over Greenland",
        f"self-simulated geometry and paths over {terrain}; no TDS-1 measurement.",
        tables,
        _notes(series),
        [figure],
    )


def search(track: PaperTrack) -> Truth:
    """Try every node of a grid around the level point, then of finer grids around the best."""
    level = specular.on_surface(track.tx_m, track.rx_m, track.surface)
    shortest_m = np.empty(len(track.seconds))
    centres_m = {name: np.empty_like(track.tx_m) for name in _REGIONS_M}
    for row, (tx_m, rx_m) in enumerate(zip(track.tx_m, track.rx_m, strict=True)):
        best_m, grids = level.position_m[row], []
        for reach_m, step_m in _SEARCH_GRIDS_M:
            offset_m = np.arange(-reach_m, reach_m + step_m, step_m)
            place = displace(*to_geodetic(best_m), offset_m, offset_m[:, None])
            ground_m = to_ecef(*place, track.surface.height_m(*place)).reshape(-1, 3)
            path_m = sum(np.linalg.norm(ground_m - end_m, axis=-1) for end_m in (tx_m, rx_m))
            best_m, least_m = ground_m[np.argmin(path_m)], np.min(path_m)
            grids.append((ground_m, path_m))
        shortest_m[row] = least_m - np.linalg.norm(tx_m - rx_m)
        ground_m, path_m = grids[0]
        for name, region_m in _REGIONS_M.items():
            inside = path_m < least_m + region_m
            centres_m[name][row] = ground_m[inside].mean(axis=0) if inside.any() else best_m
    places = {name: to_geodetic(centre_m)[:2] for name, centre_m in centres_m.items()}
    points = {
        name: specular.by_point(track.tx_m, track.rx_m, *place, track.surface.height_m(*place))
        for name, place in places.items()
    }
    return Truth(shortest_m, points)


def _first_order(tx_m: np.ndarray, rx_m: np.ndarray, extra_path_m: np.ndarray) -> SpecularPoints:
    """M#1: the point on WGS84, and the height from the path's shortfall (Eq. 2)."""
    point = specular.at_height(tx_m, rx_m)
    sine = np.sin(np.radians(point.elevation_deg))
    return replace(point, height_m=(point.extra_path_m - extra_path_m) / (2 * sine))


def _scatter(found: SpecularPoints, true: SpecularPoints) -> dict[str, Any]:
    off_m, high_m = sideways_m(found, true), found.height_m - true.height_m
    return {
        "position_mean_m": float(off_m.mean()),
        "position_std_m": float(off_m.std()),
        "height_mean_m": float(high_m.mean()),
        "height_std_m": float(high_m.std()),
    }


def _gains(level: SpecularPoints, tilted: SpecularPoints, true: SpecularPoints) -> dict[str, Any]:
    before, after, row = _scatter(level, true), _scatter(tilted, true), {}
    for name in "position", "height":
        row[f"{name}_std_m"] = after[f"{name}_std_m"]
        row[f"{name}_gain"] = before[f"{name}_std_m"] / after[f"{name}_std_m"]
    return row


def _scatter_table(truth: Truth, methods: dict[str, SpecularPoints]) -> ReportTable:
    rows = [
        {"truth": true, "method": name}
        | _scatter(found, truth.points[true])
        | dict(
            zip(("paper_position_std_m", "paper_height_std_m"), _PAPER_SCATTER_M[name], strict=True)
        )
        for true in (_POINT, _REGION)
        for name, found in methods.items()
    ]
    note = (
        "M#1: the point on WGS84 and delay / 2 sin(elevation). M#2: the exact level inverse. "
        "M#3: the inverse on the terrain fitted within 30 km, and then within 10 km. The truth is "
        "the point of shortest path, or the centre of the ground within 1/16 chip of that path."
    )
    return ReportTable("figure_8", "Fig. 8: errors of position and height", rows, _METRES, note)


def _truth_table(truth: Truth, methods: dict[str, SpecularPoints]) -> ReportTable:
    rows = [
        {"truth": name} | _gains(methods["M#2"], methods["M#3"], true)
        for name, true in truth.points.items()
    ]
    note = (
        "A gain is the scatter of M#2 over that of M#3; the paper's are 13.1 and 4.8. The paper "
        "averages a specular region of unstated size. The single point of shortest path hops "
        "between bumps a few metres high, which the fit cannot follow. A region as wide as "
        "the fit smooths the truth alike, which flatters M#3."
    )
    return ReportTable(
        "truths", "M#3 against each definition of the true point", rows, _METRES, note
    )


def _radius_table(track: PaperTrack, truth: Truth, level: SpecularPoints) -> ReportTable:
    rows = []
    for radius_km, paper_m in _PAPER_BY_RADIUS_M.items():
        observed = track.tx_m, track.rx_m, truth.extra_path_m
        tilted = slope.from_extra_path(*observed, track.surface, 1e3 * radius_km, None)
        gains = _gains(level, tilted, truth.points[_POINT])
        rows.append({"radius_km": radius_km} | gains | {"paper_position_std_m": paper_m})
    note = (
        "With one size of disc, against the point of shortest path. The paper fits once, around "
        "its first guess, so a small disc misses the point. Ours moves with the point, and here "
        "fits the very terrain that made the path, so small discs win."
    )
    return ReportTable("table_3", "Table 3: M#3 by the radius of the fit", rows, _METRES, note)


def _series(
    track: PaperTrack, truth: Truth, methods: dict[str, SpecularPoints], tilted: slope.SlopePoints
) -> dict[str, np.ndarray]:
    """Second by second, what Figs. 6, 8 and 9 show."""
    true = truth.points[_POINT]
    psi_deg = (tilted.aspect_deg - tilted.azimuth_deg) % 360 - 180
    series = {"time_s": track.seconds, "psi_deg": np.abs(psi_deg)}
    series |= {
        k: getattr(true, k) for k in ("latitude_deg", "longitude_deg", "height_m", "elevation_deg")
    }
    series |= {"slope_percent": tilted.slope_percent, "residual_m": tilted.residual_m}
    for number, found in enumerate(methods.values(), 1):
        series[f"m{number}_position_error_m"] = sideways_m(found, true)
        series[f"m{number}_height_error_m"] = found.height_m - true.height_m
    shifts_m = np.empty((4, len(track.seconds)))
    for row, (tx_m, rx_m) in enumerate(zip(track.tx_m, track.rx_m, strict=True)):
        scene = tx_m, rx_m, specular.from_extra_path(tx_m, rx_m, truth.extra_path_m[row])
        for case, angle_deg in enumerate((psi_deg[row], 0, 90, 180)):
            percent = tilted.slope_percent[row]
            shifts_m[case, row] = shift_on_slope_m(*scene, percent, angle_deg, Ramp)[0]
    names = (f"ramp_{case}_shift_m" for case in ("true", "0", "90", "180"))
    return series | dict(zip(names, shifts_m, strict=True))


def _notes(series: dict[str, np.ndarray]) -> list[str]:
    ramp_m = np.std(series["ramp_true_shift_m"] - series["m2_position_error_m"])
    return [
        f"The track falls from {series['height_m'][0]:.0f} to {series['height_m'][-1]:.0f} m and "
        f"its slope reaches {series['slope_percent'].max():.2f} % (paper: 3000 to 1600 m, 1 %). "
        "The errors of M#1 and M#2 grow with the slope in position, and with its square in height.",
        f"Fig. 9: an even ramp with the fitted slope and aspect gives the shift of M#2 to "
        f"{ramp_m:.0f} m (paper: 228 m).",
        "The azimuth of 238 degrees is taken as the transmitter's: GPS is never this high in the "
        "north-east here. So the ground slopes away from the receiver and M#2 beats M#1 in "
        "position; in the paper it slopes toward it, and they are about equal.",
        "M#3 is limited by relief smaller than its disc. Relief smaller than the DEM's cells, "
        "ranging noise, the ionosphere and penetration into snow are all absent here and present "
        "in the paper, so our errors do not beat its measured ones.",
    ]
