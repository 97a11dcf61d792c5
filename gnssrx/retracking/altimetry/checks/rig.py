"""The checks that compare satellites, in the order in which they depend on each other.

A first look at the common delay says where a leak would lie. The leaks say how far each track can
be trusted, and with that the delay is solved or judged.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnssrx.errors import warn
from gnssrx.geometry.protocols import Surface
from gnssrx.retracking.altimetry.checks.common_delay import CommonDelay, common_delay
from gnssrx.retracking.altimetry.checks.crosstalk import Crosstalk, crosstalk, warn_of_crosstalk
from gnssrx.retracking.altimetry.checks.leakage import as_leaks, is_leak, refuse_early
from gnssrx.retracking.altimetry.checks.reports import named
from gnssrx.retracking.altimetry.records import Delays, Leaks, Reflections, Samples

_ABOVE_SIGMAS = 4.0


@dataclass(frozen=True, kw_only=True)
class Rig:
    name: str
    everything: Samples  # each sample of the product
    reference: Surface  # the shape of the one surface that the satellites should see
    solves_delay: bool
    place: Callable[[Samples, Delays, np.ndarray], Reflections]  # for another instrument delay

    def common_delay(self, reflections: Reflections, mixed: Crosstalk | None = None) -> CommonDelay:
        own_sigma_m = np.zeros(len(reflections)) if mixed is None else mixed.path_sigma_m
        return common_delay(reflections, self.reference, own_sigma_m, self.solves_delay)

    def without_leaks(
        self, reflections: Reflections, leaks: Leaks
    ) -> tuple[Reflections, Crosstalk] | None:
        """The peaks that are no leak, and the crosstalk in them; None if all are leaks."""
        common = self.common_delay(reflections)
        chain_m = reflections.terms.instrument_m + common.delay_m * common.is_clear
        leak, dropped = is_leak(reflections, chain_m), ""
        if not self.solves_delay:
            refuse_early(reflections, common, self.name)
        if leak.any():
            peaks = f"{leak.sum()} peaks of {named(reflections.samples.satellite[leak])}"
            dropped = f"{peaks} cannot be told from the direct signal, so give no height"
        if leak.all():
            warn(f"{self.name}: {dropped}; check which channel is the reflected one")
            return None
        leaks, reflections = Leaks.join([leaks, as_leaks(reflections[leak])]), reflections[~leak]
        if self.solves_delay and common.is_clear.any():
            reflections = self._with_delay(reflections, chain_m[~leak])
        common = self.common_delay(reflections) if dropped or self.solves_delay else common
        mixed = crosstalk(reflections, leaks, self.everything, common)
        warn_of_crosstalk(mixed, reflections, dropped, self.name)
        return reflections, mixed

    def _with_delay(self, reflections: Reflections, chain_m: np.ndarray) -> Reflections:
        """Placed anew with each chain's usual delay. Its steps stay in, to be found again."""
        usual_m = reflections.terms.instrument_m.copy()
        for rows in reflections.samples.chains():
            usual_m[rows] = np.median(chain_m[rows])
        return self.place(reflections.samples, reflections.delays, usual_m)


def is_above_antenna(reflections: Reflections) -> np.ndarray:
    """By more than noise can put it."""
    samples, delays = reflections.samples, reflections.delays
    allowed_m = _ABOVE_SIGMAS * np.hypot(delays.best_sigma_m, delays.model_sigma_m)
    above_m = reflections.best_height_m - samples.rx_height_m
    return above_m * reflections.near.path_per_height > allowed_m
