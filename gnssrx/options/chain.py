"""The options of `batch` and `monitor`, which run `process`, `heights` and `phase` in turn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from gnssrx.options.declaration import Option, declared, switch
from gnssrx.options.heights import RetrievalOptions
from gnssrx.options.phase import CarrierOptions, PhaseOptions
from gnssrx.options.process import ProcessOptions


class ChainOptions(ProcessOptions, RetrievalOptions, CarrierOptions, total=False):
    phase: Annotated[bool | None, switch("Write phase.csv too, as --absolute does.")]


class MonitorOptions(ChainOptions, total=False):
    interval: Annotated[float, Option(float, "S", "Seconds of UTC to a level.", default=60.0)]
    keep_products: Annotated[
        int, Option(int, "N", "Keep the newest N products, of some seconds each.", default=0)
    ]
    keep_days: Annotated[
        float | None, Option(float, "D", "Delete archived tables after D days (default: never).")
    ]
    delete_samples: Annotated[
        bool | None, switch("Delete each file of a folder or pattern once it is done with.")
    ]
    idle: Annotated[float | None, Option(float, "S", "Stop once no sample has come for S seconds.")]


@dataclass(frozen=True)
class Steps:
    """The options of each command. Those at their defaults are left out."""

    process: dict[str, Any]
    heights: dict[str, Any]
    phase: dict[str, Any] | None  # None if it is not to run


def steps_of(options: Mapping[str, Any]) -> Steps:
    every = declared(ChainOptions)
    given = {
        name: value
        for name, value in options.items()
        if name in every and value is not None and not _is_default(value, every[name])
    }

    def among(group: Any) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in declared(group)}

    process, heights, phase = among(ProcessOptions), among(RetrievalOptions), among(PhaseOptions)
    phase.pop("atmosphere", None)  # the product states it
    if "attitude" in given and "baseline" in given:
        heights["attitude"] = given["attitude"]
        if "array" not in given:
            del process["attitude"]
    if not (given.get("phase") or among(CarrierOptions)):
        return Steps(process, heights, None)
    return Steps(process | {"coherent_channel": True}, heights, phase)


def _is_default(value: Any, option: Option) -> bool:
    return isinstance(value, str | int | float) and str(value) == str(option.default)
