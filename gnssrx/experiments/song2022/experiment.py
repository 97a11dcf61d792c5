"""Song et al. (2022), Table 1 and Figs. 3, 5 and A4: the solvers, and what a slope does."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces.embedded import Level
from gnssrx.experiments import terrain
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.song2022 import plots, solver
from gnssrx.geometry.predictors import empirical, predict
from gnssrx.geometry.solvers import slope, specular
from gnssrx.geometry.solvers.backward import GPS_ALTITUDE_M, ends_of_reflection
from gnssrx.geometry.solvers.scattering_angle import angle_map, find_candidates
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.plots.scattering_angle import draw_angle_map

Solver = Callable[[np.ndarray, np.ndarray], solver.Tangency]

CASES = 500_000

# Seconds, then iterations, path error and point error (m) at 5 to 30 degrees and above 30.
_PAPER_TABLE_1 = {
    "S#1 Newton": (31.65, (2.77, 1e-7, 1e-7), (2.72, 1e-7, 1e-7)),
    "S#2 mpl": (76.93, (282.03, 3.93, 6059.59), (29.15, 4.71, 2227.61)),
    "S#3 empirical": (1.53, (0.0, 1.02, 2392.05), (0.0, 3.89, 1811.24)),
    "S#4 one step": (13.20, (1.0, 0.92, 4.13), (1.0, 3.63, 2.51)),
}
# Slope (%), ψ and elevation (degrees): the sideways (km) and height (m) shifts that its text gives.
_PAPER_FIGURE_5 = {
    (0.4, 0, 20): (31.0, 140.0),
    (0.4, 0, 50): (8.3, 22.0),
    (0.4, 90, 50): (5.0, None),
    (0.5, 90, 50): (None, 17.0),
}
_FIGURE_3_SLOPE_PERCENT = 0.43


def run(
    output_dir: Path,
    *,
    quick: bool,
    dem: PathLike | None = None,
    surface_datum: str | None = None,
    geoid: PathLike | None = None,
) -> Report:
    """`dem`, of Greenland, serves Fig. 3 in place of the synthetic ice sheet."""
    figures = [output_dir / f"figure_{name}.png" for name in ("3", "5", "a4")]
    track = terrain.greenland_track(1.0, dem, surface_datum, geoid)
    tables = [
        table_1(20_000 if quick else CASES),
        figure_3(track, figures[0]),
        figure_5(figures[1], 4 if quick else 11),
        figure_a4(figures[2], 1000 if quick else 20_000),
    ]
    ground = "a synthetic ice sheet" if track.is_synthetic else "the given DEM"
    return Report(
        "Song et al. 2022: specular point solvers and the effect of slope",
        f"self-simulated geometries, built backward from known points; Fig. 3 on {ground}.",
        tables,
        figures=figures,
    )


def random_cases(
    count: int, rx_altitude_m: float = 500e3, tx_altitude_m: float = GPS_ALTITUDE_M
) -> tuple[np.ndarray, np.ndarray, SpecularPoints]:
    """Ends and true points, even over the globe and over elevations of 5 to 90 degrees."""
    random = np.random.default_rng(2022)
    latitude_deg = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    place = latitude_deg, random.uniform(-180, 180, count), 0.0
    angles_deg = random.uniform(5, 90, count), random.uniform(0, 360, count)
    orbits_m = random.normal(tx_altitude_m, 200e3, count)
    tx_m, rx_m = ends_of_reflection(place, *angles_deg, rx_altitude_m, orbits_m)
    return tx_m, rx_m, specular.by_point(tx_m, rx_m, *place)


def table_1(count: int) -> ReportTable:
    tx_m, rx_m, truth = random_cases(count)
    solvers: dict[str, Solver] = {
        "S#1 Newton": _from_guess,
        "S#2 mpl": partial(_predicted, "mpl"),
        "S#3 empirical": partial(_predicted, "empirical"),
        "S#4 one step": partial(_from_guess, steps=1),
        "ours: newton": partial(_predicted, "newton"),
        "ours: one-step": partial(_predicted, "one-step"),
    }
    true_path_m = solver.path_by_m(tx_m, rx_m, truth.position_m)
    bands = {"5-30": truth.elevation_deg < 30, "30-90": truth.elevation_deg >= 30}
    rows = []
    for label, solve in solvers.items():
        solve(tx_m[:1], rx_m[:1])  # compiles
        start_s = time.process_time()
        found = solve(tx_m, rx_m)
        seconds = time.process_time() - start_s
        measured = found.iterations, np.abs(found.path_m - true_path_m), _miss_m(found, truth)
        paper_s, *paper = _PAPER_TABLE_1.get(label, (None, (None,) * 3, (None,) * 3))
        for (band, chosen), theirs in zip(bands.items(), paper, strict=True):
            row: dict[str, Any] = {"method": label, "elevation_deg": band}
            names = "iterations", "path_m", "point_m"
            for name, values, their in zip(names, measured, theirs, strict=True):
                row |= {name: float(values[chosen].mean()), f"paper_{name}": their}
            rows.append(row | {"cpu_s": seconds, "paper_s": paper_s})
    return ReportTable(
        "table_1",
        f"Table 1: mean iterations and errors, {count:,} cases from 500 km",
        rows,
        {"iterations": ".2f", "paper_iterations": ".2f", "cpu_s": ".3f"},
        "Times cover both bands; the paper's are for 500,000 cases on its own machine, and its "
        "1e-07 is an upper bound. S#1 and S#4 solve its four equations, in NumPy. Ours are the "
        "compiled predictors of those names, which step along the ellipsoid. The paper does not "
        "give the gain of mpl, which sets its iterations. "
        + _from_the_papers_guess(tx_m, rx_m, truth),
    )


def _from_the_papers_guess(tx_m: np.ndarray, rx_m: np.ndarray, truth: SpecularPoints) -> str:
    """Whether the first guess alone explains how S#4 differs from the paper's."""
    error_m, found_m = solver.first_guess_m(tx_m, rx_m) - truth.position_m, []
    low, paper = truth.elevation_deg < 30, _PAPER_TABLE_1["S#3 empirical"][1:]
    for rows, (*_, paper_m) in zip((low, ~low), paper, strict=True):
        share = paper_m / np.linalg.norm(error_m[rows], axis=1).mean()
        start_m = truth.position_m[rows] + share * error_m[rows]
        point_m = solver.touch(tx_m[rows], rx_m[rows], start_m, steps=1).position_m
        found_m.append(np.linalg.norm(point_m - truth.position_m[rows], axis=1).mean())
    return (
        "With our guess's errors shrunk to the paper's means, one step leaves the point "
        f"{found_m[0]:.1f} and {found_m[1]:.1f} m off."
    )


def _from_guess(tx_m: np.ndarray, rx_m: np.ndarray, **options: Any) -> solver.Tangency:
    return solver.touch(tx_m, rx_m, solver.first_guess_m(tx_m, rx_m), **options)


def _predicted(name: str, tx_m: np.ndarray, rx_m: np.ndarray) -> solver.Tangency:
    found = predict(name, tx_m, rx_m, Level(0.0))
    path_m = solver.path_by_m(tx_m, rx_m, found.position_m)
    return solver.Tangency(found.position_m, path_m, found.iterations)


def figure_3(track: terrain.PaperTrack, path: Path) -> ReportTable:
    """At the second of the Greenland track whose slope is nearest to the paper's."""
    slopes = slope.on_surface(track.tx_m, track.rx_m, track.surface).slope_percent
    row = np.argmin(np.abs(slopes - _FIGURE_3_SLOPE_PERCENT))
    scene = track.tx_m[row], track.rx_m[row], track.surface
    angles = angle_map(*scene, 20e3)
    assert angles is not None  # the track was built from its reflections
    marks = {"on WGS84": specular.at_height(*scene[:2]), "at the terrain's height": angles.centre}
    tilted = slope.on_surface(*scene)
    ground = "synthetic ice sheet" if track.is_synthetic else "given DEM"
    title = f"Song et al. 2022, Fig. 3: a {slopes[row]:.2f} % slope (simulated geometry, {ground})"
    draw_angle_map(path, title, angles, find_candidates(*scene, angles), marks | {"slope": tilted})
    rows = [
        {
            "level_point": name,
            "off_km": float(terrain.sideways_m(point, tilted)) / 1e3,
            "paper_km": km,
        }
        for (name, point), km in zip(marks.items(), (5.7, 6.8), strict=True)
    ]
    return ReportTable(
        "figure_3",
        f"Fig. 3: level points against the point on a {slopes[row]:.2f} % slope",
        rows,
        {"off_km": ".1f", "paper_km": ".1f"},
        "The paper gives neither the place nor the geometry. Height moves the level point toward "
        "the receiver, so whether that helps depends on which way the ground rises.",
    )


def figure_5(path: Path, steps: int) -> ReportTable:
    percents = np.linspace(0, 1, steps)
    curves = {
        (psi_deg, elevation_deg): np.array([_shift_m(p, psi_deg, elevation_deg) for p in percents])
        for psi_deg in (0, 90, 180)
        for elevation_deg in (20, 30, 50, 70)
    }
    plots.draw_shifts(path, percents, curves, _PAPER_FIGURE_5)
    rows = []
    for case, (paper_km, paper_m) in _PAPER_FIGURE_5.items():
        sideways_m, height_m = _shift_m(*case)
        row = dict(zip(("slope_percent", "psi_deg", "elevation_deg"), case, strict=True))
        shifts = {"sideways_km": sideways_m / 1e3, "paper_km": paper_km}
        rows.append(row | shifts | {"height_m": height_m, "paper_m": paper_m})
    return ReportTable(
        "figure_5",
        "Fig. 5: shift of the point when a tilted plane gives the same path",
        rows,
        dict.fromkeys(("sideways_km", "paper_km", "height_m", "paper_m"), ".1f"),
        "From 635 km; ψ = 0 slopes down toward the receiver. The paper's values are the rounded "
        "ones of its text, for TDS-1 geometries near these elevations.",
    )


def figure_a4(path: Path, count: int) -> ReportTable:
    rows = []
    for system, tx_altitude_m in empirical.ALTITUDES_M.items():
        for altitude_km in range(300, 1201, 100):
            tx_m, rx_m, truth = random_cases(count, altitude_km * 1e3, tx_altitude_m)
            miss_km = _miss_m(predict("empirical", tx_m, rx_m, Level(0.0)), truth) / 1e3
            statistics = {
                f"{f.__name__}_km": float(f(miss_km)) for f in (np.mean, np.median, np.std)
            }
            rows.append({"system": system, "altitude_km": altitude_km, **statistics})
    plots.draw_guess_errors(path, rows)
    return ReportTable(
        "figure_a4",
        "Fig. A4: error of the empirical guess",
        [row for row in rows if row["altitude_km"] in (300, 500, 800, 1200)],
        dict.fromkeys(("mean_km", "median_km", "std_km"), ".2f"),
        "The paper: mean and median mostly under 3 km, standard deviation mostly under 1.5 km. "
        "Both ends are scaled to the sphere first, which its Eq. A6 leaves out. Most of what "
        "remains above 30 degrees is the error of that scaling, which grows with altitude.",
    )


def _shift_m(percent: float, psi_deg: float, elevation_deg: float) -> tuple[float, float]:
    ends_m = ends_of_reflection((45.0, 0.0, 0.0), elevation_deg, 45.0, terrain.TDS1_ALTITUDE_M)
    level = specular.at_height(*ends_m)
    return terrain.shift_on_slope_m(*ends_m, level, percent, psi_deg, terrain.Plane)


def _miss_m(found: SpecularPoints | solver.Tangency, truth: SpecularPoints) -> np.ndarray:
    return np.linalg.norm(found.position_m - truth.position_m, axis=-1)
