"""The options of `level`. Those of the gauge also serve `calibrate`."""

from pathlib import Path
from typing import Annotated, TypedDict

from gnssrx.options.common import MaskOptions, PathLike
from gnssrx.options.declaration import Option


class GaugeOptions(TypedDict, total=False):
    gauge: Annotated[
        PathLike | None, Option(Path, "FILE", "Water levels: CSV, JSON or IOC's HTML table.")
    ]
    gauge_datum: Annotated[
        float | None, Option(float, "M", "The gauge's zero above WGS84, in metres; 0 by default.")
    ]
    gauge_units: Annotated[
        str | None, Option(str, "UNIT", "m, cm, mm or ft, if the file does not say.")
    ]
    gauge_station: Annotated[
        str | None, Option(str, "NAME", "Of several in the file; else the nearest.")
    ]


class LevelOptions(GaugeOptions, MaskOptions, total=False):
    interval: Annotated[float, Option(float, "S", "Seconds of UTC to combine.", default=360.0)]
    correction: Annotated[
        PathLike | None,
        Option(Path, "FIT.json", "From `gnssrx calibrate`, if `heights` has not applied it."),
    ]
