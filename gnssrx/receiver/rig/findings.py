"""What a check of the rig leaves in the product."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag


@dataclass(frozen=True)
class Fault:
    """Flags the samples whose epochs overlap this span of the recording."""

    flag: Flag
    start_s: float = -math.inf
    stop_s: float = math.inf
    channel: int | None = None  # None is every channel


@dataclass(frozen=True)
class Findings:
    attributes: dict[str, Any] = field(default_factory=dict)
    faults: tuple[Fault, ...] = ()

    def __or__(self, other: "Findings") -> "Findings":
        return Findings(self.attributes | other.attributes, self.faults + other.faults)

    def flags(self, channel: np.ndarray, start_s: np.ndarray, stop_s: np.ndarray) -> np.ndarray:
        """The flags of samples on these channels, whose epochs have these ends."""
        flags = np.zeros(len(channel), int)
        for fault in self.faults:
            hit = (start_s < fault.stop_s) & (stop_s > fault.start_s)
            if fault.channel is not None:
                hit &= channel == fault.channel
            flags |= hit * int(fault.flag)
        return flags
