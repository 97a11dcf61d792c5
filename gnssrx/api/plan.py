"""`gnssrx plan`: the reflections to expect."""

from typing import Any, Unpack

import numpy as np

from gnssrx.analysis.planning import Planner, SitePlan, choose_times
from gnssrx.data.orbits import covered_satellites, open_orbits
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.tables.writer import check_table_output, write_table
from gnssrx.data.trajectory import check_covers, open_trajectory, parse_position, time_near
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import parse_mask
from gnssrx.geometry.predictors import check_predictor
from gnssrx.geometry.protocols import OrbitsLike, Surface, Trajectory, files_of
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.options.declaration import takes_options
from gnssrx.options.plan import PlanOptions
from gnssrx.signals import parse_signals

_TERRAIN_ERROR_M = 250.0


@takes_options
def plan(orbits: OrbitsLike, **options: Unpack[PlanOptions]) -> dict[str, list[dict[str, Any]]]:
    """List the reflections that a site or a moving receiver will see.

    Args:
        orbits: RINEX navigation, SP3, TLE or OMM files, or an `Orbits` object.

    Returns:
        `reflections`, a row for each signal and time, and `passes`, a row for each unbroken run
        of them, with the geometry at its highest elevation.
    """
    geoid, output, plot = options.get("geoid"), options.get("output"), options.get("plot")
    inputs = files_of(orbits, options.get("trajectory"), geoid, options["surface"])
    if output is not None:
        check_table_output(output, inputs)
    if plot is not None:
        check_output(plot, inputs)
    sky, start = open_orbits(orbits), options.get("start")
    first = None if start is None else parse_time(start, "--start")
    planner = Planner(
        signals=parse_signals(options["signal"]),
        mask=parse_mask(options.get("azimuth"), options["elevation"]),
        predictor=check_predictor(options["predictor"]),
        trajectory=_receiver(options, time_near(first, sky)),
        orbits=sky,
        surface=open_surface(options["surface"], options.get("surface_datum"), geoid),
    )
    result = _run(planner, first, options.get("duration"), options.get("step"))
    reflections = result.reflections()
    if plot is not None:
        _draw(plot, result, planner, inputs)
    if output is not None:
        formats = {name: ".3f" for name in reflections[0] if name.endswith(("_m", "_hz", "_deg"))}
        formats |= {"latitude_deg": ".8f", "longitude_deg": ".8f", "gps_seconds": ".3f"}
        write_table(output, reflections, formats=formats, inputs=inputs)
    return {"passes": result.passes(), "reflections": reflections}


def _receiver(options: PlanOptions, near: GpsTime | None) -> Trajectory:
    position, trajectory = options.get("position"), options.get("trajectory")
    if position is not None and trajectory is None:
        return parse_position(position)
    if trajectory is not None and position is None:
        return open_trajectory(
            trajectory, options.get("trajectory_datum"), options.get("geoid"), near
        )
    raise InputError("a plan needs one receiver; give --position LAT,LON,H or --trajectory FILE")


def _run(
    planner: Planner, first: GpsTime | None, duration: float | None, step: float | None
) -> SitePlan:
    origin, offset_s = choose_times(planner.orbits, planner.trajectory, first, duration, step)
    for end_s in offset_s[[0, -1]] + (min(1.0, offset_s[-1]), 0):  # light time needs a moment
        covered_satellites(planner.orbits, origin + end_s)
    check_covers(planner.trajectory, origin, offset_s[[0, -1]])
    _check_clearance(planner.trajectory.state(origin, offset_s).position_m, planner.surface)
    result = planner.plan(origin, offset_s)
    if not result.arcs:
        names = ", ".join(signal.name for signal in planner.signals)
        raise InputError(
            f"{planner.orbits.name}: gives no reflection of {names} inside the masks from "
            f"{origin}; widen --azimuth, --elevation, --duration or --signal"
        )
    return result


def _check_clearance(receiver_m: np.ndarray, surface: Surface) -> None:
    latitude_deg, longitude_deg, height_m = to_geodetic(receiver_m)
    ground_m = surface.height_m(latitude_deg, longitude_deg)
    top = np.nanargmax(height_m - ground_m)
    clearance_m = height_m[top] - ground_m[top]
    if clearance_m <= 0:
        raise InputError(
            f"--surface: '{surface.name}' lies {-clearance_m:.1f} m above the antenna; give the "
            "height of the water or ground, and the antenna's above WGS84, not above sea level"
        )
    on_land = abs(ground_m[top] - open_geoid().height_m(latitude_deg, longitude_deg)[top]) > 1
    if surface.name == "terrain" and on_land and clearance_m < _TERRAIN_ERROR_M:
        warn(
            f"the embedded terrain, {clearance_m:.0f} m below the antenna, is too coarse so near; "
            "give --surface geoid for the sea, or the height of the water or ground"
        )


def _draw(path: PathLike, result: SitePlan, planner: Planner, inputs: list[PathLike]) -> None:
    from gnssrx.plots.plan import draw_plan
    from gnssrx.plots.style import page

    title = f"Predicted reflections, {planner.trajectory.name} (orbits: {planner.orbits.name})"

    with page(path, title, (10, 7), inputs) as figure:
        draw_plan(figure, result)
