"""`gnssrx process`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli.declared_options import with_options
from gnssrx.options.process import ProcessOptions


@with_options(ProcessOptions)
def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="Raw IF samples.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.nc", help="The product.")],
    **options: Any,
) -> None:
    """Turn raw IF into delay-Doppler maps and waveforms.

    Orbits, position and time that are not given come from the direct signals.
    """
    print(gnssrx.process(recording, output=output, **options))
