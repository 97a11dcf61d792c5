"""`gnssrx phase`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console, track_summary
from gnssrx.cli.declared_options import with_options
from gnssrx.options.phase import PhaseOptions

_SUMMARY = track_summary.FORMATS | {
    "coherence": ".2f",
    "fringe_hz": ".3f",
    **dict.fromkeys(["heights", "suspect", "fixed", "arcs", "slips"], "d"),
    **dict.fromkeys(["height_m", "bias_sigma_m"], ".3f"),
    "change_rms_m": ".4f",
}
_OUTPUT = "A row per reflection and epoch: CSV, or by its suffix GeoJSON, KML or netCDF."


@with_options(PhaseOptions)
def command(
    product: Annotated[
        Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process --coherent-channel`.")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.csv", help=_OUTPUT)],
    previous: Annotated[
        Path | None,
        typer.Option(metavar="PHASE.csv", help="With --absolute: hold this table's last fix."),
    ] = None,
    plot: track_summary.Plot = None,
    as_json: track_summary.Json = False,
    **options: Any,
) -> None:
    """Coherence, and heights to millimetres from the carrier's phase."""
    rows = gnssrx.phase(product, previous=previous, plot=plot, output=output, **options)
    track_summary.show(rows, _of_track, _SUMMARY, as_json)
    heights, suspect, fixed = _counts(rows).values()
    console.say(
        f"wrote {output}: {len(rows)} rows, {heights} heights"
        + (f", {fixed} fixed" if options["absolute"] else "")
        + (f"; {suspect} are suspect and left out of the means" if suspect else "")
    )


def _counts(rows: list[dict[str, Any]]) -> dict[str, int]:
    heights = [row for row in rows if math.isfinite(row["height_m"])]
    return {
        "heights": len(heights),
        "suspect": sum(row["quality"] != "good" for row in heights),
        "fixed": sum(row.get("ambiguity") == "fixed" for row in heights),
    }


def _of_track(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Heights are of the good rows, the fixed ones if there are any. The rms is about each arc."""
    good = [row for row in rows if row["quality"] == "good"]
    good = [row for row in good if row.get("ambiguity") == "fixed"] or good
    arcs = track_summary.grouped([row for row in good if row["arc"]], "arc").values()
    means_m = [track_summary.mean(own, "height_m") for own in arcs]
    squares = [(r["height_m"] - m) ** 2 for own, m in zip(arcs, means_m, strict=True) for r in own]
    freedom = len(squares) - len(arcs)
    return {
        "coherence": track_summary.mean(rows, "coherence"),
        "fringe_hz": track_summary.mean(rows, "arc_fringe_hz")
        or track_summary.mean(rows, "fringe_hz"),
        **_counts(rows),
        "arcs": len({row["arc"] for row in rows} - {None}),
        "slips": sum("slip" in row["flags"].split("|") for row in rows),
        **{name: track_summary.mean(good, name) for name in ("height_m", "bias_sigma_m")},
        "change_rms_m": (sum(squares) / freedom) ** 0.5 if freedom else None,
    }
