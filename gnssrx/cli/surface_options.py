"""The options that choose a surface and a part of the sky, shared by several commands."""

from pathlib import Path
from typing import Annotated

import typer

SURFACE_HELP = (
    "terrain, geoid, ellipsoid, a height in metres above WGS84, or a DEM "
    "(SRTM file or folder, GeoTIFF, netCDF)."
)

Surface = Annotated[str, typer.Option("--surface", metavar="X", help=SURFACE_HELP)]
SurfaceDatum = Annotated[
    str | None,
    typer.Option(
        "--surface-datum",
        metavar="DATUM",
        help="What the DEM's heights count from: ellipsoid, egm96 or egm2008.",
    ),
]
Geoid = Annotated[
    Path | None,
    typer.Option("--geoid", metavar="FILE", help="A geoid grid to use in place of EGM96."),
]
Azimuth = Annotated[
    str | None,
    typer.Option(
        "--azimuth", metavar="FROM:TO,...", help="Keep these sectors, clockwise from north."
    ),
]
Elevation = Annotated[
    str | None,
    typer.Option("--elevation", metavar="LOW[:HIGH]", help="Keep these elevations, in degrees."),
]
