from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.surface_options import Azimuth, Elevation, Geoid, Surface, SurfaceDatum

_FORMATS = {
    "satellite": "",
    "signal": "",
    "start_utc": "",
    "duration_s": ".0f",
    "elevation_deg": ".1f",
    "azimuth_deg": ".0f",
    "extra_path_m": ".1f",
    "fresnel_m": ">",
    "note": "",
}


def command(
    orbits: Annotated[list[Path], typer.Argument(help="RINEX navigation, SP3 or TLE files.")],
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON,H", help="A fixed antenna, H above WGS84.")
    ] = None,
    trajectory: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A moving one: CSV, SP3 or FILE.tle#NAME.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="ISO 8601 or WEEK:SECONDS.")
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", help="By default what the files cover, up to a day."),
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="S", help="Time between rows.")] = None,
    signal: Annotated[
        str, typer.Option(metavar="S,...", help="The signals to plan for.")
    ] = "L1CA,E1,B1I",
    azimuth: Azimuth = None,
    elevation: Elevation = "5",
    surface: Surface = "terrain",
    surface_datum: SurfaceDatum = None,
    geoid: Geoid = None,
    predictor: Annotated[str, typer.Option(metavar="P", help="As for process.")] = "newton",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write every reflection to this CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the sky plot and the map.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the passes as JSON.")] = False,
) -> None:
    """List the reflections that a site or a trajectory will see."""
    passes = gnssrx.plan(
        orbits,
        position=position,
        trajectory=trajectory,
        start=start,
        duration=duration,
        step=step,
        signal=signal,
        azimuth=azimuth,
        elevation=elevation,
        surface=surface,
        surface_datum=surface_datum,
        geoid=geoid,
        predictor=predictor,
        output=output,
        plot=plot,
    )["passes"]
    if json:
        console.print_json(passes)
        return
    for row in passes:
        length_m, width_m = 2 * row["fresnel_semi_major_m"], 2 * row["fresnel_semi_minor_m"]
        row["fresnel_m"] = f"{length_m:.1f} x {width_m:.1f}"
        row["start_utc"] = row["start_utc"][:19]
        row["note"] = "unhealthy" if not row["healthy"] else "" if row["on_dem"] else "off the DEM"
    console.print_table(passes, _FORMATS)
