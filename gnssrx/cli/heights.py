"""`gnssrx heights`."""

import logging
from pathlib import Path
from statistics import fmean, stdev
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console
from gnssrx.cli.declared_options import with_options
from gnssrx.options.heights import HeightsOptions

_SUMMARY = {
    **dict.fromkeys(["satellite", "signal", "retracker"], ""),
    **dict.fromkeys(["channel", "rows", "suspect"], "d"),
    **dict.fromkeys(["elevation_deg", "snr_db"], ".1f"),
    **dict.fromkeys(["height_m", "scatter_m", "height_sigma_m", "bias_sigma_m"], ".2f"),
}


@with_options(HeightsOptions)
def command(
    product: Annotated[Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process`.")],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT.csv",
            help="A row per reflection and epoch: CSV, or by its suffix GeoJSON, KML or netCDF.",
        ),
    ],
    join: Annotated[
        list[Path] | None,
        typer.Option(metavar="PRODUCT", help="Add this product's rows too; it may be repeated."),
    ] = None,
    synoptic: Annotated[
        Path | None,
        typer.Option(
            metavar="STATS.json",
            help="Drop outliers, fit and remove the instrument's delay against --surface (default: "
            "the geoid), and write here how tracks, signals and crossovers agree.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    **options: Any,
) -> None:
    """Surface heights from a product's DDMs and waveforms."""
    logging.getLogger("gnssrx").setLevel(logging.DEBUG)  # to say why a satellite has no row
    rows = gnssrx.heights(product, join=join, synoptic=synoptic, output=output, **options)
    if as_json:
        console.print_json(_summary(rows))
    elif rows:
        console.print_table(_summary(rows), _SUMMARY)
    suspect = sum(row["quality"] != "good" for row in rows)
    left_out = f", of which {suspect} are suspect and left out of the means" * bool(suspect)
    console.say(f"wrote {output}: {len(rows)} heights{left_out}")


def _summary(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    labels = "satellite", "signal", "retracker", "channel"
    tracks: dict[tuple, list[dict[str, Any]]] = {}
    for row in rows:
        tracks.setdefault(tuple(row[label] for label in labels), []).append(row)
    return [
        dict(zip(labels, key, strict=True)) | _of_track(own) for key, own in sorted(tracks.items())
    ]


def _of_track(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The heights and their errors are means over the good rows alone."""
    good = [row for row in rows if row["quality"] == "good"]
    return {
        "rows": len(rows),
        "suspect": len(rows) - len(good),
        **{name: fmean(row[name] for row in rows) for name in ("elevation_deg", "snr_db")},
        **{
            name: fmean(row[name] for row in good) if good else None
            for name in ("height_m", "height_sigma_m", "bias_sigma_m")
        },
        "scatter_m": stdev(row["height_m"] for row in good) if len(good) > 1 else None,
    }
