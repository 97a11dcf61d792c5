"""`gnssrx specular`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console, surface_options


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
        Path, typer.Option("-o", "--output", metavar="OUT.csv", help="The points, row for row.")
    ],
    surface: surface_options.Surface = "terrain",
    surface_datum: surface_options.SurfaceDatum = None,
    geoid: surface_options.Geoid = None,
    predictor: Annotated[
        str,
        typer.Option(
            metavar="P",
            help="newton, slope, tarpp, quasi-spherical, wu, empirical, one-step or mpl.",
        ),
    ] = "newton",
    slope_radius: Annotated[
        float, typer.Option(metavar="M", help="Metres of terrain to fit or search around a point.")
    ] = 30_000.0,
    wu_geoid: Annotated[bool, typer.Option(help="wu: follow the surface's height.")] = True,
    wu_normal: Annotated[bool, typer.Option(help="wu: project the normal.")] = True,
    candidates: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="List where else the terrain faces the right way."),
    ] = None,
    map: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw one row's scattering angle.")
    ] = None,
    map_row: Annotated[int, typer.Option(metavar="N", help="The row to draw, from 0.")] = 0,
) -> None:
    """Reflection points from transmitter and receiver positions."""
    height_m = gnssrx.specular(**locals())["height_m"]
    found = (height_m == height_m).sum()  # NaN is unequal to itself
    console.say(f"wrote {output}: {found} of {height_m.size} rows have a reflection")
