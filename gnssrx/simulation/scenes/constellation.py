"""Nominal GPS, Galileo, BeiDou and QZSS constellations, as broadcast records for any date.

The orbits have each system's size, inclination and planes, and small eccentricities and clock
errors. They are not where the real satellites of those names are.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnssrx.geometry.motion.ephemeris import BEIDOU_LAG_S, Ephemeris
from gnssrx.gpstime import GpsTime
from gnssrx.signals import lnav
from gnssrx.simulation.scenes.platforms import DEFAULT_START
from gnssrx.simulation.scenes.seeds import generator

# A GPS broadcast of 25 June 2020.
KLOBUCHAR = (4.6566e-9, 1.4901e-8, -5.9605e-8, -1.1921e-7, 81920.0, 98304.0, -65536.0, -524290.0)

_RECORD_STEP_S = 7200
_GM_M3_S2 = {"G": 3.986005e14, "J": 3.986005e14, "E": EARTH_GM_M3_S2, "C": EARTH_GM_M3_S2}
_SYNCHRONOUS_M = 42_164_170.0
_GEO_LONGITUDES_DEG = (140.0, 80.0, 110.5, 160.0, 58.75)
_IGSO_CROSSING_DEG = 118.0


@dataclass(frozen=True)
class _Slot:
    """An orbit in the inertial frame that is the Earth's at `DEFAULT_START`."""

    satellite: str
    radius_m: float
    inclination_deg: float
    node_deg: float
    along_deg: float  # from the node, at `DEFAULT_START`
    largest_eccentricity: float


_QZSS = [
    _Slot(f"J{k + 2:02d}", _SYNCHRONOUS_M, 41.0, 120.0 * k, 139.0 - 120.0 * k, 0.075)
    for k in range(3)
]


@lru_cache(maxsize=8)
def nominal_records(start: GpsTime, duration_s: float, qzss: bool = False) -> tuple[Ephemeris, ...]:
    """Each satellite's records, one every two hours, for a span."""
    first, last = (round((start.tow_s + t) / _RECORD_STEP_S) for t in (0, duration_s))
    times = [GpsTime(start.week, k * _RECORD_STEP_S) for k in range(first, last + 1)]
    slots = [*_slots(), *(_QZSS if qzss else ())]
    records = (_record(slot, time, times[0]) for time in times for slot in slots)
    # Rounded as in the navigation message, so that a receiver decodes the very orbit.
    return tuple(lnav.quantised(r) if r.satellite[0] in "GJ" else r for r in records)


def _slots() -> Iterator[_Slot]:
    yield from _walker("G", [*range(1, 31)], 6, 26_559_700.0, 55.0, 0.015)
    yield from _walker("E", [*range(1, 25)], 3, 29_600_318.0, 56.0, 0.0005)
    yield from _walker("C", [*range(19, 38), *range(41, 46)], 3, 27_906_100.0, 55.0, 0.001)
    for prn, longitude_deg in enumerate(_GEO_LONGITUDES_DEG, 1):
        yield _Slot(f"C{prn:02d}", _SYNCHRONOUS_M, 0.0, 0.0, longitude_deg, 0.001)
    for prn in range(6, 11):
        node_deg = 72.0 * prn
        yield _Slot(
            f"C{prn:02d}", _SYNCHRONOUS_M, 55.0, node_deg, _IGSO_CROSSING_DEG - node_deg, 0.005
        )


def _walker(
    system: str, prns: list[int], planes: int, radius_m: float, tilt_deg: float, e: float
) -> Iterator[_Slot]:
    for number, prn in enumerate(prns):
        place, plane = divmod(number, planes)
        node_deg = 360 * plane / planes + 25 * "GEC".index(system)
        along_deg = 360 * (place * planes + plane) / len(prns)
        yield _Slot(f"{system}{prn:02d}", radius_m, tilt_deg, node_deg, along_deg, e)


def _record(slot: _Slot, time: GpsTime, first: GpsTime) -> Ephemeris:
    """`time` is the record's epoch as its own system's clock reads it."""
    system = slot.satellite[0]
    toe = time + (BEIDOU_LAG_S if system == "C" else 0.0)
    shape, perigee, bias, drift, delay = generator(0, slot.satellite).uniform(-1, 1, 5).tolist()
    perigee_rad = math.pi * perigee
    elapsed_s = toe - DEFAULT_START
    rotation_rad_s = 7.292115e-5 if system == "C" else EARTH_ROTATION_RAD_S
    turned_rad = rotation_rad_s * elapsed_s
    mean_rad = math.radians(slot.along_deg) - perigee_rad
    mean_rad += math.sqrt(_GM_M3_S2[system] / slot.radius_m**3) * elapsed_s
    node_rad, tilt_rad = (
        math.radians(slot.node_deg) - turned_rad,
        math.radians(slot.inclination_deg),
    )
    if slot.inclination_deg == 0:
        # In BeiDou's frame for these orbits, the equator is tilted by 5 degrees about 180 east.
        perigee_rad += node_rad - math.pi
        node_rad, tilt_rad = math.pi, math.radians(5)
    issue = int(time.tow_s // _RECORD_STEP_S) + 1
    return Ephemeris(
        satellite=slot.satellite,
        toe=toe,
        toc=toe,
        sqrt_a=math.sqrt(slot.radius_m),
        e=slot.largest_eccentricity * (0.6 + 0.4 * shape),
        i0_rad=tilt_rad,
        omega0_rad=math.remainder(node_rad + rotation_rad_s * time.tow_s, math.tau),
        omega_rad=math.remainder(perigee_rad, math.tau),
        m0_rad=math.remainder(mean_rad, math.tau),
        af0_s=4e-4 * bias + 5e-12 * drift * (time - first),
        af1_s_s=5e-12 * drift,
        tgd_s=1e-8 * delay,
        iode=issue,
        iodc=issue if system in "GJ" else 0,
    )
