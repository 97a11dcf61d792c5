"""A delay in the reflected chain, from satellites that see one surface at different elevations.

A delay K lowers each height by K / (2 sin e), while a tide or an error of the antenna's place moves
them all alike. So at each epoch the heights lie on a line in 1 / (2 sin e), whose slope is -K. The
evidence is weighed satellite by satellite, since no number of epochs averages out a track's own
error; and real differences in height, which lie on no such line, only widen K's uncertainty.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gnssrx.data.product.blocks import track_numbers
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.geometry.protocols import Surface
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.records import Reflections, groups
from gnssrx.retracking.record import Record

_HIGHEST_OVER_ONE_SURFACE_M = 30e3
# One surface's own relief about the reference: a little, more with distance, and at most the sea's.
_RELIEF_M, _RELIEF_PER_M, _MOST_RELIEF_M = 0.1, 5e-5, 1.5
_PASS_S = 600.0  # after so long, a satellite's own errors are new ones
_STEP_WINDOW_S = 300.0
_LEVEL_CHANGE_M, _LEVEL_RATE_M_S = 0.5, 2e-4  # how little the surface changes across a step
_STEERING_SIGMA_M = 3.0  # how near the steered surface is, when two satellites need it as a third
_SIGMAS, _STEP_SIGMAS = 4.0, 5.0
_LEAST_DELAY_M = 1.0
_USUAL_DELAY_M = 1.5  # that nobody has declared
_LEAST_FROM_ORBIT_M = 10.0
_LARGEST_SIGMA_M = 30.0
_JUMP_SIGMAS = 10.0  # of one path: a step that spoils the epoch in which it falls


@dataclass(frozen=True, kw_only=True)
class CommonDelay(Record):
    """For each row, the delay of its chain at its time, beyond what has been removed."""

    delay_m: np.ndarray  # 0 where it cannot be solved
    sigma_m: np.ndarray  # infinite there
    is_clear: np.ndarray  # it is beyond doubt, and large enough to matter
    likely_m: np.ndarray  # the size to budget for, if it is not clear
    at_jump: np.ndarray
    disagreement_m: np.ndarray  # of height, among the satellites, that nothing explains
    departure_m: np.ndarray  # of this satellite's height from the others'

    def only_steps(self) -> "CommonDelay":
        """For rows from which a steady delay will be removed in another way."""
        return replace(self, is_clear=np.zeros(len(self), bool), likely_m=np.zeros(len(self)))


@dataclass(frozen=True, kw_only=True)
class _Sightings(Record):
    time_s: np.ndarray
    satellite: np.ndarray  # as numbers
    height_m: np.ndarray  # above the reference
    steered_m: np.ndarray
    path_m: np.ndarray  # (row, 2): less the delay terms, and as measured
    lever: np.ndarray  # the change of height for each metre of delay
    weight: np.ndarray  # of the noise; 0 for a row that is no evidence
    own_sigma_m: np.ndarray  # of the track's own error


@dataclass(frozen=True)
class _Line:
    """Heights against their levers."""

    delay_m: float = 0.0
    sigma_m: float = np.inf  # widened by the scatter about the line
    freedom: int = 0
    misfit: float = 0.0
    disagreement_m: float = 0.0

    @classmethod
    def through(cls, lever: np.ndarray, height_m: np.ndarray, sigma_m: np.ndarray) -> "_Line":
        if (freedom := len(lever) - 2) < 1:
            return cls()
        weight = sigma_m**-2.0
        lever, height_m = (each - np.average(each, weights=weight) for each in (lever, height_m))
        information = weight @ lever**2 + 1e-12
        delay_m = weight @ (lever * height_m) / information
        misfit = weight @ (height_m - delay_m * lever) ** 2
        excess = max(misfit - freedom - 2 * np.sqrt(2 * freedom), 0) / freedom / weight.mean()
        widened_m = np.sqrt(max(misfit / freedom, 1) / information)
        return cls(delay_m, widened_m, freedom, misfit, np.sqrt(excess))

    @property
    def fits(self) -> bool:
        return self.freedom > 0 and self.misfit < self.freedom + 4 * np.sqrt(2 * self.freedom)

    @property
    def likely_m(self) -> float:
        """The rms of what is left in: a usual mismatch of cables, or more if the line insists."""
        share = 1 / (1 + (self.sigma_m / _USUAL_DELAY_M) ** 2)
        usual_m2 = (share * self.delay_m) ** 2 + share * self.sigma_m**2
        return float(np.sqrt(max(self.delay_m**2 - 4 * self.sigma_m**2, usual_m2)))

    def stands_out(self, sigmas: float) -> bool:
        """Heights that differ at random make Student's t, here as a normal deviate (Wallace 1959).

        Less is asked of it if they lie on the line within their errors, as they seldom would.
        """
        t, n = abs(self.delay_m) / self.sigma_m, max(self.freedom, 1)
        deviate = (8 * n + 1) / (8 * n + 3) * np.sqrt(n * np.log1p(t**2 / n))
        is_large = t > sigmas and abs(self.delay_m) > _LEAST_DELAY_M
        return bool(is_large and deviate > (1.8 if self.fits else 3.3))


def common_delay(
    reflections: Reflections, reference: Surface, path_sigma_m: np.ndarray, solving: bool
) -> CommonDelay:
    """`path_sigma_m` is each track's own error, and `reference` has the surface's shape.

    From orbit the points lie far apart, so only a step in time and the open sea count, unless
    `solving` says that they all lie on the reference.
    """
    count, samples = len(reflections), reflections.samples
    every = _sightings(reflections, reference, path_sigma_m)
    found = CommonDelay(
        delay_m=np.zeros(count),
        sigma_m=np.full(count, np.inf),
        is_clear=np.zeros(count, bool),
        likely_m=np.zeros(count),
        at_jump=np.zeros(count, bool),
        disagreement_m=np.zeros(count),
        departure_m=np.zeros(count),
    )
    for chain in samples.chains():
        rows = chain[np.argsort(every.time_s[chain], kind="stable")]
        above_m = np.median(samples.rx_height_m[rows] - reflections.near.height_m[rows])
        if samples.has_own_chain[rows[0]]:
            one_surface = solving or above_m < _HIGHEST_OVER_ONE_SURFACE_M
            _solve_chain(found, rows, every[rows], one_surface, reflections)
            if not (one_surface or found.is_clear[rows].any()):
                _check_against_the_sea(found, rows, every[rows], reflections)
    return found


def _solve_chain(
    found: CommonDelay,
    rows: np.ndarray,
    sightings: _Sightings,
    one_surface: bool,
    reflections: Reflections,
) -> None:
    """Fill in `found` for each span of time between the delay's steps."""
    steps, delays, time_s = _steps(sightings, one_surface), reflections.delays, sightings.time_s
    jump_m = _JUMP_SIGMAS * np.median(delays.best_sigma_m[rows])
    jumps = np.array([cut for cut in steps if _sudden_m(sightings, cut) > jump_m], int)
    found.at_jump[rows] = np.isin(time_s, time_s[np.r_[jumps - 1, jumps]])
    model_m = np.median(np.hypot(delays.model_sigma_m, delays.ambiguity_m)[rows])
    stepped = _Line()  # since the start, which is taken as sound if nothing else is known
    for first, stop in pairwise([0, *sorted(steps), len(rows)]):
        own, span, line = rows[first:stop], sightings[first:stop], _Line()
        if step := steps.get(first):
            stepped = replace(step, delay_m=stepped.delay_m + step.delay_m)
        if not found.at_jump[own].all():
            span = replace(span, weight=span.weight * ~found.at_jump[own])
        if one_surface:
            line = _without_leaks(span)
            found.disagreement_m[own], found.departure_m[own] = (
                line.disagreement_m,
                _departure_m(span),
            )
        if not (line.fits or line.stands_out(_SIGMAS)) and stepped.stands_out(_STEP_SIGMAS):
            line = stepped
        if line.sigma_m < _LARGEST_SIGMA_M or line.stands_out(_SIGMAS):
            found.delay_m[own], found.sigma_m[own] = line.delay_m, line.sigma_m
            found.is_clear[own] = line.stands_out(_SIGMAS) and abs(line.delay_m) > 3 * model_m
            found.likely_m[own] = line.fits * line.likely_m


def _check_against_the_sea(
    found: CommonDelay, rows: np.ndarray, sightings: _Sightings, reflections: Reflections
) -> None:
    """From orbit one surface is known: the open sea lies within a metre or two of the geoid."""
    near, geoid = reflections.near[rows], open_geoid()
    geoid_m = geoid.height_m(near.latitude_deg, near.longitude_deg)
    ground_m = open_surface("terrain").height_m(near.latitude_deg, near.longitude_deg)
    at_sea = (np.abs(ground_m - geoid_m) < 0.01) & (sightings.weight > 0)
    seen, height_m = sightings[at_sea], reflections.best_height_m[rows][at_sea]
    if len(np.unique(seen.satellite)) < 3:
        return
    passes = track_numbers(seen.satellite, seen.time_s // _PASS_S)
    lever, own_m, height_m, geoid_m, from_steered_m = (
        _means(passes, seen.weight, each)
        for each in (
            seen.lever,
            seen.own_sigma_m,
            height_m,
            geoid_m[at_sea],
            seen.height_m - seen.steered_m,
        )
    )
    sigma_m = np.hypot(np.bincount(passes, seen.weight) ** -0.5, own_m)
    # A simulated sea may lie on the ellipsoid, or wherever it was steered on.
    if any((np.abs(each) < _SIGMAS * sigma_m).all() for each in (height_m, from_steered_m)):
        return
    line = _Line.through(*np.c_[[lever, height_m - geoid_m, sigma_m], [0, 0, _MOST_RELIEF_M]])
    if line.fits and line.stands_out(_SIGMAS) and abs(line.delay_m) > _LEAST_FROM_ORBIT_M:
        found.delay_m[rows], found.sigma_m[rows] = line.delay_m, line.sigma_m
        found.is_clear[rows] = True


def _sudden_m(sightings: _Sightings, cut: int) -> float:
    """The part of a step that falls between two epochs; infinite if they cannot tell."""
    before_s, after_s = sightings.time_s[cut - 1 : cut + 1]
    line = _step_line(sightings[np.isin(sightings.time_s, (before_s, after_s))], after_s)
    return abs(line.delay_m) if line.fits else np.inf


def _departure_m(sightings: _Sightings) -> np.ndarray:
    """How far each row's satellite lies from the median of all, minute by minute."""
    minute, departure_m = sightings.time_s // 60, np.zeros(len(sightings))
    for rows in groups(minute):
        satellite = track_numbers(sightings.satellite[rows])
        means_m = _means(satellite, np.ones(len(rows)), sightings.height_m[rows])
        departure_m[rows] = np.abs(means_m - np.median(means_m))[satellite]
    return departure_m


def _sightings(
    reflections: Reflections, reference: Surface, path_sigma_m: np.ndarray
) -> _Sightings:
    samples, delays, near = reflections.samples, reflections.delays, reflections.near
    reference_m = reference.height_m(near.latitude_deg, near.longitude_deg)
    distance_m = np.linalg.norm(near.position_m - samples.rx_m, axis=1)
    relief_m = np.minimum(_RELIEF_M + _RELIEF_PER_M * distance_m, _MOST_RELIEF_M)
    path_m = np.linalg.norm([path_sigma_m, delays.model_sigma_m, samples.steering_sigma_m], axis=0)
    is_evidence = (delays.flags & RowFlag.POOR_FIT == 0) & np.isfinite(delays.best_sigma_m)
    weight = (near.path_per_height / np.maximum(delays.best_sigma_m, 1e-3)) ** 2
    return _Sightings(
        time_s=samples.offset_s.round(3),
        satellite=track_numbers(samples.satellite),
        height_m=reflections.best_height_m - reference_m,
        steered_m=samples.steered_height_m - reference_m,
        path_m=np.c_[delays.best_path_m - reflections.terms.total_m, delays.best_path_m],
        lever=-1 / near.path_per_height,
        weight=np.where(is_evidence, weight, 0.0),
        own_sigma_m=np.hypot(path_m / near.path_per_height, relief_m),
    )


def _without_leaks(sightings: _Sightings) -> _Line:
    """The reflections' line. A leak's path is the delay alone, or zero: shorter than theirs."""
    whole, satellite = _level_line(sightings), track_numbers(sightings.satellite)
    weight = sightings.weight * sightings.lever**2 + 1e-12
    path_m, raw_m = (_means(satellite, weight, each) for each in sightings.path_m.T)
    sigma_m, order = np.bincount(satellite, weight) ** -0.5, np.argsort(path_m)
    for count in range(1, 0 if whole.fits else min(len(order) // 2, len(order) - 3) + 1):
        leaks = order[:count]
        line = _level_line(sightings[~np.isin(satellite, leaks)])
        off_m = np.minimum(np.abs(path_m - line.delay_m), np.abs(raw_m))
        are_leaks = (off_m < _SIGMAS * np.hypot(line.sigma_m, sigma_m))[leaks].all()
        if line.fits and are_leaks and line.delay_m + _SIGMAS * line.sigma_m < path_m[order[count]]:
            return line
    return whole


def _level_line(sightings: _Sightings) -> _Line:
    """Through each satellite's mean over a pass, once every epoch's own level is taken out."""
    compared, lever, height_m = _within_epochs(sightings)
    if not len(compared):
        return _Line()
    weight = compared.weight
    passes = track_numbers(compared.satellite, (compared.time_s - compared.time_s[0]) // _PASS_S)
    lever = _means(passes, weight, lever + np.average(compared.lever, weights=weight))
    height_m = _means(passes, weight, height_m + np.average(compared.height_m, weights=weight))
    own_m = _means(passes, weight, compared.own_sigma_m)
    points = np.array([lever, height_m, np.hypot(np.bincount(passes, weight) ** -0.5, own_m)])
    if len(lever) != 2:
        return _Line.through(*points)
    # Any two lie on a line. It is borne out if it meets the surface that was steered on.
    line = _Line.through(*np.c_[points, [0, np.mean(compared.steered_m), _STEERING_SIGMA_M]])
    return replace(line, disagreement_m=0.0)


def _within_epochs(sightings: _Sightings) -> tuple[_Sightings, np.ndarray, np.ndarray]:
    """The rows that share their epoch, and their levers and heights less that epoch's means."""
    usable = sightings[sightings.weight > 0]
    epochs = track_numbers(usable.time_s)
    shared = np.bincount(epochs)[epochs] > 1
    lever, height_m = (
        (each - _means(epochs, usable.weight, each)[epochs])[shared]
        for each in (usable.lever, usable.height_m)
    )
    return usable[shared], lever, height_m


def _steps(sightings: _Sightings, one_surface: bool) -> dict[int, _Line]:
    """The delay's changes, by the row after each: binary segmentation. A drift makes stairs."""
    steps, spans = {}, [(0, len(sightings))]
    while spans:
        first, stop = spans.pop()
        if found := _largest_step(sightings[first:stop], one_surface):
            cut = first + int(np.searchsorted(sightings.time_s[first:stop], found[0]))
            steps[cut] = found[1]
            spans += [(first, cut), (cut, stop)]
    return steps


def _largest_step(sightings: _Sightings, one_surface: bool) -> tuple[float, _Line] | None:
    """The likeliest time by the cumulative sum of the score, if the satellites agree on a step."""
    compared, lever, height_m = _within_epochs(sightings)
    times_s, epochs = np.unique(compared.time_s, return_inverse=True)
    if len(times_s) < 2:
        return None
    weight, satellite = compared.weight, track_numbers(compared.satellite)
    information = np.cumsum(np.bincount(epochs, weight * lever**2) + 1e-12)
    mean_delay_m = one_surface * weight @ (lever * height_m) / information[-1]
    residual_m = height_m - mean_delay_m * lever
    residual_m -= _means(satellite, weight, residual_m)[satellite]
    score = np.cumsum(np.bincount(epochs, weight * lever * residual_m))
    share = information[:-1] / information[-1]
    time_s = times_s[1 + np.argmax((score[:-1] - share * score[-1]) ** 2 / (share * (1 - share)))]
    # From orbit the ground changes by the second, so only the nearest epochs are compared.
    window_s = _STEP_WINDOW_S if one_surface else 5.0
    usable = replace(compared, height_m=compared.height_m - mean_delay_m * compared.lever)
    line = _step_line(usable[np.abs(usable.time_s - time_s) <= window_s], time_s)
    is_borne_out = one_surface or line.freedom > 1
    return (time_s, line) if is_borne_out and line.stands_out(_STEP_SIGMAS) else None


def _step_line(sightings: _Sightings, time_s: float) -> _Line:
    """Through each satellite's change of height, and near zero: the surface does not jump."""
    satellite, is_after = track_numbers(sightings.satellite), sightings.time_s >= time_s
    sides = sightings.weight * ~is_after, sightings.weight * is_after
    before, after = (np.bincount(satellite, weight) for weight in sides)
    both = (before > 0) & (after > 0)
    change_m = np.diff([_means(satellite, w, sightings.height_m)[both] for w in sides], axis=0)[0]
    own_m = _means(satellite, sightings.weight, sightings.own_sigma_m)[both]
    sigma_m = np.sqrt(1 / before[both] + 1 / after[both] + own_m**2)
    level_m = _LEVEL_CHANGE_M + _LEVEL_RATE_M_S * np.ptp(sightings.time_s)
    lever = _means(satellite, sides[1], sightings.lever)[both]
    return _Line.through(*np.c_[[lever, change_m, sigma_m], [0, 0, level_m]])


def _means(group: np.ndarray, weight: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, weight * values) / np.maximum(np.bincount(group, weight), 1e-300)
