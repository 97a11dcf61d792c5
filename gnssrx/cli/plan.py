"""`gnssrx plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.plan import PlanOptions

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


@with_options(PlanOptions)
def command(
    orbits: Annotated[list[Path], typer.Argument(help="RINEX navigation, SP3, TLE or OMM files.")],
    json: Annotated[bool, typer.Option("--json", help="Print the passes as JSON.")] = False,
    **options: Any,
) -> None:
    """List the reflections that a site or a trajectory will see."""
    passes = gnssrx.plan(orbits, **options)["passes"]
    if json:
        console.print_json(passes)
        return
    for row in passes:
        length_m, width_m = 2 * row["fresnel_semi_major_m"], 2 * row["fresnel_semi_minor_m"]
        row["fresnel_m"] = f"{length_m:.1f} x {width_m:.1f}"
        row["start_utc"] = row["start_utc"][:19]
        row["note"] = "unhealthy" if not row["healthy"] else "" if row["on_dem"] else "off the DEM"
    console.print_table(passes, _FORMATS)
