"""BeiDou B1I (BDS-SIS-ICD-B1I)."""

from functools import cache

import numpy as np

from gnssrx.signals.codes import NH20, chips, from_binary, register_bits, row_of
from gnssrx.signals.description import Component, Signal

GEOSTATIONARY_PRNS = frozenset((*range(1, 6), *range(59, 64)))

_CHIPS = 2046
_G1 = (1, 7, 8, 9, 10, 11)
_G2 = (1, 2, 3, 4, 5, 8, 9, 11)
_START = 0b01010101010
_D2_BIT = from_binary("00")

_G2_STAGES = (
    (1, 3), (1, 4), (1, 5), (1, 6), (1, 8), (1, 9), (1, 10), (1, 11), (2, 7), (3, 4), (3, 5),
    (3, 6), (3, 8), (3, 9), (3, 10), (3, 11), (4, 5), (4, 6), (4, 8), (4, 9), (4, 10), (4, 11),
    (5, 6), (5, 8), (5, 9), (5, 10), (5, 11), (6, 8), (6, 9), (6, 10), (6, 11), (8, 9), (8, 10),
    (8, 11), (9, 10), (9, 11), (10, 11), (1, 2, 7), (1, 3, 4), (1, 3, 6), (1, 3, 8), (1, 3, 10),
    (1, 3, 11), (1, 4, 5), (1, 4, 9), (1, 5, 6), (1, 5, 8), (1, 5, 10), (1, 5, 11), (1, 6, 9),
    (1, 8, 9), (1, 9, 10), (1, 9, 11), (2, 3, 7), (2, 5, 7), (2, 7, 9), (3, 4, 5), (3, 4, 9),
    (3, 5, 6), (3, 5, 8), (3, 5, 10), (3, 5, 11), (3, 6, 9),
)  # fmt: skip


@cache
def code(prn: int) -> np.ndarray:
    stages = _G2_STAGES[row_of(prn, B1I.prns)]
    g1 = register_bits(_G1, _CHIPS, start=_START)
    return chips(g1 ^ register_bits(_G2, _CHIPS, start=_START, stages=stages))


def overlay(prn: int) -> np.ndarray:
    """Geostationary satellites send 500 bit/s with no secondary code; the others 50 with one."""
    return _D2_BIT if prn in GEOSTATIONARY_PRNS else NH20


B1I = Signal(
    name="B1I",
    system="C",
    prns=range(1, 64),
    carrier_hz=1561.098e6,
    chip_rate_hz=2.046e6,
    code_chips=_CHIPS,
    components=(Component(code=code, overlay=overlay, carries_data=True),),
)
