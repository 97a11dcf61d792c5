"""`gnssrx heights`."""

from pathlib import Path
from statistics import fmean, stdev
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console, surface_options

_SUMMARY = {
    **dict.fromkeys(["satellite", "signal", "retracker"], ""),
    **dict.fromkeys(["channel", "rows"], "d"),
    **dict.fromkeys(["elevation_deg", "snr_db"], ".1f"),
    **dict.fromkeys(["height_m", "scatter_m", "height_sigma_m"], ".2f"),
}


def command(
    product: Annotated[Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process`.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="OUT.csv", help="A row per reflection and epoch."),
    ],
    retracker: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto (max on a mirror, fit on a rough surface), max, der, dder (differential "
            "der), half or fit.",
        ),
    ] = "auto",
    half_fraction: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the peak at which half retracks.")
    ] = 0.7,
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="m1 (path / 2 sin E), m2 (exact, level) or m3 (exact, sloping as --surface does).",
        ),
    ] = "m2",
    surface: Annotated[
        str | None,
        typer.Option(
            metavar="X", help=f"{surface_options.SURFACE_HELP} By default, the product's."
        ),
    ] = None,
    surface_datum: surface_options.SurfaceDatum = None,
    geoid: surface_options.Geoid = None,
    slope_radius: Annotated[
        float, typer.Option(metavar="M", help="Metres of terrain that m3 fits around a point.")
    ] = 30_000.0,
    atmosphere: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="default (troposphere, ionosphere and tide) or none. By default, the product's.",
        ),
    ] = None,
    troposphere: Annotated[
        str | None, typer.Option(metavar="MODEL", help="unb3m, fabra or none.")
    ] = None,
    ionosphere: Annotated[
        str | None,
        typer.Option(
            "--ionosphere",
            "--ionex",
            metavar="X",
            help="klobuchar, an IONEX or RINEX file, free (from two carriers) or none.",
        ),
    ] = None,
    electrons_below: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How much of the ionosphere lies below the orbit."),
    ] = None,
    tide: Annotated[
        bool | None, typer.Option("--tide/--no-tide", help="Remove the solid Earth tide.")
    ] = None,
    instrument_delay: Annotated[
        str,
        typer.Option(
            metavar="M", help="Metres that the reflected chain adds: 1.2, or L1CA:1.2,L5:0.4."
        ),
    ] = "0",
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="F,R,D",
            help="The reflected antenna from the direct one: metres forward, right and down.",
        ),
    ] = None,
    attitude: Annotated[
        str | None,
        typer.Option(
            metavar="X",
            help="A CSV file, or ROLL,PITCH,YAW. By default level, facing the course (or north).",
        ),
    ] = None,
    orbit_error: Annotated[
        int | None,
        typer.Option(metavar="DEGREE", help="Tie each track to --surface by a polynomial in time."),
    ] = None,
    azimuth: surface_options.Azimuth = None,
    elevation: surface_options.Elevation = None,
    false_alarm_rate: Annotated[
        float, typer.Option(metavar="P", help="The chance that a DDM of noise gives a row.")
    ] = 1e-7,
    search: Annotated[
        float | None,
        typer.Option(
            metavar="M", help="Search only this much path to each side of the prediction."
        ),
    ] = None,
    correction: Annotated[
        Path | None,
        typer.Option(metavar="FIT.json", help="An elevation correction from `gnssrx calibrate`."),
    ] = None,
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
) -> None:
    """Surface heights from a product's DDMs and waveforms."""
    options = {name: value for name, value in locals().items() if name != "as_json"}
    rows = gnssrx.heights(**options)
    if as_json:
        console.print_json(_summary(rows))
    elif rows:
        console.print_table(_summary(rows), _SUMMARY)
    console.say(f"wrote {output}: {len(rows)} heights")


def _summary(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Means along each track."""
    labels = "satellite", "signal", "retracker", "channel"
    tracks: dict[tuple, list[dict[str, Any]]] = {}
    for row in rows:
        tracks.setdefault(tuple(row[label] for label in labels), []).append(row)
    means = "elevation_deg", "snr_db", "height_m", "height_sigma_m"
    return [
        dict(zip(labels, key, strict=True), rows=len(own))
        | {name: fmean(row[name] for row in own) for name in means}
        | {"scatter_m": stdev(row["height_m"] for row in own) if len(own) > 1 else None}
        for key, own in sorted(tracks.items())
    ]
