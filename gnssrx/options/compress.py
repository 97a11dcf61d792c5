"""The options of `compress`. Several values, in any of those that take them, make a sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gnssrx.options.common import DatumOptions, PathLike
from gnssrx.options.declaration import Option

if TYPE_CHECKING:
    from gnssrx.geometry.predictors import PredictorLike

_PREDICTORS = (
    "Place the window as these predictors would, each on --surface or on its own, as in "
    "tarpp:terrain@50km. Default: as the product was steered."
)


class CompressOptions(DatumOptions, total=False):
    window: Annotated[
        str | Sequence[int] | Sequence[str | Sequence[int]],
        Option(str, "NxM,...", "Delays by Dopplers, such as 4x4, 17x11 or 1x1.", default="8x8"),
    ]
    centre: Annotated[
        str | Sequence[str],
        Option(
            str,
            "C,...",
            "prediction, or peak as on CYGNSS.",
            ("--centre", "--center"),
            "prediction",
        ),
    ]
    offset: Annotated[
        str | int | Sequence[int] | None,
        Option(str, "N[,M]", "Move the window N pixels later, and M higher in Doppler."),
    ]
    bits: Annotated[
        int | str | Sequence[int | None] | None,
        Option(str, "B,...", "Round pixels to 1 to 16 bits. Default: 32, as they are."),
    ]
    scale: Annotated[
        str | Sequence[str],
        Option(str, "S,...", "Of the rounding: linear or log.", default="linear"),
    ]
    predictor: Annotated[
        "PredictorLike | Sequence[PredictorLike] | None", Option(str, "P,...", _PREDICTORS)
    ]
    surface: Annotated[
        PathLike | float | None,
        Option(str, "X", "What --predictor knows, as for process. Default: terrain."),
    ]
    keep_waveform: Annotated[
        bool, Option(bool, "", "Keep the fine waveform within the window.", default=False)
    ]
    heights: Annotated[
        bool,
        Option(
            bool, "", "Measure the height error that is added.", ("--heights/--no-heights",), True
        ),
    ]
    plot: Annotated[
        PathLike | None, Option(Path, "FILE", "Draw what each scheme keeps against its data rate.")
    ]
