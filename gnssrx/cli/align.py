"""`gnssrx align`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.process import AlignOptions

_COLUMNS = {
    "signal": "",
    "satellites": "",
    "delay_m": ".2f",
    "delay_sigma_m": ".2f",
    "phase_deg": ".1f",
    "phase_agreement": ".2f",
    "frequency_hz": ".3f",
    "rate_ppm": ".4f",
}


@with_options(AlignOptions)
def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="Raw IF samples.")],
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Measure one channel's delay, phase and frequency against another's.

    Both must see the same sky, as through a splitter. No orbits are needed.
    """
    result = gnssrx.align(recording, **options)
    if json:
        console.print_json(result)
    else:
        console.print_table([result], _COLUMNS)
