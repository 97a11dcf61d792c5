"""Song et al. (2022), section 4: heights along a TDS-1 track over Greenland by three methods.

The waveforms come from a true surface with 15" nodes. The fits see only its block means.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces.embedded import Level
from gnssrx.data.surfaces.grid import METRES_PER_DEG, Bounds
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.data.tables import write_table
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.song2022 import solver
from gnssrx.experiments.song2022.ice import ICES, REGIONS_M, Ice, retracked_paths_m, search
from gnssrx.experiments.song2022.plots import METHODS, draw_track
from gnssrx.experiments.terrain import (
    PaperTrack,
    Ramp,
    greenland_track,
    shift_on_slope_m,
    sideways_m,
)
from gnssrx.geometry.solvers import slope, specular
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef, to_geodetic, to_local

_ICE, _REGION = "usual", "1/16 chip"
_CELL_ARCSEC, _RADIUS_KM = 30, 30  # the paper's choices
_OURS = "two discs"
_QUICK_STEP_S = 9.0

_PAPER_SCATTER_M = {"M#1": (4758.0, 28.0), "M#2": (4801.0, 28.0), "M#3": (367.0, 5.8)}
_RADII_KM = (20, 25, 30, 35, 40)
# Its Table 3 by arc seconds: RTopo-2 and ETOPO1. It has no coarser DEM.
_PAPER_TABLE_3_M = {30: (1845, 466, 367, 512, 642), 60: (1358, 577, 513, 577, 738), 300: None}
_METRES = {"position_mean_m": ".0f", "position_std_m": ".0f", "height_mean_m": ".1f"}
_METRES |= {"height_std_m": ".1f"}


class Overpass:
    """The track over one kind of ice: the truth, the retracked paths, and each method's points."""

    def __init__(self, track: PaperTrack, ice: Ice) -> None:
        ground = ice.ground(track.surface)
        self.track = replace(track, surface=ground.surface)
        self.truth = search(self.track)
        self.observed = track.tx_m, track.rx_m, retracked_paths_m(track, ground, ice)
        self._path_m = self.observed[2] + np.linalg.norm(track.tx_m - track.rx_m, axis=1)
        self._guess_m = solver.first_guess_m(track.tx_m, track.rx_m)
        self.tilted = slope.from_extra_path(*self.observed, self._dem(_CELL_ARCSEC))
        level = solver.touch(track.tx_m, track.rx_m, self._guess_m, observed_m=self._path_m)
        self.methods = {
            "M#1": _first_order(*self.observed),
            "M#2": self._points(level.position_m),
            "M#3": self.on_quadratics(_CELL_ARCSEC, [_RADIUS_KM])[0],
            _OURS: self.tilted,
        }

    def on_quadratics(self, cell_arcsec: int, radii_km: Sequence[int]) -> list[SpecularPoints]:
        """M#3 for each radius: one fit around the first guess, and Eq. 30 on it."""
        dem, found_m = self._dem(cell_arcsec), []
        for row, guess_m in enumerate(self._guess_m):
            axes = enu_axes(*to_geodetic(guess_m)[:2])
            cells_m = to_local(axes, _cells_m(dem, guess_m, 1e3 * max(radii_km)) - guess_m)
            tx_m, rx_m = (to_local(axes, end[[row]] - guess_m) for end in self.observed[:2])
            for radius_km in radii_km:
                fit = solver.fit_quadric(cells_m[np.hypot(*cells_m.T[:2]) <= 1e3 * radius_km])
                start_m = np.array([[0.0, 0.0, -fit.c]])
                touching = solver.touch(tx_m, rx_m, start_m, fit, self._path_m[[row]])
                found_m.append(guess_m + from_local(axes, touching.position_m[0]))
        return [self._points(np.array(found_m[k :: len(radii_km)])) for k in range(len(radii_km))]

    def _dem(self, cell_arcsec: int) -> OnboardDem:
        return OnboardDem(self.track.surface, cell_arcsec / 30, Level(0.0))

    def _points(self, position_m: np.ndarray) -> SpecularPoints:
        return specular.by_point(self.track.tx_m, self.track.rx_m, *to_geodetic(position_m))


def run(
    output_dir: Path,
    *,
    quick: bool,
    dem: PathLike | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
) -> Report:
    track = greenland_track(_QUICK_STEP_S if quick else 1.0, dem, surface_datum, geoid)
    passes = {name: Overpass(track, ICES[name]) for name in ([_ICE] if quick else ICES)}
    series = _series(passes[_ICE])
    write_table(output_dir / "track.csv", series, inputs=[dem])
    terrain = "a synthetic ice sheet" if track.is_synthetic else f"the DEM {Path(str(dem)).name}"
    figure = output_dir / "figures_6_8_9.png"
    draw_track(
        figure, f"Song et al. 2022: a simulated TDS-1 track over {terrain}", series, track.surface
    )
    return Report(
        "Song et al. 2022: a TDS-1 track over Greenland",
        f"self-simulated waveforms over {terrain}; no TDS-1 measurement.",
        [_scatter_table(passes[_ICE]), _range_table(passes), _radius_table(passes[_ICE])],
        _notes(series),
        [figure],
    )


def _cells_m(dem: OnboardDem, centre_m: np.ndarray, reach_m: float) -> np.ndarray:
    """The DEM's cells in a box around a point, Earth-fixed."""
    latitude_deg, longitude_deg, _ = map(float, to_geodetic(centre_m))
    tall_deg = reach_m / METRES_PER_DEG
    wide_deg = tall_deg / np.cos(np.radians(latitude_deg + tall_deg))
    box = np.array([[latitude_deg], [longitude_deg]]) + np.outer([tall_deg, wide_deg], [-1, 1])
    row, column = (each.ravel() for each in np.meshgrid(*dem.cells(Bounds(*box.flat))))
    place = (row + 0.5) * dem.cell_deg - 90, (column + 0.5) * dem.cell_deg - 180
    return to_ecef(*place, dem.block_means(row, column))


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


def _scatter_table(overpass: Overpass) -> ReportTable:
    rows, names = [], ("paper_position_std_m", "paper_height_std_m")
    for method, found in overpass.methods.items():
        paper = zip(names, _PAPER_SCATTER_M.get(method, (None, None)), strict=True)
        rows.append(
            {"method": method} | _scatter(found, overpass.truth.points[_REGION]) | dict(paper)
        )
    note = (
        "M#1: the point on WGS84 and delay / 2 sin(elevation). M#2: the level inverse. M#3: the "
        f"inverse on one quadratic, fitted within {_RADIUS_KM} km of the first guess. `{_OURS}` is "
        "ours, `heights --method m3`: its fit follows the point, within 30 km and then 10 km. The "
        f"reference is the centre of the ground within {_REGION} of the shortest path."
    )
    return ReportTable("figure_8", "Fig. 8: errors of position and height", rows, _METRES, note)


def _range_table(passes: dict[str, Overpass]) -> ReportTable:
    rows = [
        {"ice": name, "reference": region, "method": method}
        | _scatter(overpass.methods[method], overpass.truth.points[region])
        for name, overpass in passes.items()
        for region in REGIONS_M
        for method in ("M#2", "M#3", _OURS)
    ]
    kinds = (f"{name} {ice.steepness:g} and {ice.slope_deg:g}°" for name, ice in ICES.items())
    note = (
        "The paper gives neither the ice's roughness nor the size of its reference region. The "
        f"added relief, as a share of that of mountains, and a facet's slopes: {', '.join(kinds)}."
    )
    return ReportTable("ranges", "The errors by ice and by reference", rows, _METRES, note)


def _radius_table(overpass: Overpass) -> ReportTable:
    rows, true, names = [], overpass.truth.points[_REGION], [f"within_{km}_km" for km in _RADII_KM]
    for cell_arcsec, paper_m in _PAPER_TABLE_3_M.items():
        fits = overpass.on_quadratics(cell_arcsec, _RADII_KM)
        ours_m = [_scatter(found, true)["position_std_m"] for found in fits]
        for by, values_m in ("ours", ours_m), ("paper", paper_m):
            if values_m:
                by_radius = dict(zip(names, values_m, strict=True))
                rows.append({"cell_arcsec": cell_arcsec, "by": by} | by_radius)
    note = (
        "Our DEMs are block means of the true surface. The paper's are separate products, with "
        "errors of their own; it also tried cells of 100 to 1000 m, and gained nothing."
    )
    title = "Table 3: M#3's scatter in position (m), by the DEM's cells and the fit's radius"
    return ReportTable("table_3", title, rows, dict.fromkeys(names, ".0f"), note)


def _series(overpass: Overpass) -> dict[str, np.ndarray]:
    """Second by second, what Figs. 6, 8 and 9 show."""
    track, tilted, true = overpass.track, overpass.tilted, overpass.truth.points[_REGION]
    psi_deg = (tilted.aspect_deg - tilted.azimuth_deg) % 360 - 180
    series = {"time_s": track.seconds, "psi_deg": np.abs(psi_deg)}
    series |= {
        k: getattr(true, k) for k in ("latitude_deg", "longitude_deg", "height_m", "elevation_deg")
    }
    series |= {"slope_percent": tilted.slope_percent, "residual_m": tilted.residual_m}
    series["peak_late_m"] = overpass.observed[2] - overpass.truth.extra_path_m
    for name, found in zip(METHODS, overpass.methods.values(), strict=True):
        series[f"{name}_position_error_m"] = sideways_m(found, true)
        series[f"{name}_height_error_m"] = found.height_m - true.height_m
    shifts_m = np.empty((4, len(track.seconds)))
    for row, (tx_m, rx_m, path_m) in enumerate(zip(*overpass.observed, strict=True)):
        scene = tx_m, rx_m, specular.from_extra_path(tx_m, rx_m, path_m)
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
        "The azimuth of 238 degrees is taken as the transmitter's, as GPS is never this high in "
        "the north-east here. So the ground slopes away from the receiver; the paper's, toward it.",
        f"The waveform's peak is {series['peak_late_m'].mean():.1f} m of path behind the shortest "
        "one on average, which lowers every height. The paper's orbit fit would absorb that.",
        f"Fig. 9: an even ramp with the fitted slope and aspect gives the shift of M#2 to "
        f"{ramp_m:.0f} m (paper: 228 m).",
        "The ionosphere, orbit errors and penetration into snow are absent here and present in "
        "the paper, so smaller errors do not beat its measured ones.",
    ]
