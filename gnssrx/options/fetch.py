"""The options of `fetch`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gnssrx.options.common import PathLike
from gnssrx.options.declaration import Option, switch
from gnssrx.options.recording import LayoutOptions

if TYPE_CHECKING:
    from gnssrx.geometry.protocols import TrajectoryLike
    from gnssrx.gpstime import TimeLike

_START = "A date, ISO 8601 or WEEK:SECONDS, where no file gives the time."
_GET = (
    "Of orbits, precise, ionosphere and dem. Default: all but precise, as far as they can be had."
)


class FetchOptions(LayoutOptions, total=False):
    start: Annotated["TimeLike | None", Option(str, "TIME", _START, ("--start", "--date"))]
    duration: Annotated[float | None, Option(float, "S", "Cover this many seconds from the start.")]
    position: Annotated[
        str | Sequence[float] | None, Option(str, "LAT,LON[,H]", "The place, for DEM tiles.")
    ]
    trajectory: Annotated[
        "TrajectoryLike | None", Option(Path, "FILE", "Or a flight, which gives the time too.")
    ]
    get: Annotated[str | Sequence[str] | None, Option(str, "KIND,...", _GET)]
    cache: Annotated[
        PathLike | None, Option(Path, "DIR", "Where files go. Default: ~/.cache/gnssrx/archives.")
    ]
    archives: Annotated[
        PathLike | None, Option(Path, "FILE", "TOML with addresses in place of the built-in ones.")
    ]
    mirror: Annotated[str | None, Option(str, "URL", "Look for every file under this address.")]
    dry_run: Annotated[bool | None, switch("List the addresses, and download nothing.")]
