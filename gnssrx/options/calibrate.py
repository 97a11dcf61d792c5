"""The options of `calibrate`."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from gnssrx.options.common import MaskOptions
from gnssrx.options.declaration import Option
from gnssrx.options.level import GaugeOptions


def _of_model(kind: Any, metavar: str, text: str) -> Option:
    return Option(kind, metavar, f"With --model: {text}")


class SiteOptions(TypedDict, total=False):
    """A site as the scattering model sees it."""

    antenna_height: Annotated[float | None, _of_model(float, "M", "above the water.")]
    signal: Annotated[
        str | Sequence[str] | None, _of_model(str, "S,...", "the heights' own, or L1CA.")
    ]
    retracker: Annotated[
        str | Sequence[str] | None, _of_model(str, "R,...", "the heights' own, or max,der.")
    ]
    wind: Annotated[float | None, _of_model(float, "M/S", "5 by default.")]
    bandwidth: Annotated[
        float | None, _of_model(float, "HZ", "the front end's whole width; else the main lobes.")
    ]
    lag_step: Annotated[float | None, _of_model(float, "CHIPS", "of the waveform; 0.0625.")]
    beamwidth: Annotated[float | None, _of_model(float, "DEG", "isotropic by default.")]
    tilt: Annotated[float | None, _of_model(float, "DEG", "the beam below the horizon; 45.")]


class CalibrateOptions(GaugeOptions, MaskOptions, SiteOptions, total=False):
    seed: Annotated[int, Option(int, "N", "Draws the half that is fitted.", default=0)]
    model: Annotated[
        bool, Option(bool, "", "Fit to the scattering model; a gauge scores it.", default=False)
    ]
