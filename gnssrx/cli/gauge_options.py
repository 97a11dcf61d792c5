"""The options that describe a tide gauge, shared by `calibrate` and `level`."""

from pathlib import Path
from typing import Annotated

import typer

Gauge = Annotated[
    Path | None,
    typer.Option("--gauge", metavar="FILE", help="Water levels: CSV, JSON or IOC's HTML table."),
]
GaugeDatum = Annotated[
    float | None,
    typer.Option(
        "--gauge-datum", metavar="M", help="The gauge's zero above WGS84, in metres; 0 by default."
    ),
]
GaugeUnits = Annotated[
    str | None,
    typer.Option(
        "--gauge-units", metavar="UNIT", help="m, cm, mm or ft, if the file does not say."
    ),
]
GaugeStation = Annotated[
    str | None,
    typer.Option(
        "--gauge-station", metavar="NAME", help="Of several in the file; else the nearest."
    ),
]
