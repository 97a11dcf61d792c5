"""`gnssrx monitor`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.chain import MonitorOptions

_SOURCE = "- (standard input), a named pipe, a growing file, a quoted pattern or a folder."


@with_options(MonitorOptions, without=("rinex",))
def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)],
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="DIR", help="For heights.csv, level.csv, level.png."
        ),
    ],
    **options: Any,
) -> None:
    """Follow samples as they arrive, and keep heights and water levels up to date.

    Run it again with the same DIR to resume. --orbits may name a folder; what it does not cover
    comes from the navigation message. With --position, the preset is mast.
    """
    counts = gnssrx.monitor(source, output=output, **options)
    console.say(f"added {counts['heights']} heights and {counts['level']} levels in {output}")
