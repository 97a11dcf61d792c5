"""BeiDou B2a (BDS-SIS-ICD-B2a): the pilot, in quadrature with the data."""

from functools import cache

import numpy as np

from gnssrx.signals.codes import chips, from_binary, register_bits, row_of, truncated_weil_code
from gnssrx.signals.description import Component, Signal

_PRNS = range(1, 64)
_CHIPS = 10230
_REGISTER_1_CHIPS = 8190  # it restarts one chip short of its period
_DATA_REGISTERS = (1, 5, 11, 13), (3, 5, 9, 11, 12, 13)
_PILOT_REGISTERS = (3, 6, 7, 13), (1, 5, 7, 8, 12, 13)
_DATA_OVERLAY = from_binary("00010")
_OVERLAY_PRIME, _OVERLAY_CHIPS = 1021, 100

# The start of register 2 for each PRN, with stage 1 in the lowest bit.
_DATA_STARTS = (
    0o12201, 0o02601, 0o13241, 0o17121, 0o12521, 0o07261, 0o07361, 0o15761, 0o11231, 0o05571,
    0o12605, 0o02105, 0o12505, 0o15505, 0o03505, 0o14245, 0o16745, 0o10025, 0o07625, 0o15265,
    0o10665, 0o14515, 0o04315, 0o01455, 0o06655, 0o04755, 0o17755, 0o04435, 0o03635, 0o10275,
    0o01175, 0o02575, 0o15375, 0o14775, 0o10503, 0o02443, 0o16643, 0o10423, 0o11423, 0o15263,
    0o10663, 0o04563, 0o12513, 0o02713, 0o15153, 0o16533, 0o02607, 0o14047, 0o15047, 0o14247,
    0o01247, 0o15627, 0o16467, 0o01117, 0o02457, 0o11457, 0o05557, 0o01757, 0o17757, 0o12677,
    0o04004, 0o12773, 0o04570,
)  # fmt: skip
_PILOT_STARTS = (*_DATA_STARTS[:60], 0o06045, 0o01764, 0o12530)
# The phase difference and the truncation point of each PRN.
_OVERLAY = (
    (123, 138), (55, 570), (40, 351), (139, 77), (31, 885), (175, 247), (350, 413), (450, 180),
    (478, 3), (8, 26), (73, 17), (97, 172), (213, 30), (407, 1008), (476, 646), (4, 158), (15, 170),
    (47, 99), (163, 53), (280, 179), (322, 925), (353, 114), (375, 10), (510, 584), (332, 60),
    (7, 3), (13, 684), (16, 263), (18, 545), (25, 22), (50, 546), (81, 190), (118, 303), (127, 234),
    (132, 38), (134, 822), (164, 57), (177, 668), (208, 697), (249, 93), (276, 18), (349, 66),
    (439, 318), (477, 133), (498, 98), (88, 70), (155, 132), (330, 26), (3, 354), (21, 58),
    (84, 41), (111, 182), (128, 944), (153, 205), (197, 23), (199, 1), (214, 792), (256, 641),
    (265, 83), (291, 7), (324, 111), (326, 96), (340, 92),
)  # fmt: skip


@cache
def _code(registers: tuple[tuple[int, ...], tuple[int, ...]], start: int) -> np.ndarray:
    first = np.resize(register_bits(registers[0], _REGISTER_1_CHIPS), _CHIPS)
    return chips(first ^ register_bits(registers[1], _CHIPS, start=start))


def data_code(prn: int) -> np.ndarray:
    return _code(_DATA_REGISTERS, _DATA_STARTS[row_of(prn, _PRNS)])


def pilot_code(prn: int) -> np.ndarray:
    return _code(_PILOT_REGISTERS, _PILOT_STARTS[row_of(prn, _PRNS)])


def pilot_overlay(prn: int) -> np.ndarray:
    return truncated_weil_code(_OVERLAY_PRIME, _OVERLAY_CHIPS, *_OVERLAY[row_of(prn, _PRNS)])


B2A = Signal(
    name="B2a",
    system="C",
    prns=_PRNS,
    carrier_hz=1176.45e6,
    chip_rate_hz=10.23e6,
    code_chips=_CHIPS,
    components=(
        Component(
            code=pilot_code, overlay=pilot_overlay, carries_data=False, amplitude=1j * 0.5**0.5
        ),
        Component(
            code=data_code, overlay=lambda prn: _DATA_OVERLAY, carries_data=True, amplitude=0.5**0.5
        ),
    ),
)
