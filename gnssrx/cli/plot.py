"""`gnssrx plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli.declared_options import with_options
from gnssrx.options.recording import SearchOptions

_KINDS = (
    "A recording: acquisition, samples. A product: overview, ddm, waveforms, tracks, tracking, "
    "health. Heights: overview, heights, tracks. Each default is the first."
)


@with_options(SearchOptions)
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Recording, product or heights.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.png", help="Or .pdf, or .svg.")
    ],
    kind: Annotated[str | None, typer.Option("--kind", metavar="KIND", help=_KINDS)] = None,
    satellite: Annotated[str | None, typer.Option(metavar="G05,...", help="Only these.")] = None,
    signal: Annotated[str | None, typer.Option(metavar="S,...", help="Only these.")] = None,
    channel: Annotated[int | None, typer.Option(metavar="N", help="Only this one.")] = None,
    epoch: Annotated[
        int | None, typer.Option(metavar="N", help="Default: each track's strongest.")
    ] = None,
    **options: Any,
) -> None:
    """Draw a recording, a product or a heights file."""
    chosen: dict[str, Any] = {
        "satellite": satellite,
        "signal": signal,
        "channel": channel,
        "epoch": epoch,
    }
    print(gnssrx.plot(file, output=output, kind=kind, **chosen, **options))
