"""`gnssrx compress`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.compress import CompressOptions

_SETTINGS = {"window": "", "centre": "", "bits": "d", "scale": "", "predictor": ""}
_RESULTS = {"bits_per_second": ".0f", "peak_kept_fraction": ".1%"}
_RESULTS |= {"reflectivity_error": ".1%", "nbrcs_error": ".1%"}
_RESULTS |= {"heights_after": "d", "height_error_68_m": ".2f", "best_for": ""}


@with_options(CompressOptions)
def command(
    product: Annotated[
        Path, typer.Argument(help="A product, a CYGNSS Level-1 file or a TDS-1 Level-1b folder.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The compressed product, or a sweep's table."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Cut DDMs to a window, and report what is kept.

    Several windows, centres, depths, scales or predictors make a sweep of every combination.
    """
    report = gnssrx.compress(product, output=output, **options)
    if as_json:
        console.print_json(report)
    elif rows := report.get("sweep"):
        varied = {name: f for name, f in _SETTINGS.items() if len({r[name] for r in rows}) > 1}
        console.print_table(rows, varied | {n: f for n, f in _RESULTS.items() if n in rows[0]})
    else:
        for name, value in report.items():
            text = f"{value:.6g}" if isinstance(value, float) else "-" if value is None else value
            print(f"{name:<21}{text}")
