"""Specular point predictors behind one interface. A new one is a function and a line below."""

from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.predictors import empirical, exact, king, mpl, wu
from gnssrx.geometry.predictors.base import Prediction, PredictorOptions
from gnssrx.geometry.predictors.user import UserPredictor, predict_by
from gnssrx.geometry.protocols import Surface
from gnssrx.user_function import function_name

__all__ = [
    "PREDICTORS",
    "Prediction",
    "PredictorLike",
    "PredictorOptions",
    "UserPredictor",
    "check_predictor",
    "predict",
    "predictor_name",
]

Predictor = Callable[[np.ndarray, np.ndarray, Surface, PredictorOptions], Prediction]
PredictorLike = str | UserPredictor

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


@overload
def check_predictor(predictor: str) -> str: ...
@overload
def check_predictor(predictor: UserPredictor) -> UserPredictor: ...
def check_predictor(predictor: PredictorLike) -> PredictorLike:
    """The name as `PREDICTORS` spells it, or the user's function."""
    if callable(predictor):
        return predictor
    spelt = str(predictor).strip().lower().replace("_", "-")
    if spelt not in PREDICTORS:
        raise InputError(f"--predictor: '{predictor}' is unknown; choose {', '.join(PREDICTORS)}")
    return spelt


def predictor_name(predictor: PredictorLike) -> str:
    """What products and rows call it."""
    return function_name(predictor) if callable(predictor) else predictor


def predict(
    predictor: PredictorLike,
    tx_m: ArrayLike,
    rx_m: ArrayLike,
    surface: Surface,
    options: PredictorOptions = _DEFAULTS,
) -> Prediction:
    """Where the predictor puts the reflection, and the path by that point."""
    tx_m, rx_m = np.broadcast_arrays(np.asarray(tx_m, dtype=float), np.asarray(rx_m, dtype=float))
    chosen = check_predictor(predictor)
    if callable(chosen):
        return predict_by(chosen, tx_m, rx_m, surface)
    return PREDICTORS[chosen](tx_m, rx_m, surface, options)
