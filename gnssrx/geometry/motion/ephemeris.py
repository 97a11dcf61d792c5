"""Broadcast Keplerian orbits of GPS, QZSS, Galileo and BeiDou.

IS-GPS-200 table 20-IV, the Galileo OS SIS ICD section 5.1 and the BeiDou B1I ICD section 5.2.4.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from gnssrx.errors import warn
from gnssrx.geometry.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import SatelliteState
from gnssrx.gpstime import GpsTime

BEIDOU_LAG_S = 14.0  # BeiDou time is this far behind GPS time
VALID_FOR_S = 7260.0  # either side of toe: half the 4 h fit, and a minute for a toe off the hour
_GALILEO_VALID_AFTER_S = 14_400.0  # its records are fitted from toe onward

# Each system fixes its own gravitational parameter (m³/s²) and rate of rotation (rad/s).
_EARTH = {
    "G": (3.986005e14, EARTH_ROTATION_RAD_S),
    "J": (3.986005e14, EARTH_ROTATION_RAD_S),
    "E": (EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S),
    "C": (EARTH_GM_M3_S2, 7.292115e-5),
}
SYSTEMS = frozenset(_EARTH)
_E5A_OVER_E1_DELAY = (1575.42 / 1176.45) ** 2
_B1I_IONOSPHERE_FREE = 1561.098**2 / (1561.098**2 - 1268.52**2)  # B1I's weight beside B3I: 2.9437
_ONE_RECORD_SPAN_S = 130.0
# Two records are compared midway between their times. Sound ones differ there by metres.
_WITNESS_REACH_S, _WITNESSES = 4.1 * 3600, 6
_AGREE_M, _AGREE_M_S = 30.0, 0.03


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """One broadcast record. `toe` and `toc` are in GPS time, for BeiDou too."""

    satellite: str
    toe: GpsTime
    toc: GpsTime
    sqrt_a: float
    e: float
    i0_rad: float
    omega0_rad: float  # longitude of the node at the start of the system's week
    omega_rad: float
    m0_rad: float
    delta_n_rad_s: float = 0.0
    omega_dot_rad_s: float = 0.0
    idot_rad_s: float = 0.0
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0
    af0_s: float = 0.0
    af1_s_s: float = 0.0
    af2_s_s2: float = 0.0
    tgd_s: float = 0.0  # of L1, B1I or E1, against this record's clock
    bgd_e5a_s: float = 0.0  # Galileo's BGD(E1, E5a)
    signal_delays_s: tuple[tuple[str, float], ...] = ()  # from the later messages, by signal
    iode: int = 0
    iodc: int = 0
    ura_index: int = 0
    health: int = 0
    fallback: bool = False  # used only where no other record is valid, as Galileo's F/NAV is

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        """Earth-fixed at each instant, however far from `toe`. The clock leaves out `tgd_s`."""
        gm, rotation_rad_s = _EARTH[self.satellite[0]]
        age_s = (origin - self.toe) + np.asarray(offset_s, dtype=float)
        motion_rad_s = math.sqrt(gm) / self.sqrt_a**3 + self.delta_n_rad_s
        anomaly = _eccentric_anomaly(self.m0_rad + motion_rad_s * age_s, self.e)
        position, velocity = self._in_space(age_s, anomaly, motion_rad_s, rotation_rad_s)
        if self._is_beidou_geostationary:
            position, velocity = position @ _GEO_TILT.T, velocity @ _GEO_TILT.T
        position, velocity = to_rotating_frame(
            position, velocity, rotation_rad_s * age_s, rotation_rad_s
        )
        since_toc_s = age_s + (self.toe - self.toc)
        clock_s = self.af0_s + since_toc_s * (self.af1_s_s + since_toc_s * self.af2_s_s2)
        relativity_s = -2 * math.sqrt(gm) / SPEED_OF_LIGHT_M_S**2 * self.e * self.sqrt_a
        return SatelliteState(position, velocity, clock_s + relativity_s * np.sin(anomaly))

    def group_delay_s(self, signal: str) -> float:
        """What to subtract from the clock.

        Only the later messages (CNAV) give the terms of L1C, L5, B1C and B2a. Without them, those
        of L1 C/A and B1I stand in.
        """
        if signal == "E5a":
            return self.tgd_s + (_E5A_OVER_E1_DELAY - 1) * self.bgd_e5a_s
        return dict(self.signal_delays_s).get(signal, self.tgd_s)

    @property
    def precise_clock_lag_s(self) -> float:
        """This record's clock minus a precise one, which refers to another pair of signals.

        Precise clocks are those of the ionosphere-free B1I/B3I and E1/E5a. BeiDou broadcasts the
        clock of B3I, and Galileo's I/NAV that of E1/E5b.
        """
        if self.satellite[0] == "C":
            return _B1I_IONOSPHERE_FREE * self.tgd_s
        return self.tgd_s - self.bgd_e5a_s if self.satellite[0] == "E" else 0.0

    @property
    def healthy(self) -> bool:
        # QZSS's last bit is about a signal that is not used here.
        return self.health & (~1 if self.satellite[0] == "J" else ~0) == 0

    @property
    def _is_beidou_geostationary(self) -> bool:
        return self.satellite[0] == "C" and not 5 < int(self.satellite[1:]) < 59

    def _in_space(
        self, age_s: np.ndarray, anomaly: np.ndarray, motion_rad_s: float, rotation_rad_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Position and velocity in the inertial frame that the Earth's matches at `toe`."""
        a_m, root = self.sqrt_a**2, math.sqrt(1 - self.e**2)
        sin_e, cos_e = np.sin(anomaly), np.cos(anomaly)
        shrink = 1 - self.e * cos_e
        phi = np.arctan2(root * sin_e, cos_e - self.e) + self.omega_rad
        phi_rate = motion_rad_s * root / shrink**2
        sin_2, cos_2 = np.sin(2 * phi), np.cos(2 * phi)

        def harmonic(sine: float, cosine: float) -> tuple[np.ndarray, np.ndarray]:
            return sine * sin_2 + cosine * cos_2, 2 * phi_rate * (sine * cos_2 - cosine * sin_2)

        du, du_rate = harmonic(self.cus_rad, self.cuc_rad)
        dr, dr_rate = harmonic(self.crs_m, self.crc_m)
        di, di_rate = harmonic(self.cis_rad, self.cic_rad)
        radius_m, along = a_m * shrink + dr, np.exp(1j * (phi + du))
        radius_rate = a_m * self.e * sin_e * motion_rad_s / shrink + dr_rate
        in_plane = radius_m * along  # x + iy, from the node
        in_plane_rate = (radius_rate + 1j * radius_m * (phi_rate + du_rate)) * along

        tilt = np.exp(1j * (self.i0_rad + self.idot_rad_s * age_s + di))
        across = in_plane.imag * tilt  # y + iz
        across_rate = in_plane_rate.imag * tilt + 1j * (self.idot_rad_s + di_rate) * across

        toe_s = (self.toe + (-BEIDOU_LAG_S if self.satellite[0] == "C" else 0)).tow_s
        node = np.exp(
            1j * (self.omega0_rad + self.omega_dot_rad_s * age_s - rotation_rad_s * toe_s)
        )
        xy = (in_plane.real + 1j * across.real) * node
        xy_rate = (in_plane_rate.real + 1j * across_rate.real) * node
        xy_rate += 1j * self.omega_dot_rad_s * xy
        return _vectors(xy, across.imag), _vectors(xy_rate, across_rate.imag)


# BeiDou describes its geostationary orbits in a frame tilted by 5 degrees, where they have a node.
_SIN_5, _COS_5 = math.sin(math.radians(5)), math.cos(math.radians(5))
_GEO_TILT = np.array([[1, 0, 0], [0, _COS_5, -_SIN_5], [0, _SIN_5, _COS_5]])


def to_rotating_frame(
    position_m: np.ndarray, velocity_m_s: np.ndarray, angle_rad: np.ndarray, rate_rad_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """An inertial state in a frame that has turned by `angle_rad` about z, and is turning."""
    turn = np.exp(-1j * angle_rad)
    xy = (position_m[..., 0] + 1j * position_m[..., 1]) * turn
    xy_rate = (velocity_m_s[..., 0] + 1j * velocity_m_s[..., 1]) * turn - 1j * rate_rad_s * xy
    return _vectors(xy, position_m[..., 2]), _vectors(xy_rate, velocity_m_s[..., 2])


def _vectors(xy: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(xy.real, xy.imag, z), axis=-1)


def _eccentric_anomaly(mean_rad: np.ndarray, e: float) -> np.ndarray:
    """Kepler's equation by Newton's method; four steps reach rounding error up to e = 0.5."""
    anomaly = mean_rad + e * np.sin(mean_rad)
    for _ in range(2 if e < 0.03 else 4):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean_rad) / (1 - e * np.cos(anomaly))
    return anomaly


def _agree(one: Ephemeris, other: Ephemeris) -> bool:
    apart_s = other.toe - one.toe
    a, b = (record.state(one.toe, np.array([apart_s / 2])) for record in (one, other))
    miss_m = np.linalg.norm(a.position_m - b.position_m)
    miss_m += SPEED_OF_LIGHT_M_S * abs(a.clock_s[0] - b.clock_s[0])
    return bool(miss_m < _AGREE_M + _AGREE_M_S * abs(apart_s))


def _is_contradicted(record: Ephemeris, others: list[Ephemeris]) -> bool:
    """Whether a rival of the same time has as much support, or those around it agree without it.

    After a manoeuvre a record disagrees with the earlier ones only, and stands.
    """
    near = [
        other
        for other in others
        if abs(other.toe - record.toe) < _WITNESS_REACH_S and other.healthy == record.healthy
    ]
    by_time = {other.toe: other for other in near if other.toe != record.toe}
    witnesses = sorted(by_time.values(), key=lambda one: abs(one.toe - record.toe))[:_WITNESSES]
    rivals = {other for other in near if other.toe == record.toe and other != record}
    rivals = {other for other in rivals if not _agree(record, other)}
    if not rivals and any(_agree(record, one) for one in witnesses):
        return False

    def support(claim: Ephemeris) -> int:
        return sum(_agree(claim, one) for one in witnesses)

    if rivals:
        return support(record) <= max(map(support, rivals))
    before, after = ([w for w in witnesses if (w.toe > record.toe) == late] for late in (0, 1))
    return any(_agree(*pair) for pair in product(before, after))


def unknown_state(count: int) -> SatelliteState:
    """All NaN, to be filled in where a satellite is covered."""
    return SatelliteState(
        np.full((count, 3), np.nan), np.full((count, 3), np.nan), np.full(count, np.nan)
    )


def fill_state(state: SatelliteState, rows: np.ndarray, part: SatelliteState) -> None:
    state.position_m[rows] = part.position_m
    state.velocity_m_s[rows] = part.velocity_m_s
    state.clock_s[rows] = part.clock_s


def _valid_after_s(satellite: str) -> float:
    return _GALILEO_VALID_AFTER_S if satellite[0] == "E" else VALID_FOR_S


class BroadcastOrbits:
    """`Orbits` from broadcast records: the nearest in time of those that are valid.

    A record is checked against its neighbours when it is first chosen, since few of a day's are.
    """

    def __init__(
        self,
        records: Iterable[Ephemeris],
        name: str = "broadcast ephemerides",
        klobuchar: tuple[float, ...] | None = None,
    ) -> None:
        self.name = name
        self.klobuchar = klobuchar
        self.records = sorted(records, key=lambda record: (record.toe.week, record.toe.tow_s))
        if not self.records:
            raise ValueError("BroadcastOrbits needs at least one record")
        self._origin = self.records[0].toe
        self.span = (
            self._origin + -VALID_FOR_S,
            max(r.toe + _valid_after_s(r.satellite) for r in self.records),
        )
        # Latest first, so that the later of two equally near records wins.
        self._of: dict[str, list[Ephemeris]] = {}
        for record in reversed(self.records):
            self._of.setdefault(record.satellite, []).append(record)
        self._toe_and_penalty_s = {
            satellite: np.array(
                [(r.toe - self._origin, r.fallback * _GALILEO_VALID_AFTER_S) for r in own]
            ).T
            for satellite, own in self._of.items()
        }
        self._checked: set[tuple[str, int]] = set()

    def record(self, satellite: str, time: GpsTime) -> Ephemeris | None:
        """The record in use at `time`."""
        if satellite not in self._of:
            return None
        (index,) = self._choose(satellite, np.array([time - self._origin]))
        return self._of[satellite][index] if index >= 0 else None

    def satellites(self, time: GpsTime) -> list[str]:
        time_s = np.array([time - self._origin])
        return [name for name in sorted(self._of) if self._nearest(name, time_s)[0] >= 0]

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.atleast_1d(np.asarray(offset_s, dtype=float))
        if satellite not in self._of or not offset_s.size:
            return unknown_state(offset_s.size)
        time_s = offset_s + (origin - self._origin)
        chosen = self._choose(satellite, time_s)
        if chosen.min() >= 0 and np.ptp(time_s) <= _ONE_RECORD_SPAN_S:
            return self._of[satellite][chosen[chosen.size // 2]].state(origin, offset_s)
        state = unknown_state(offset_s.size)
        for index in np.unique(chosen[chosen >= 0]):
            rows = chosen == index
            fill_state(state, rows, self._of[satellite][index].state(origin, offset_s[rows]))
        return state

    def healthy(self, satellite: str, time: GpsTime) -> bool:
        record = self.record(satellite, time)
        return record is None or record.healthy

    def group_delay_s(self, satellite: str, signal: str, time: GpsTime) -> float:
        record = self.record(satellite, time)
        return record.group_delay_s(signal) if record else 0.0

    def _choose(self, satellite: str, time_s: np.ndarray) -> np.ndarray:
        """Each time's record, or -1."""
        chosen, own = self._nearest(satellite, time_s), self._of[satellite]
        for index in set(chosen.tolist()) - {-1}:
            if (satellite, index) not in self._checked and _is_contradicted(own[index], own):
                warn(
                    f"{self.name}: a record of {satellite} for {own[index].toe} contradicts the "
                    "satellite's others, and is left out"
                )
                self._toe_and_penalty_s[satellite][0, index] = np.inf
                return self._choose(satellite, time_s)
            self._checked.add((satellite, index))
        return chosen

    def _nearest(self, satellite: str, time_s: np.ndarray) -> np.ndarray:
        toe_s, penalty_s = self._toe_and_penalty_s[satellite]
        chosen = np.full(time_s.size, -1)
        for start in range(0, time_s.size, 4096):  # keeps the table of distances small
            age_s = time_s[start : start + 4096, None] - toe_s
            valid = (age_s >= -VALID_FOR_S) & (age_s <= _valid_after_s(satellite))
            best = np.where(valid, np.abs(age_s) + penalty_s, np.inf).argmin(axis=1)
            chosen[start : start + 4096] = np.where(valid.any(axis=1), best, -1)
        return chosen
