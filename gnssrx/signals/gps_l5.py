"""GPS and QZSS L5 (IS-GPS-705): the pilot Q5, whose carrier lags the data I5's by 90 degrees."""

from functools import cache

import numpy as np

from gnssrx.signals.codes import NH20, chips, from_binary, register_bits, row_of
from gnssrx.signals.description import GPS_AND_QZSS_PRNS, QZSS_PRNS, Component, Signal

_CHIPS = 10230
_XA = (9, 10, 12, 13)
_XA_CHIPS = 8190  # XA restarts one chip short of its period; XB runs its full 8191
_XB = (1, 3, 4, 6, 7, 8, 12, 13)
_NH10 = from_binary("0000110101")

_TABULATED_PRNS = (*range(1, 64), *QZSS_PRNS)
_I5_XB_ADVANCES = (
    266, 365, 804, 1138, 1509, 1559, 1756, 2084, 2170, 2303, 2527, 2687, 2930, 3471, 3940, 4132,
    4332, 4924, 5343, 5443, 5641, 5816, 5898, 5918, 5955, 6243, 6345, 6477, 6518, 6875, 7168, 7187,
    7329, 7577, 7720, 7777, 8057, 5358, 3550, 3412, 819, 4608, 3698, 962, 3001, 4441, 4937, 3717,
    4730, 7291, 2279, 7613, 5723, 7030, 1475, 2593, 2904, 2056, 2757, 3756, 6205, 5053, 6437,
    5836, 926, 6086, 950, 5905, 3240, 6675, 3197, 1555, 3589,
)  # fmt: skip
_Q5_XB_ADVANCES = (
    1701, 323, 5292, 2020, 5429, 7136, 1041, 5947, 4315, 148, 535, 1939, 5206, 5910, 3595, 5135,
    6082, 6990, 3546, 1523, 4548, 4484, 1893, 3961, 7106, 5299, 4660, 276, 4389, 3783, 1591, 1601,
    749, 1387, 1661, 3210, 708, 4226, 5604, 6375, 3056, 1772, 3662, 4401, 5218, 2838, 6913, 1685,
    1194, 6963, 5001, 6694, 991, 7489, 2441, 639, 2097, 2498, 6470, 2399, 242, 3768, 1186,
    4757, 427, 5452, 5182, 6606, 6531, 4268, 3115, 6835, 862,
)  # fmt: skip


@cache
def _code(xb_advance: int) -> np.ndarray:
    xa = np.resize(register_bits(_XA, _XA_CHIPS), _CHIPS)
    return chips(xa ^ register_bits(_XB, _CHIPS, advance=xb_advance))


def data_code(prn: int) -> np.ndarray:
    return _code(_I5_XB_ADVANCES[row_of(prn, _TABULATED_PRNS)])


def pilot_code(prn: int) -> np.ndarray:
    return _code(_Q5_XB_ADVANCES[row_of(prn, _TABULATED_PRNS)])


L5 = Signal(
    name="L5",
    system="G",
    prns=GPS_AND_QZSS_PRNS,
    carrier_hz=1176.45e6,
    chip_rate_hz=10.23e6,
    code_chips=_CHIPS,
    components=(
        Component(
            code=pilot_code, overlay=lambda prn: NH20, carries_data=False, amplitude=-1j * 0.5**0.5
        ),
        Component(code=data_code, overlay=lambda prn: _NH10, carries_data=True, amplitude=0.5**0.5),
    ),
)
