"""`gnssrx demo`."""

from pathlib import Path
from typing import Annotated

import typer

import gnssrx
from gnssrx.cli import console

_COLUMNS = {
    "place": "",
    "satellite": "",
    "heights": "d",
    "true_m": ".1f",
    "retrieved_m": ".1f",
    "mean_error_m": "+z.1f",
    "rms_error_m": ".1f",
    "stated_sigma_m": ".1f",
}


def command(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Made if absent.")
    ] = Path("gnssrx-demo"),
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON value.")] = False,
) -> None:
    """Simulate a short pass, process it, and compare its heights with the truth."""
    result = gnssrx.demo(output=output)
    if as_json:
        console.print_json(result)
        return
    print("A simulated pass over the Andes: heights above WGS84, one each second\n")
    console.print_table(result["results"], _COLUMNS)
    print()
    for name in ("product", "heights", "page"):
        print(f"{name:9}{result[name]}")
