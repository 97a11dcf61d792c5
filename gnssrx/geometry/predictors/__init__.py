"""Specular point predictors behind one interface. A new one is a function and a line below."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.predictors import empirical, exact, king, mpl, wu
from gnssrx.geometry.predictors.base import Prediction, PredictorOptions
from gnssrx.geometry.protocols import Surface

__all__ = ["PREDICTORS", "Prediction", "PredictorOptions", "check_predictor", "predict"]

Predictor = Callable[[np.ndarray, np.ndarray, Surface, PredictorOptions], Prediction]

PREDICTORS: dict[str, Predictor] = {
    "newton": exact.level,
    "slope": exact.sloping,
    "tarpp": king.tarpp,
    "quasi-spherical": king.quasi_spherical,
    "wu": wu.wu,
    "empirical": empirical.empirical,
    "one-step": empirical.one_step,
    "mpl": mpl.mpl,
}

_DEFAULTS = PredictorOptions()


def check_predictor(name: str) -> str:
    """The name as `PREDICTORS` spells it."""
    spelt = name.strip().lower().replace("_", "-")
    if spelt not in PREDICTORS:
        raise InputError(f"--predictor: '{name}' is unknown; choose {', '.join(PREDICTORS)}")
    return spelt


def predict(
    name: str,
    tx_m: ArrayLike,
    rx_m: ArrayLike,
    surface: Surface,
    options: PredictorOptions = _DEFAULTS,
) -> Prediction:
    """Where the predictor `name` puts the reflection, and the path by that point."""
    ends_m = np.broadcast_arrays(np.asarray(tx_m, dtype=float), np.asarray(rx_m, dtype=float))
    return PREDICTORS[check_predictor(name)](ends_m[0], ends_m[1], surface, options)
