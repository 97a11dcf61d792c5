"""`gnssrx fetch`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.fetch import FetchOptions


@with_options(FetchOptions)
def command(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A recording, a product or a mission file."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Download the day's orbits, ionosphere map and DEM tiles.

    It prints the options with which to use them. No other command touches the network.
    """
    result = gnssrx.fetch(source, **options)
    if json:
        console.print_json(result)
        return
    for row in result["files"]:
        if options["dry_run"]:
            print(f"{row['kind']} {row['label']}, {row['status']}:", *row["addresses"], sep="\n  ")
        elif row["path"]:
            console.say(f"{row['status']} {row['path']}")
    for name, chosen in result["options"].items():
        words = [
            f"--{option} {shlex.quote(str(path))}"
            for option, paths in chosen.items()
            for path in (paths if isinstance(paths, list) else [paths])
        ]
        if words:
            print(f"{name}:", *words)
