"""The on-board predictors of King et al. (2021): TDS-1's own, and TARPP v1."""

import numpy as np

from gnssrx.compute.jit import kernel
from gnssrx.geometry.predictors.base import Prediction, PredictorOptions, below_orbit
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import newton
from gnssrx.geometry.solvers.specular import Batch, by_point


def quasi_spherical(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """Scale WGS84 to a sphere, solve there, scale back. As on TDS-1, the surface is not used."""
    batch = Batch.of(tx_m, rx_m)
    return Prediction.of(batch.points(batch.run(_solve_scaled)), below_orbit(rx_m))


def tarpp(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The quasi-spherical point, moved straight up to the surface."""
    smooth = quasi_spherical(tx_m, rx_m, surface, options)
    place = smooth.latitude_deg, smooth.longitude_deg
    return Prediction.of(
        by_point(tx_m, rx_m, *place, surface.height_m(*place)), smooth.out_of_range
    )


@kernel
def _solve_scaled(out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, h_m: np.ndarray) -> None:
    for i in range(len(h_m)):
        tx, rx = newton.row(tx_m, i), newton.row(rx_m, i)
        up = newton.quasi_spherical_normal(tx, rx, h_m[i])
        newton.record(out, i, tx, rx, up, h_m[i], np.int64(0))
