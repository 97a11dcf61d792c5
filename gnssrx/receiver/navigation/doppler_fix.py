"""A rough position from Dopplers alone, for a receiver at rest, in level flight or in orbit."""

from collections.abc import Callable, Iterator

import numpy as np

from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SEMI_MAJOR_AXIS_M
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.receiver.navigation.ranges import Sightings
from gnssrx.receiver.navigation.snapshot import lines_of_sight

_SIGMA_M_S = 0.5  # mostly the effect of a time that is seconds off
_WORST_COST = 200.0
_GUESSES = 300

# How far a position and a velocity are from what is usual for a kind of craft, in sigmas.
_Prior = Callable[[np.ndarray, np.ndarray], list[float]]


def _at_rest(position_m: np.ndarray, velocity_m_s: np.ndarray) -> list[float]:
    return [float(to_geodetic(position_m)[2]) / 3e3, *velocity_m_s / 0.3]


def _in_flight(position_m: np.ndarray, velocity_m_s: np.ndarray) -> list[float]:
    climb_m_s = velocity_m_s @ position_m / np.linalg.norm(position_m)
    return [float(to_geodetic(position_m)[2]) / 8e3, climb_m_s / 5, *velocity_m_s / 200]


def _in_orbit(position_m: np.ndarray, velocity_m_s: np.ndarray) -> list[float]:
    radius_m = float(np.linalg.norm(position_m))
    inertial_m_s = velocity_m_s + np.cross([0, 0, EARTH_ROTATION_RAD_S], position_m)
    excess_m_s = np.linalg.norm(inertial_m_s) - np.sqrt(EARTH_GM_M3_S2 / radius_m)
    climb_m_s = velocity_m_s @ position_m / radius_m
    return [(radius_m - SEMI_MAJOR_AXIS_M - 600e3) / 200e3, climb_m_s / 15, excess_m_s / 10]


def guesses_m(seen: Sightings) -> Iterator[np.ndarray]:
    """For each kind of craft that one time's Dopplers allow: positions drawn about its fit."""
    overhead_m = seen.transmitter_m[0, seen.weight[0] > 0].mean(axis=0)
    start_m = overhead_m * SEMI_MAJOR_AXIS_M / np.linalg.norm(overhead_m)
    for prior in (_at_rest, _in_flight, _in_orbit):
        position_m, covariance_m2, cost = _fit(seen, start_m, prior)
        if cost < _WORST_COST:
            # Seeded, so that a recording always gives the same answer.
            draws = np.random.default_rng(0).standard_normal((_GUESSES, 3))
            draws[0] = 0
            yield position_m + draws @ np.linalg.cholesky(covariance_m2 + np.eye(3)).T


def _fit(
    seen: Sightings, start_m: np.ndarray, prior: _Prior
) -> tuple[np.ndarray, np.ndarray, float]:
    from scipy.optimize import least_squares

    rows = seen.weight[0] > 0
    clocks = seen.clocks[rows]
    without_drift = np.eye(len(clocks)) - clocks @ np.linalg.pinv(clocks)

    def terms(position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The design matrix of the velocity, and the rates that it has to explain."""
        sight, _, _, transmitter_m_s = lines_of_sight(seen, position_m[None])
        rest_m_s = seen.rate_m_s - (sight * transmitter_m_s).sum(axis=-1)
        return -without_drift @ sight[0, rows], without_drift @ rest_m_s[0, rows]

    def misfit(state: np.ndarray) -> np.ndarray:
        design, rest_m_s = terms(state[:3])
        return np.r_[(rest_m_s - design @ state[3:]) / _SIGMA_M_S, prior(state[:3], state[3:])]

    start = np.r_[start_m, np.linalg.lstsq(*terms(start_m))[0]]
    fit = least_squares(misfit, start, x_scale=[1e4] * 3 + [1] * 3, max_nfev=200)
    scaled = fit.jac * ([1e4] * 3 + [1] * 3)
    return fit.x[:3], 1e8 * np.linalg.pinv(scaled.T @ scaled)[:3, :3], float(fit.cost)
