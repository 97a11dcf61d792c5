"""What the DDMs of a block say, before any calibration."""

from dataclasses import dataclass

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity
from gnssrx.analysis.observables.cross_sections import Edges, leading_edges
from gnssrx.analysis.observables.pixels import NoiseFloor, noise_floor, power_at, step_of
from gnssrx.analysis.observables.places import Places, detections, find_places, predicted
from gnssrx.analysis.observables.spans import Spans
from gnssrx.data.product.blocks import Block
from gnssrx.retracking.detection.records import Detections

_DEVIANT_SIGMAS = 3.0
_LONE_PIXEL = 0.25, 500.0  # in chips and Hz, for an axis that has no step
# A path within this of the prediction does not move the point: for a mirror, and for other shapes.
_KNOWN_CHIPS = 0.25, 2.0


@dataclass(frozen=True)
class Measurement:
    block: Block
    found: Detections  # in each DDM by itself
    places: Places
    floor: NoiseFloor
    snr: np.ndarray  # at the place, so it may be negative
    edges: Edges

    @property
    def outside_window(self) -> np.ndarray:
        _, *axes = self.block.maps()
        outside = np.zeros(self.block.count, bool)
        values = self.places.delay_chips, self.places.doppler_hz
        for axis, value, lone in zip(axes, values, _LONE_PIXEL, strict=True):
            step = step_of(axis) if len(axis) > 1 else lone
            outside |= np.abs(value - value.clip(axis[0], axis[-1])) > step
        return outside

    def whole_snr(self, ambiguity: Ambiguity) -> np.ndarray:
        """Of all the reflection that the DDM holds, were it gathered into one mirror's peak."""
        block, (ddm, delays, dopplers) = self.block, self.block.maps()
        total = ddm.sum(axis=(1, 2), dtype=float) / self.floor.level - ddm[0].size
        from_middle = [axis - axis[len(axis) // 2] for axis in (delays, dopplers)]
        volume = ambiguity.mirror(block, np.tile(from_middle[0], (block.count, 1))).sum(axis=1)
        volume *= np.sum(np.sinc(from_middle[1] * block.coherent_s) ** 2)
        diffuse = self.places.stack.spans.smooth(total / volume) * self.edges.is_diffuse
        return np.fmax(diffuse, self.snr) * self.places.seen

    @property
    def late_m(self) -> np.ndarray:
        """The path less the predicted one, where that is well known and large; otherwise 0."""
        fitted = np.isfinite(self.edges.specular_chips)
        late_chips = np.where(fitted, self.edges.specular_chips, self.places.delay_chips)
        late_chips = late_chips - predicted(self.block)[0]
        known = np.abs(late_chips) > np.where(fitted, *_KNOWN_CHIPS)
        return np.where(known, late_chips * self.block.chip_length_m, 0.0)


def measure(block: Block, spans: Spans, ambiguity: Ambiguity, all_areas: bool) -> Measurement:
    """Without `all_areas`, only spans that hold a reflection get effective areas and NBRCS."""
    found = detections(block)
    places = find_places(block, spans, found)
    floor = noise_floor(block, found, places.onset_chips)
    snr = power_at(block, places.delay_chips, places.doppler_hz) / floor.level - 1
    edges = leading_edges(block, places, floor, ambiguity, places.seen | all_areas)
    return Measurement(block, found, places, floor, snr, edges)


def snr_variance(
    snr: np.ndarray, usual: np.ndarray, noise: np.ndarray, looks: np.ndarray, fading: np.ndarray
) -> np.ndarray:
    """Of an SNR from `looks`: the `noise`'s own variance, its beat with the signal, and speckle.

    `fading` is one over the number of independent fades, or 0 for a mirror. The signal is taken at
    its `usual` level unless the value shows otherwise, since a sigma that followed the value's own
    noise would bias a weighted mean.
    """

    def at(level: np.ndarray) -> np.ndarray:
        level = level.clip(0)
        return noise + 2 * level / np.maximum(looks, 1) + level**2 * fading

    # A mean of few looks has a long upper tail.
    reach = (
        _DEVIANT_SIGMAS * np.sqrt(at(usual)) * (1 + (snr > usual) / np.sqrt(np.maximum(looks, 1)))
    )
    return at(np.where(np.abs(snr - usual) > reach, snr, usual))
