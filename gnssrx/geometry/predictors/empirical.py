"""The empirical first guess of Song et al. (2022, Appendix A), alone or with Newton steps.

On a sphere the point lies under R + η (T - R). The ratio η is a cubic in the cosine of the angle
between R and T, and its coefficients are cubics in the receiver's altitude. Both ends are first
scaled so that WGS84 is that sphere, and the point is scaled back: Eq. A6, applied to the point
alone as printed, leaves it some 20 km off.
"""

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M
from gnssrx.geometry.predictors.base import (
    LOWEST_ORBIT_M,
    Prediction,
    PredictorOptions,
    solve_twice,
)
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import newton
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import to_geodetic

ALTITUDES_M = {"GPS": 20_200e3, "GLONASS": 19_000e3, "Galileo": 23_220e3, "BeiDou": 21_550e3}

# Tables A1 to A4, in that order. Rows: cos³ to 1. Columns: H³ to 1, with H in 1000 km.
_COEFFICIENTS = np.array(
    [
        [
            [0.04478, -0.1325, 0.1333, -0.04484],
            [-0.08442, 0.2599, -0.2892, 0.1341],
            [0.03152, -0.09935, 0.1240, -0.1332],
            [0.008292, -0.03064, 0.08151, 0.04403],
        ],
        [
            [0.0695, -0.1987, 0.1874, -0.05558],
            [-0.1316, 0.387, -0.3958, 0.1581],
            [0.05733, -0.1688, 0.1838, -0.1515],
            [0.005163, -0.02294, 0.07767, 0.049],
        ],
        [
            [0.05364, -0.1556, 0.1507, -0.04809],
            [-0.09738, 0.2902, -0.3043, 0.1306],
            [0.03784, -0.1125, 0.125, -0.1199],
            [0.006253, -0.02476, 0.07224, 0.03729],
        ],
        [
            [0.05879, -0.1698, 0.1631, -0.05077],
            [-0.1085, 0.322, -0.335, 0.1403],
            [0.04405, -0.1306, 0.1443, -0.1308],
            [0.005997, -0.02447, 0.07456, 0.04127],
        ],
    ]
)
_SPHERE_M = 6_378_000.0
_ORBIT_RADII_M = _SPHERE_M + np.array(list(ALTITUDES_M.values()))
_HIGHEST_RECEIVER_M = 1_200_000.0
_TRANSMITTER_RANGE_M = (18_000e3, 24_500e3)
_LOWEST_ELEVATION_DEG = 5.0


def empirical(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The first guess (S#3), from the table whose orbit is nearest to the transmitter's."""
    return _flagged(solve_twice(_solve, tx_m, rx_m, surface, 0), tx_m, rx_m)


def one_step(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    """The first guess and one step of our two-unknown solver. The paper's S#4 has four unknowns."""
    return _flagged(solve_twice(_solve, tx_m, rx_m, surface, 1), tx_m, rx_m)


def _flagged(points: SpecularPoints, tx_m: np.ndarray, rx_m: np.ndarray) -> Prediction:
    rx_height_m, tx_height_m = to_geodetic(rx_m)[2], np.linalg.norm(tx_m, axis=-1) - _SPHERE_M
    outside = (rx_height_m < LOWEST_ORBIT_M) | (rx_height_m > _HIGHEST_RECEIVER_M)
    outside |= (tx_height_m < _TRANSMITTER_RANGE_M[0]) | (tx_height_m > _TRANSMITTER_RANGE_M[1])
    return Prediction.of(points, outside | (points.elevation_deg < _LOWEST_ELEVATION_DEG))


@inner_kernel
def _guess_normal(tx: newton.Vector, rx: newton.Vector, height_m: float) -> newton.Vector:
    a, b = _SPHERE_M / (SEMI_MAJOR_AXIS_M + height_m), _SPHERE_M / (SEMI_MINOR_AXIS_M + height_m)
    tx_up, tx_radius_m = newton.unit((tx[0] * a, tx[1] * a, tx[2] * b))
    rx_up, rx_radius_m = newton.unit((rx[0] * a, rx[1] * a, rx[2] * b))
    table = 0
    for other in range(1, len(_ORBIT_RADII_M)):
        if abs(_ORBIT_RADII_M[other] - tx_radius_m) < abs(_ORBIT_RADII_M[table] - tx_radius_m):
            table = other
    cosine, altitude = newton.dot(tx_up, rx_up), (rx_radius_m - _SPHERE_M) / 1e6
    ratio = 0.0
    for power in range(4):
        coefficient = 0.0
        for column in range(4):
            coefficient = coefficient * altitude + _COEFFICIENTS[table, power, column]
        ratio = ratio * cosine + coefficient
    point = newton.add(rx_up, ratio * _ORBIT_RADII_M[table] / ((1 - ratio) * rx_radius_m), tx_up)
    return newton.unit((point[0] * a, point[1] * a, point[2] * b))[0]


@kernel
def _solve(
    out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, h_m: np.ndarray, steps: int
) -> None:
    for i in range(len(h_m)):
        tx, rx = newton.row(tx_m, i), newton.row(rx_m, i)
        up = _guess_normal(tx, rx, h_m[i])
        for _ in range(steps):
            up, _ = newton.newton_step(tx, rx, up, h_m[i])
        newton.record(out, i, tx, rx, up, h_m[i], steps)
