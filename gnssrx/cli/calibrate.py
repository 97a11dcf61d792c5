"""`gnssrx calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.calibrate import CalibrateOptions

_FORMATS = {
    "signal": "",
    "retracker": "",
    "satellite": "",
    "a": ".4g",
    "b": ".4f",
    "c": ".4f",
    "delta_h_m": ".3f",
    "rmse_before_m": ".3f",
    "rmse_after_m": ".3f",
    "scored_rows": "d",
}


@with_options(CalibrateOptions)
def command(
    heights: Annotated[
        Path | None, typer.Argument(metavar="[HEIGHTS.csv]", help="From `gnssrx heights`.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FIT.json", help="For `heights --correction`."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the errors before and after.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the curves as JSON.")] = False,
    **options: Any,
) -> None:
    """Fit a coastal site's elevation correction, to a gauge or the model."""
    entries = gnssrx.calibrate(heights, output=output, plot=plot, **options)
    if json:
        console.print_json(entries)
    else:
        console.print_table(entries, _FORMATS)
