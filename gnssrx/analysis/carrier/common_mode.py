"""What the satellites over one surface share: its height, and a phase for each chain.

A rise of the surface turns each reflection's phase by 2 sin(e) / λ cycles a metre. A difference
between the receiver's two chains turns all of them alike, so different elevations tell the two
apart. The same fit serves for phases and for their rates.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CommonMode:
    """In the units of cycles, or of cycles a second; the rise then is in metres a second."""

    rise: float
    rise_sigma: float  # infinite if the elevations are all alike
    offset: np.ndarray  # of each value's chain
    offset_sigma: np.ndarray
    residual: np.ndarray


def fit_common_mode(
    cycles: np.ndarray,
    sigma: np.ndarray,
    cycles_per_m: np.ndarray,
    chain: np.ndarray,
    prior_sigma: float = np.inf,
) -> CommonMode:
    """Weighted least squares on cycles = cycles_per_m * rise + offset[chain].

    `prior_sigma` is what is known of the rise beforehand, about zero.
    """
    weight = sigma**-2.0
    total = np.bincount(chain, weight)[chain]
    mean, mean_per_m = (
        np.bincount(chain, weight * v)[chain] / total for v in (cycles, cycles_per_m)
    )
    lever = cycles_per_m - mean_per_m
    information = float(weight @ lever**2) + prior_sigma**-2.0
    if information < 1e-9:
        return CommonMode(0.0, np.inf, mean, np.full(len(mean), np.inf), cycles - mean)
    rise = float(weight @ (lever * cycles)) / information
    return CommonMode(
        rise=rise,
        rise_sigma=information**-0.5,
        offset=mean - rise * mean_per_m,
        offset_sigma=np.sqrt(1 / total + mean_per_m**2 / information),
        residual=cycles - mean - rise * lever,
    )
