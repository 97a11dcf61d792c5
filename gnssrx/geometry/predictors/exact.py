"""The predictors that hold at any altitude: `newton` on a level mirror, `slope` on a tilted one."""

import numpy as np

from gnssrx.geometry.predictors.base import Prediction, PredictorOptions
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import slope, specular


def level(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The exact point on a level mirror at the surface's height."""
    return Prediction.of(specular.on_surface(tx_m, rx_m, surface))


def sloping(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The point on the fitted terrain: what King et al. (2021) propose as TARPP v2."""
    points = slope.on_surface(tx_m, rx_m, surface, options.slope_radius_m)
    return Prediction.of(points, rough=points.rough)
