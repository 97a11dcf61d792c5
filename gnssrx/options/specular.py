"""The options of `specular`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gnssrx.options.common import SURFACES, DatumOptions, PathLike
from gnssrx.options.declaration import Option

if TYPE_CHECKING:
    from gnssrx.geometry.predictors import PredictorLike
    from gnssrx.geometry.protocols import SurfaceLike

_PREDICTORS = "newton, slope, tarpp, quasi-spherical, wu, empirical, one-step or mpl."


def _on_by_default(name: str, help: str) -> Option:
    return Option(bool, "", help, (f"--{name}/--no-{name}",), default=True)


class PointOptions(DatumOptions, total=False):
    surface: Annotated["SurfaceLike", Option(str, "X", SURFACES, default="terrain")]
    predictor: Annotated["PredictorLike", Option(str, "P", _PREDICTORS, default="newton")]


class SpecularOptions(PointOptions, total=False):
    slope_radius: Annotated[
        float,
        Option(float, "M", "Metres of terrain to fit or search around a point.", default=30_000.0),
    ]
    wu_geoid: Annotated[bool, _on_by_default("wu-geoid", "wu: follow the surface's height.")]
    wu_normal: Annotated[bool, _on_by_default("wu-normal", "wu: project the normal.")]
    candidates: Annotated[
        PathLike | None,
        Option(
            Path, "FILE.csv", "List up to 20 points a row where the terrain faces the right way."
        ),
    ]
    map: Annotated[PathLike | None, Option(Path, "FILE.png", "Draw one row's scattering angle.")]
    map_row: Annotated[int, Option(int, "N", "The row to draw, from 0.", default=0)]
