"""GPS and QZSS L1 C/A (IS-GPS-200)."""

from functools import cache

import numpy as np

from gnssrx.signals.codes import chips, from_binary, register_bits, row_of
from gnssrx.signals.description import GPS_AND_QZSS_PRNS, Component, Signal

_CHIPS = 1023
_G1 = (3, 10)
_G2 = (2, 3, 6, 8, 9, 10)
_DATA_BIT = from_binary("0" * 20)

_G2_DELAYS_CHIPS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258, 469, 470, 471, 472, 473,
    474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862, 863, 950, 947, 948, 950, 67, 103, 91,
    19, 679, 225, 625, 946, 638, 161, 1001, 554, 280, 710, 709, 775, 864, 558, 220, 397, 55, 898,
    759, 367, 299, 1018, 729, 695, 780, 801, 788, 732, 34, 320, 327, 389, 407, 525, 405, 221, 761,
    260, 326, 955, 653, 699, 422, 188, 438, 959, 539, 879, 677, 586, 153, 792, 814, 446, 264, 1015,
    278, 536, 819, 156, 957, 159, 712, 885, 461, 248, 713, 126, 807, 279, 122, 197, 693, 632, 771,
    467, 647, 203, 145, 175, 52, 21, 237, 235, 886, 657, 634, 762, 355, 1012, 176, 603, 130, 359,
    595, 68, 386, 797, 456, 499, 883, 307, 127, 211, 121, 118, 163, 628, 853, 484, 289, 811, 202,
    1021, 463, 568, 904, 670, 230, 911, 684, 309, 644, 932, 12, 314, 891, 212, 185, 675, 503, 150,
    395, 345, 846, 798, 992, 357, 995, 877, 112, 144, 476, 193, 109, 445, 291, 87, 399, 292, 901,
    339, 208, 711, 189, 263, 537, 663, 942, 173, 900, 30, 500, 935, 556, 373, 85, 652, 310,
)  # fmt: skip


@cache
def code(prn: int) -> np.ndarray:
    delay = _G2_DELAYS_CHIPS[row_of(prn, range(1, 211))]
    return chips(register_bits(_G1, _CHIPS) ^ register_bits(_G2, _CHIPS, advance=-delay))


L1CA = Signal(
    name="L1CA",
    system="G",
    prns=GPS_AND_QZSS_PRNS,
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_chips=_CHIPS,
    components=(Component(code=code, overlay=lambda prn: _DATA_BIT, carries_data=True),),
)
