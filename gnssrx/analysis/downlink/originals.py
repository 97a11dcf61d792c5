"""A block of whole DDMs, with the reflections that a compressor is to keep."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gnssrx.analysis.downlink.schemes import OnboardPredictor
from gnssrx.analysis.observables.columns import Columns, flat_variables
from gnssrx.data.product.blocks import Block
from gnssrx.geometry.motion.rates import extra_path_rate_m_s
from gnssrx.geometry.predictors import predict
from gnssrx.geometry.protocols import State
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block

_PATCH_SIGMAS = 3.0


@dataclass(frozen=True)
class Originals:
    """What is worked out here serves every scheme of a sweep."""

    block: Block
    _predicted: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @cached_property
    def found(self) -> Detections:
        return detect_block(self.block)

    @cached_property
    def kept_variables(self) -> Columns:
        """With the noise box's level, unless a reflection lay in it, and the floor's spread."""
        box, found = self.block.get("noise_power", np.nan), self.found
        floor = np.where(np.abs(box - found.floor) < found.spread, box, found.floor)
        return flat_variables(self.block) | {"noise_power": floor, "noise_spread": found.spread}

    @cached_property
    def shares(self) -> np.ndarray:
        """Each pixel's share of its reflection's power above the floor.

        Summed over a whole map, noise would swamp it. So the reflection is the patch around the
        peak that stands three deviations above the floor, and any other pixel over the threshold.
        """
        from scipy.ndimage import generate_binary_structure, label

        ddm, found = self.block["ddm"], self.found
        floor, spread, threshold = (
            v[:, None, None] for v in (found.floor, found.spread, found.threshold)
        )
        within_one_map = np.pad(generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
        patches, _ = label(ddm > floor + _PATCH_SIGMAS * spread, within_one_map)
        own = self.at_peak(patches)[:, None, None]
        power = np.where((patches == own) & (own > 0) | (ddm > threshold), ddm - floor, 0.0)
        total = power.sum(axis=(1, 2), keepdims=True)
        return power / np.where(total > 0, total, np.nan)

    def at_peak(self, maps: np.ndarray) -> np.ndarray:
        return maps[np.arange(len(maps)), self.found.delay_index, self.found.doppler_index]

    def prediction(self, onboard: OnboardPredictor | None) -> tuple[np.ndarray, np.ndarray]:
        """The delay and Doppler, on the DDM's axes, at which a predictor expects the reflection."""
        block = self.block
        if onboard is None:
            return -block.get("window_delay_chips", 0.0), -block.get("window_doppler_hz", 0.0)
        if id(onboard) not in self._predicted:
            transmitter, receiver = (
                State(block[f"{end}_position_m"], block[f"{end}_velocity_m_s"])
                for end in ("transmitter", "receiver")
            )
            ends_m = transmitter.position_m, receiver.position_m
            new_m = predict(onboard.predictor, *ends_m, onboard.surface).position_m
            points_m = new_m, block["specular_position_m"]
            new_path_m, own_path_m = (
                sum(np.linalg.norm(end_m - point_m, axis=1) for end_m in ends_m)
                for point_m in points_m
            )
            new_m_s, own_m_s = (extra_path_rate_m_s(transmitter, receiver, p) for p in points_m)
            delay_chips, doppler_hz = self.prediction(None)
            self._predicted[id(onboard)] = (
                delay_chips + (new_path_m - own_path_m) / block.chip_length_m,
                doppler_hz - (new_m_s - own_m_s) / block.of_signal("wavelength_m"),
            )
        return self._predicted[id(onboard)]
