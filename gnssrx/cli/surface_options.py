"""The options that choose a surface and a part of the sky, for commands that list their own."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gnssrx.cli.declared_options import typed
from gnssrx.options.common import SURFACES, DatumOptions, MaskOptions
from gnssrx.options.declaration import declared

SURFACE_HELP = SURFACES

Surface = Annotated[str, typer.Option("--surface", metavar="X", help=SURFACES)]
if TYPE_CHECKING:
    SurfaceDatum = Any
    Geoid = Any
    Azimuth = Any
    Elevation = Any
else:
    SurfaceDatum, Geoid = (typed(*item) for item in declared(DatumOptions).items())
    Azimuth, Elevation = (typed(*item) for item in declared(MaskOptions).items())
