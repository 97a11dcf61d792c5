"""One Gauss-Newton step of the waveform fit, for all the epochs that are fitted together.

The matrices are small, so NumPy would spend its time between calls, holding the GIL.
"""

import numpy as np

from gnssrx.compute.jit import kernel
from gnssrx.retracking.retrackers.diffuse_model import LOG_MSS
from gnssrx.retracking.retrackers.kernels import eliminate

DELAY, ROUGHNESS, FLOOR, DIFFUSE, MIRROR, LEAK, ANISOTROPY, BREADTH, COHERENT = range(9)
# After the slopes against those come the model, or the residual, and its bend in the anisotropy.
MODEL, MODEL_BEND = 9, 10
# Priors about zero. Left free, the anisotropy takes up a real sea's misfit and reaches 1.
_SHARED_PRIOR = np.diag(np.array([0.3, 0.1, 1.0]) ** -2)


@kernel
def with_priors(
    products: np.ndarray,
    used: np.ndarray,
    free: np.ndarray,
    off_centre: np.ndarray,
    prior: np.ndarray,
    damping: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations, bordered by the gradient, and χ²; from products of the `used` terms."""
    count = len(products)
    normal, misfit = np.zeros((count, MODEL_BEND + 1, MODEL_BEND + 1)), np.empty(count)
    for n in range(count):
        for i, row in enumerate(used):
            for j, column in enumerate(used):
                normal[n, row, column] = products[n, i, j] * free[n, row] * free[n, column]
        misfit[n] = normal[n, MODEL, MODEL]
        for k in range(MODEL):
            pull = prior[n, k] * off_centre[n, k]
            misfit[n] += pull * off_centre[n, k]
            normal[n, k, k] += prior[n, k] + damping[k]
            normal[n, k, MODEL] -= pull
            normal[n, MODEL, k] -= pull
    return normal, misfit


@kernel
def solve_together(
    normal: np.ndarray, values: np.ndarray, misfit: np.ndarray, lags: np.ndarray, will_move: bool
) -> None:
    """Turn each epoch's normal equations into minus their inverse, bordered by the step.

    Each epoch's own parameters are eliminated (Schur complement). The reduced equations of all the
    other epochs then act as its prior on the shared ones, weighted down where they fit badly.
    """
    trust, bend, shared = np.empty(len(normal)), 0.0, range(ANISOTROPY, MODEL)
    for n in range(len(normal)):
        fitted = lags[n] / (1.0 if misfit[n] < 1 else misfit[n])
        trust[n] = fitted * fitted if fitted < 1 else 1.0
        bend += normal[n, MODEL, MODEL_BEND] * trust[n]
    own_end, end = np.int64(ANISOTROPY), np.int64(MODEL)  # literals would each compile a copy
    eliminate(normal, np.int64(0), own_end)
    for i in shared:
        votes = np.empty(len(normal))
        for n in range(len(normal)):
            votes[n] = normal[n, i, MODEL] * trust[n]
        for j in shared:
            total = _SHARED_PRIOR[i - ANISOTROPY, j - ANISOTROPY]
            for n in range(len(normal)):
                total += normal[n, i, j] * trust[n]
            for n in range(len(normal)):
                own = normal[n, i, j] * trust[n]
                votes[n] += own * values[n, j]
                normal[n, i, j] += total - own
                normal[n, i, MODEL] -= (total - own) * values[n, j]
        total = 0.0
        for n in range(len(normal)):
            total += votes[n]
        for n in range(len(normal)):
            normal[n, i, MODEL] += total - votes[n]
    # Near the zenith the anisotropy acts only by its square, and plain steps oscillate.
    for n in range(len(normal)):
        normal[n, ANISOTROPY, ANISOTROPY] += abs(bend) * will_move
    eliminate(normal, own_end, end)


@kernel
def take_bounded_step(values: np.ndarray, solved: np.ndarray, largest_m: float) -> None:
    """The Newton step, with the roughness kept in its table and the other parameters following."""
    move = np.empty(MODEL)
    for n in range(len(values)):
        log_mss, wanted = values[n, ROUGHNESS], solved[n, ROUGHNESS, MODEL]
        allowed = min(max(log_mss + min(max(wanted, -1), 1), LOG_MSS[0]), LOG_MSS[-1]) - log_mss
        follow = (allowed - wanted) / solved[n, ROUGHNESS, ROUGHNESS]
        for k in range(MODEL):
            move[k] = solved[n, k, MODEL] + solved[n, ROUGHNESS, k] * follow
        too_far = max(abs(move[DELAY]) / largest_m, 1.0)
        # A faint mirror looks like an earlier edge, so its step can be far too long: never cross 0.
        for k in (MIRROR, COHERENT):
            if values[n, k] > 1e-9:
                too_far = max(too_far, -move[k] / max(0.7 * values[n, k], 1e-9))
        for k in range(MODEL):
            values[n, k] += move[k] / too_far
