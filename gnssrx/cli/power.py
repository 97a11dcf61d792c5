"""`gnssrx power`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gnssrx
from gnssrx.cli import console, track_summary

_MEANS = ("snr_db", "reflectivity_db", "water_db")
_SUMMARY = track_summary.FORMATS | {"detected": "d", "noise_floor_count2": ".4g"}
_SUMMARY |= dict.fromkeys(_MEANS, ".1f") | {"calibrated": ""}

_Gain = Annotated[
    str | None,
    typer.Option(metavar="X", help="dBi, or a CSV file with off_boresight_deg and gain_db."),
]
_Boresight = Annotated[
    str,
    typer.Option(
        metavar="AZ,EL", help="For a file of gains: from the nose (or north), and above the deck."
    ),
]


def command(
    product: Annotated[
        Path, typer.Argument(metavar="PRODUCT", help="From `gnssrx process`, or a mission's file.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.csv", help="A row for each DDM.")
    ],
    direct_gain: _Gain = None,
    reflected_gain: _Gain = None,
    direct_boresight: _Boresight = "0,90",
    reflected_boresight: _Boresight = "0,-90",
    attitude: track_summary.Attitude = None,
    polarisation: Annotated[
        str, typer.Option(metavar="P", help="The reflected antenna's: LHCP, RHCP, V or H.")
    ] = "LHCP",
    noise_ratio: Annotated[
        float,
        typer.Option(metavar="DB", help="System noise temperature, reflected over direct."),
    ] = 0.0,
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="Keep only this reflected channel.")
    ] = None,
    plot: track_summary.Plot = None,
    as_json: track_summary.Json = False,
) -> None:
    """Noise floor, SNR, and reflectivity relative to the direct signal."""
    rows = gnssrx.power(**{name: value for name, value in locals().items() if name != "as_json"})
    track_summary.show(rows, _of_track, _SUMMARY, as_json)
    console.say(f"wrote {output}: {len(rows)} rows")


def _of_track(rows: list[dict[str, Any]]) -> dict[str, Any]:
    means = {name: track_summary.mean(rows, name) for name in ("noise_floor_count2", *_MEANS)}
    calibrated = not any("uncalibrated" in row["flags"] for row in rows)
    return means | {
        "detected": sum("not_detected" not in row["flags"] for row in rows),
        "calibrated": None if means["reflectivity_db"] is None else calibrated,
    }
