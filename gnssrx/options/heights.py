"""The options of `heights`. Those of the delay model also serve `phase`, `batch` and `monitor`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from gnssrx.options.common import SURFACES, DatumOptions, MaskOptions, PathLike
from gnssrx.options.declaration import Option, switch

if TYPE_CHECKING:
    from gnssrx.geometry.protocols import Surface

_INSTRUMENT_DELAY = (
    "Metres that the reflected chain adds: 1.2, L1CA:1.2,L5:0.4, or auto to solve for it from "
    "satellites at different elevations over one surface."
)
_RETRACKERS = (
    "auto (max on a mirror, fit on a rough surface), max, der, dder (differential der), half or "
    "fit."
)
_METHODS = "m1 (path / 2 sin E), m2 (exact, level) or m3 (exact, sloping as --surface does)."


class InstrumentOptions(TypedDict, total=False):
    """What the rig adds to a path."""

    instrument_delay: Annotated[
        str | float | Mapping[str, float],
        Option(str, "M|auto", _INSTRUMENT_DELAY, default=0.0, is_free_form=True),
    ]
    baseline: Annotated[
        str | Sequence[float] | None,
        Option(
            str,
            "F,R,D",
            "The reflected antenna from the direct one: metres forward, right and down.",
            is_free_form=True,
        ),
    ]


class PropagationOptions(TypedDict, total=False):
    """Single terms of the atmosphere, whatever `atmosphere` says."""

    troposphere: Annotated[str | None, Option(str, "MODEL", "unb3m, fabra or none.")]
    ionosphere: Annotated[
        PathLike | None,
        Option(
            str,
            "X",
            "klobuchar, an IONEX or RINEX file, free (from two carriers) or none.",
            flags=("--ionosphere", "--ionex"),
            may_name_file=True,
        ),
    ]
    electrons_below: Annotated[
        float | None, Option(float, "SHARE", "How much of the ionosphere lies below the orbit.")
    ]
    electron_layer: Annotated[
        str | Sequence[float] | None,
        Option(
            str,
            "PEAK_M,SCALE_M",
            "The ionosphere's profile: the height of its peak, and its scale height.",
            is_free_form=True,
        ),
    ]
    tide: Annotated[bool | None, switch("Remove the solid Earth tide.", "--tide/--no-tide")]


class DelayOptions(InstrumentOptions, PropagationOptions, total=False):
    """The whole delay model. `process` has options of these two names as well."""

    atmosphere: Annotated[
        str | None,
        Option(
            str,
            "MODEL",
            "default (troposphere, ionosphere and tide) or none. By default, the product's.",
        ),
    ]
    attitude: Annotated[
        PathLike | Sequence[float] | None,
        Option(
            str,
            "X",
            "A CSV file, or ROLL,PITCH,YAW. By default level, facing the course (or north).",
            is_free_form=True,
            may_name_file=True,
        ),
    ]


class RetrackerOptions(TypedDict, total=False):
    retracker: Annotated[str | Callable[..., Any], Option(str, "NAME", _RETRACKERS, default="auto")]
    half_fraction: Annotated[
        float, Option(float, "SHARE", "The share of the peak at which half retracks.", default=0.7)
    ]


class RetrievalOptions(RetrackerOptions, InstrumentOptions, PropagationOptions, total=False):
    """All that `process` has no option of the same name for."""

    method: Annotated[str, Option(str, "M", _METHODS, default="m2")]
    orbit_error: Annotated[
        int | None, Option(int, "DEGREE", "Tie each track to --surface by a polynomial in time.")
    ]
    false_alarm_rate: Annotated[
        float, Option(float, "P", "The chance that a DDM of noise gives a row.", default=1e-7)
    ]
    search: Annotated[
        float | None,
        Option(float, "M", "Search only this much path to each side of the prediction."),
    ]
    correction: Annotated[
        PathLike | None,
        Option(Path, "FIT.json", "An elevation correction from `gnssrx calibrate`."),
    ]


class HeightsOptions(RetrievalOptions, DelayOptions, DatumOptions, MaskOptions, total=False):
    surface: Annotated[
        "PathLike | float | Surface | None",
        Option(
            str,
            "X",
            f"{SURFACES} By default, the product's.",
            is_free_form=True,
            may_name_file=True,
        ),
    ]
    slope_radius: Annotated[
        float, Option(float, "M", "Metres of terrain that m3 fits around a point.", default=30000.0)
    ]
    threads: Annotated[int | None, Option(int, "N", "Default: one for each core.")]
