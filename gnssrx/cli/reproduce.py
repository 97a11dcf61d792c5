"""`gnssrx reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console, layout_options, surface_options

_NAMES = "song2022, song2022-greenland, king2021, wu2018, zhang2021 or fabra2019."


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
    surface_datum: surface_options.SurfaceDatum = None,
    geoid: surface_options.Geoid = None,
    orbits: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="For recordings: RINEX or SP3.")
    ] = None,
    trajectory: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For recordings: the receiver's path.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="For a recording: its first sample's time.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="For recordings: seconds to process.")
    ] = None,
    reflected: layout_options.Reflected = None,
    format: layout_options.Format = None,
    sample_rate: layout_options.SampleRate = None,
    if_hz: layout_options.IfHz = None,
    channels: layout_options.Channels = None,
    inverted: layout_options.Inverted = False,
    header_bytes: layout_options.HeaderBytes = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Run a paper's experiment: its tables and figures, beside the paper's values."""
    options = {key: value for key, value in locals().items() if key not in ("inputs", "json")}
    result = gnssrx.reproduce(inputs=inputs or (), **options)
    text = result.pop("text")
    if json:
        console.print_json(result)
    else:
        print(text, end="")
    console.say(f"wrote {result['report']}, with its tables and figures")
