"""Reflecting surfaces, as `--surface` names them. All heights are above WGS84."""

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces.embedded import Egm96, Level, Terrain
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface


def open_geoid(path: PathLike | None = None) -> Surface:
    """The geoid, whose `height_m` is the undulation."""
    return Egm96()


def open_surface(
    spec: PathLike | float, datum: str | None = None, geoid: PathLike | None = None
) -> Surface:
    """`terrain`, `geoid`, `ellipsoid` or a height in metres."""
    named = {"terrain": Terrain(), "geoid": Egm96(), "ellipsoid": Level(0.0)}
    if str(spec) in named:
        return named[str(spec)]
    try:
        return Level(float(str(spec)))
    except ValueError:
        raise InputError(f"--surface {spec}: give terrain, geoid, ellipsoid or a height") from None
