"""The navigation solution: which satellites to trust, the fixes, and their uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.errors import InputError, warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.delays.terms import Links
from gnssrx.geometry.protocols import Orbits, Trajectory
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.receiver.navigation import coarse_time
from gnssrx.receiver.navigation.ranges import BROADCAST_ERROR_M, Ranges, Sightings, sight
from gnssrx.receiver.navigation.residuals import OWN_IONOSPHERE_SHARE, atmosphere_m
from gnssrx.receiver.navigation.smoothing import Fixes, smooth
from gnssrx.receiver.navigation.snapshot import Snapshots, lines_of_sight, solve_snapshots

_REMEDY = "give the antenna's --position or --trajectory"
_WORST_MISFIT = 8.0  # in sigmas: over 20 m for a strong C/A signal, which no atmosphere explains
_QUIETEST_M_S = 0.01
_VACUUM_LOG_ODDS = 3.5  # real signals reach this in under one case in 200


@dataclass(frozen=True, kw_only=True)
class Navigation:
    trajectory: Trajectory
    motion: str  # fixed, orbiting or moving
    # At each of the ranges' times, NaN without a fix. True time is the clock's less bias / c.
    clock_bias_m: np.ndarray
    clock_drift_m_s: np.ndarray
    vertical_sigma_m: float
    time_sigma_s: float  # 0 if a time of week was decoded
    residual_m: float  # rms over the tracks of each one's mean residual
    satellites: tuple[str, ...]
    rejected: dict[str, str]  # by satellite, the reason
    atmosphere: bool  # whether its delays were removed


def solve(ranges: Ranges, orbits: Orbits, atmosphere: bool = True) -> Navigation:
    """Needs no first guess, at any height or speed: four satellites, or six with no time of week.

    Rows with no time of week must be continuous in time, and the receiver's clock within 30 s.
    """
    ranges, rejected = _without_unusable(ranges, orbits)
    resolved = coarse_time.resolve(ranges, orbits) if len(ranges.observed()) >= 4 else None
    if resolved is None:
        raise _no_fix(ranges, orbits, rejected)
    ranges, inconsistent = _without_inconsistent(resolved.ranges, orbits)
    rejected |= dict.fromkeys(inconsistent, "inconsistent with the others")
    seen = sight(ranges, orbits)
    fixes = solve_snapshots(seen)
    if not fixes.solved.any():
        raise _no_fix(ranges, orbits, rejected)
    left_m = np.zeros(len(ranges.satellites))
    if atmosphere:
        corrected, unmodelled_m = _through_atmosphere(ranges, seen, fixes, orbits)
        atmosphere = not _fits_better_in_vacuum(ranges, fixes, corrected)
        fixes, left_m = (corrected, unmodelled_m) if atmosphere else (fixes, left_m)
    fixes = _without_wild_times(fixes)
    if fixes.spare.max() == 0:
        warn(f"{ranges.name}: has only just enough satellites for a position, so none is checked")

    smoothed = smooth(_independent(ranges, fixes))
    up = enu_axes(*to_geodetic(fixes.position_m[fixes.solved][0])[:2])[2]
    variance_m2 = up @ smoothed.noise_m2 @ up + _lasting_variance_m2(fixes, up, left_m)
    variance_m2 += (up @ resolved.shift_m_s * resolved.time_sigma_s) ** 2
    used = fixes.weight.sum(axis=0) > 0
    return Navigation(
        trajectory=smoothed.trajectory,
        motion=smoothed.motion,
        clock_bias_m=np.where(fixes.solved, fixes.bias_m, np.nan),
        clock_drift_m_s=np.where(fixes.solved, fixes.drift_m_s, np.nan),
        vertical_sigma_m=float(np.sqrt(variance_m2)),
        time_sigma_s=resolved.time_sigma_s,
        residual_m=float(np.sqrt(np.mean(_mean_residual_m(fixes)[used] ** 2))),
        satellites=tuple(ranges.only(used).observed()),
        rejected=rejected,
        atmosphere=atmosphere,
    )


def _no_fix(ranges: Ranges, orbits: Orbits, rejected: dict[str, str]) -> InputError:
    usable = ranges.observed()
    undated = len(ranges.only(np.isinf(ranges.periods_s)).observed()) < min(4, len(usable))
    fewest = coarse_time.FEWEST_SATELLITES if undated else 4
    if len(usable) < fewest:
        reasons = "".join(f"; {name} is {reason}" for name, reason in rejected.items())
        cause = f"only {len(usable)} satellites are usable, and {fewest} are needed{reasons}"
    elif undated:
        cause = f"no time of week is decoded, and nothing near the stated start fits {orbits.name}"
    else:
        cause = "too few satellites are held at once, or they lie too close together"
    return InputError(f"{ranges.name}: gives no position ({cause}); {_REMEDY}")


def _excluding(ranges: Ranges, satellites: list[str]) -> Ranges:
    return ranges.only(np.array([name not in satellites for name in ranges.satellites], bool))


def _without_unusable(ranges: Ranges, orbits: Orbits) -> tuple[Ranges, dict[str, str]]:
    rejected = {}
    held = np.isfinite(ranges.pseudorange_m)
    for satellite in ranges.observed():
        # Judged while it is in view: over hours, its records may cover only that part.
        row = np.argmax(held.sum(axis=1) * (np.array(ranges.satellites) == satellite))
        offset_s = float(np.median(ranges.offset_s[held[row]]))
        if np.isinf(ranges.periods_s[row]):
            offset_s -= np.nanmedian(ranges.pseudorange_m[row]) / SPEED_OF_LIGHT_M_S
        if np.isnan(orbits.state(satellite, ranges.origin, np.array([offset_s])).clock_s[0]):
            rejected[satellite] = "without an orbit and clock"
        elif not orbits.healthy(satellite, ranges.origin + offset_s):
            rejected[satellite] = "marked unhealthy"
    return _excluding(ranges, list(rejected)), rejected


def _mean_residual_m(fixes: Snapshots) -> np.ndarray:
    return (fixes.weight * fixes.residual_m).sum(axis=0) / np.maximum(fixes.weight.sum(0), 1e-30)


def _misfit(fixes: Snapshots) -> np.ndarray:
    """Each time's residuals in sigmas; 0 where nothing checks them."""
    return np.sqrt((fixes.weight * fixes.residual_m**2).sum(axis=1) / np.maximum(fixes.spare, 1))


def _without_inconsistent(ranges: Ranges, orbits: Orbits) -> tuple[Ranges, list[str]]:
    """Leave out, one at a time, the satellite without which the others fit best."""
    some = ranges.at(ranges.best_columns(12))
    seen, names = sight(some, orbits), np.array(ranges.satellites)

    def misfit(without: list[str]) -> float:
        fixes = solve_snapshots(replace(seen, weight=seen.weight * ~np.isin(names, without)))
        checked = fixes.spare > 0
        return float(np.quantile(_misfit(fixes)[checked], 0.75)) if checked.any() else np.inf

    dropped: list[str] = []
    worst = misfit([])
    while _WORST_MISFIT < worst < np.inf:
        trials = {name: misfit([*dropped, name]) for name in some.observed() if name not in dropped}
        dropped.append(min(trials, key=trials.__getitem__))
        worst = trials[dropped[-1]]
        if worst == np.inf or 3 * len(dropped) > len(some.observed()):
            raise InputError(
                f"{ranges.name}: its satellites' ranges do not agree on a position with "
                f"{orbits.name}; check the orbits and which channel is direct, or {_REMEDY}"
            )
    return _excluding(ranges, dropped), dropped


def _through_atmosphere(
    ranges: Ranges, seen: Sightings, fixes: Snapshots, orbits: Orbits
) -> tuple[Snapshots, np.ndarray]:
    """The fixes with the air's delays removed, and what may be left of each track's."""
    position_m = np.where(
        fixes.solved[:, None], fixes.position_m, fixes.position_m[fixes.solved][0]
    )
    links = Links(
        origin=ranges.origin,
        offset_s=(ranges.offset_s - fixes.bias_m * fixes.solved / SPEED_OF_LIGHT_M_S)[:, None],
        transmitter_m=lines_of_sight(seen, position_m)[2],
        receiver_m=position_m[:, None],
        carrier_hz=np.array([signal.carrier_hz for signal in ranges.signals]),
    )
    delay_m, sigma_m = atmosphere_m(orbits, links)
    left_m = np.median(sigma_m, axis=0)
    # From orbit, a ray that grazes the layer is uncertain by tens of metres.
    weight = seen.weight / (1 + seen.weight * OWN_IONOSPHERE_SHARE * left_m**2)
    corrected = replace(seen, range_m=seen.range_m - delay_m, weight=weight)
    return solve_snapshots(corrected, position_m), left_m


def _fits_better_in_vacuum(ranges: Ranges, vacuum: Snapshots, corrected: Snapshots) -> bool:
    """Signals from a simulator often have no atmosphere, and removing one costs ten metres.

    They also lack the errors of real orbits, so they fit far better than real signals can.
    """
    used, spare = vacuum.weight.any(axis=0), vacuum.spare.max()
    without_m2, with_m2 = (np.sum(_mean_residual_m(f)[used] ** 2) for f in (vacuum, corrected))
    if spare < 2 or with_m2 < 4 * without_m2:
        return False

    def surprise(square_m2: float, least_sigma_m: float) -> float:
        variance_m2 = max(square_m2 / spare, least_sigma_m**2)
        return (spare * np.log(variance_m2) + square_m2 / variance_m2) / 2

    if surprise(with_m2, BROADCAST_ERROR_M) - surprise(without_m2, 0.1) < _VACUUM_LOG_ODDS:
        return False
    rms_m = np.sqrt(np.array([without_m2, with_m2]) / used.sum())
    warn(
        f"{ranges.name}: its ranges fit better without an atmosphere ({rms_m[0]:.1f} m rms, "
        f"against {rms_m[1]:.1f} m), so the position is solved without; if it is simulated, give "
        "--atmosphere none"
    )
    return True


def _without_wild_times(fixes: Snapshots) -> Snapshots:
    """Drop the times at which a loop was pulling in or had slipped."""
    calm = fixes.solved.copy()
    rate_misfit = np.sqrt((fixes.weight * fixes.residual_m_s**2).sum(axis=1))
    for misfit in (_misfit(fixes), rate_misfit) if fixes.spare.any() else ():
        calm &= misfit <= 6 * np.median(misfit[fixes.spare > 0]) + _QUIETEST_M_S
    if 2 * (calm & (fixes.spare > 0)).sum() > calm.sum():
        calm &= fixes.spare > 0
    return replace(
        fixes, solved=calm, weight=fixes.weight * calm[:, None], spare=fixes.spare * calm
    )


def _independent(ranges: Ranges, fixes: Snapshots) -> Fixes:
    """The solved fixes at their true times, with covariances scaled to the noise that they show."""
    offset_s = ranges.offset_s - fixes.bias_m / SPEED_OF_LIGHT_M_S
    rows = np.flatnonzero(fixes.solved)
    rows = rows[np.diff(np.maximum.accumulate(offset_s[rows]), prepend=-np.inf) > 1e-6]
    code_scale, rate_scale = 1.0, 0.05**2
    if (spare := fixes.spare.sum()) > 4 + fixes.spare.max():
        noise_m = fixes.residual_m - _mean_residual_m(fixes)
        code_scale = max((fixes.weight * noise_m**2).sum() / spare, 1e-3)
        rate_scale = max((fixes.weight * fixes.residual_m_s**2).sum() / spare, _QUIETEST_M_S**2)
    covariance_m2 = fixes.covariance_m2[rows]
    return Fixes(
        ranges.origin,
        offset_s[rows],
        fixes.position_m[rows],
        fixes.velocity_m_s[rows],
        code_scale * covariance_m2,
        rate_scale * covariance_m2,
    )


def _lasting_variance_m2(fixes: Snapshots, up: np.ndarray, ionosphere_left_m: np.ndarray) -> float:
    """Of the height, from errors that averaging keeps: orbits, clocks, multipath, ionosphere."""
    gain = (up @ fixes.gain[fixes.solved]).mean(axis=0)
    weight = fixes.weight.sum(axis=0)
    shown_m2 = weight @ _mean_residual_m(fixes) ** 2 / weight[weight > 0].mean()
    shown_m2 /= max(fixes.spare.max(), 1)
    own_m2 = np.maximum(
        shown_m2, BROADCAST_ERROR_M**2 + OWN_IONOSPHERE_SHARE * ionosphere_left_m**2
    )
    return float(own_m2 @ gain**2 + (gain @ ionosphere_left_m) ** 2)
