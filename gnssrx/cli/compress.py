from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console


def command(
    product: Annotated[
        Path, typer.Argument(help="A product, a CYGNSS Level-1 file or a TDS-1 Level-1b folder.")
    ],
    window: Annotated[
        str, typer.Option(metavar="NxM", help="Delays by Dopplers, such as 4x4, 17x11 or 1x1.")
    ] = "8x8",
    centre: Annotated[
        str, typer.Option("--centre", "--center", help="prediction, or peak as on CYGNSS.")
    ] = "prediction",
    bits: Annotated[int | None, typer.Option(help="Quantise pixels to 8 or 16 bits.")] = None,
    keep_waveform: Annotated[
        bool, typer.Option("--keep-waveform", help="Keep the fine waveform within the window.")
    ] = False,
    heights: Annotated[bool, typer.Option(help="Measure the height error that is added.")] = True,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The compressed product.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Cut DDMs to a window, and report what is kept."""
    report = gnssrx.compress(
        product,
        window=window,
        centre=centre,
        bits=bits,
        keep_waveform=keep_waveform,
        heights=heights,
        output=output,
    )
    if json:
        console.print_json(report)
        return
    for name, value in report.items():
        text = f"{value:.6g}" if isinstance(value, float) else "-" if value is None else value
        print(f"{name:<21}{text}")
