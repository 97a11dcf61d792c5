"""`gnssrx acquire`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.recording import SearchOptions

_COLUMNS = {
    "satellite": "",
    "signal": "",
    "doppler_hz": ".0f",
    "code_offset_ms": ".6f",
    "cn0_dbhz": ".1f",
}


@with_options(SearchOptions)
def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="Raw IF samples.")],
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="Default: the first in the signal's band.")
    ] = None,
    skip: Annotated[float, typer.Option(metavar="S", help="Start this far in.")] = 0.0,
    false_alarm_rate: Annotated[
        float, typer.Option(metavar="P", help="The chance that noise passes for a satellite.")
    ] = 1e-5,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """List the satellites in a recording, with Doppler, code offset and C/N0."""
    rows = gnssrx.acquire(
        recording, channel=channel, skip=skip, false_alarm_rate=false_alarm_rate, **options
    )
    if json:
        console.print_json(rows)
    else:
        console.print_table(rows, _COLUMNS)
