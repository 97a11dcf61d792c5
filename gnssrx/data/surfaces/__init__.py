"""Reflecting surfaces, as `--surface` names them. All heights are above WGS84."""

import os
import re
from numbers import Real
from pathlib import Path

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces.dem import Dem, GeoidGrid, open_grid
from gnssrx.data.surfaces.embedded import Egm96, Level, Raised, Terrain
from gnssrx.data.surfaces.grid import HeightGrid
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.data.surfaces.srtm import Srtm
from gnssrx.data.user_objects import OBJECT_PREFIX, UserSurface
from gnssrx.errors import InputError, warn
from gnssrx.geometry.protocols import Surface, SurfaceLike

DATUMS = ("ellipsoid", "egm96", "egm2008")

_FAR_ABOVE_M = 700.0


def open_geoid(path: PathLike | None = None) -> Surface:
    """The embedded EGM96, or the grid at `path`. Its `height_m` is the undulation."""
    if path is None or str(path).lower() in ("", "egm96", Egm96.name):
        return Egm96()
    return GeoidGrid(str(Path(path).absolute()), open_grid(Path(path)))


def open_surface(
    spec: SurfaceLike, datum: str | None = None, geoid: PathLike | None = None
) -> Surface:
    """Open `terrain`, `geoid`, `ellipsoid`, a height in metres, a DEM, or a user's object.

    A suffix such as `@5km` gives its on-board form. `datum` is what a height or a DEM counts from.
    `geoid` is a grid to use in place of the embedded EGM96.
    """
    if not isinstance(spec, str | os.PathLike | Real):
        return UserSurface.of(spec)
    datum = datum.lower() if datum else None
    if datum is not None and datum not in DATUMS:
        raise InputError(f"--surface-datum: '{datum}' is unknown; give {', '.join(DATUMS)}")
    text, sea = str(spec), open_geoid(geoid)
    if text.startswith(OBJECT_PREFIX):
        warn(
            f"the surface {text.removeprefix(OBJECT_PREFIX)} was a Python object, which a product "
            "cannot hold, so the embedded terrain stands in; pass it again as surface="
        )
        return Terrain(sea)
    if (match := re.fullmatch(r"(.+)@(\d+\.?\d*) ?km", text)) and not Path(text).exists():
        return OnboardDem(open_surface(match[1], datum, geoid), float(match[2]), sea)
    named: dict[str, Surface] = {
        "terrain": Terrain(sea),
        "geoid": Raised(sea, 0.0, "geoid"),
        "ellipsoid": Level(0.0),
    }
    if text.lower() in named:
        return named[text.lower()]
    if match := re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?m?\s*", text):
        return _level(float(match[1]), datum, sea)
    if not text or not Path(text).exists():
        raise InputError(
            f"--surface: '{text}' is no file; give terrain, geoid, ellipsoid, a height in metres "
            "or the path of a DEM"
        )
    return _dem(Path(text), datum, sea)


def _level(height_m: float, datum: str | None, sea: Surface) -> Surface:
    if abs(height_m) > 12_000:
        raise InputError(f"--surface: no ground lies at {height_m:g} m; give its height in metres")
    if datum in (None, "ellipsoid"):
        return Level(height_m)
    return Raised(open_datum(datum, sea), height_m, repr(height_m))


def _dem(path: Path, datum: str | None, sea: Surface) -> Dem:
    grid = open_grid(path)
    datum = datum or grid.datum
    if datum is None:
        warn(f"{path}: states no vertical datum, so EGM96 is assumed; set it with --surface-datum")
    # Radar sees the water's surface, and no chart gives depths from the ellipsoid.
    has_floors = datum != "ellipsoid" and not isinstance(grid, Srtm)
    if not isinstance(grid, Srtm):
        _question_unit(path, grid, sea)
    return Dem(str(path.absolute()), grid, open_datum(datum, sea), Terrain(sea), has_floors)


def _question_unit(path: Path, grid: HeightGrid, sea: Surface) -> None:
    """Feet read as metres show against the embedded terrain, where the ground is high."""
    south, north, west, east = grid.bounds
    across = np.array([0.3, 0.5, 0.7])
    places = (
        np.repeat(south + (north - south) * across, 3),
        np.tile(west + (east - west) * across, 3),
    )
    own_m, known_m = grid.values_m(*places), Terrain(sea).height_m(*places) - sea.height_m(*places)
    like_feet = (own_m - known_m > _FAR_ABOVE_M) & (np.abs(0.3048 * own_m - known_m) < known_m / 4)
    if like_feet.sum() > np.isfinite(own_m).sum() / 2:
        warn(
            f"{path}: lies {np.median((own_m - known_m)[like_feet]):.0f} m above the embedded "
            "terrain, as feet read as metres would; state its unit, as with `gdal_edit -units ft`"
        )


def open_datum(datum: str | None, sea: Surface) -> Surface:
    """What heights on this datum count from, where `sea` is the geoid in use."""
    if datum == "ellipsoid":
        return Level(0.0)
    if datum != "egm2008":
        return Egm96()
    if isinstance(sea, Egm96):
        warn("EGM96 stands in for EGM2008, from which it differs by 0.5 m rms; give --geoid FILE")
    return sea
