"""GPS and QZSS L1C (IS-GPS-800, IS-QZSS-PNT): pilot and data on one carrier phase.

The pilot is taken as BOC(1,1), as 29 of every 33 chips of the transmitted TMBOC are.
"""

from functools import cache

import numpy as np

from gnssrx.signals.codes import NO_OVERLAY, chips, register_bits, row_of, weil_bits
from gnssrx.signals.description import GPS_AND_QZSS_PRNS, Component, Signal

_PRIME = 10223
_EXPANSION = (0, 1, 1, 0, 1, 0, 0)
_OVERLAY_CHIPS = 1800
_S2_POLYNOMIAL = 0o5001

# The Weil index and the insertion index, for each of GPS_AND_QZSS_PRNS.
_PILOT = (
    (5111, 412), (5109, 161), (5108, 1), (5106, 303), (5103, 207), (5101, 4971), (5100, 4496),
    (5098, 5), (5095, 4557), (5094, 485), (5093, 253), (5091, 4676), (5090, 1), (5081, 66),
    (5080, 4485), (5069, 282), (5068, 193), (5054, 5211), (5044, 729), (5027, 4848), (5026, 982),
    (5014, 5955), (5004, 9805), (4980, 670), (4915, 464), (4909, 29), (4893, 429), (4885, 394),
    (4832, 616), (4824, 9457), (4591, 4429), (3706, 4771), (4311, 9864), (5024, 9753), (4352, 9859),
    (4678, 328), (5034, 1), (5085, 4733), (3646, 164), (4868, 135), (3668, 174), (4211, 132),
)  # fmt: skip
_DATA = (
    (5097, 181), (5110, 359), (5079, 72), (4403, 1110), (4121, 1480), (5043, 5034), (5042, 4622),
    (5104, 1), (4940, 4547), (5035, 826), (4372, 6284), (5064, 4195), (5084, 368), (5048, 1),
    (4950, 4796), (5019, 523), (5076, 151), (3736, 713), (4993, 9850), (5060, 5734), (5061, 34),
    (5096, 6142), (4983, 190), (4783, 644), (4991, 467), (4815, 5384), (4443, 801), (4769, 594),
    (4879, 4450), (4894, 9437), (4985, 4307), (5056, 5906), (4834, 9753), (4456, 4799),
    (4056, 10126), (3804, 241), (3672, 1245), (4205, 1274), (3348, 1456), (4152, 9967), (3883, 235),
    (3473, 512),
)  # fmt: skip
# The polynomial and the start of register S1. QZSS adds register S2, whose start comes third.
_OVERLAY = (
    (0o5111, 0o3266), (0o5421, 0o2040), (0o5501, 0o1527), (0o5403, 0o3307), (0o6417, 0o3756),
    (0o6141, 0o3026), (0o6351, 0o0562), (0o6501, 0o0420), (0o6205, 0o3415), (0o6235, 0o0337),
    (0o7751, 0o0265), (0o6623, 0o1230), (0o6733, 0o2204), (0o7627, 0o1440), (0o5667, 0o2412),
    (0o5051, 0o3516), (0o7665, 0o2761), (0o6325, 0o3750), (0o4365, 0o2701), (0o4745, 0o1206),
    (0o7633, 0o1544), (0o6747, 0o1774), (0o4475, 0o0546), (0o4225, 0o2213), (0o7063, 0o3707),
    (0o4423, 0o2051), (0o6651, 0o3650), (0o4161, 0o1777), (0o7237, 0o3203), (0o4473, 0o1762),
    (0o5477, 0o2100), (0o6163, 0o0571), (0o5403, 0o0500, 0o3261), (0o5403, 0o0254, 0o1760),
    (0o5403, 0o3445, 0o0430), (0o5403, 0o2542, 0o3477), (0o5403, 0o1257, 0o1676),
    (0o6501, 0o0211, 0o1636), (0o6501, 0o0534, 0o2411), (0o6501, 0o1420, 0o1473),
    (0o6501, 0o3401, 0o2266), (0o6501, 0o0714, 0o2104),
)  # fmt: skip


@cache
def _code(weil_index: int, insertion_index: int) -> np.ndarray:
    return chips(np.insert(weil_bits(_PRIME, weil_index), insertion_index - 1, _EXPANSION))


def data_code(prn: int) -> np.ndarray:
    return _code(*_DATA[row_of(prn, GPS_AND_QZSS_PRNS)])


def pilot_code(prn: int) -> np.ndarray:
    return _code(*_PILOT[row_of(prn, GPS_AND_QZSS_PRNS)])


@cache
def pilot_overlay(prn: int) -> np.ndarray:
    s1_polynomial, *starts = _OVERLAY[row_of(prn, GPS_AND_QZSS_PRNS)]
    bits = np.zeros(_OVERLAY_CHIPS, np.uint8)
    for polynomial, start in zip((s1_polynomial, _S2_POLYNOMIAL), starts, strict=False):
        feedback = tuple(stage for stage in range(1, 12) if polynomial >> stage & 1)
        bits ^= register_bits(feedback, _OVERLAY_CHIPS, start=start)
    return chips(bits)


L1C = Signal(
    name="L1C",
    system="G",
    prns=GPS_AND_QZSS_PRNS,
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_chips=_PRIME + len(_EXPANSION),
    components=(
        Component(code=pilot_code, overlay=pilot_overlay, carries_data=False, amplitude=0.75**0.5),
        Component(code=data_code, overlay=lambda prn: NO_OVERLAY, carries_data=True, amplitude=0.5),
    ),
    subcarrier=(1, -1),
)
