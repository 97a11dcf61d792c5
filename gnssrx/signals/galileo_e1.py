"""Galileo E1 open service (OS SIS ICD): data E1-B minus pilot E1-C, on one carrier phase.

The subcarrier is taken as BOC(1,1), which holds 10/11 of the power of the transmitted CBOC.
"""

from functools import cache
from pathlib import Path

import numpy as np

from gnssrx.signals.codes import NO_OVERLAY, from_binary, from_hex, row_of
from gnssrx.signals.description import Component, Signal

_TABULATED_PRNS = range(1, 51)
_CS25 = from_binary("0011100000001010110110010")


@cache
def _memory_codes() -> list[str]:
    return Path(__file__).with_name("galileo_e1_codes.txt").read_text("ascii").splitlines()[1:]


@cache
def data_code(prn: int) -> np.ndarray:
    return from_hex(_memory_codes()[row_of(prn, _TABULATED_PRNS)])


@cache
def pilot_code(prn: int) -> np.ndarray:
    return from_hex(_memory_codes()[len(_TABULATED_PRNS) + row_of(prn, _TABULATED_PRNS)])


E1 = Signal(
    name="E1",
    system="E",
    prns=range(1, 37),
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_chips=4092,
    components=(
        Component(
            code=pilot_code, overlay=lambda prn: _CS25, carries_data=False, amplitude=-(0.5**0.5)
        ),
        Component(
            code=data_code, overlay=lambda prn: NO_OVERLAY, carries_data=True, amplitude=0.5**0.5
        ),
    ),
    subcarrier=(1, -1),
)
