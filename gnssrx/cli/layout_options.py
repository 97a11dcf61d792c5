"""The options that describe a recording, shared by the commands that read one."""

from pathlib import Path
from typing import Annotated

import typer

Reflected = Annotated[
    Path | None,
    typer.Option("--reflected", metavar="FILE", help="The reflected channels' file, if apart."),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="Samples of a headerless file: ri8, ci8, cu8, ri16_le, ci16_le, cf32_le, ci1, ri2 "
        "and the like; or the preset tds1.",
    ),
]
SampleRate = Annotated[
    float | None, typer.Option("--sample-rate", metavar="HZ", help="Such as 16.368e6.")
]
IfHz = Annotated[
    float | None,
    typer.Option(
        "--if",
        metavar="HZ",
        help="Where the first signal's carrier lies in the samples. Complex samples default to 0.",
    ),
]
Channels = Annotated[
    int | None, typer.Option("--channels", metavar="N", help="Channels interleaved in each file.")
]
Inverted = Annotated[
    bool, typer.Option("--inverted", help="The spectrum is mirrored, as with I - jQ.")
]
HeaderBytes = Annotated[
    int | None, typer.Option("--header-bytes", metavar="N", help="Bytes before the first sample.")
]
