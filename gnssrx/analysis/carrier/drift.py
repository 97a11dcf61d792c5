"""Whether the two channels keep step, without which a carrier's path is no measure of height.

Two things show that they do not. Over one surface, all phases turn alike, where a tide would turn
each by the sine of its elevation. And anywhere, the carrier's path runs away from the code's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gnssrx.analysis.carrier.arcs import Carriers
from gnssrx.analysis.carrier.common_mode import fit_common_mode
from gnssrx.analysis.carrier.levelling import CodeHeights
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.retracking.altimetry.records import groups

_WINDOW_S = 30.0
_SIGMAS, _CONFIDENCE = 5.0, 0.998
_RISE_SIGMA_M_S = 0.5  # beyond any water's, and the error of a craft's own navigation
_WANDER_CYCLES = 0.01  # what multipath and other satellites' codes do to a phase within a window
_CODE_WANDER_M = 1.0
_FRINGE_SIGMA_HZ = 0.2  # of an epoch outside any arc; it includes the steering's error


@dataclass(frozen=True, eq=False)
class Drift:
    """The reflected channel against the direct one, where they differ. What is not seen is 0."""

    rows: np.ndarray  # whether each is affected
    frequency_hz: float
    sample_rate_ppm: float


def find_drift(carriers: Carriers, code: CodeHeights) -> Drift:
    """Each chain is judged in each window, and the sizes are the medians of those that drift."""
    affected, sizes = np.zeros(len(carriers.arc), bool), []
    span_s = np.ptp(carriers.offset_s) + 1e-6
    window = (carriers.offset_s - carriers.offset_s.min()) // (span_s / np.ceil(span_s / _WINDOW_S))
    for rows in groups(window, carriers.chain):
        if any(size := _judge(carriers, code, rows[carriers.has_phase[rows]])):
            affected[rows] = True
            sizes.append(size)
    return Drift(affected, *np.median(sizes or [(0.0, 0.0)], axis=0).tolist())


def _judge(carriers: Carriers, code: CodeHeights, rows: np.ndarray) -> tuple[float, float]:
    """The frequency and the sample rate, in ppm, by which one chain is off."""
    if not len(rows):
        return 0.0, 0.0
    tracks = [rows[own] for own in groups(carriers.track[rows])]
    rates = np.array([_rates(carriers, code, own) for own in tracks])
    carrier_hz, sigma_hz, code_m_s, code_sigma_m_s = rates.T
    wavelength_m = carriers.wavelength_m[rows[0]]
    near = np.array([code.on_one_surface[own].all() for own in tracks])
    per_m = np.array([code.path_per_height[own].mean() for own in tracks]) / wavelength_m
    frequency_hz = _common_hz(carrier_hz[near], sigma_hz[near], per_m[near]) if near.any() else 0.0

    weight = 1 / (code_sigma_m_s**2 + (sigma_hz * wavelength_m) ** 2)
    if not weight.any():
        return frequency_hz, 0.0
    limit_m_s = _SIGMAS * weight.sum() ** -0.5
    mean_hz, mean_m_s = (np.average(each, weights=weight) for each in (carrier_hz, code_m_s))
    if not frequency_hz and abs(mean_hz * wavelength_m - mean_m_s) > limit_m_s:
        # A surface would move both alike, so the one that moves is at fault.
        frequency_hz = float(mean_hz) if abs(mean_hz) * wavelength_m > limit_m_s / 2 else 0.0
    # A sampler that runs fast makes the code seem to come later and later.
    code_drift_m_s = mean_m_s - (mean_hz - frequency_hz) * wavelength_m
    ppm = -1e6 * code_drift_m_s / SPEED_OF_LIGHT_M_S if abs(code_drift_m_s) > limit_m_s else 0.0
    return frequency_hz, float(ppm)


def _common_hz(rate_hz: np.ndarray, sigma_hz: np.ndarray, cycles_per_m: np.ndarray) -> float:
    """What all the rates share and no rise of the surface explains, or 0 if that may be chance."""
    chain = np.zeros(len(rate_hz), int)
    if (freedom := len(rate_hz) - 2) > 0:
        # Long waves make the rates scatter by more than their noise; Student's t allows for that.
        residual = fit_common_mode(rate_hz, sigma_hz, cycles_per_m, chain).residual / sigma_hz
        scatter = np.sqrt(residual @ residual / freedom)
        sigma_hz = sigma_hz * max(scatter * stdtrit(freedom, _CONFIDENCE) / _SIGMAS, 1)
    fit = fit_common_mode(rate_hz, sigma_hz, cycles_per_m, chain, _RISE_SIGMA_M_S)
    return float(fit.offset[0]) if abs(fit.offset[0]) > _SIGMAS * fit.offset_sigma[0] else 0.0


def _rates(carriers: Carriers, code: CodeHeights, rows: np.ndarray) -> tuple[float, ...]:
    """How fast one track's paths shorten, with sigmas: the carrier's in Hz, the code's in m/s."""
    arcs = carriers.arc[rows]
    longest = rows[(arcs > 0) & (arcs == np.bincount(arcs, arcs > 0).argmax())]
    rows = longest if len(longest) > 1 else rows
    offset_s, per_height = carriers.offset_s[rows], code.path_per_height[rows]
    code_m = per_height * (code.height_m[rows] - np.median(code.height_m[rows]))
    if len(longest) > 1:
        carrier_m = code_m + code.carrier_path_m[rows] - carriers.path_m[rows]
        cycles = carrier_m / carriers.wavelength_m[rows]
        carrier = _slope(offset_s, cycles, carriers.sigma_cycles[rows], _WANDER_CYCLES)
    else:  # A fringe counts from the steering, which far from the ground may follow a slope.
        sigma_hz = _FRINGE_SIGMA_HZ if code.on_one_surface[rows].all() else np.inf
        carrier = float(np.median(carriers.fringe_hz[rows])), sigma_hz
    if len(rows) < 2:
        return *carrier, 0.0, np.inf
    return *carrier, *_slope(offset_s, code_m, per_height * code.sigma_m[rows], _CODE_WANDER_M)


def _slope(
    offset_s: np.ndarray, values: np.ndarray, sigma: np.ndarray, wander: float
) -> tuple[float, float]:
    """A straight line's, and its sigma: from the noise or the scatter, and from a slow wander."""
    fit = fit_common_mode(values, sigma, offset_s, np.zeros(len(values), int))
    scatter = np.sqrt(np.sum((fit.residual / sigma) ** 2) / max(len(values) - 2, 1))
    return fit.rise, float(np.hypot(fit.rise_sigma * max(scatter, 1), wander / np.ptp(offset_s)))
