"""`gnssrx dem`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.common import DatumOptions


@with_options(DatumOptions, without=("geoid",))
def command(
    surface: Annotated[str, typer.Argument(help="terrain, or a DEM file or folder.")] = "terrain",
    cell_km: Annotated[
        str, typer.Option(metavar="KM,...", help="Cell sizes; 1 km is 30 arc seconds.")
    ] = "1,5,10",
    bounds: Annotated[
        str | None, typer.Option(metavar="S,N,W,E", help="The area, in degrees.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write one grid to this netCDF file.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Size and build on-board DEMs: block means as 16-bit metres."""
    rows = gnssrx.dem(surface, cell_km=cell_km, bounds=bounds, output=output, **options)
    if json:
        console.print_json(rows)
        return
    formats = {"cell_km": "g", "rows": "d", "columns": "d", "size_bytes": ",d"}
    console.print_table(rows, formats | {"global_size_bytes": ",d", "global_fits_128_mb": ""})
