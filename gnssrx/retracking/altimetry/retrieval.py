"""From a product to heights: measure, model the delays, check the rig, and invert.

Each path is first placed roughly, to model its delay terms there. Every later step moves a height
in proportion to its path, and the point is solved exactly at the end.
"""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.data.product.blocks import name_of, whole_of
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError, warn
from gnssrx.geometry.delays.layer import BASE_M
from gnssrx.geometry.delays.terms import reflection_sigmas
from gnssrx.geometry.protocols import Surface
from gnssrx.retracking.altimetry import propagation
from gnssrx.retracking.altimetry.budget import Budget, slope_error_m
from gnssrx.retracking.altimetry.checks import reports
from gnssrx.retracking.altimetry.checks.crosstalk import Crosstalk
from gnssrx.retracking.altimetry.checks.instrument_delay import (
    DelayCheck,
    judge_delay,
    remove_delay,
)
from gnssrx.retracking.altimetry.checks.outliers import outlier_sigmas, warn_of_outliers
from gnssrx.retracking.altimetry.checks.rig import Rig, is_above_antenna
from gnssrx.retracking.altimetry.correction import RowCorrections, correct_rows
from gnssrx.retracking.altimetry.flags import RowFlag
from gnssrx.retracking.altimetry.inversion import Ground, invert
from gnssrx.retracking.altimetry.measurement import measure
from gnssrx.retracking.altimetry.records import Delays, Points, Reflections, Samples
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.retracking.record import Record
from gnssrx.user_function import bad_return

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Retrieval(Record):
    """A height for each detected reflection and epoch, in the product's order."""

    reflections: Reflections
    crosstalk: Crosstalk
    delay: DelayCheck
    corrected: RowCorrections
    points: Points
    undulation_m: np.ndarray
    sigma_m: np.ndarray
    budget: Budget
    flags: np.ndarray


def solve(product: "xr.Dataset", settings: HeightSettings) -> Retrieval | None:
    """None, after a warning that says why, if there is no height."""
    return _Solver(product, settings).solve()


class _Solver:
    def __init__(self, product: "xr.Dataset", settings: HeightSettings) -> None:
        self.whole, self.name, self.stated = whole_of(product), name_of(product), product.attrs
        is_seen_to = settings.delays.solves_instrument or settings.delays.instrument_m
        if self.stated.get("delay_is_relative") and not is_seen_to:
            reports.note(f"{self.name}: was aligned on its reflections, so its delay is solved")
            settings = replace(settings, delays=replace(settings.delays, solves_instrument=True))
        self.settings = settings
        self.atmosphere = settings.atmosphere or self.stated.get("atmosphere", "default")
        self.model = propagation.delay_model(self.atmosphere, settings.delays, self.stated)
        self.geoid = settings.geoid or open_geoid(self.stated.get("geoid"))

    @cached_property
    def surface(self) -> Surface:
        """By default the product's, whose file is opened only if it is to be used."""
        stated = self.stated.get
        return self.settings.surface or open_surface(
            stated("surface", "terrain"), stated("surface_datum"), stated("geoid")
        )

    def terrain(self) -> Surface:
        """The surface, or the embedded terrain if its file has gone."""
        try:
            return self.surface
        except InputError:
            return open_surface("terrain")

    def solve(self) -> Retrieval | None:
        if not self.whole.count:
            warn(f"{self.name}: holds no samples; make it again with `gnssrx process`")
            return None
        reports.warn_of_recording(self.whole.get("flags", 0).astype(int), self.stated, self.name)
        measured = measure(self.whole, self.settings)
        satellite = self.whole["satellite"].astype(str)
        reports.report_detections(
            measured.detections, satellite, self.settings.detection, self.name
        )
        if not len(delays := self._usable(measured.delays, satellite)):
            return None
        everything = Samples.of(self.whole)
        samples = everything[delays.sample]
        offset_m = propagation.antenna_offset_m(samples, self.settings.delays)
        given_m = propagation.given_instrument_m(samples, self.settings.delays)
        reflections = self._placed(replace(samples, antenna_offset_m=offset_m), delays, given_m)
        if not len(reflections := self._wanted(reflections)):
            return None
        rig = Rig(
            name=self.name,
            everything=everything,
            reference=self.settings.surface or self.geoid,
            solves_delay=self.settings.delays.solves_instrument,
            place=self._placed,
        )
        if (reflected := rig.without_leaks(reflections, measured.leaks)) is None:
            return None
        heights = self._checked(rig, *reflected)
        if self.settings.delays.two_bands:
            heights = _on_two_carriers(heights, self.name)
        return self._inverted(self._tied(heights))

    def _usable(self, delays: Delays, satellite: np.ndarray) -> Delays:
        own = self.settings.retracker
        if callable(own) and len(delays) and np.isnan(delays.lag_m).all():
            raise bad_return("retracker", own, "NaN for every waveform", "a delay in metres")
        usable = np.isfinite(delays.path_m + delays.sigma_m + delays.best_path_m)
        if not usable.all():
            warn(
                f"{self.name}: of the reflections, {np.sum(~usable)} lack a direct peak or enough "
                f"of their leading edge ({reports.named(satellite[delays.sample[~usable]])}), so "
                "give no height; process with a better --surface, or keep a wider window"
            )
        return delays[usable]

    def _invert(self, samples: Samples, path_m: np.ndarray, method: str) -> Points:
        surface = self.surface if method == "m3" else self.geoid
        return invert(samples, path_m, method, Ground(surface, self.settings.slope_radius_m))

    def _placed(self, samples: Samples, delays: Delays, instrument_m: np.ndarray) -> Reflections:
        """With a first point, and the terms there. Only a tie to a slope needs that of M#3."""
        is_tied = self.settings.method == "m3" and self.settings.delays.is_tied
        near = self._invert(samples, delays.path_m - instrument_m, "m3" if is_tied else "m2")
        links = propagation.links_of(samples, near, self.geoid)
        terms = propagation.modelled_terms(self.model, links, near, instrument_m)
        return Reflections(samples=samples, delays=delays, terms=terms, near=near)

    def _wanted(self, reflections: Reflections) -> Reflections:
        near, satellite = reflections.near, reflections.samples.satellite
        if (lost := np.isnan(near.height_m + reflections.terms.total_m)).any():
            warn(
                f"{self.name}: {lost.sum()} paths ({reports.named(satellite[lost])}) fit no "
                "surface within 50 km of WGS84; check the trajectory"
            )
        wanted = self.settings.mask.keeps(near.azimuth_deg, near.elevation_deg) & ~lost
        if not wanted.any() and not lost.all():
            warn(f"{self.name}: no reflection lies within --azimuth and --elevation; widen them")
        elif len(masked := np.setdiff1d(satellite[~lost], satellite[wanted])):
            reports.note(
                f"{self.name}: --azimuth and --elevation leave out {reports.named(masked)}",
                logging.DEBUG,
            )
        return reflections[wanted]

    def _checked(self, rig: Rig, reflections: Reflections, mixed: Crosstalk) -> Retrieval:
        """A delay is solved before the elevation correction, which may else have absorbed it."""
        settings = self.settings
        if rig.solves_delay:
            common = rig.common_delay(reflections, mixed)
            reflections, delay = remove_delay(reflections, common, self.name)
        reflections, corrected = correct_rows(reflections, settings.corrections)
        if not rig.solves_delay:
            common = rig.common_delay(reflections, mixed)
            if settings.delays.is_tied or not settings.judges_delay:
                common = common.only_steps()
            delay = judge_delay(reflections, common, self.name)
        return self._budgeted(reflections, mixed, delay, corrected)

    def _budgeted(
        self,
        reflections: Reflections,
        mixed: Crosstalk,
        delay: DelayCheck,
        corrected: RowCorrections,
    ) -> Retrieval:
        """Still at the first points, and without the slope's error."""
        samples, delays, near = reflections.samples, reflections.delays, reflections.near
        links = propagation.links_of(samples, near, self.geoid)
        sigmas = reflection_sigmas(self.model, links, near.position_m)
        per_height = near.path_per_height
        is_wanted = self.atmosphere != "none" and self.settings.delays.ionosphere != "none"
        unknown = is_wanted & (self.model.ionosphere is None) & (samples.rx_height_m > BASE_M)
        seen_to = RowFlag.DELAY_UNCALIBRATED.value * self.settings.calibrates_delay
        flags = delays.flags & ~seen_to | mixed.flags | corrected.flags
        flags |= RowFlag.IONOSPHERE_UNCORRECTED * unknown
        flags |= RowFlag.IONOSPHERE_GRAZING * sigmas.grazing
        flags |= RowFlag.ABOVE_ANTENNA * (is_above_antenna(reflections) & (delay.flags == 0))
        known_m = np.hypot(delays.retracker_bias_m, delays.ambiguity_m) * ~corrected.is_applied
        own_m = np.hypot(known_m, delays.model_sigma_m) / per_height
        return Retrieval(
            reflections=reflections,
            crosstalk=mixed,
            delay=delay,
            corrected=corrected,
            points=near,
            undulation_m=np.asarray(links.undulation_m),
            sigma_m=delays.sigma_m / per_height,
            budget=Budget(
                troposphere_m=np.hypot(sigmas.troposphere_m, sigmas.tide_m) / per_height,
                ionosphere_m=sigmas.ionosphere_m / per_height,
                position_m=np.hypot(
                    samples.position_sigma_m, samples.steering_sigma_m / per_height
                ),
                instrument_m=delay.left_m / per_height,
                crosstalk_m=mixed.path_sigma_m / per_height,
                slope_m=np.zeros(len(near)),
                retracker_m=np.hypot(own_m, corrected.sigma_m),
            ),
            flags=flags,
        )

    def _tied(self, heights: Retrieval) -> Retrieval:
        if (degree := self.settings.delays.orbit_error_degree) is None:
            return heights
        error_m = propagation.orbit_error_m(heights.reflections, self.surface, degree)
        terms = replace(heights.reflections.terms, orbit_error_m=error_m)
        return replace(heights, reflections=replace(heights.reflections, terms=terms))

    def _inverted(self, heights: Retrieval) -> Retrieval | None:
        reflections, method = heights.reflections, self.settings.method
        risen_m = heights.corrected.rise_m * reflections.near.path_per_height
        points = self._invert(reflections.samples, reflections.vacuum_path_m - risen_m, method)
        if (lost := np.isnan(points.height_m)).any():
            warn(
                f"{self.name}: --method {method} finds no point for {lost.sum()} paths "
                f"({reports.named(reflections.samples.satellite[lost])}); try m2"
            )
        if lost.all():
            return None
        heights, reflections, points = heights[~lost], reflections[~lost], points[~lost]
        sigma_m = reflections.delays.sigma_m / points.path_per_height * heights.corrected.scale
        slope_m = slope_error_m(reflections, points, self.terrain, self.settings.slope_radius_m)
        sigmas = outlier_sigmas(reflections.samples.tracks(), points.height_m, sigma_m)
        warn_of_outliers(
            sigmas * (heights.delay.flags == 0), reflections.samples.satellite, self.name
        )
        reports.warn_of_rows(heights.flags, self.name)
        flags = heights.flags | heights.delay.flags | points.flags
        return replace(
            heights,
            points=points,
            undulation_m=self.geoid.height_m(points.latitude_deg, points.longitude_deg),
            sigma_m=sigma_m,
            budget=replace(heights.budget, slope_m=slope_m),
            flags=flags | RowFlag.OUTLIER * (sigmas > 0),
        )


def _on_two_carriers(heights: Retrieval, name: str) -> Retrieval:
    """One ionosphere-free row in place of each pair that a reflection has on two carriers."""
    reflections, budget = heights.reflections, heights.budget
    pairs = propagation.carrier_pairs(reflections.samples, name)
    upper, lower = pairs.upper, pairs.lower
    signal = reflections.samples.signal.astype(object)
    signal[upper] += "+" + signal[lower]
    flags, ionosphere_m = heights.flags.copy(), budget.ionosphere_m.copy()
    flags[upper] |= flags[lower]
    delay_flags = heights.delay.flags.copy()
    delay_flags[upper] |= delay_flags[lower]
    flags[upper] &= ~(RowFlag.IONOSPHERE_UNCORRECTED | RowFlag.IONOSPHERE_GRAZING).value
    ionosphere_m[upper] = 0.0
    combined = replace(
        heights,
        reflections=replace(
            reflections,
            samples=replace(reflections.samples, signal=signal.astype(str)),
            delays=replace(reflections.delays, sigma_m=pairs.combined(reflections.delays.sigma_m)),
            terms=replace(reflections.terms, ionosphere_m=pairs.ionosphere_m(reflections)),
        ),
        budget=replace(
            budget,
            ionosphere_m=ionosphere_m,
            instrument_m=pairs.combined(budget.instrument_m),
            crosstalk_m=pairs.combined(budget.crosstalk_m),
            retracker_m=pairs.combined(budget.retracker_m),
        ),
        delay=replace(heights.delay, flags=delay_flags),
        flags=flags,
    )
    return combined[np.setdiff1d(np.arange(len(signal)), lower)]
