"""`gnssrx reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.level import GaugeOptions
from gnssrx.options.process import ProcessOptions

_NAMES = "song2022, song2022-greenland, king2021, wu2018, zhang2021 or fabra2019."


@with_options(GaugeOptions, ProcessOptions, without=("surface", "predictor"))
def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Your own data, if the experiment takes any."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="For the report; NAME by default."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases, for a first look.")] = False,
    dem: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The terrain: SRTM, GeoTIFF or netCDF.")
    ] = None,
    wind: Annotated[
        float | None,
        typer.Option(metavar="M/S", help="Measured beside your own data, for the sea's model."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    **options: Any,
) -> None:
    """Run a paper's experiment: its tables and figures, beside the paper's values.

    The options after --json describe a gauge, a DEM or a recording, where one is taken.
    """
    options |= {"dem": dem, "wind": wind}
    result = gnssrx.reproduce(name, inputs or (), output=output, quick=quick, **options)
    print_report(result, json)


def print_report(result: dict[str, Any], as_json: bool) -> None:
    text = result.pop("text")
    if as_json:
        console.print_json(result)
    else:
        print(text, end="")
    console.say(f"wrote {result['report']}, with its tables and figures")
