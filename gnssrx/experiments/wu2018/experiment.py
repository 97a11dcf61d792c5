"""Wu et al. (2018): how far the geoid and the normal projection move a TDS-1 specular point."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.geometries import Geometries, read_geometries
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid
from gnssrx.errors import InputError
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.experiments.terrain import TDS1_ALTITUDE_M
from gnssrx.experiments.wu2018.plots import draw_shifts
from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M
from gnssrx.geometry.predictors import predict, wu
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.solvers.backward import GPS_ALTITUDE_M
from gnssrx.geometry.wgs84 import look_angles, to_ecef

_READINGS = {"radial": False, "geodetic": True}
# Tables 2 and 3: the two stages compared, and the paper's mean distance between them.
_SHIFTS = {
    "TDS-1's point to S-C Wu": ("on board", "S-C Wu", 41_470.0),
    "geoid": ("S-C Wu", "geoid", 25.15),
    "normal projection": ("geoid", "both", 13.05),
    "geoid and normal": ("S-C Wu", "both", 28.66),
}
# Table 1: mean incidence, and the mean and standard deviation of emergence minus incidence.
_PAPER_ANGLES_DEG = {
    "on board": (28.22, -3.515, 1.834),
    "S-C Wu": (26.53, -5.932e-7, 3.978e-4),
    "geoid": (26.53, -5.932e-7, 3.978e-4),
}

Stages = dict[str, np.ndarray]  # Earth-fixed points, by stage of the method


def run(
    output_dir: Path, *, quick: bool, inputs: Sequence[Path] = (), geoid: PathLike | None = None
) -> Report:
    """`inputs` are TDS-1 Level-1b metadata, or any file that `specular` reads."""
    sea = open_geoid(geoid)
    ends = (
        _read(inputs, 5000 if quick else None) if inputs else _simulate(1000 if quick else 25_000)
    )
    on_board_m = ends.stored_point_m
    if on_board_m is None:
        on_board_m = predict("quasi-spherical", ends.tx_m, ends.rx_m, sea).position_m
    readings = {
        name: {"on board": on_board_m} | _stages(ends, sea, geodetic)
        for name, geodetic in _READINGS.items()
    }
    shifts_m = {
        shift: {name: _apart_m(stages[start], stages[end]) for name, stages in readings.items()}
        for shift, (start, end, _) in _SHIFTS.items()
    }
    figure = output_dir / "shifts.png"
    source = "the given geometries" if inputs else "simulated geometries"
    paper_m = {shift: values[2] for shift, values in _SHIFTS.items()}
    draw_shifts(
        figure, f"Wu et al. 2018: shifts of the point on {source}", shifts_m, paper_m, inputs
    )
    origin = "self-simulated from a 635 km orbit at 98.4 degrees; no TDS-1 data"
    if inputs:
        origin = "from " + ", ".join(path.name for path in inputs)
    own = "the quasi-spherical one" if ends.stored_point_m is None else "the one in the files"
    return Report(
        "Wu et al. 2018: the geoid as the mirror",
        f"{len(ends.tx_m):,} geometries, {origin}.",
        [_shift_table(shifts_m), _angle_table(ends, readings), _error_table(ends, readings, sea)],
        [f"The point on board is {own}. The geoid is {geoid or 'EGM96'}; the paper's is EGM2008."],
        [figure],
    )


def _simulate(epochs: int) -> Geometries:
    """As TDS-1's four channels did, keep the highest four of 31 satellites, here at random."""
    random = np.random.default_rng(2018)

    def on_orbit(altitude_m: float, inclination_deg: float, count: int) -> np.ndarray:
        phase, node = random.uniform(0, 2 * np.pi, (2, epochs, count))
        tilt = np.radians(inclination_deg)
        level = (np.cos(phase) + 1j * np.sin(phase) * np.cos(tilt)) * np.exp(1j * node)
        direction = np.stack([level.real, level.imag, np.sin(phase) * np.sin(tilt)], axis=-1)
        return (SEMI_MAJOR_AXIS_M + altitude_m) * direction

    rx_m, tx_m = on_orbit(TDS1_ALTITUDE_M, 98.4, 1), on_orbit(GPS_ALTITUDE_M, 55.0, 31)
    highest = np.argsort((tx_m * rx_m).sum(axis=-1), axis=1)[:, -4:, None]
    tx_m = np.take_along_axis(tx_m, highest, axis=1).reshape(-1, 3)
    return Geometries(tx_m, np.repeat(rx_m[:, 0], 4, axis=0))


def _read(paths: Sequence[Path], most: int | None) -> Geometries:
    files = [read_geometries(path) for path in paths]
    tx_m, rx_m = (np.concatenate([getattr(f, end) for f in files]) for end in ("tx_m", "rx_m"))
    rows = np.flatnonzero(np.isfinite(specular.at_height(tx_m, rx_m).height_m))
    if not rows.size:
        raise InputError(f"{paths[0]}: no geometry has a reflection; check the positions")
    rows = rows[:: -(-rows.size // most) if most else 1]
    stored = [file.stored_point_m for file in files if file.stored_point_m is not None]
    stored_m = np.concatenate(stored)[rows] if len(stored) == len(files) else None
    return Geometries(tx_m[rows], rx_m[rows], stored_point_m=stored_m)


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
        "paper's 13 m fits the second. Its 41 km is far beyond the quasi-spherical method's error. "
        "It is six seconds of flight and mostly in latitude, which suggests positions paired at "
        "different times.",
    )


def _angle_table(ends: Geometries, readings: dict[str, Stages]) -> ReportTable:
    rows = []
    for stage, paper_deg in _PAPER_ANGLES_DEG.items():
        point_m = readings["geodetic"][stage]
        incidence_deg, emergence_deg = (
            90 - look_angles(point_m, m)[1] for m in (ends.tx_m, ends.rx_m)
        )
        unequal_deg = emergence_deg - incidence_deg
        ours_deg = np.nanmean(incidence_deg), np.nanmean(unequal_deg), np.nanstd(unequal_deg)
        row: dict[str, Any] = {"point": stage}
        names = "incidence_deg", "difference_deg", "std_deg"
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
