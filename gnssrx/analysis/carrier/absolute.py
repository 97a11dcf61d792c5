"""Absolute heights from the carrier: fixes found, and held from each epoch to the next.

What is held is the water's height, not each satellite's count of cycles. So slips, rising and
setting satellites, a drifting chain and the end of a product cost nothing: every epoch is resolved
afresh, and the last fix tells it where to look.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gnssrx.analysis.carrier.ambiguity import Fix, Phases, Prior, resolve, wrapped
from gnssrx.analysis.carrier.common_mode import fit_common_mode
from gnssrx.data.product.blocks import track_numbers
from gnssrx.retracking.altimetry.records import groups

_STACK_S = 10.0  # several waves long, and too short for the tide to move by a centimetre
_CODE_WINDOW_S = 30.0  # to either side
_LEAST_CODE_SIGMA_M = 0.3  # for multipath, which no budget sees
_HELD_SIGMA_M, _TIDE_M_S = 0.02, 1e-3
_TRUST, _TRUST_FADES_S = 0.99, 60.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """One value for each reflection and epoch over one level surface, in order of time."""

    offset_s: np.ndarray
    satellite: np.ndarray
    chain: np.ndarray
    cycles_per_m: np.ndarray
    carrier_m: np.ndarray  # the height but for whole cycles and the chain's phase; NaN if none
    sigma_cycles: np.ndarray
    fringe_hz: np.ndarray
    code_m: np.ndarray
    code_sigma_m: np.ndarray
    code_bias_sigma_m: np.ndarray
    code_is_good: np.ndarray


@dataclass(frozen=True)
class Held:
    offset_s: float
    height_m: float


@dataclass(frozen=True, eq=False)
class FixedHeights:
    """One value for each reading; NaN where it is not fixed."""

    height_m: np.ndarray
    sigma_m: np.ndarray
    bias_sigma_m: np.ndarray


def fix_heights(
    readings: Readings, wrong_fix_rate: float, held: Held | None = None
) -> FixedHeights:
    """Go forward from `held`, then back from each fix into the epochs that had none."""
    phased = np.flatnonzero(np.isfinite(readings.carrier_m))
    blocks = [
        [phased[block[rows]] for rows in groups(readings.offset_s[phased[block]].round(4))]
        for block in groups(readings.offset_s[phased] // _STACK_S)
    ]
    gauge = _Gauge(_with_waves(readings, blocks), wrong_fix_rate)
    fixes: list[tuple[np.ndarray, Held | None]] = []
    for epochs in blocks:
        has_stacked = len(epochs) == 1
        for rows in epochs:
            found = gauge.fix(rows, held)
            if found is None and not has_stacked:
                has_stacked = True
                if stacked := gauge.fix_stack(np.concatenate(epochs), held):
                    held, found = stacked, gauge.fix(rows, stacked)
            fixes.append((rows, found))
            held = found or held
    held = None
    for rows, found in reversed(fixes):
        if not found and held and held.offset_s - readings.offset_s[rows[0]] < _TRUST_FADES_S:
            found = gauge.fix(rows, held)
        held = found or held
    return gauge.heights


def _with_waves(readings: Readings, blocks: list[list[np.ndarray]]) -> Readings:
    """The noise, raised to what the phases of each block show from one epoch to the next.

    Waves move each reflection's own patch of water, so they are what the common mode leaves.
    """
    own, sigma_cycles = readings, readings.sigma_cycles.copy()
    link = track_numbers(own.satellite, own.chain)
    for epochs in blocks:
        squares = weight = 0.0
        for before, after in pairwise(epochs):
            _, early, late = np.intersect1d(link[before], link[after], return_indices=True)
            early, late = before[early], after[late]
            per_m, chain = own.cycles_per_m[late], own.chain[late]
            if (freedom := len(late) - len(np.unique(chain)) - 1) > 0:
                steps = np.exp(2j * np.pi * per_m * (own.carrier_m[late] - own.carrier_m[early]))
                cycles = np.angle(steps * _sums(chain, steps)[chain].conj()) / (2 * np.pi)
                squares += np.sum(
                    fit_common_mode(cycles, np.ones(len(late)), per_m, chain).residual ** 2
                )
                weight += 2 * freedom * np.mean(per_m**2)
        rows = np.concatenate(epochs)
        waves_m = math.sqrt(squares / weight) if weight else 0.0
        sigma_cycles[rows] = np.maximum(sigma_cycles[rows], waves_m * own.cycles_per_m[rows])
    return replace(readings, sigma_cycles=sigma_cycles)


class _Gauge:
    """Resolves epochs, and notes the heights of the readings that it fixes."""

    def __init__(self, readings: Readings, wrong_fix_rate: float) -> None:
        self._readings, self._wrong_fix_rate = readings, wrong_fix_rate
        # A satellite's signals on one chain meet the same waves and multipath, so count once.
        self._link = track_numbers(readings.satellite, readings.chain)
        self.heights = FixedHeights(*np.full((3, len(readings.offset_s)), np.nan))

    def fix(self, rows: np.ndarray, held: Held | None) -> Held | None:
        """One epoch."""
        if (fix := self._resolve(rows, held)) is None:
            return None
        own, link = self._readings, np.unique(self._link[rows], return_inverse=True)[1]
        per_m = own.cycles_per_m[rows]
        cycles = wrapped(per_m * (own.carrier_m[rows] - fix.height_m) - fix.chain_cycles[link])
        self.heights.height_m[rows] = fix.height_m + cycles / per_m
        noise = fit_common_mode(0 * per_m, own.sigma_cycles[rows], per_m, own.chain[rows])
        self.heights.sigma_m[rows] = np.hypot(own.sigma_cycles[rows] / per_m, noise.rise_sigma)
        self.heights.bias_sigma_m[rows] = np.hypot(fix.error_cycles / per_m, fix.sigma_m)
        return Held(own.offset_s[rows[0]], fix.height_m)

    def fix_stack(self, rows: np.ndarray, held: Held | None) -> Held | None:
        """Several epochs together, in whose mean the waves and the noise are smaller."""
        fix = self._resolve(rows, held)
        return Held(self._readings.offset_s[rows].mean(), fix.height_m) if fix else None

    def _resolve(self, rows: np.ndarray, held: Held | None) -> Fix | None:
        prior = self._prior(rows, held)
        return resolve(self._stacked(rows, prior.code_m), prior, self._wrong_fix_rate)

    def _prior(self, rows: np.ndarray, held: Held | None) -> Prior:
        own, offset_s = self._readings, self._readings.offset_s[rows].mean()
        ends = np.searchsorted(own.offset_s, (offset_s - _CODE_WINDOW_S, offset_s + _CODE_WINDOW_S))
        near = np.arange(*ends)
        near = near[own.code_is_good[near]] if own.code_is_good[near].any() else near
        weight = own.code_sigma_m[near] ** -2.0
        code_m, bias_m = (
            float(np.average(values[near], weights=weight))
            for values in (own.code_m, own.code_bias_sigma_m)
        )
        sigma_m = math.hypot(weight.sum() ** -0.5, bias_m, _LEAST_CODE_SIGMA_M)
        if held is None:
            return Prior(code_m, sigma_m)
        # The fringes show water that moves faster than a tide: in a lock it goes on so, and in a
        # wave it comes back. The prior lies half-way, and reaches both.
        seen = own.fringe_hz[rows], np.ones(len(rows)), own.cycles_per_m[rows], own.chain[rows]
        age_s = offset_s - held.offset_s
        half_rise_m = fit_common_mode(*seen).rise * age_s / 2
        held_sigma_m = math.hypot(_HELD_SIGMA_M, _TIDE_M_S * age_s, half_rise_m)
        trust = _TRUST * math.exp(-abs(age_s) / _TRUST_FADES_S)
        return Prior(code_m, sigma_m, held.height_m + half_rise_m, held_sigma_m, trust)

    def _stacked(self, rows: np.ndarray, reference_m: float) -> Phases:
        """The mean phase of each satellite and chain, after the chain's drift is taken out."""
        own = self._readings
        _, first, link = np.unique(self._link[rows], return_index=True, return_inverse=True)
        instant = track_numbers(own.offset_s[rows].round(4), own.chain[rows])
        phasors = np.exp(2j * np.pi * own.cycles_per_m[rows] * (own.carrier_m[rows] - reference_m))
        means = _sums(link, phasors * _in_fullest(instant, own.chain[rows]))
        for _ in range(3):
            drift = np.angle(_sums(instant, phasors * means[link].conj()))
            aligned = phasors * np.exp(-1j * drift)[instant]
            means = np.exp(1j * np.angle(_sums(link, aligned)))
        counts = np.bincount(link)
        scatter = np.angle(aligned * means[link].conj()) / (2 * np.pi)
        variance = np.bincount(link, np.maximum(own.sigma_cycles[rows] ** 2, scatter**2)) / counts
        return Phases(
            reference_m=reference_m,
            cycles=np.angle(means) / (2 * np.pi),
            sigma_cycles=np.sqrt(variance / counts),
            cycles_per_m=np.bincount(link, own.cycles_per_m[rows]) / counts,
            chain=own.chain[rows[first]],
        )


def _sums(labels: np.ndarray, phasors: np.ndarray) -> np.ndarray:
    return np.bincount(labels, phasors.real) + 1j * np.bincount(labels, phasors.imag)


def _in_fullest(instant: np.ndarray, chain: np.ndarray) -> np.ndarray:
    """Whether each reading is of the instant at which its chain has the most."""
    fullest = [np.bincount(instant[rows]).argmax() for rows in groups(chain)]
    return np.isin(instant, fullest)
