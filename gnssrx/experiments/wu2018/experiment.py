"""Wu et al. (2018): how far the geoid and the normal projection move a TDS-1 specular point."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.geometries import Geometries
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.wu2018 import passes, plots
from gnssrx.geometry.predictors import predict, wu
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import look_angles, to_ecef, to_geodetic

_READINGS = {"radial": False, "geodetic": True}
# Tables 2 and 3: the two stages compared, and the paper's mean distance between them.
_SHIFTS = {
    "TDS-1's point to S-C Wu": ("on board", "S-C Wu", 41_470.0),
    "geoid": ("S-C Wu", "geoid", 25.15),
    "normal projection": ("geoid", "both", 13.05),
    "geoid and normal": ("S-C Wu", "both", 28.66),
}
# Table 1: the mean and standard deviation of incidence, and of emergence minus incidence.
_PAPER_ANGLES_DEG = {
    "on board": (28.22, 5.618, -3.515, 1.834),
    "S-C Wu": (*passes.PAPER_INCIDENCE_DEG, -5.932e-7, 3.978e-4),
    "geoid": (*passes.PAPER_INCIDENCE_DEG, -5.932e-7, 3.978e-4),
}

# Tables 2 and 3: mean differences in X, Y and Z (m), and in latitude and longitude (degrees).
_PAPER_AXES = {
    "TDS-1's point to S-C Wu": (17_610.0, 17_360.0, 27_640.0, 0.3488, 0.4839),
    "geoid": (10.85, 11.70, 14.59, 2.817e-4, 1.733e-4),
    "normal projection": (6.843, 6.794, 5.832, None, None),
    "geoid and normal": (13.73, 13.22, 16.08, None, None),
}
_AXES = "x_m", "y_m", "z_m", "latitude_deg", "longitude_deg"
_MONTH_S, _SHOWN_S, _SHOWN_STEP_S = 30 * 86_400.0, 6 * 3600.0, 20.0
_QUICK_ROWS = 5000

Stages = dict[str, np.ndarray]  # Earth-fixed points, by stage of the method
Readings = dict[str, Stages]


def run(
    output_dir: Path, *, quick: bool, inputs: Sequence[Path] = (), geoid: PathLike | None = None
) -> Report:
    """`inputs` are TDS-1 Level-1b metadata, or any file that `specular` reads."""
    sea, others = open_geoid(geoid), {}
    if inputs:
        ends = passes.read(inputs)
        ends = shown = passes.take(ends, slice(0, None, 1 + quick * len(ends.tx_m) // _QUICK_ROWS))
        source, origin = "the given geometries", "from " + ", ".join(path.name for path in inputs)
    else:
        epochs = 1000 if quick else 50_000
        every = passes.simulate(np.random.default_rng(2018).uniform(0, _MONTH_S, epochs))
        ends = passes.with_the_papers_incidence(every)
        unchosen = _readings(passes.take(every, slice(epochs)), sea, ["geodetic"])
        others["geodetic, any incidence"] = unchosen["geodetic"]
        shown = passes.simulate(np.arange(0, _SHOWN_S, _SHOWN_STEP_S * (3 if quick else 1)))
        source = "simulated geometries"
        origin = "self-simulated from a 635 km orbit, with the paper's incidence; no TDS-1 data"
    readings = _readings(ends, sea)
    shifts_m = {
        shift: {name: _apart_m(stages[start], stages[end]) for name, stages in readings.items()}
        for shift, (start, end, _) in _SHIFTS.items()
    }
    figures = [output_dir / f"{name}.png" for name in ("shifts", "figures_4_5_6")]
    paper_m = {shift: values[2] for shift, values in _SHIFTS.items()}
    plots.draw_shifts(
        figures[0], f"Wu et al. 2018: shifts of the point on {source}", shifts_m, paper_m, inputs
    )
    _draw_angles(figures[1], f"Wu et al. 2018, Figs. 4 to 6: {source}", shown, sea)
    own = "the quasi-spherical one" if ends.stored_point_m is None else "the one in the files"
    return Report(
        "Wu et al. 2018: the geoid as the mirror",
        f"{len(ends.tx_m):,} geometries, {origin}.",
        [
            _shift_table(shifts_m),
            _axis_table(readings | others),
            _angle_table(ends, readings),
            _error_table(ends, readings, sea),
        ],
        [f"The point on board is {own}. The geoid is {geoid or 'EGM96'}; the paper's is EGM2008."],
        figures,
    )


def _readings(ends: Geometries, sea: Surface, names: Sequence[str] = tuple(_READINGS)) -> Readings:
    on_board_m = ends.stored_point_m
    if on_board_m is None:
        on_board_m = predict("quasi-spherical", ends.tx_m, ends.rx_m, sea).position_m
    return {name: {"on board": on_board_m} | _stages(ends, sea, _READINGS[name]) for name in names}


def _angles_deg(ends: Geometries, point_m: np.ndarray) -> np.ndarray:
    """Incidence and emergence, from the ellipsoid's normal."""
    return 90 - np.array([look_angles(point_m, end_m)[1] for end_m in (ends.tx_m, ends.rx_m)])


def _draw_angles(path: Path, title: str, ends: Geometries, sea: Surface) -> None:
    """The first six hours. Rows without times count as a second apart, and as one satellite's."""
    time_s = ends.labels.get("gps_seconds", np.arange(len(ends.tx_m)))
    shown = time_s - time_s.min() < _SHOWN_S
    ends, time_s = passes.take(ends, shown), time_s[shown] - time_s.min()
    satellite = ends.labels.get("satellite", np.zeros(len(time_s)))
    order = np.lexsort((time_s, satellite))
    breaks = (satellite[order][1:] != satellite[order][:-1]) | (np.diff(time_s[order]) > 300)
    longest = max(np.split(order, np.flatnonzero(breaks) + 1), key=len)
    stages = _readings(ends, sea, ["geodetic"])["geodetic"]
    angles_deg = {stage: _angles_deg(ends, stages[stage]) for stage in _PAPER_ANGLES_DEG}
    places_deg = {stage: to_geodetic(stages[stage])[:2] for stage in _PAPER_ANGLES_DEG}
    plots.draw_angles(path, title, places_deg, angles_deg, time_s, longest)


def _stages(ends: Geometries, sea: Surface, geodetic: bool) -> Stages:
    plain = wu.equalise_angles(ends.tx_m, ends.rx_m, None, geodetic=geodetic)
    raised = wu.equalise_angles(ends.tx_m, ends.rx_m, sea, geodetic=geodetic)
    both = wu.project_normal(ends.tx_m, ends.rx_m, sea, raised)
    estimates = {"S-C Wu": plain, "geoid": raised, "both": both}
    return {name: to_ecef(*estimate.place) for name, estimate in estimates.items()}


def _shift_table(shifts_m: dict[str, dict[str, np.ndarray]]) -> ReportTable:
    rows = [
        {"shift": shift, "paper_m": _SHIFTS[shift][2]}
        | {f"{name}_m": float(np.nanmean(values)) for name, values in by_reading.items()}
        for shift, by_reading in shifts_m.items()
    ]
    return ReportTable(
        "shifts",
        "Tables 2 and 3: mean shift of the point",
        rows,
        dict.fromkeys(("paper_m", "radial_m", "geodetic_m"), ".2f"),
        "The paper can be read two ways. Radial: its iteration mirrors about the radius, as it "
        "says, and the normal projection then moves the point by kilometres. Geodetic: the point "
        "shares the geodetic latitude of M, as it also says; then the iteration already uses the "
        "normal, and the projection only removes the metres left by stopping at 1e-5 rad. The "
        "paper's 13 m is of the second's order.",
    )


def _axis_table(readings: Readings) -> ReportTable:
    rows: list[dict[str, Any]] = []
    for shift, (start, end, paper_m) in _SHIFTS.items():
        paper = {"shift": shift, "by": "paper", "distance_m": paper_m}
        rows.append(paper | dict(zip(_AXES, _PAPER_AXES[shift], strict=True)))
        for name, stages in readings.items():
            first_m, second_m = stages[start], stages[end]
            turn_deg = np.subtract(to_geodetic(second_m)[:2], to_geodetic(first_m)[:2])
            apart = np.vstack([(second_m - first_m).T, (turn_deg + 180) % 360 - 180])
            ours = {"by": name, "distance_m": float(np.nanmean(_apart_m(first_m, second_m)))}
            means = np.nanmean(np.abs(apart), axis=1).tolist()
            rows.append(paper | ours | dict(zip(_AXES, means, strict=True)))
    note = "`any incidence` keeps the highest four satellites, whatever their incidence."
    return ReportTable(
        "axes", "Tables 2 and 3: mean shift by axis", rows, note=note * (len(readings) > 2)
    )


def _angle_table(ends: Geometries, readings: dict[str, Stages]) -> ReportTable:
    rows = []
    for stage, paper_deg in _PAPER_ANGLES_DEG.items():
        incidence_deg, emergence_deg = _angles_deg(ends, readings["geodetic"][stage])
        ours_deg = [
            statistic(values)
            for values in (incidence_deg, emergence_deg - incidence_deg)
            for statistic in (np.nanmean, np.nanstd)
        ]
        row: dict[str, Any] = {"point": stage}
        names = "incidence_deg", "incidence_std_deg", "difference_deg", "difference_std_deg"
        for name, ours, theirs in zip(names, ours_deg, paper_deg, strict=True):
            row |= {name: float(ours), f"paper_{name}": theirs}
        rows.append(row)
    note = "From the ellipsoid's normal, in the geodetic reading."
    return ReportTable(
        "angles", "Table 1: incidence, and emergence minus incidence", rows, note=note
    )


def _error_table(ends: Geometries, readings: dict[str, Stages], sea: Surface) -> ReportTable:
    exact = specular.on_surface(ends.tx_m, ends.rx_m, sea)
    rows = []
    for stage in readings["radial"]:
        row: dict[str, Any] = {"point": stage}
        for name, stages in readings.items():
            off_m = _apart_m(stages[stage], exact.position_m)
            row[f"{name}_mean_m"] = float(np.nanmean(off_m))
            row[f"{name}_max_m"] = float(np.nanmax(off_m))
        rows.append(row)
    note = "The paper has no exact point to compare with. `--predictor wu` is radial, then both."
    return ReportTable("errors", "Distance from the exact point on the geoid", rows, note=note)


def _apart_m(first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first_m - second_m, axis=-1)
