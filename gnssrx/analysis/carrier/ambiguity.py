"""The whole cycles of one epoch: the ambiguity function (Counselman and Gourevitch 1981), weighed
by Bayes' rule.

Every height that the code allows is tried. With von Mises errors of concentration κ, and each
chain's phase integrated out, the phases z are likelier than random ones by

    Π_chains I0(|Σ κ z exp(-2πj h 2 sin(e) / λ)|) / Π I0(κ)

That is averaged over several sizes of the errors that waves and multipath add, and over the chance
that any one phase is wild. A fix is the highest peak, if little probability lies outside it: in
the other peaks, or in the hypothesis that the phases say nothing of a height.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, logsumexp

from gnssrx.analysis.carrier.common_mode import fit_common_mode

FEWEST_PHASES = 3  # on one chain: one each for its phase and the height, and one to check them
WRONG_M = 0.05  # a fix further off is wrong; no two peaks are nearer than twice this on L1

_ERRORS_CYCLES = np.array([0.0125, 0.025, 0.05, 0.1])  # 2 mm to 2 cm of path on L1
_ERROR_PRIORS = np.array([0.3, 0.35, 0.25, 0.1])
_WILD_PRIOR = 0.02  # for each phase
_RANDOM_PRIOR = 0.1  # that none of the phases is a mirror's
# With this chance the code is off by metres beyond its budget, as by a leak or a cable.
_CODE_FAULT_PRIOR, _CODE_FAULT_M = 0.05, 3.0
_CODE_SIGMAS = 4.0
_WIDEST_CODE_SIGMA_M = 10.0
_STEP_M = 0.005
_HOPELESS_SHORTFALL = 5.0  # of the sum of unit phasors below its best: odds of under 1e-5
_WILD_SIGMAS, _WILD_CYCLES = 4.0, 0.25


@dataclass(frozen=True, eq=False)
class Phases:
    """One instant's phases, each with errors of its own: one for each satellite and chain."""

    reference_m: float
    cycles: np.ndarray  # a surface that lies 1 / cycles_per_m above the reference adds one
    sigma_cycles: np.ndarray  # the noise
    cycles_per_m: np.ndarray
    chain: np.ndarray

    @property
    def can_be_checked(self) -> bool:
        return len(self.chain) - len(np.unique(self.chain)) >= FEWEST_PHASES - 1


@dataclass(frozen=True)
class Prior:
    """What is known of the height: from the code, and with the chance `trust` from another fix."""

    code_m: float
    code_sigma_m: float
    held_m: float = 0.0
    held_sigma_m: float = 1.0
    trust: float = 0.0


@dataclass(frozen=True, eq=False)
class Fix:
    height_m: float
    sigma_m: float
    error_cycles: float  # of each phase, beyond its noise
    chain_cycles: np.ndarray  # for each phase; NaN where it is wild, or alone on its chain


def resolve(phases: Phases, prior: Prior, wrong_fix_rate: float) -> Fix | None:
    """The height that the phases agree on, unless it is wrong with more than that probability."""
    if not (phases.can_be_checked and prior.code_sigma_m < _WIDEST_CODE_SIGMA_M):
        return None
    reach_m = _CODE_SIGMAS * (prior.code_sigma_m + _CODE_FAULT_M)
    heights_m = prior.code_m + np.arange(-reach_m, reach_m, _STEP_M)
    turns = np.outer(phases.cycles_per_m, heights_m - phases.reference_m)
    phasors = np.exp(2j * np.pi * (phases.cycles[:, None] - turns))
    in_chain = (np.unique(phases.chain)[:, None] == phases.chain).astype(float)
    agreement = np.abs(in_chain @ phasors).sum(axis=0)
    hopeful = agreement > agreement.max() - _HOPELESS_SHORTFALL
    heights_m, phasors = heights_m[hopeful], phasors[:, hopeful]

    odds = _log_likelihood(phasors, phases.sigma_cycles, in_chain) + _log_prior(heights_m, prior)
    top = odds.max()
    odds, random = np.exp(odds - top), np.exp(np.log(_RANDOM_PRIOR * (1 - prior.trust)) - top)
    by_height = odds.sum(axis=0)
    best = int(by_height.argmax())
    peak = np.abs(heights_m - heights_m[best]) < WRONG_M
    risk = float((by_height[~peak].sum() + random) / (by_height.sum() + random))
    if risk > wrong_fix_rate:
        return None
    error_cycles = np.sqrt(np.average(_ERRORS_CYCLES**2, weights=odds[:, peak].sum(axis=1)))
    return _refined(phases, heights_m[best], phasors[:, best], float(error_cycles))


def _log_prior(heights_m: np.ndarray, prior: Prior) -> np.ndarray:
    def normal(mean_m: float, sigma_m: float) -> np.ndarray:
        return np.exp(-0.5 * ((heights_m - mean_m) / sigma_m) ** 2) / sigma_m / np.sqrt(2 * np.pi)

    density = (1 - _CODE_FAULT_PRIOR) * normal(prior.code_m, prior.code_sigma_m)
    density += _CODE_FAULT_PRIOR * normal(prior.code_m, prior.code_sigma_m + _CODE_FAULT_M)
    density *= (1 - prior.trust) * (1 - _RANDOM_PRIOR)
    density += prior.trust * normal(prior.held_m, prior.held_sigma_m)
    return np.log(density * _STEP_M + 1e-300)


def _log_likelihood(phasors: np.ndarray, sigma: np.ndarray, in_chain: np.ndarray) -> np.ndarray:
    """Against random phases, for each size of the errors (with its prior) and each height."""

    def log_i0(values: np.ndarray) -> np.ndarray:
        return np.log(i0e(values)) + values

    rows, chain = [], in_chain.argmax(axis=0)
    for error_cycles, error_prior in zip(_ERRORS_CYCLES, _ERROR_PRIORS, strict=True):
        kappa = 1 / (4 * np.pi**2 * (sigma**2 + error_cycles**2))
        weighted = kappa[:, None] * phasors
        sums = in_chain @ weighted
        whole = log_i0(np.abs(sums))
        sound = whole.sum(axis=0) - log_i0(kappa).sum() + len(kappa) * np.log(1 - _WILD_PRIOR)
        # What leaving out each phase in turn gains.
        gains = log_i0(np.abs(sums[chain] - weighted)) - whole[chain] + log_i0(kappa)[:, None]
        wild = logsumexp(gains, axis=0) + np.log(_WILD_PRIOR / (1 - _WILD_PRIOR))
        rows.append(np.log(error_prior) + sound + np.logaddexp(0, wild))
    return np.array(rows)


def _refined(
    phases: Phases, height_m: float, phasors: np.ndarray, error_cycles: float
) -> Fix | None:
    """Least squares with the whole cycles of that peak, without the phases that are wild."""
    sigma, chain = np.hypot(phases.sigma_cycles, error_cycles), phases.chain
    same_chain = chain[:, None] == chain
    rough = np.angle(same_chain @ (phasors / sigma**2)) / (2 * np.pi)
    cycles = rough + wrapped(np.angle(phasors) / (2 * np.pi) - rough)
    kept = np.ones(len(chain), bool)
    while True:
        kept &= same_chain[:, kept].sum(axis=1) > 1
        if kept.sum() - len(np.unique(chain[kept])) < FEWEST_PHASES - 1:
            return None
        fit = fit_common_mode(cycles[kept], sigma[kept], phases.cycles_per_m[kept], chain[kept])
        excess = np.abs(fit.residual) / np.minimum(_WILD_SIGMAS * sigma[kept], _WILD_CYCLES)
        if excess.max() < 1:
            break
        kept[np.flatnonzero(kept)[excess.argmax()]] = False
    chain_cycles = np.full(len(chain), np.nan)
    chain_cycles[kept] = fit.offset
    return Fix(height_m + fit.rise, fit.rise_sigma, error_cycles, chain_cycles)


def wrapped(cycles: np.ndarray) -> np.ndarray:
    """Within half a cycle of zero."""
    return cycles - np.round(cycles)
