"""`gnssrx specular`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.specular import SpecularOptions


@with_options(SpecularOptions)
def command(
    geometries: Annotated[
        Path,
        typer.Argument(
            metavar="IN.csv",
            help="tx_x_m, tx_y_m, tx_z_m, rx_x_m, rx_y_m, rx_z_m, and extra_path_m to solve for "
            "the height too. Or a product or mission file.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT.csv",
            help="The points, row for row: CSV, or by its suffix GeoJSON, KML or netCDF.",
        ),
    ],
    **options: Any,
) -> None:
    """Reflection points from transmitter and receiver positions."""
    height_m = gnssrx.specular(geometries, output=output, **options)["height_m"]
    found = (height_m == height_m).sum()  # NaN is unequal to itself
    console.say(f"wrote {output}: {found} of {height_m.size} rows have a reflection")
