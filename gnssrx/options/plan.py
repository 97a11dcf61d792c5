"""The options of `plan`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gnssrx.options.common import PathLike
from gnssrx.options.declaration import Option
from gnssrx.options.specular import PointOptions

if TYPE_CHECKING:
    from gnssrx.geometry.masks import Ranges
    from gnssrx.geometry.protocols import TrajectoryLike
    from gnssrx.gpstime import TimeLike

_DATUM = "What its heights count from: ellipsoid, egm96, egm2008, or the take-off's height."
_OUTPUT = "Write every reflection: CSV, or by its suffix GeoJSON, KML or netCDF."


class PlanOptions(PointOptions, total=False):
    position: Annotated[
        str | Sequence[float] | None, Option(str, "LAT,LON,H", "A fixed antenna, H above WGS84.")
    ]
    trajectory: Annotated[
        "TrajectoryLike | None", Option(Path, "FILE", "A moving one, such as FILE.tle#NAME.")
    ]
    trajectory_datum: Annotated[str | float | None, Option(str, "DATUM", _DATUM)]
    start: Annotated["TimeLike | None", Option(str, "TIME", "ISO 8601 or WEEK:SECONDS.")]
    duration: Annotated[
        float | None, Option(float, "S", "By default what the files cover, up to a day.")
    ]
    step: Annotated[float | None, Option(float, "S", "Time between rows; by default 1500 steps.")]
    signal: Annotated[
        str | Sequence[str], Option(str, "S,...", "The signals to plan for.", default="L1CA,E1,B1I")
    ]
    azimuth: Annotated[
        "Ranges", Option(str, "FROM:TO,...", "Keep these sectors, clockwise from north.")
    ]
    elevation: Annotated[
        "Ranges", Option(str, "LOW[:HIGH]", "Keep these elevations, in degrees.", default=5)
    ]
    output: Annotated[PathLike | None, Option(Path, "FILE", _OUTPUT, ("-o", "--output"))]
    plot: Annotated[PathLike | None, Option(Path, "FILE", "Draw the sky plot and the map.")]
