"""`gnssrx orbits`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console

_FORMATS = {"satellite": "", "x_m": ".3f", "y_m": ".3f", "z_m": ".3f", "clock_s": ".12f"}


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="RINEX navigation, SP3 or TLE; .gz and .Z too."),
    ],
    time: Annotated[
        str,
        typer.Option(
            "--time",
            metavar="TIME",
            help="ISO 8601 (UTC unless it ends in ' GPS') or WEEK:SECONDS.",
        ),
    ],
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with velocities.")] = False,
) -> None:
    """List each satellite's Earth-fixed position and clock at one time."""
    rows = gnssrx.orbits(files, time=time)
    if json:
        console.print_json(rows)
    else:
        rows = [row | {"health": "ok" if row["healthy"] else "unhealthy"} for row in rows]
        console.print_table(rows, _FORMATS | {"health": ""})
