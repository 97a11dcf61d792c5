"""From noisy fixes to a trajectory: one point, a dynamic arc, or a path that follows Doppler."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SEMI_MAJOR_AXIS_M
from gnssrx.geometry.motion.trajectories import (
    LOWEST_ORBIT_RADIUS_M,
    FixedPosition,
    SampledTrajectory,
)
from gnssrx.geometry.protocols import Trajectory
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime

NAME = "the navigation solution"
MARGIN_S = 2.0  # tracking begins after the first sample, and ends before the last

_J2 = 1.08262668e-3
_STILL_M_S = 0.02  # Doppler is biased by so much, however long it is averaged
_STILL_M = 2.0  # and multipath moves a fix by so much
# Spectral density of the acceleration that is not modelled, m²/s³. In orbit that is the finer
# gravity field, 1e-4 m/s² that lasts minutes; otherwise it is an aircraft in turbulence.
_UNREST = {"orbiting": 1e-5, "moving": 1.0}


@dataclass(frozen=True)
class Fixes:
    """Independent fixes at increasing true times."""

    origin: GpsTime
    offset_s: np.ndarray
    position_m: np.ndarray
    velocity_m_s: np.ndarray
    position_m2: np.ndarray  # covariances, (time, 3, 3)
    velocity_m2_s2: np.ndarray


@dataclass(frozen=True)
class Smoothed:
    trajectory: Trajectory
    motion: str  # fixed, orbiting or moving
    noise_m2: np.ndarray  # the covariance that the fixes' noise leaves in a typical position


def smooth(fixes: Fixes) -> Smoothed:
    if _is_at_rest(fixes):
        position_m, noise_m2 = _weighted_mean(fixes.position_m, fixes.position_m2)
        return Smoothed(FixedPosition(*map(float, to_geodetic(position_m))), "fixed", noise_m2)
    motion = "orbiting" if _is_in_free_fall(fixes) else "moving"
    first_s, last_s = fixes.offset_s[0] - MARGIN_S, fixes.offset_s[-1] + MARGIN_S
    between_s = [first_s, first_s + 1, last_s - 1, last_s]
    if motion == "orbiting":  # dynamics can bridge a gap
        for gap in np.flatnonzero(np.diff(fixes.offset_s) > 2):
            between_s += np.arange(fixes.offset_s[gap] + 1, fixes.offset_s[gap + 1] - 0.5).tolist()
    time_s = np.union1d(fixes.offset_s, between_s)
    states, covariances = _forward_and_back(fixes, time_s, motion)
    path = SampledTrajectory(NAME, fixes.origin, time_s, states[:, :3], states[:, 3:])
    return Smoothed(path, motion, np.median(covariances[2:-2, :3, :3], axis=0))


def _weighted_mean(values: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    information = np.linalg.inv(covariances)
    covariance = np.linalg.inv(information.sum(axis=0))
    return values[0] + covariance @ np.einsum(
        "nij,nj->i", information, values - values[0]
    ), covariance


def _is_at_rest(fixes: Fixes) -> bool:
    """It ends where it began, with no mean velocity in any half, quarter and so on to a second."""
    duration_s, count = np.ptp(fixes.offset_s), len(fixes.offset_s)
    (first_m, first_m2), (last_m, last_m2) = (
        _weighted_mean(fixes.position_m[end], fixes.position_m2[end])
        for end in (slice(1 + count // 4), slice(-1 - count // 4, None))
    )
    if _is_significant(last_m - first_m, first_m2 + last_m2, _STILL_M):
        return False
    splits = 2 ** np.arange(1 + int(np.log2(max(min(duration_s, count), 1))))
    parts = (part for pieces in splits for part in np.array_split(np.arange(count), pieces))
    means = (_weighted_mean(fixes.velocity_m_s[p], fixes.velocity_m2_s2[p]) for p in parts)
    return not any(_is_significant(*mean, _STILL_M_S) for mean in means)


def _is_significant(vector: np.ndarray, covariance: np.ndarray, bias: float) -> bool:
    """Over five sigmas from zero."""
    return bool(vector @ np.linalg.solve(covariance + bias**2 * np.eye(3), vector) > 25)


def _is_in_free_fall(fixes: Fixes) -> bool:
    if np.linalg.norm(fixes.position_m, axis=1).min() < LOWEST_ORBIT_RADIUS_M:
        return False
    falling = _acceleration(fixes.position_m, fixes.velocity_m_s)
    gained_m_s = (falling[1:] + falling[:-1]) / 2 * np.diff(fixes.offset_s)[:, None]
    thrust_m_s = fixes.velocity_m_s - np.vstack([np.zeros(3), np.cumsum(gained_m_s, axis=0)])
    miss_m_s = np.linalg.norm(thrust_m_s - np.median(thrust_m_s, axis=0), axis=1)
    noise_m_s = np.sqrt(np.einsum("nii->n", fixes.velocity_m2_s2))
    return bool(np.median(miss_m_s - 3 * noise_m_s) < 0.1 + 1e-3 * np.ptp(fixes.offset_s))


def _acceleration(position_m: np.ndarray, velocity_m_s: np.ndarray) -> np.ndarray:
    """Gravity with the Earth's flattening (J2), as seen from the turning Earth."""
    square_m2 = (position_m**2).sum(axis=-1, keepdims=True)
    polar = 5 * position_m[..., 2:] ** 2 / square_m2
    flattening = 1.5 * _J2 * SEMI_MAJOR_AXIS_M**2 / square_m2 * (np.array([1, 1, 3]) - polar)
    gravity = -EARTH_GM_M3_S2 * position_m / square_m2**1.5 * (1 + flattening)
    centrifugal = EARTH_ROTATION_RAD_S**2 * position_m * (1, 1, 0)
    coriolis = 2 * EARTH_ROTATION_RAD_S * velocity_m_s[..., [1, 0, 2]] * (1, -1, 0)
    return gravity + centrifugal + coriolis


def _advance(state: np.ndarray, step_s: float, motion: str) -> np.ndarray:
    position_m, velocity_m_s = state[:3], state[3:]
    if motion == "moving":
        return np.concatenate([position_m + velocity_m_s * step_s, velocity_m_s])
    # Nyström's method: exact to micrometres over the two seconds that a step can last.
    start = _acceleration(position_m, velocity_m_s)
    middle = _acceleration(
        position_m + step_s / 2 * (velocity_m_s + step_s / 4 * start),
        velocity_m_s + step_s / 2 * start,
    )
    moved_m = position_m + step_s * (velocity_m_s + step_s * (start + 2 * middle) / 6)
    end = _acceleration(moved_m, velocity_m_s + step_s * middle)
    return np.concatenate([moved_m, velocity_m_s + step_s * (start + 4 * middle + end) / 6])


def _forward_and_back(
    fixes: Fixes, time_s: np.ndarray, motion: str
) -> tuple[np.ndarray, np.ndarray]:
    """A Kalman filter and Rauch-Tung-Striebel smoother of position and velocity."""
    measured = np.hstack([fixes.position_m, fixes.velocity_m_s])
    fix_at = dict(zip(np.searchsorted(time_s, fixes.offset_s), range(len(measured)), strict=True))
    states, covariances = np.empty((len(time_s), 6)), np.empty((len(time_s), 6, 6))
    states[0] = _advance(measured[0], time_s[0] - fixes.offset_s[0], motion)
    covariances[0] = np.diag([1e6] * 3 + [1e3] * 3)
    predictions = []
    for n, step_s in enumerate(np.diff(time_s), 1):
        carry = np.eye(6) + step_s * np.eye(6, k=3)
        unrest = np.kron([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]], np.eye(3))
        state = _advance(states[n - 1], step_s, motion)
        covariance = carry @ covariances[n - 1] @ carry.T + _UNREST[motion] * unrest
        predictions.append((state, covariance, carry))
        if (fix := fix_at.get(n)) is not None:
            noise = np.zeros((6, 6))
            noise[:3, :3], noise[3:, 3:] = fixes.position_m2[fix], fixes.velocity_m2_s2[fix]
            gain = np.linalg.solve(covariance + noise, covariance).T
            state, kept = state + gain @ (measured[fix] - state), np.eye(6) - gain
            covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
        states[n], covariances[n] = state, covariance
    for n, (state, covariance, carry) in reversed(list(enumerate(predictions))):
        gain = np.linalg.solve(covariance, carry @ covariances[n]).T
        states[n] += gain @ (states[n + 1] - state)
        covariances[n] += gain @ (covariances[n + 1] - covariance) @ gain.T
    return states, covariances
