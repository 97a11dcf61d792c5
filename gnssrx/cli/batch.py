"""`gnssrx batch`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.chain import ChainOptions

_SHOWN = {"product": "", "status": "", "samples": "d", "heights": "d", "seconds": ".1f"}


@with_options(ChainOptions)
def command(
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help="Raw IF files.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="DIR", help="For products, index.csv, heights.csv."),
    ],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes (default: one for each core).")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the index as JSON.")] = False,
    **options: Any,
) -> None:
    """Process many recordings on Dask, and merge their heights.

    In an option that names a file, {dir}, {name} and {stem} stand for each recording's own. A rerun
    skips finished work. The status is 1 if some recordings failed, and 2 if all did.
    """
    index = gnssrx.batch(
        recordings,
        output=output,
        scheduler=scheduler,
        workers=workers,
        **options,
    )
    if as_json:
        console.print_json(index)
    else:
        named = [row | {"product": row["product"] or Path(row["recording"]).name} for row in index]
        console.print_table(named, _SHOWN)
    counts = Counter(row["status"] for row in index)
    tally = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
    console.say(f"{tally}; see {output / 'index.csv'} and {output / 'heights.csv'}")
    if counts["failed"]:
        raise typer.Exit(2 if counts["failed"] == len(index) else 1)
