"""The options of `power`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypedDict

from gnssrx.errors import InputError
from gnssrx.options.common import PathLike
from gnssrx.options.declaration import Option

_GAIN = "antenna's gain: dBi, or a CSV file of its pattern."
_BORESIGHT = "antenna's boresight: from the nose (or north), and above the deck."


class BoresightOptions(TypedDict, total=False):
    direct_boresight: Annotated[
        str | Sequence[float], Option(str, "AZ,EL", f"The direct {_BORESIGHT}", default="0,90")
    ]
    reflected_boresight: Annotated[
        str | Sequence[float], Option(str, "AZ,EL", f"The reflected {_BORESIGHT}", default="0,-90")
    ]


def parse_boresight(role: str, given: str | Sequence[float]) -> tuple[float, float]:
    """Azimuth and elevation in degrees. `role` is direct or reflected."""
    try:
        angles = given.split(",") if isinstance(given, str) else given
        azimuth_deg, elevation_deg = map(float, angles)
    except (TypeError, ValueError):
        azimuth_deg = elevation_deg = math.nan
    if not (abs(azimuth_deg) <= 360 and abs(elevation_deg) <= 90):
        raise InputError(
            f"--{role}-boresight: '{given}' is not azimuth and elevation; write them as 90,-62"
        )
    return azimuth_deg, elevation_deg


class PowerOptions(BoresightOptions, total=False):
    interval: Annotated[
        float | str | Sequence[float] | None,
        Option(
            str, "S,...", "Give rows of each of these lengths, from 0.002 (default: the epoch)."
        ),
    ]
    direct_gain: Annotated[PathLike | float | None, Option(str, "X", f"The direct {_GAIN}")]
    reflected_gain: Annotated[PathLike | float | None, Option(str, "X", f"The reflected {_GAIN}")]
    attitude: Annotated[
        PathLike | Sequence[float] | None,
        Option(str, "X", "A CSV file, or ROLL,PITCH,YAW. By default level, on course."),
    ]
    polarisation: Annotated[
        str, Option(str, "P", "The reflected antenna's: LHCP, RHCP, V or H.", default="LHCP")
    ]
    noise_ratio: Annotated[
        float,
        Option(float, "DB", "System noise temperature, reflected over direct.", default=0.0),
    ]
    noise_temperature: Annotated[
        float | None, Option(float, "K", "The reflected channel's system noise temperature.")
    ]
    eirp: Annotated[
        PathLike | float | None,
        Option(str, "X", "In place of the direct signal: dBW, or a CSV file by satellite."),
    ]
    wind_model: Annotated[
        PathLike,
        Option(str, "X", "elfouhaily, katzberg, or a CSV file of NBRCS.", default="elfouhaily"),
    ]
    channel: Annotated[int | None, Option(int, "N", "Keep only this reflected channel.")]
    stretches: Annotated[
        PathLike | None, Option(Path, "FILE", "A table of the stretches of coherent reflection.")
    ]
    cross_sections: Annotated[
        PathLike | None,
        Option(Path, "FILE.nc", "Each pixel's cross-section and effective area."),
    ]
    plot: Annotated[PathLike | None, Option(Path, "FILE", "Draw the rows along time.")]
