"""What every predictor takes and gives."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.specular import SpecularPoints


@dataclass(frozen=True, kw_only=True)
class PredictorOptions:
    """Each predictor reads those that concern it."""

    slope_radius_m: float = 30_000.0


@dataclass(frozen=True)
class Prediction(SpecularPoints):
    """Points with two warnings: the predictor is outside its range; the terrain is too rough."""

    out_of_range: np.ndarray
    rough: np.ndarray

    @staticmethod
    def of(
        points: SpecularPoints, out_of_range: ArrayLike = False, rough: ArrayLike = False
    ) -> "Prediction":
        clear = np.zeros(points.height_m.shape, bool)
        shared = {field.name: getattr(points, field.name) for field in fields(SpecularPoints)}
        return Prediction(**shared, out_of_range=clear | out_of_range, rough=clear | rough)
