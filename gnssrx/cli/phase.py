"""`gnssrx phase`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console, track_summary

_SUMMARY = track_summary.FORMATS | {
    "coherence": ".2f",
    **dict.fromkeys(["heights", "arcs", "slips"], "d"),
    "height_m": ".3f",
    "change_rms_m": ".4f",
}


def command(
    product: Annotated[
        Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process --coherent-channel`.")
    ],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="OUT.csv", help="A row per reflection and epoch."),
    ],
    min_coherence: Annotated[
        float, typer.Option(metavar="SHARE", help="An epoch with less gives no height.")
    ] = 0.5,
    atmosphere: Annotated[
        str | None, typer.Option(metavar="MODEL", help="default or none; else the product's.")
    ] = None,
    ionosphere: Annotated[
        str | None, typer.Option(metavar="X", help="klobuchar, an IONEX or RINEX file, or none.")
    ] = None,
    instrument_delay: Annotated[str, typer.Option(metavar="M", help="As for heights.")] = "0",
    baseline: Annotated[str | None, typer.Option(metavar="F,R,D", help="As for heights.")] = None,
    attitude: track_summary.Attitude = None,
    plot: track_summary.Plot = None,
    as_json: track_summary.Json = False,
) -> None:
    """Coherence, and height changes to millimetres from the carrier's phase."""
    rows = gnssrx.phase(**{name: value for name, value in locals().items() if name != "as_json"})
    track_summary.show(rows, _of_track, _SUMMARY, as_json)
    console.say(f"wrote {output}: {len(rows)} rows, {sum(bool(r['arc']) for r in rows)} heights")


def _of_track(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The change's rms is about the mean of each arc."""
    held = [row for row in rows if row["arc"]]
    arcs = track_summary.grouped(held, "arc")
    means_m = {arc: track_summary.mean(own, "height_m") for (arc,), own in arcs.items()}
    squares = sum((row["height_m"] - means_m[row["arc"]]) ** 2 for row in held)
    return {
        "coherence": track_summary.mean(rows, "coherence"),
        "heights": len(held),
        "arcs": len(arcs),
        "slips": sum("slip" in row["flags"].split("|") for row in rows),
        "height_m": track_summary.mean(held, "height_m"),
        "change_rms_m": (squares / (len(held) - len(arcs))) ** 0.5 if held else None,
    }
