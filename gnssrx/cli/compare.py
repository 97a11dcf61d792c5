"""`gnssrx compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli.declared_options import with_options
from gnssrx.cli.reproduce import print_report
from gnssrx.options.declaration import declared
from gnssrx.options.process import InterferometryOptions, ProcessOptions


@with_options(ProcessOptions, without=tuple(declared(InterferometryOptions)))
def command(
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RECORDING]...", help="Raw IF; with none, a simulation stands in."),
    ] = None,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="For the report and figures.")
    ] = Path("compare"),
    predictor: Annotated[
        str, typer.Option(metavar="P,...", help="Any of those that `process` has.")
    ] = "quasi-spherical,tarpp,slope",
    cells: Annotated[
        str, typer.Option(metavar="KM,...", help="Of the on-board DEMs; full is --surface itself.")
    ] = "1,5,10",
    box: Annotated[
        str, typer.Option(metavar="8x8,...", help="Windows of delay by Doppler pixels.")
    ] = "4x4,8x8,20x20",
    without_geoid: Annotated[
        bool, typer.Option("--without-geoid", help="Leave it out of the DEMs, as King et al. do.")
    ] = False,
    keep_products: Annotated[
        bool, typer.Option("--keep-products", help="Keep one for each recording and steering.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    **options: Any,
) -> None:
    """Score predictors and DEM resolutions on the same recordings.

    Each recording is tracked once. In an option that names a file, {dir}, {name} and {stem} stand
    for each recording's own.
    """
    result = gnssrx.compare(
        recordings or (),
        output=output,
        predictor=predictor,
        cells=cells,
        box=box,
        without_geoid=without_geoid,
        keep_products=keep_products,
        **options,
    )
    print_report(result, as_json)
