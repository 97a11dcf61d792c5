"""`gnssrx.specular`: reflection points from positions alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gnssrx import progress
from gnssrx.data.geometries import Geometries, read_geometries
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.surfaces import open_surface
from gnssrx.data.tables.writer import check_table_output, write_table
from gnssrx.errors import InputError, warn
from gnssrx.geometry.predictors import (
    Prediction,
    PredictorLike,
    PredictorOptions,
    check_predictor,
    predict,
    predictor_name,
)
from gnssrx.geometry.protocols import Surface, files_of
from gnssrx.geometry.solvers import slope
from gnssrx.geometry.solvers.scattering_angle import angle_map, find_candidates
from gnssrx.geometry.solvers.specular import SpecularPoints, from_extra_path, on_surface
from gnssrx.options.declaration import takes_options
from gnssrx.options.specular import SpecularOptions

if TYPE_CHECKING:
    from gnssrx.data.product.netcdf import ProductLike

Columns = dict[str, np.ndarray]

_MOST_CANDIDATES = 20
_FORMATS = {
    **dict.fromkeys(["x_m", "y_m", "z_m", "height_m"], ".6f"),
    **dict.fromkeys(["latitude_deg", "longitude_deg"], ".11f"),
    # At 1 degree, 0.1 micrometre of path is 0.2 mm along the ground.
    **dict.fromkeys(["elevation_deg", "azimuth_deg", "extra_path_m"], ".8f"),
    **dict.fromkeys(["slope_percent", "aspect_deg", "residual_m", "offset_m"], ".4f"),
    **dict.fromkeys(["east_m", "north_m"], ".1f"),
    **dict.fromkeys(["iterations", "out_of_range", "rough", "outside_dem"], ".0f"),
}
_WARNINGS = {
    "out_of_range": "lie outside the range that the predictor was made for; newton has no limit",
    "rough": "lie on terrain too rough for the slope fit; --candidates lists its other points",
    "outside_dem": "lie outside the DEM, so use the embedded terrain",
}


@takes_options
def specular(
    geometries: "ProductLike | Mapping[str, ArrayLike]",
    *,
    output: PathLike | None = None,
    **options: Unpack[SpecularOptions],
) -> Columns:
    """Find the reflection point of each pair of positions, taken as given (no light time).

    `predictor` may be a function of `(tx_m, rx_m, surface)`, and `surface` a `Surface` object.

    Args:
        geometries: A CSV file, or a mapping of arrays, with `tx_x_m` … `rx_z_m` (Earth-fixed);
            with `extra_path_m` the height is solved for too. Or a product or mission file, as a
            path or a Dataset.
        output: A file for the result: CSV, or by its suffix GeoJSON, KML or netCDF.

    Returns:
        An array for each column, row for row, with NaN where there is no reflection: `x_m`,
        `y_m`, `z_m`, `latitude_deg`, `longitude_deg`, `height_m`, `elevation_deg`,
        `extra_path_m`, `iterations`, `azimuth_deg`, and those that the predictor adds.
    """
    geoid, candidates, picture = options.get("geoid"), options.get("candidates"), options.get("map")
    inputs = files_of(geometries, options["surface"], geoid)
    _check_outputs([output, candidates], picture, inputs)
    solver = _Solver(
        check_predictor(options["predictor"]),
        open_surface(options["surface"], options.get("surface_datum"), geoid),
        PredictorOptions(
            slope_radius_m=options["slope_radius"],
            wu_geoid=options["wu_geoid"],
            wu_normal=options["wu_normal"],
        ),
    )
    ends = read_geometries(geometries)
    solver.check(ends)
    if picture is not None:
        _draw_map(picture, ends, options["map_row"], solver, inputs)
    columns = solver.solve(ends) | dict(ends.labels)
    if candidates is not None:
        write_table(candidates, _candidates(ends, solver), formats=_FORMATS, inputs=inputs)
    if output is not None:
        write_table(output, columns, formats=_FORMATS, inputs=inputs)
    return columns


def _check_outputs(
    tables: list[PathLike | None], picture: PathLike | None, inputs: list[PathLike]
) -> None:
    paths = [check_table_output(path, inputs).resolve() for path in tables if path is not None]
    if picture is not None:
        paths.append(check_output(picture, inputs).resolve())
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{path}: is named for two outputs; give each its own name")


@dataclass(frozen=True)
class _Solver:
    predictor: PredictorLike
    surface: Surface
    options: PredictorOptions

    def check(self, ends: Geometries) -> None:
        source = ends.source
        if ends.extra_path_m is not None:
            if self.predictor not in ("newton", "slope"):
                raise InputError(
                    f"{source}: has extra_path_m, which {predictor_name(self.predictor)} cannot "
                    "invert; use --predictor newton or slope, or remove that column"
                )
            if missing := np.isnan(ends.extra_path_m).sum():
                warn(f"{source}: {missing} rows have no extra_path_m, so are left empty")
        if self.predictor == "quasi-spherical" and self.surface.name not in (
            "terrain",
            "ellipsoid",
        ):
            warn("quasi-spherical stays on WGS84 whatever the surface; tarpp follows the surface")

    def solve(self, ends: Geometries) -> Columns:
        count, block = len(ends.tx_m), 1024 if self.predictor == "slope" else 65_536
        columns: Columns = {}
        with progress.stage("Solving", count) as advance:
            for first in range(0, max(count, 1), block):
                rows = slice(first, first + block)
                for name, values in self._columns(self._points(ends, rows), ends).items():
                    columns.setdefault(name, np.empty(count))[rows] = values
                advance(min(block, count - first))
        for name, message in _WARNINGS.items():
            if marked := np.nansum(columns.get(name, 0)):
                warn(f"{marked:.0f} of {count} rows {message}")
        unseen = np.isnan(columns["height_m"])
        if unseen.all():
            warn(
                f"{ends.source}: no row has a reflection; in each a value is missing, the Earth "
                f"hides one end, or the receiver is under the surface '{self.surface.name}'"
            )
        for values in columns.values():
            values[unseen] = np.nan
        return columns

    def _points(self, ends: Geometries, rows: slice) -> SpecularPoints:
        tx_m, rx_m, radius_m = ends.tx_m[rows], ends.rx_m[rows], self.options.slope_radius_m
        if ends.extra_path_m is None:
            if self.predictor == "slope":
                return slope.on_surface(tx_m, rx_m, self.surface, radius_m)
            return predict(self.predictor, tx_m, rx_m, self.surface, self.options)
        if self.predictor == "slope":
            return slope.from_extra_path(
                tx_m, rx_m, ends.extra_path_m[rows], self.surface, radius_m
            )
        return from_extra_path(tx_m, rx_m, ends.extra_path_m[rows])

    def _columns(self, points: SpecularPoints, ends: Geometries) -> Columns:
        columns = _point_columns(points)
        if isinstance(points, slope.SlopePoints):
            names = "slope_percent", "aspect_deg", "residual_m", "offset_m", "rough"
            columns |= {name: getattr(points, name) for name in names}
        if (
            isinstance(points, Prediction)
            and self.predictor != "newton"
            and not callable(self.predictor)
        ):
            columns["out_of_range"] = points.out_of_range
        uses_dem = self.predictor == "slope" or ends.extra_path_m is None
        if uses_dem and Path(self.surface.name.split("@")[0]).is_absolute():
            covered = self.surface.covers(points.latitude_deg, points.longitude_deg)
            columns["outside_dem"] = ~covered & np.isfinite(points.height_m)
        return columns


def _point_columns(points: SpecularPoints) -> Columns:
    names = "latitude_deg", "longitude_deg", "height_m", "elevation_deg", "extra_path_m"
    columns = dict(zip(("x_m", "y_m", "z_m"), points.position_m.T, strict=True))
    return columns | {name: getattr(points, name) for name in (*names, "iterations", "azimuth_deg")}


def _candidates(ends: Geometries, solver: _Solver) -> Columns:
    parts = []
    with progress.stage("Searching the terrain", len(ends.tx_m)) as advance:
        for row, (tx_m, rx_m) in enumerate(zip(ends.tx_m, ends.rx_m, strict=True)):
            angles = angle_map(tx_m, rx_m, solver.surface, solver.options.slope_radius_m)
            if angles is not None:
                found = find_candidates(tx_m, rx_m, solver.surface, angles)
                part = {"row": np.full(found.east_m.size, row), **_point_columns(found.points)}
                part |= {"east_m": found.east_m, "north_m": found.north_m}
                parts.append(
                    {k: v[:_MOST_CANDIDATES] for k, v in part.items() if k != "iterations"}
                )
            advance(1)
    if not parts:
        return {"row": np.empty(0, int)}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _draw_map(
    path: PathLike, ends: Geometries, row: int, solver: _Solver, inputs: list[PathLike]
) -> None:
    from gnssrx.plots.scattering_angle import draw_angle_map  # matplotlib is slow to import

    if not 0 <= row < len(ends.tx_m):
        raise InputError(f"--map-row: there is no row {row}; give 0 to {len(ends.tx_m) - 1}")
    scene, radius_m = (
        (ends.tx_m[row], ends.rx_m[row], solver.surface),
        solver.options.slope_radius_m,
    )
    angles = angle_map(*scene, radius_m)
    if angles is None:
        raise InputError(f"--map-row: row {row} has no reflection; choose another")
    marks = {"newton": on_surface(*scene), "slope": slope.on_surface(*scene, radius_m)}
    place = f"{angles.centre.latitude_deg:.3f}°, {angles.centre.longitude_deg:.3f}°"
    title = f"Row {row}: {place}, elevation {angles.centre.elevation_deg:.1f}°"
    draw_angle_map(path, title, angles, find_candidates(*scene, angles), marks, inputs)
