"""The options of `level`. Those of the gauge also serve `calibrate`."""

from pathlib import Path
from typing import Annotated, TypedDict

from gnssrx.options.common import MaskOptions, PathLike
from gnssrx.options.declaration import Option


class GaugeOptions(TypedDict, total=False):
    gauge: Annotated[PathLike | None, Option(Path, "FILE", "A tide gauge's water levels.")]
    gauge_datum: Annotated[
        float | None, Option(float, "M", "The gauge's zero above WGS84, in metres; 0 by default.")
    ]
    gauge_units: Annotated[
        str | None, Option(str, "UNIT", "m, cm, mm or ft, if the file does not say.")
    ]
    gauge_station: Annotated[
        str | None, Option(str, "NAME", "Which station or sensor of a file that holds several.")
    ]


class LevelOptions(GaugeOptions, MaskOptions, total=False):
    interval: Annotated[float, Option(float, "S", "Seconds of UTC to combine.", default=360.0)]
    correction: Annotated[
        PathLike | None,
        Option(Path, "FIT.json", "From `gnssrx calibrate`, if `heights` has not applied it."),
    ]
