"""`gnssrx calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.gauge_options import Gauge, GaugeDatum, GaugeStation, GaugeUnits
from gnssrx.cli.surface_options import Azimuth, Elevation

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


def _of_model(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"With --model: {text}")


def command(
    heights: Annotated[
        Path | None, typer.Argument(metavar="[HEIGHTS.csv]", help="From `gnssrx heights`.")
    ] = None,
    gauge: Gauge = None,
    gauge_datum: GaugeDatum = None,
    gauge_units: GaugeUnits = None,
    gauge_station: GaugeStation = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Draws the half that is fitted.")] = 0,
    azimuth: Azimuth = None,
    elevation: Elevation = None,
    model: Annotated[bool, typer.Option("--model", help="Fit to the scattering model.")] = False,
    antenna_height: Annotated[float | None, _of_model("M", "above the water.")] = None,
    signal: Annotated[str | None, _of_model("S,...", "the heights' own, or L1CA.")] = None,
    retracker: Annotated[str | None, _of_model("R,...", "the heights' own, or max,der.")] = None,
    wind: Annotated[float | None, _of_model("M/S", "5 by default.")] = None,
    bandwidth: Annotated[float | None, _of_model("HZ", "the front end's whole width.")] = None,
    lag_step: Annotated[float | None, _of_model("CHIPS", "of the waveform; 0.0625.")] = None,
    beamwidth: Annotated[float | None, _of_model("DEG", "isotropic by default.")] = None,
    tilt: Annotated[float | None, _of_model("DEG", "the beam below the horizon; 45.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FIT.json", help="For `heights --correction`."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the errors before and after.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the curves as JSON.")] = False,
) -> None:
    """Fit a coastal site's elevation correction, to a gauge or the model."""
    entries = gnssrx.calibrate(**{key: value for key, value in locals().items() if key != "json"})
    if json:
        console.print_json(entries)
    else:
        console.print_table(entries, _FORMATS)
