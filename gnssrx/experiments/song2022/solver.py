"""The solver of Song et al. (2022) as published: Newton's method on four unknowns.

The point lies on the ellipsoid of equal path and on the surface, and their normals are opposed
(Eqs. 18 and 30). The fourth unknown is the path (Eq. 21) or, if that was observed, the surface's
offset (Eqs. 17 and 31). Our own solvers step along the surface, with two unknowns.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.data.surfaces.embedded import Level
from gnssrx.geometry.constants import SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M
from gnssrx.geometry.predictors import predict

_STOP_M = 0.1
_MOST_STEPS = 30
_OUTLIER_SIGMAS, _OUTLIER_PASSES = 3.0, 5  # the paper drops outliers, but does not say how
_OTHER_AXES = np.array([[1, 2], [0, 2], [0, 1]])


@dataclass(frozen=True)
class Quadric:
    """The surfaces p·A·p / 2 + b·p + c + m = 0, whose gradient points up. One, or one for each."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray


# Scaled to metres. Its offset m stands for the paper's scale factor, and gives the same ellipsoids.
WGS84 = Quadric(
    SEMI_MAJOR_AXIS_M * np.diag(1 / np.square([SEMI_MAJOR_AXIS_M] * 2 + [SEMI_MINOR_AXIS_M])),
    np.zeros(3),
    np.array(-SEMI_MAJOR_AXIS_M / 2),
)


@dataclass(frozen=True)
class Tangency:
    """Where the two surfaces touch. The path is the whole reflected one."""

    position_m: np.ndarray
    path_m: np.ndarray
    iterations: np.ndarray


def first_guess_m(tx_m: np.ndarray, rx_m: np.ndarray) -> np.ndarray:
    """Appendix A, on WGS84."""
    return predict("empirical", tx_m, rx_m, Level(0.0)).position_m


def path_by_m(tx_m: np.ndarray, rx_m: np.ndarray, point_m: np.ndarray) -> np.ndarray:
    return np.linalg.norm(point_m - tx_m, axis=-1) + np.linalg.norm(point_m - rx_m, axis=-1)


def touch(
    tx_m: np.ndarray,
    rx_m: np.ndarray,
    start_m: np.ndarray,
    surface: Quadric = WGS84,
    observed_m: np.ndarray | None = None,
    steps: int = _MOST_STEPS,
) -> Tangency:
    """Eq. 19 for (n, 3) ends, until a step is under 0.1 m."""
    count = len(tx_m)
    a, b = np.broadcast_to(surface.a, (count, 3, 3)), np.broadcast_to(surface.b, (count, 3))
    c, point_m, iterations = np.full(count, surface.c), start_m.copy(), np.zeros(count, int)
    path_m = path_by_m(tx_m, rx_m, start_m) if observed_m is None else observed_m
    rows = np.arange(count)
    for _ in range(steps):
        own = Quadric(a[rows], b[rows], c[rows])
        misfit, jacobian = _system(tx_m[rows], rx_m[rows], point_m[rows], path_m[rows], own)
        jacobian[:, :2, 3] = (-1, 0) if observed_m is None else (0, 1)
        step = -np.linalg.solve(jacobian, misfit[..., None])[..., 0]
        point_m[rows] += step[:, :3]
        (path_m if observed_m is None else c)[rows] += step[:, 3]
        iterations[rows] += 1
        rows = rows[np.linalg.norm(step[:, :3], axis=1) >= _STOP_M]
        if not rows.size:
            break
    return Tangency(point_m, path_m, iterations)


def _system(
    tx_m: np.ndarray, rx_m: np.ndarray, point_m: np.ndarray, path_m: np.ndarray, surface: Quadric
) -> tuple[np.ndarray, np.ndarray]:
    """The four equations, and their derivatives by the point in the first three columns."""
    (from_tx, tx_turn), (from_rx, rx_turn) = (_unit(point_m - end) for end in (tx_m, rx_m))
    curved = np.einsum("nij,nj->ni", surface.a, point_m)
    (down, down_turn), (up, up_turn) = _unit(from_tx + from_rx), _unit(curved + surface.b)
    turn = down_turn @ (tx_turn + rx_turn) + up_turn @ surface.a
    # Two components fix a unit vector, unless the third is near zero: leave out the largest.
    kept = np.arange(len(up))[:, None], _OTHER_AXES[np.abs(up).argmax(axis=1)]
    above = np.vecdot(curved / 2 + surface.b, point_m) + surface.c
    misfit = np.column_stack([path_by_m(tx_m, rx_m, point_m) - path_m, above, (down + up)[kept]])
    jacobian = np.zeros((len(up), 4, 4))
    jacobian[:, 0, :3], jacobian[:, 1, :3] = from_tx + from_rx, curved + surface.b
    jacobian[:, 2:, :3] = turn[kept]
    return misfit, jacobian


def _unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors, and their derivatives by the vectors."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    unit = vectors / length
    return unit, (np.eye(3) - unit[:, :, None] * unit[:, None]) / length[:, :, None]


def fit_quadric(local_m: np.ndarray) -> Quadric:
    """Eq. 26 through (n, 3) points of terrain, given east, north and up."""
    x, y, z = local_m.T
    terms = np.column_stack([np.ones_like(x), x, y, x * x / 2, x * y, y * y / 2])
    terms /= (scale := np.abs(terms).max(axis=0))
    kept = np.ones(len(z), bool)
    for _ in range(_OUTLIER_PASSES):
        fitted = np.linalg.lstsq(terms[kept].T @ terms[kept], z[kept] @ terms[kept])[0]
        misfit_m = np.abs(z - terms @ fitted)
        kept = misfit_m <= _OUTLIER_SIGMAS * np.sqrt(np.mean(misfit_m[kept] ** 2))
    level, east, north, xx, xy, yy = -fitted / scale
    return Quadric(
        np.array([[xx, xy, 0], [xy, yy, 0], [0, 0, 0]]), np.array([east, north, 1]), level
    )
