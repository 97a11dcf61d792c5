"""The carrier beside the code: its path cleared of the delays, and each arc levelled by the code.

Within an arc the carrier's changes are good to millimetres, and its constant is the mean of code
minus carrier.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnssrx.analysis.carrier.arcs import Carriers
from gnssrx.data.product.blocks import Block
from gnssrx.geometry.delays.terms import DelayModel, Links, reflection_delays
from gnssrx.geometry.wgs84 import to_ecef

_ONE_SURFACE_M = 2000.0  # reflections this near the antenna are taken to share a level


@dataclass(frozen=True, kw_only=True, eq=False)
class CodeHeights:
    """What the code says of each reflection."""

    height_m: np.ndarray
    sigma_m: np.ndarray
    bias_sigma_m: np.ndarray  # the antenna's position apart, which the carrier shares
    position_sigma_m: np.ndarray
    is_good: np.ndarray
    carrier_path_m: np.ndarray  # what a carrier's path would be at that height, but for a constant
    path_per_height: np.ndarray
    on_one_surface: np.ndarray


def code_heights(
    rows: Sequence[Mapping[str, Any]], every: Block, carriers: Carriers, troposphere: str
) -> CodeHeights:
    """From the rows of `heights`, and `every` sample of their product."""

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows])

    samples, height_m = column("sample"), column("height_m")
    links = Links(
        origin=carriers.origin,
        offset_s=carriers.offset_s,
        transmitter_m=every["transmitter_position_m"][samples],
        receiver_m=every["receiver_position_m"][samples],
        undulation_m=column("undulation_m"),
    )
    air = DelayModel(troposphere=troposphere, tide=False)
    lower, upper = (
        reflection_delays(air, links, to_ecef(column("latitude_deg"), column("longitude_deg"), h_m))
        for h_m in (height_m - 1, height_m)
    )
    # The ionosphere advances a carrier by as much as it delays the code. The instrument's delay
    # is left out: it may differ between the signals of one carrier, and its phase does not.
    shared = "extra_path_m", "troposphere_m", "tide_m", "antenna_m"
    path_m = sum(map(column, shared)) - column("ionosphere_m")
    elevation = np.radians(column("elevation_deg"))
    position_sigma_m = every.get("position_sigma_m", 0.0)[samples]
    return CodeHeights(
        height_m=height_m,
        sigma_m=column("height_sigma_m"),
        bias_sigma_m=np.sqrt(np.fmax(column("bias_sigma_m") ** 2 - position_sigma_m**2, 0)),
        position_sigma_m=position_sigma_m,
        is_good=column("quality") == "good",
        carrier_path_m=path_m,
        # A surface that rises also takes air out of the path.
        path_per_height=2 * np.sin(elevation) + lower.troposphere_m - upper.troposphere_m,
        on_one_surface=column("reflector_height_m") < _ONE_SURFACE_M * np.tan(elevation),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class CarrierHeights:
    """NaN where a reflection has no height from the carrier."""

    height_m: np.ndarray
    sigma_m: np.ndarray  # the noise of one epoch
    level_sigma_m: np.ndarray  # of what the whole arc shares
    bias_sigma_m: np.ndarray

    def where(self, keep: np.ndarray, other: "CarrierHeights") -> "CarrierHeights":
        return replace(
            self, **{k: np.where(keep, v, vars(other)[k]) for k, v in vars(self).items()}
        )


def levelled(carriers: Carriers, code: CodeHeights) -> CarrierHeights:
    """Each arc is levelled by its good code heights, or by all of them if none is good."""
    arcs, per_height = carriers.arc, code.path_per_height
    counted = code.is_good | (np.bincount(arcs, code.is_good) == 0)[arcs]
    weight = counted / (code.sigma_m * per_height) ** 2
    total, count = np.bincount(arcs, weight)[arcs], np.bincount(arcs, counted)[arcs]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(arcs, weight * values)[arcs] / total

    gap_m = np.where(arcs, code.carrier_path_m - carriers.path_m, np.nan)
    gap_m, from_middle_s = gap_m - mean(gap_m), carriers.offset_s - mean(carriers.offset_s)
    level_sigma_m = np.sqrt(np.maximum(mean(gap_m**2) / np.fmax(count - 1, 1), 1 / total))
    level_sigma_m = np.hypot(level_sigma_m / per_height, code.position_sigma_m)
    # A carrier that parts from the code may be drifting, even if too slowly to prove it.
    rate_m_s = mean(gap_m * from_middle_s) / np.fmax(mean(from_middle_s**2), 1e-9)
    drift_m, code_bias_m = rate_m_s * from_middle_s, mean(code.bias_sigma_m * per_height)
    return CarrierHeights(
        height_m=code.height_m + gap_m / per_height,
        sigma_m=np.where(arcs, carriers.sigma_cycles * carriers.wavelength_m / per_height, np.nan),
        level_sigma_m=level_sigma_m,
        bias_sigma_m=np.hypot(level_sigma_m, np.hypot(drift_m, code_bias_m) / per_height),
    )
