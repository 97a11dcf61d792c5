"""A user's own function as a predictor."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.geometry.predictors.base import Prediction
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.user_function import bad_return, returned_numbers

# Earth-fixed transmitters and receivers, (n, 3) each, to (n, 3) points; NaN for no reflection.
UserPredictor = Callable[[np.ndarray, np.ndarray, Surface], ArrayLike]

_FARTHEST_FROM_WGS84_M = 50e3  # leaves room for a sphere in place of the ellipsoid


def predict_by(
    function: UserPredictor, tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface
) -> Prediction:
    """The paths by the function's points. It is asked only about rows that have both ends."""
    known = np.isfinite(tx_m + rx_m).all(axis=-1)
    point_m = np.full(tx_m.shape, np.nan)
    wanted = f"Earth-fixed points on the surface, in metres, of shape ({known.sum()}, 3)"
    if known.any():
        given = function(tx_m[known], rx_m[known], surface)
        point_m[known] = returned_numbers("predictor", function, given, tx_m[known].shape, wanted)
    latitude_deg, longitude_deg, height_m = to_geodetic(point_m)
    if (wrong := np.abs(height_m) > _FARTHEST_FROM_WGS84_M).any():
        radius_m = np.linalg.norm(point_m[wrong][0])
        what = f"a point {radius_m:.0f} m from the Earth's centre"
        raise bad_return("predictor", function, what, wanted)
    points = specular.by_point(tx_m, rx_m, latitude_deg, longitude_deg, height_m)
    if not (points.elevation_deg > 0).any():
        exact = specular.on_surface(tx_m, rx_m, surface)
        if (exact.elevation_deg > 1).any():  # nearer the horizon, predictors may disagree
            what = "only NaN" if np.isnan(height_m).all() else "only points beyond the horizon"
            raise bad_return("predictor", function, f"{what}, though there are reflections", wanted)
    return Prediction.of(points)
