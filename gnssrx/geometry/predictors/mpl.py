"""Minimum path length by steepest descent: the baseline (S#2) of Song et al. (2022).

The point steps along the sum of the unit vectors to both ends and is put back on the ellipsoid
along the radius. So it stops where that sum lies along the radius, not the normal: kilometres
from the specular point. The paper gives no gain; the receiver's altitude is stable in any orbit.
"""

import math

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M
from gnssrx.geometry.predictors.base import Prediction, PredictorOptions, below_orbit, solve_twice
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import newton

_STOP_M = 0.1
_MAX_STEPS = 10_000


def mpl(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, options: PredictorOptions
) -> Prediction:
    points = solve_twice(_descend, tx_m, rx_m, surface)
    return Prediction.of(points, below_orbit(rx_m) | (points.iterations == _MAX_STEPS))


@inner_kernel
def _along_radius(v: newton.Vector, a: float, b: float) -> newton.Vector:
    scale = 1 / math.sqrt((v[0] * v[0] + v[1] * v[1]) / (a * a) + v[2] * v[2] / (b * b))
    return v[0] * scale, v[1] * scale, v[2] * scale


@kernel
def _descend(out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, h_m: np.ndarray) -> None:
    for i in range(len(h_m)):
        tx, rx = newton.row(tx_m, i), newton.row(rx_m, i)
        a, b = SEMI_MAJOR_AXIS_M + h_m[i], SEMI_MINOR_AXIS_M + h_m[i]
        point = _along_radius(rx, a, b)
        gain_m = newton.unit(newton.add(rx, -1.0, point))[1]
        steps, step_m = np.int64(0), math.inf
        while step_m > _STOP_M and steps < _MAX_STEPS:
            to_tx = newton.unit(newton.add(tx, -1.0, point))[0]
            to_rx = newton.unit(newton.add(rx, -1.0, point))[0]
            moved = _along_radius(newton.add(point, gain_m, newton.add(to_tx, 1.0, to_rx)), a, b)
            step_m = newton.unit(newton.add(moved, -1.0, point))[1]
            point, steps = moved, steps + 1
        up = newton.unit((point[0] / (a * a), point[1] / (a * a), point[2] / (b * b)))[0]
        newton.record(out, i, tx, rx, up, h_m[i], steps)
