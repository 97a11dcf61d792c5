"""Position, velocity and clock at each time by itself: weighted least squares, all at once."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import EARTH_ROTATION_RAD_S, SEMI_MINOR_AXIS_M, SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion.ephemeris import to_rotating_frame
from gnssrx.receiver.navigation.ranges import Sightings

_WORST_SIGMA_M = 500.0  # a geometry that gives worse is no fix
_LORENTZ = np.array([1, 1, 1, -1])


@dataclass(frozen=True)
class Snapshots:
    """One row for each time; only the `solved` ones mean anything."""

    solved: np.ndarray
    position_m: np.ndarray
    velocity_m_s: np.ndarray
    bias_m: np.ndarray  # of the receiver's clock, by the signal that has most weight
    drift_m_s: np.ndarray
    residual_m: np.ndarray  # (time, track), 0 where the weight is
    residual_m_s: np.ndarray
    weight: np.ndarray
    spare: np.ndarray  # observations beyond the unknowns
    covariance_m2: np.ndarray  # (time, 3, 3), if the weights are right
    gain: np.ndarray  # (time, 3, track): how each range moves the position


def solve_snapshots(seen: Sightings, start_m: np.ndarray | None = None) -> Snapshots:
    """Gauss-Newton from `start_m`, or else from the closed-form solution."""
    position_m = _bancroft(seen) if start_m is None else start_m
    for _ in range(8):
        sight, range_m, transmitter_m, transmitter_m_s = lines_of_sight(seen, position_m)
        design = np.dstack([-sight, np.tile(seen.clocks, (len(sight), 1, 1))])
        covariance, gain = _inverse(design, seen.weight)
        step_m, residual_m = _fit(design, gain, seen.range_m - range_m, seen)
        unknowns = 3 + ((seen.weight > 0) @ seen.clocks > 0).sum(axis=1)
        spare = (seen.weight > 0).sum(axis=1) - unknowns
        solved = (spare >= 0) & (np.einsum("nii->n", covariance[:, :3, :3]) < _WORST_SIGMA_M**2)
        position_m = position_m + step_m[:, :3] * solved[:, None]
        if np.abs(step_m[solved, :3]).max(initial=0) < 0.1:
            break

    # From orbit, the receiver's clock rate and the rate of the light time are each worth cm/s.
    closing_m_s = (sight * transmitter_m_s).sum(axis=-1)
    carried_m_s = EARTH_ROTATION_RAD_S * np.cross(transmitter_m, sight)[..., 2]
    stretch = (closing_m_s + carried_m_s) / SPEED_OF_LIGHT_M_S
    motion, residual_m_s = _fit(design, gain, seen.rate_m_s - closing_m_s, seen)
    drift_m_s = motion[:, 3:] @ seen.clocks.T
    stretch = stretch + drift_m_s / SPEED_OF_LIGHT_M_S
    rate_m_s = seen.rate_m_s + (seen.rate_m_s - drift_m_s) * stretch
    motion, residual_m_s = _fit(design, gain, rate_m_s - closing_m_s, seen)
    clock = 3 + np.argmax(seen.weight @ seen.clocks, axis=1)
    times = np.arange(len(clock))
    return Snapshots(
        solved=solved,
        position_m=position_m,
        velocity_m_s=motion[:, :3],
        bias_m=step_m[times, clock],
        drift_m_s=motion[times, clock],
        residual_m=residual_m,
        residual_m_s=residual_m_s,
        weight=seen.weight * solved[:, None],
        spare=spare * solved,
        covariance_m2=covariance[:, :3, :3],
        gain=gain[:, :3],
    )


def lines_of_sight(seen: Sightings, position_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """Unit vectors and ranges to the transmitters, and their state, in the frame of reception."""
    receiver_m = position_m[:, None]
    flight_s = np.linalg.norm(seen.transmitter_m - receiver_m, axis=-1) / SPEED_OF_LIGHT_M_S
    transmitter_m, transmitter_m_s = to_rotating_frame(
        seen.transmitter_m, seen.transmitter_m_s, EARTH_ROTATION_RAD_S * flight_s, 0.0
    )
    range_m = np.linalg.norm(transmitter_m - receiver_m, axis=-1)
    return (
        (transmitter_m - receiver_m) / range_m[..., None],
        range_m,
        transmitter_m,
        transmitter_m_s,
    )


def _inverse(design: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Covariance and gain. The faint prior holds the bias of a signal that is absent."""
    weighted = design.transpose(0, 2, 1) * weight[:, None]
    covariance = np.linalg.inv(weighted @ design + 1e-12 * np.eye(design.shape[-1]))
    return covariance, covariance @ weighted


def _fit(
    design: np.ndarray, gain: np.ndarray, excess: np.ndarray, seen: Sightings
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns and the residuals. A bias may be seconds, so its bulk is taken out first."""
    total = np.maximum(seen.weight @ seen.clocks, 1e-30)
    bulk = (seen.weight * excess) @ seen.clocks / total
    excess = (excess - bulk @ seen.clocks.T) * (seen.weight > 0)
    unknowns = np.einsum("nij,nj->ni", gain, excess)
    residual = (excess - np.einsum("nji,ni->nj", design, unknowns)) * (seen.weight > 0)
    unknowns[:, 3:] += bulk
    return unknowns, residual


def _bancroft(seen: Sightings) -> np.ndarray:
    """Bancroft's (1985) closed form, which needs no first guess at any height."""
    used = seen.weight > 0
    mean_m = (seen.range_m * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
    events = np.dstack([seen.transmitter_m, seen.range_m - mean_m[:, None] + 2.2e7]) / 1e7
    events = events * used[..., None]
    inverse = np.linalg.pinv(events)
    u = np.einsum("nij,nj->ni", inverse, 1.0 * used)
    v = np.einsum("nij,nj->ni", inverse, events**2 @ _LORENTZ / 2)
    a, b, c = (u * u) @ _LORENTZ, (u * v) @ _LORENTZ - 1, (v * v) @ _LORENTZ
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    scales = (-b + np.array([[-1], [1]]) * root) / np.where(a == 0, 1, a)
    both = (scales[..., None] * u + v) * _LORENTZ  # x, y, z and bias, for each of two roots
    # The false root has signals arrive before they left, or lies inside the Earth.
    range_m = np.linalg.norm(events[..., :3] - both[:, :, None, :3], axis=-1)
    miss = (np.abs(events[..., 3] - both[..., 3:] - range_m) * used).sum(axis=-1)
    height = np.linalg.norm(both[..., :3], axis=-1) - SEMI_MINOR_AXIS_M / 1e7
    better = np.argmin(miss + 1e-3 * np.abs(height) + 0.1 * (height < -0.05), axis=0)
    return 1e7 * both[better, np.arange(len(better)), :3]
