"""What a simulation is to be scored against, and the orbits and trajectory to process it with."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.tables import write_table
from gnssrx.errors import warn
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.geometry.wgs84 import to_ecef, to_geodetic
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.simulation.raw.rinex import rinex_text
from gnssrx.simulation.scenes.scene import Scene
from gnssrx.simulation.scenes.sky import orbits_of, views

_TRUTH_FORMATS = {
    "satellite": "",
    "channel": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    "height_m": ".4f",
    "latitude_deg": ".9f",
    "longitude_deg": ".9f",
    "elevation_deg": ".6f",
    "azimuth_deg": ".6f",
    "extra_path_m": ".4f",
}
_TRAJECTORY_MARGIN_S = 15  # a receiver looks on either side of a header's time

Inputs = Iterable[PathLike | None]


def truth(scene: Scene, offset_s: np.ndarray) -> dict[str, np.ndarray]:
    """Columns with a row for each reflection, channel and time at which it is there.

    The path is the geometric one to the trajectory's point, with light time.
    """
    parts = []
    for view in views(scene, offset_s):
        for channel in range(len(scene.channels)):
            for _, reflection in view.reflections(channel) if view.signals(channel) else ():
                path = view.reflect(reflection)
                on = view.is_on(channel) & reflection.is_there(offset_s)
                on &= np.isfinite(path.extra_path_m)
                columns = vars(path.point) | _times(scene.start, offset_s)
                columns["satellite"] = np.full(on.shape, view.satellite)
                columns |= {
                    "channel": np.full(on.shape, channel),
                    "extra_path_m": path.extra_path_m,
                }
                parts.append({name: columns[name][on] for name in _TRUTH_FORMATS})
    return {name: np.concatenate([p[name] for p in parts] or [[]]) for name in _TRUTH_FORMATS}


def write_truth(scene: Scene, path: Path, step_s: float, inputs: Inputs = ()) -> Path:
    offset_s = np.arange(int(scene.duration_s / step_s + 1e-6) + 1) * step_s
    columns = truth(scene, offset_s)
    asked = {reflection.satellite for reflection in scene.reflections}
    seen = set(columns["satellite"])
    if absent := asked - (seen | {None} if seen else seen):
        names = ", ".join(sorted(name or "any satellite" for name in absent))
        warn(f"{path}: there is no reflection of {names}; is the surface below the receiver?")
    return write_table(path, columns, formats=_TRUTH_FORMATS, inputs=inputs)


def write_trajectory(scene: Scene, path: Path, inputs: Inputs = ()) -> Path:
    """At whole GPS seconds, and tenths for a receiver that follows samples and so may turn."""
    origin = GpsTime(scene.start.week, math.floor(scene.start.tow_s))
    step_s = 1.0 if scene.receiver.span is None else 0.1
    margin_s = _TRAJECTORY_MARGIN_S
    offset_s = np.arange(-margin_s, scene.duration_s + 1 + margin_s, step_s)
    position_m = scene.receiver.state(origin, offset_s).position_m
    known = np.isfinite(position_m[:, 0])
    if scene.trajectory_error_m:
        latitude_deg, longitude_deg, height_m = to_geodetic(position_m)
        position_m = to_ecef(latitude_deg, longitude_deg, height_m + scene.trajectory_error_m)
    columns = _times(origin, offset_s[known])
    columns |= dict(zip(("x_m", "y_m", "z_m"), position_m[known].T, strict=True))
    formats = {"gps_seconds": ".1f", "x_m": ".5f", "y_m": ".5f", "z_m": ".5f"}
    return write_table(path, columns, formats=formats, inputs=inputs)


def write_orbits(scene: Scene, path: Path, inputs: Inputs = ()) -> Path | None:
    """The broadcast records in use; None for precise orbits, whose own file serves."""
    orbits = orbits_of(scene)
    if not isinstance(orbits, BroadcastOrbits):
        return None
    with atomic_output(path, inputs) as scratch:
        scratch.write_text(rinex_text(orbits), "ascii")
    return path


def _times(origin: GpsTime, offset_s: np.ndarray) -> dict[str, np.ndarray]:
    weeks, seconds = np.divmod(np.round(origin.tow_s + offset_s, 6), WEEK_S)
    return {"gps_week": origin.week + weeks.astype(int), "gps_seconds": seconds}
