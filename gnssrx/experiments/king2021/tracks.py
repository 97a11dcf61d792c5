"""The tracks of Table 2 in King et al. (2021), and orbits that give them.

The table has no azimuths. But a data set's three or four reflections share one receiver, which
each sees at its stated elevation: that fixes the receiver, and the mirror law each transmitter.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from gnssrx.experiments.terrain import TDS1_ALTITUDE_M
from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits, Ephemeris
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.wgs84 import look_angles, to_ecef, to_geodetic
from gnssrx.signals import lnav
from gnssrx.simulation.scenes.constellation import nominal_records
from gnssrx.simulation.scenes.platforms import DEFAULT_START, CircularOrbit

MIDDLE = DEFAULT_START  # of every pass: the paper's dates would need the real ephemerides

# By data set, its number of DDMs and its tracks. For the start and the end of each: latitude,
# longitude, ground height in metres, and elevation.
TABLE_2 = {
    "TT1": (126, {
        "G15": ((35.585, -97.421, 316, 65.3), (30.627, -98.897, 385, 61.1)),
        "G18": ((35.650, -103.721, 1259, 59.7), (30.596, -104.891, 994, 59.1)),
        "G21": ((36.702, -101.193, 861, 69.3), (31.637, -102.525, 849, 64.3)),
    }),
    "TT2": (129, {
        "G12": ((25.665, -2.526, 298, 66.1), (18.709, -4.045, 284, 66.7)),
        "G15": ((24.408, 0.665, 332, 74.0), (17.309, -1.029, 288, 79.0)),
        "G24": ((29.132, -0.741, 342, 56.0), (22.345, -2.368, 352, 48.3)),
    }),
    "TT3": (130, {
        "G05": ((41.255, 81.677, 985, 61.2), (34.417, 79.510, 5504, 52.9)),
        "G20": ((37.967, 76.976, 1522, 67.3), (30.982, 75.161, 216, 75.9)),
        "G29": ((40.964, 76.881, 3910, 69.0), (33.818, 74.953, 1631, 64.1)),
    }),
    "TT4": (130, {
        "G15": ((36.069, -110.878, 1713, 53.1), (29.163, -113.060, 0, 49.9)),
        "G18": ((35.530, -117.960, 948, 67.9), (28.472, -119.648, 0, 70.9)),
        "G20": ((38.840, -111.737, 2050, 50.9), (32.107, -113.652, 388, 42.9)),
        "G21": ((38.055, -116.500, 2060, 67.5), (31.018, -118.364, 0, 60.0)),
    }),
    "TT5": (128, {
        "G08": ((1.589, 27.740, 682, 46.6), (-5.211, 26.360, 584, 54.2)),
        "G11": ((6.872, 27.991, 466, 75.9), (-0.195, 26.493, 585, 71.4)),
        "G18": ((7.140, 30.227, 414, 73.4), (0.097, 28.772, 1166, 66.2)),
        "G23": ((6.338, 25.489, 649, 54.9), (-0.560, 24.021, 458, 55.0)),
    }),
    "TT6": (129, {
        "G08": ((-7.152, 27.347, 639, 49.3), (-14.058, 25.878, 1115, 57.2)),
        "G11": ((-2.067, 27.266, 939, 77.4), (-9.205, 25.726, 795, 71.7)),
        "G18": ((-1.813, 29.517, 2158, 70.9), (-8.937, 28.073, 1452, 64.0)),
    }),
}  # fmt: skip

_SEARCHES_DEG = (8.0, 0.4, 0.02)  # half widths of ever finer grids


@dataclass(frozen=True)
class DataSet:
    name: str
    ends: dict[str, np.ndarray]  # by satellite, the table's two rows
    receiver: CircularOrbit
    orbits: BroadcastOrbits  # its transmitters, among the rest of a nominal constellation
    offset_s: np.ndarray  # of each DDM from MIDDLE, evenly from one end to the other


@cache
def data_set(name: str) -> DataSet:
    """Circular orbits at their own natural speeds, through the middle of the table's tracks."""
    count, listed = TABLE_2[name]
    ends = {satellite: np.array(rows, float) for satellite, rows in listed.items()}
    rx_m = np.array([_receiver_m(rows) for rows in np.stack(list(ends.values()), axis=1)])
    duration_s = 0.0
    for _ in range(3):
        middle_m, course, angle = _arc(rx_m, duration_s)
        duration_s = angle * math.sqrt(np.linalg.norm(middle_m) ** 3 / EARTH_GM_M3_S2)
    latitude_deg, longitude_deg, _ = map(float, to_geodetic(middle_m))
    receiver = CircularOrbit(
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=TDS1_ALTITUDE_M,
        heading_deg=float(look_angles(middle_m, middle_m + 1e3 * course)[0]),
        time=MIDDLE,
    )
    own = [_transmitter(satellite, rows, rx_m, duration_s) for satellite, rows in ends.items()]
    others = [r for r in nominal_records(MIDDLE, 0.0) if r.satellite[0] == "G"]
    orbits = BroadcastOrbits([*own, *(r for r in others if r.satellite not in ends)], name)
    return DataSet(name, ends, receiver, orbits, np.linspace(-0.5, 0.5, count) * duration_s)


def _receiver_m(rows: np.ndarray) -> np.ndarray:
    """The place at the orbit's height that these points best see at their elevations."""
    points_m, best_deg = to_ecef(*rows.T[:3]), rows[:, :2].mean(axis=0)
    for reach_deg in _SEARCHES_DEG:
        steps_deg = np.linspace(-reach_deg, reach_deg, 81)
        trial_deg = best_deg + np.stack(np.meshgrid(steps_deg, steps_deg), axis=-1).reshape(-1, 2)
        trial_m = to_ecef(trial_deg[:, 0], trial_deg[:, 1], TDS1_ALTITUDE_M)
        misfit_deg = look_angles(points_m, trial_m[:, None])[1] - rows[:, 3]
        best = np.argmin(np.sum(misfit_deg**2, axis=1))
        best_deg = trial_deg[best]
    return trial_m[best]


def _arc(ends_m: np.ndarray, duration_s: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The middle, direction and angle of an arc in space between two Earth-fixed places."""
    turn = np.exp(1j * EARTH_ROTATION_RAD_S * duration_s * np.array([-0.5, 0.5]))
    level_m = (ends_m[:, 0] + 1j * ends_m[:, 1]) * turn
    inertial_m = np.column_stack([level_m.real, level_m.imag, ends_m[:, 2]])
    radii_m = np.linalg.norm(inertial_m, axis=1)
    first, last = inertial_m / radii_m[:, None]
    middle_m = (first + last) / np.linalg.norm(first + last) * radii_m.mean()
    return middle_m, (last - first) / np.linalg.norm(last - first), math.acos(first @ last)


def _transmitter(
    satellite: str, rows: np.ndarray, rx_m: np.ndarray, duration_s: float
) -> Ephemeris:
    place = rows[:, 0], rows[:, 1], rows[:, 2]
    azimuth_deg, elevation_deg = look_angles(to_ecef(*place), rx_m)
    tx_m, _ = ends_of_reflection(place, elevation_deg, azimuth_deg + 180, TDS1_ALTITUDE_M)
    middle_m, course, _ = _arc(tx_m, duration_s)
    radius_m = float(np.linalg.norm(middle_m))
    pole = np.cross(middle_m / radius_m, course)
    node_rad = math.atan2(pole[0], -pole[1])
    node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
    record = Ephemeris(
        satellite=satellite,
        toe=MIDDLE,
        toc=MIDDLE,
        sqrt_a=math.sqrt(radius_m),
        e=0.0,
        i0_rad=math.acos(pole[2]),
        omega0_rad=math.remainder(node_rad + EARTH_ROTATION_RAD_S * MIDDLE.tow_s, math.tau),
        omega_rad=0.0,
        m0_rad=math.atan2(middle_m @ np.cross(pole, node), middle_m @ node),
    )
    return lnav.quantised(record)
