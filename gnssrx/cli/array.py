"""`gnssrx array`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console

_COLUMNS = {"array": "", "elements": "d"}
_COLUMNS |= dict.fromkeys(["gain_db", "beamwidth_deg", "side_lobe_db"], ".1f")


def command(
    description: Annotated[
        Path, typer.Argument(metavar="FILE", help="An array's TOML, or a product made with one.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="OUT", help="A figure (.png), or the description (.toml)."
        ),
    ] = None,
    signal: Annotated[str, typer.Option(metavar="S", help="It sets the wavelength.")] = "L1CA",
    azimuth: Annotated[float, typer.Option(metavar="DEG", help="Clockwise from the nose.")] = 0.0,
    elevation: Annotated[float, typer.Option(metavar="DEG", help="Of the satellite.")] = 60.0,
    height: Annotated[float, typer.Option(metavar="M", help="Above the sea.")] = 3000.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON value.")] = False,
) -> None:
    """Draw an antenna array's factor and footprint, or save its measured phases."""
    rows = gnssrx.array(**{name: value for name, value in locals().items() if name != "as_json"})
    if as_json:
        console.print_json(rows)
    else:
        console.print_table(rows, _COLUMNS)
    if output is not None:
        console.say(f"wrote {output}")
