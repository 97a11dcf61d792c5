"""A signal as a description, which the same correlators and simulator read for every signal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S

SYSTEMS = "GECJ"  # the first letters of satellites' names: GPS, Galileo, BeiDou and QZSS
QZSS_PRNS = range(193, 203)  # J01 to J10, which send GPS's signals
GPS_AND_QZSS_PRNS = (*range(1, 33), *QZSS_PRNS)


@dataclass(frozen=True, kw_only=True)
class Component:
    """One ranging code on a carrier. Codes are int8 arrays of +1 (logic 0) and -1, by PRN."""

    code: Callable[[int], np.ndarray]
    # The sign of each code period within one symbol: the secondary code, or all +1.
    overlay: Callable[[int], np.ndarray]
    carries_data: bool  # each run of the overlay is then multiplied by a symbol
    amplitude: complex = 1  # relative to the whole signal; its angle is the carrier's


@dataclass(frozen=True, kw_only=True)
class Signal:
    name: str  # L1CA
    system: str  # G, E or C: the system that defines it. Ask `sent_by` about a satellite.
    prns: Sequence[int]
    carrier_hz: float
    chip_rate_hz: float
    code_chips: int
    # The first is the one that the receiver follows: the pilot, where there is one.
    components: tuple[Component, ...]
    subcarrier: tuple[int, ...] = (1,)  # the signs within one chip; (1, -1) is BOC(1,1)

    @property
    def chip_length_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.chip_rate_hz

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def period_ms(self) -> int:
        return round(1e3 * self.code_chips / self.chip_rate_hz)

    def satellite(self, prn: int) -> str:
        if prn in QZSS_PRNS:
            return f"J{QZSS_PRNS.index(prn) + 1:02d}"
        return f"{self.system}{prn:02d}"

    def sent_by(self, satellite: str) -> bool:
        return satellite in self._prns_by_name

    def prn_of(self, satellite: str) -> int:
        return self._prns_by_name[satellite]

    @cached_property
    def _prns_by_name(self) -> dict[str, int]:
        return {self.satellite(prn): prn for prn in self.prns}

    def replica(self, prn: int, component: int = 0) -> np.ndarray:
        """One code period with the subcarrier applied: `len(subcarrier)` values to a chip."""
        code = self.components[component].code(prn)
        return np.outer(code, self.subcarrier).ravel().astype(np.int8)
