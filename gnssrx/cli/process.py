"""`gnssrx process`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli.declared_options import with_options
from gnssrx.errors import InputError
from gnssrx.options.declaration import declared
from gnssrx.options.process import ProcessOptions, TrackOptions


@with_options(ProcessOptions)
def command(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="Raw IF samples.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="OUT.nc", help="The product; optional with --rinex."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Turn raw IF into delay-Doppler maps and waveforms.

    Orbits, position and time that are not given come from the direct signals.
    """
    if output is not None:
        print(gnssrx.process(recording, output=output, **options))
        return
    if options["rinex"] is None:
        raise InputError("--output: is missing; name the product, as in -o pass.nc")
    tracking = {name: options.pop(name) for name in declared(TrackOptions)}
    if unused := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{unused[0].replace('_', '-')}: is for a product; name one with -o")
    with gnssrx.track(recording, **tracking):
        print(tracking["rinex"])
