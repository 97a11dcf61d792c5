"""The options that choose a surface and a part of the sky, which several groups hold."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from gnssrx.options.declaration import Option

if TYPE_CHECKING:
    from gnssrx.geometry.masks import Ranges

PathLike = str | os.PathLike[str]

SURFACES = (
    "terrain, geoid, ellipsoid, a height in metres above WGS84, or a DEM "
    "(SRTM file or folder, GeoTIFF, netCDF)."
)


class DatumOptions(TypedDict, total=False):
    surface_datum: Annotated[
        str | None,
        Option(str, "DATUM", "What the DEM's heights count from: ellipsoid, egm96 or egm2008."),
    ]
    geoid: Annotated[
        PathLike | None, Option(Path, "FILE", "A geoid grid to use in place of EGM96.")
    ]


class MaskOptions(TypedDict, total=False):
    azimuth: Annotated[
        "Ranges",
        Option(str, "FROM:TO,...", "Keep these sectors, clockwise from north.", is_free_form=True),
    ]
    elevation: Annotated[
        "Ranges", Option(str, "LOW[:HIGH]", "Keep these elevations, in degrees.", is_free_form=True)
    ]
