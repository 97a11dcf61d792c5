"""`gnssrx level`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.level import LevelOptions

_FORMATS = {
    "time_utc": "",
    **dict.fromkeys(["level_m", "level_sigma_m", "bias_sigma_m"], ".3f"),
    "satellites": "d",
    **dict.fromkeys(["source", "quality"], ""),
}
_OUTPUT = "Write the series: CSV, or by its suffix GeoJSON, KML or netCDF."


@with_options(LevelOptions)
def command(
    heights: Annotated[
        list[Path],
        typer.Argument(metavar="HEIGHTS.csv...", help="From `gnssrx heights` or `gnssrx phase`."),
    ],
    output: Annotated[Path | None, typer.Option("-o", "--output", help=_OUTPUT)] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the series and the gauge.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    **options: Any,
) -> None:
    """Combine satellites into one water level, beside a gauge."""
    result = gnssrx.level(heights, output=output, plot=plot, **options)
    if json:
        console.print_json(result)
        return
    levels = result["levels"]
    if output is None:
        console.print_table(levels, _FORMATS | ({"gauge_m": ".3f"} if options["gauge"] else {}))
    summary = f"{len(levels)} levels"
    if by_carrier := sum(row["source"] == "carrier" for row in levels):
        summary += f", {by_carrier} from the carrier"
    if suspect := sum(row["quality"] != "good" for row in levels):
        summary += f", {suspect} suspect"
    if "rmse_m" in result:
        summary += "; minus the gauge: mean {bias_m:+.3f} m, rms {rmse_m:.3f} m".format(**result)
    print(summary)
