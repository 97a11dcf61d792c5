"""`gnssrx level`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.gauge_options import Gauge, GaugeDatum, GaugeStation, GaugeUnits
from gnssrx.cli.surface_options import Azimuth, Elevation

_FORMATS = {"time_utc": "", "level_m": ".3f", "level_sigma_m": ".3f", "satellites": "d"}


def command(
    heights: Annotated[Path, typer.Argument(metavar="HEIGHTS.csv", help="From `gnssrx heights`.")],
    interval: Annotated[float, typer.Option(metavar="S", help="Seconds to combine.")] = 360.0,
    correction: Annotated[
        Path | None, typer.Option(metavar="FIT.json", help="From `gnssrx calibrate`.")
    ] = None,
    gauge: Gauge = None,
    gauge_datum: GaugeDatum = None,
    gauge_units: GaugeUnits = None,
    gauge_station: GaugeStation = None,
    azimuth: Azimuth = None,
    elevation: Elevation = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write the series to this CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the series and the gauge.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Combine satellites into one water level, beside a gauge."""
    result = gnssrx.level(**{key: value for key, value in locals().items() if key != "json"})
    if json:
        console.print_json(result)
        return
    if output is None:
        console.print_table(result["levels"], _FORMATS | ({"gauge_m": ".3f"} if gauge else {}))
    summary = f"{len(result['levels'])} levels"
    if "rmse_m" in result:
        summary += "; minus the gauge: mean {bias_m:+.3f} m, rms {rmse_m:.3f} m".format(**result)
    print(summary)
