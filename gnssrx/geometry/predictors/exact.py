"""`newton`: the exact point on a level mirror at the surface's height. Valid at any altitude."""

import numpy as np

from gnssrx.geometry.predictors.base import Prediction, PredictorOptions
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.specular import on_surface


def newton(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    return Prediction.of(on_surface(tx_m, rx_m, surface))
