"""`gnssrx power`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console, track_summary
from gnssrx.cli.declared_options import with_options
from gnssrx.options.power import PowerOptions

_SUMMARY = track_summary.FORMATS | {"detected": "d", "noise_floor_count2": ".4g"}
_SUMMARY |= dict.fromkeys(["snr_db", "reflectivity_db", "water_db", "nbrcs", "wind_m_s"], ".1f")
_SUMMARY |= {"coherent_m": ".0f", "calibrated": ""}
_SIGNIFICANT_SIGMAS = 4.0
_OUTPUT = "A row for each DDM: CSV, or by its suffix GeoJSON, KML or netCDF."


@with_options(PowerOptions)
def command(
    product: Annotated[
        Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process`, or a mission's file.")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="OUT.csv", help=_OUTPUT)],
    as_json: track_summary.Json = False,
    **options: Any,
) -> None:
    """Reflectivity, coherence, NBRCS and wind along each track."""
    rows = gnssrx.power(product, output=output, **options)
    first_rate = [row for row in rows if row["interval_s"] == rows[0]["interval_s"]]
    track_summary.show(first_rate, _of_track, _SUMMARY, as_json)
    console.say(f"wrote {output}: {len(rows)} rows")


def _of_track(rows: list[dict[str, Any]]) -> dict[str, Any]:
    names = ["noise_floor_count2", "snr_db", "water_db", "nbrcs", "wind_m_s"]
    names += ["reflectivity", "reflectivity_sigma"]
    means = {name: track_summary.mean(rows, name) for name in names}
    mean, sigma = means["reflectivity"], means.pop("reflectivity_sigma")
    is_seen = any(row["place"] != "prediction" for row in rows)
    is_clear = mean and sigma and mean > _SIGNIFICANT_SIGMAS * sigma / math.sqrt(len(rows))
    lengths_m = [row["coherent_m"] for row in rows if math.isfinite(row["coherent_m"])]
    return means | {
        "reflectivity_db": 10 * math.log10(mean) if mean and is_seen and is_clear else None,
        "detected": sum("not_detected" not in row["flags"] for row in rows),
        "coherent_m": sum(lengths_m) if lengths_m else None,
        "calibrated": None if mean is None else not any("uncalibrated" in r["flags"] for r in rows),
    }
