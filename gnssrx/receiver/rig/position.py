"""The check of a given position or trajectory against the receiver's own ranges.

The ranges' residuals are solved for a move of the antenna, a clock for each signal and, unless it
was decoded, the time. That is the navigation solution, linearised about the given place.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.data.surfaces.embedded import Level, Raised
from gnssrx.errors import warn
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.clock import DECODED, DOUBTFUL_RMS_M, Stretch
from gnssrx.receiver.navigation.locate import OWN_SOLUTION
from gnssrx.receiver.navigation.observations import observe
from gnssrx.receiver.navigation.ranges import BROADCAST_ERROR_M, code_variance_m2
from gnssrx.receiver.navigation.residuals import OWN_IONOSPHERE_SHARE, predict_direct
from gnssrx.receiver.rig.findings import Fault, Findings

_SIGMAS = 4.0
_SIGMAS_TO_COUNT = 3.0  # an error that is too uncertain to flag still goes into the budget
_SIGMAS_IN_A_WINDOW = 5.0  # more, as there are many windows
_HARMLESS_M = 20.0  # sideways: it moves the reflection by less than its own footprint
_WINDOW_S = 1.0
_MOST_WINDOWS = 600
_TICKS_IN_A_WINDOW = 10
_PRIOR_M, _PRIOR_S = 1e4, 0.2  # wide; they keep a solution of too few satellites finite
_USABLE_SIGMA_M = 200.0
_GRID_ERROR_M = 30.0  # by so much may a DEM or a geoid lie above the true surface


@dataclass(frozen=True)
class _Window:
    """The means over a window of time, with a row for each satellite and signal."""

    span_s: tuple[float, float]
    signals: np.ndarray
    # Columns: the residual; the atmosphere; its sigma; the rate; east, north and up of the sight.
    means: np.ndarray
    noise_m2: np.ndarray


@dataclass(frozen=True)
class _Fix:
    offset_m: np.ndarray  # east, north and up of the given place, from where the ranges put it
    lasting_m2: np.ndarray  # variances that averaging keeps
    noise_m2: np.ndarray
    misfit_m2: float

    @property
    def sigma_m(self) -> np.ndarray:
        return np.sqrt(self.lasting_m2 + self.noise_m2)

    def contradicts(self, sigmas: float) -> bool:
        least_m = np.array([_HARMLESS_M, _HARMLESS_M, 0.0])
        return bool((np.abs(self.offset_m) > np.maximum(sigmas * self.sigma_m, least_m)).any())


def check_position(tracked: Tracked, atmosphere: bool) -> tuple[Findings, float]:
    """The findings, and the error of the antenna's height if the ranges show one."""
    location = tracked.location
    if location.position_source == OWN_SOLUTION:
        return Findings(), 0.0
    windows = [w for part in location.clock.stretches for w in _windows(tracked, part, atmosphere)]
    time_sigma_s = 1e-6 if location.clock.source == DECODED else _PRIOR_S
    fixes = [_solve(window, time_sigma_s, through_air=True) for window in windows]
    if atmosphere:
        # Simulators often leave the atmosphere out, and removing one costs ten metres of height.
        vacuum = [_solve(window, time_sigma_s, through_air=False) for window in windows]
        if 4 * sum(fix.misfit_m2 for fix in vacuum) < sum(fix.misfit_m2 for fix in fixes):
            fixes = vacuum
    usable = [(w, f) for w, f in zip(windows, fixes, strict=True) if f.sigma_m[2] < _USABLE_SIGMA_M]
    if not usable:
        return _without_a_fix(tracked), 0.0

    is_wrong = _wrong([fix for _, fix in usable])
    wrong = [each for each, flagged in zip(usable, is_wrong, strict=True) if flagged]
    rest = [fix for (_, fix), flagged in zip(usable, is_wrong, strict=True) if not flagged]
    told = _mean([fix for _, fix in wrong or usable])
    found = Findings({"fix_offset_m": told.offset_m, "fix_sigma_m": told.sigma_m})
    if not wrong:
        found |= _without_a_fix(tracked)
    elif rest:
        _warn(tracked, told, f" from {wrong[0][0].span_s[0]:.1f} to {wrong[-1][0].span_s[1]:.1f} s")
        found |= Findings(faults=tuple(Fault(Flag.POSITION_MISMATCH, *w.span_s) for w, _ in wrong))
    else:
        _warn(tracked, told, "")
        found |= Findings(faults=(Fault(Flag.POSITION_MISMATCH),))
    steady = _mean(rest) if rest else told
    error_m = abs(steady.offset_m[2])
    return found, float(error_m) if error_m > _SIGMAS_TO_COUNT * steady.sigma_m[2] else 0.0


def _wrong(fixes: list[_Fix]) -> list[bool]:
    """Those that contradict the given place, alone or together, and those that side with them."""
    clear = [fix for fix in fixes if fix.contradicts(_SIGMAS_IN_A_WINDOW)]
    rest = [fix for fix in fixes if not fix.contradicts(_SIGMAS_IN_A_WINDOW)]
    if not rest or _mean(rest).contradicts(_SIGMAS):
        return [True] * len(fixes)
    error_m = _mean(clear).offset_m if clear else np.inf
    return [
        fix.contradicts(_SIGMAS_IN_A_WINDOW)
        or math.hypot(*(fix.offset_m - error_m) / fix.sigma_m)
        < math.hypot(*fix.offset_m / fix.sigma_m)
        for fix in fixes
    ]


def _without_a_fix(tracked: Tracked) -> Findings:
    """Too few satellites to say where the antenna was may still say that it was not there."""
    location = tracked.location
    if location.clock.residual_m < DOUBTFUL_RMS_M:
        return Findings()
    warn(
        f"{location.sky.trajectory.name}: misses the direct signals' ranges by "
        f"{location.clock.residual_m:.0f} m rms, so the heights are flagged; check it and --orbits"
    )
    return Findings(faults=(Fault(Flag.POSITION_MISMATCH),))


def check_surface(tracked: Tracked, surface: Surface) -> Findings:
    """An antenna below the surface that the user stated. The default one is too coarse to tell."""
    if surface.name.startswith("terrain"):
        return Findings()
    sky, count = tracked.location.sky, math.ceil(tracked.duration_s / _WINDOW_S)
    edges_s = np.linspace(0, tracked.duration_s, count + 1)
    true_s = tracked.location.clock.true_s((edges_s[1:] + edges_s[:-1]) / 2)
    *place, height_m = to_geodetic(sky.trajectory.state(sky.origin, true_s).position_m)
    depth_m = np.where(surface.covers(*place), surface.height_m(*place) - height_m, np.nan)
    allowed_m = 0.0 if isinstance(surface, Level | Raised) else _GRID_ERROR_M
    below = np.flatnonzero(depth_m > allowed_m + 3 * tracked.location.height_sigma_m)
    if len(below):
        warn(
            f"--surface {surface.name}: lies {depth_m[below].max():.1f} m above the antenna, so "
            "those heights are flagged; correct it, or the height of --position or --trajectory"
        )
    return Findings(
        faults=tuple(Fault(Flag.ANTENNA_BELOW_SURFACE, *edges_s[k : k + 2]) for k in below)
    )


def _warn(tracked: Tracked, fix: _Fix, when: str) -> None:
    east_m, north_m, up_m = fix.offset_m
    trajectory = tracked.location.sky.trajectory
    option = "--position" if trajectory.span is None else "--trajectory"
    warn(
        f"{option} {trajectory.name}: lies {abs(up_m):.0f} ± {fix.sigma_m[2]:.0f} m "
        f"{'above' if up_m > 0 else 'below'} the receiver's own fix, and "
        f"{math.hypot(east_m, north_m):.0f} m beside it{when}, so those heights are flagged; check "
        f"that its heights are above WGS84 and not sea level, or leave {option} out"
    )


def _windows(tracked: Tracked, stretch: Stretch, atmosphere: bool) -> list[_Window]:
    sky, length_s = tracked.location.sky, stretch.stop_s - stretch.start_s
    window_s = _WINDOW_S * math.ceil(length_s / _WINDOW_S / _MOST_WINDOWS)
    most = _TICKS_IN_A_WINDOW * math.ceil(length_s / window_s)
    seen = observe(tracked.tracks, {}, (stretch.start_s, stretch.stop_s), most)
    true_s = stretch.true_s(seen.time_s)
    axes = enu_axes(*to_geodetic(sky.trajectory.state(sky.origin, true_s).position_m)[:2])
    values = np.full((len(seen.tracks), len(true_s), 8), np.nan)
    for row, track in enumerate(seen.tracks):
        if not sky.orbits.healthy(track.satellite, sky.origin + stretch.offset_s + track.start_s):
            continue
        held = np.isfinite(seen.sent_s[row])
        direct = predict_direct(sky, track.satellite, track.signal, true_s[held], atmosphere)
        values[row, held] = np.column_stack(
            [
                direct.residual_m(seen.sent_s[row, held]),
                direct.atmosphere_m,
                direct.ionosphere_sigma_m,
                direct.rate_m_s,
                np.einsum("nij,nj->ni", axes[held], direct.sight),
                code_variance_m2(track.signal.chip_length_m, seen.cn0_dbhz[row, held]),
            ]
        )

    windows, numbers = [], seen.time_s // window_s
    for number in np.unique(numbers):
        own = values[:, numbers == number]
        held = np.isfinite(own).all(axis=2)
        # The clock wanders, so all ranges must be of the same ticks.
        ticks = held[2 * held.sum(axis=1) > held.shape[1]].all(axis=0)
        rows = np.flatnonzero(held[:, ticks].all(axis=1))
        if ticks.any() and len(rows):
            means = own[rows][:, ticks].mean(axis=1)
            span_s = max(number * window_s, stretch.start_s), (number + 1) * window_s
            signals = np.array([seen.tracks[row].signal.name for row in rows])
            windows.append(_Window(span_s, signals, means[:, :-1], means[:, -1] / ticks.sum()))
    return windows


def _solve(window: _Window, time_sigma_s: float, through_air: bool) -> _Fix:
    residual_m, air_m, ionosphere_m, rate_m_s = window.means[:, :4].T
    if through_air:
        residual_m = residual_m - air_m
    clocks = 1.0 * (window.signals[:, None] == np.unique(window.signals))
    design = np.column_stack([window.means[:, 4:], rate_m_s, clocks])
    prior = np.array([_PRIOR_M] * 3 + [time_sigma_s] + [1e6] * clocks.shape[1]) ** -2.0
    lasting_m2 = BROADCAST_ERROR_M**2 + OWN_IONOSPHERE_SHARE * ionosphere_m**2
    weight = 1 / (lasting_m2 + window.noise_m2)
    covariance = np.linalg.inv(design.T * weight @ design + np.diag(prior))
    gain = covariance @ design.T * weight
    left_m = residual_m - design @ (gain @ residual_m)
    spare = len(left_m) - np.trace(design @ gain)
    scale = max(weight @ left_m**2 / max(spare, 1.0), 1.0)  # multipath shows in the residuals
    noise_m2 = gain[:3] ** 2 @ window.noise_m2
    total_m2 = scale * np.diag(covariance)[:3] + (gain[:3] @ ionosphere_m) ** 2
    return _Fix(gain[:3] @ residual_m, total_m2 - noise_m2, noise_m2, float(left_m @ left_m))


def _mean(fixes: list[_Fix]) -> _Fix:
    weight = np.array([fix.sigma_m for fix in fixes]) ** -2.0
    weight /= weight.sum(axis=0)
    return _Fix(
        (weight * [fix.offset_m for fix in fixes]).sum(axis=0),
        (weight * [fix.lasting_m2 for fix in fixes]).sum(axis=0),
        (weight**2 * [fix.noise_m2 for fix in fixes]).sum(axis=0),
        sum(fix.misfit_m2 for fix in fixes),
    )
