"""The navigation solution, on ranges computed here from real broadcast orbits."""

from dataclasses import replace

import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.data.trajectory import FixedPosition, SampledTrajectory, open_trajectory
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S as C
from gnssrx.geometry.delays.ionosphere import Klobuchar
from gnssrx.geometry.delays.terms import DelayModel, Links, direct_delays_m
from gnssrx.geometry.motion.paths import direct_path
from gnssrx.geometry.wgs84 import enu_axes, look_angles, to_geodetic
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.receiver.navigation import Ranges, solve
from gnssrx.signals import SIGNALS

NOON = parse_time("2020-06-25T12:00:00 GPS")
MAST = FixedPosition(55.5, 8.5, 60.0)
FAST = 3.8e-6  # the receiver's oscillator
SIGNAL_OF = {"G": "L1CA", "E": "E1", "C": "B1I"}
SIGNAL_BIAS_M = {"G": 0.0, "E": 25.0, "C": -140.0}


@pytest.fixture(scope="module")
def orbits(shared):
    return open_orbits(shared / "orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")


@pytest.fixture(scope="module")
def day_2022(shared):
    return open_orbits(shared / "recordings/brdc0010.22n")


def measure(orbits, path, start=NOON, *, seconds=20, lead_s=1.2345, systems="G", air=False, seed=1):
    """Five times a second, with 2 m of code noise and 3 cm/s of Doppler noise."""
    true_s = np.arange(0, seconds, 0.2)

    def pseudorange_m(satellite, time_s):
        receiver_m = path.state(start, time_s).position_m
        direct = direct_path(orbits, satellite, start, time_s, receiver_m)
        delay_s = orbits.group_delay_s(satellite, SIGNAL_OF[satellite[0]], start)
        clocks_s = lead_s + FAST * time_s - direct.transmitter.clock_s + delay_s
        range_m = direct.range_m + C * clocks_s + SIGNAL_BIAS_M[satellite[0]]
        if air:
            sender_m = direct.transmitter.position_m
            links = Links(
                origin=start, offset_s=time_s, transmitter_m=sender_m, receiver_m=receiver_m
            )
            range_m += sum(
                direct_delays_m(DelayModel(ionosphere=Klobuchar(orbits.klobuchar)), links)
            )
        return range_m

    def in_view(satellite):
        ends = (path.state(start, [0]), orbits.state(satellite, start, [0]))
        return look_angles(*(end.position_m[0] for end in ends))[1] > 5

    names = [name for name in orbits.satellites(start) if name[0] in systems and in_view(name)]
    around_s = (true_s + np.array([[-0.01], [0], [0.01]])).ravel()
    table_m = np.array([pseudorange_m(name, around_s).reshape(3, -1) for name in names])
    noise = np.random.default_rng(seed).standard_normal((2, len(names), len(true_s)))
    return Ranges(
        name="test.bin",
        origin=start,
        offset_s=lead_s + true_s * (1 + FAST),
        satellites=tuple(names),
        signals=tuple(SIGNALS[SIGNAL_OF[name[0]]] for name in names),
        pseudorange_m=table_m[:, 1] + 2 * noise[0],
        rate_m_s=(table_m[:, 2] - table_m[:, 0]) / 0.02 / (1 + FAST) + 0.03 * noise[1],
        cn0_dbhz=np.full(noise[0].shape, 46.0),
    )


def worst_error_m(solution, path, start=NOON, seconds=20):
    time_s = np.arange(0, seconds - 0.2, 0.37)
    found, true = (one.state(start, time_s).position_m for one in (solution.trajectory, path))
    return np.linalg.norm(found - true, axis=1).max()


def flight(speed_m_s=70.0, height_m=3000.0):
    """A banked turn that also rises and falls."""
    time_s = np.arange(-5, 30, 0.1)
    turn = 0.05 * time_s
    level_m = speed_m_s / 0.05 * np.stack([np.sin(turn), 1 - np.cos(turn)], axis=-1)
    local_m = np.column_stack([level_m, height_m + 3 * np.sin(time_s / 2)])
    return SampledTrajectory(
        "flight", NOON, time_s, MAST.position_m + local_m @ enu_axes(55.5, 8.5)
    )


def test_a_mast_with_three_systems_and_an_unknown_clock(orbits):
    ranges = measure(orbits, MAST, systems="GEC", lead_s=-3600.25, air=False)
    solution = solve(ranges, orbits, atmosphere=False)
    assert solution.motion == "fixed"
    assert worst_error_m(solution, MAST) < 0.3
    assert solution.clock_bias_m[0] / C == pytest.approx(-3600.25, abs=1e-6)
    assert np.mean(solution.clock_drift_m_s) == pytest.approx(C * FAST, abs=0.02)


@pytest.mark.parametrize("path", [flight(), flight(0.3, 0.0), flight(900, 200e3)])
def test_anything_that_moves_is_followed(orbits, path):
    solution = solve(measure(orbits, path), orbits, atmosphere=False)
    assert solution.motion == "moving"
    assert worst_error_m(solution, path) < 1.0


def test_a_real_orbit_gets_a_dynamic_arc_that_bridges_a_gap(shared, orbits):
    grace = open_trajectory(next((shared / "orbits").glob("GFZOP*.sp3")))
    time_s = np.arange(-10.0, 80)
    for later_s in range(100, 86_400, 300):  # a pass over the station whose records these are
        position_m = grace.state(grace.span[0] + later_s, time_s).position_m
        if np.linalg.norm(position_m[0] - MAST.position_m) < 2.5e6:
            break
    path = SampledTrajectory("GRACE-FO", NOON, time_s, position_m)
    ranges = measure(orbits, path, seconds=60, air=True)
    ranges.pseudorange_m[:, 100:180] = np.nan
    solution = solve(ranges, orbits)
    assert solution.motion == "orbiting"
    assert worst_error_m(solution, path, seconds=60) < 0.6


def test_precise_orbits_as_truth_stay_within_the_stated_sigma(shared, orbits):
    """The ranges come from another product, so they hold the broadcast records' real errors."""
    precise = open_orbits(shared / "orbits/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz")
    precise.group_delay_s = orbits.group_delay_s
    errors = []
    for hour in range(-10, 11, 3):
        ranges = measure(precise, MAST, NOON + 3600 * hour, seconds=4, seed=hour + 10)
        solution = solve(ranges, orbits, atmosphere=False)
        errors.append((solution.trajectory.height_m - MAST.height_m) / solution.vertical_sigma_m)
    assert 0.4 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_an_atmosphere_is_removed_and_its_absence_is_noticed(orbits):
    solution = solve(measure(orbits, MAST, air=True), orbits)
    assert solution.atmosphere
    assert worst_error_m(solution, MAST) < 0.6
    with pytest.warns(GnssrxWarning, match="--atmosphere none"):
        solution = solve(measure(orbits, MAST), orbits)
    assert not solution.atmosphere
    assert worst_error_m(solution, MAST) < 0.6


@pytest.mark.parametrize("fault_m", [150.0, 1e-3 * C, 0.02 * C])
def test_unhealthy_and_inconsistent_satellites_are_rejected(day_2022, fault_m):
    start, coast = GpsTime(2190, 540_026), FixedPosition(38.154, 119.066, 27.0)
    ranges = measure(day_2022, coast, start)
    ranges.pseudorange_m[ranges.satellites.index("G26")] += fault_m
    ranges.pseudorange_m[0, 7] += 500  # and one wild value
    solution = solve(ranges, day_2022, atmosphere=False)
    assert solution.rejected == {"G22": "marked unhealthy", "G26": "inconsistent with the others"}
    assert worst_error_m(solution, coast, start) < 1.0


def test_too_few_or_disagreeing_satellites_give_no_position(orbits):
    ranges = measure(orbits, MAST, seconds=2)
    rows = np.arange(len(ranges.satellites))
    with pytest.raises(InputError, match=r"test\.bin.*only 3 satellites.*--position"):
        solve(ranges.only(rows < 3), orbits)
    with pytest.warns(GnssrxWarning, match="none is checked"):
        assert worst_error_m(solve(ranges.only(rows < 4), orbits, False), MAST, seconds=2) < 30
    ranges.pseudorange_m[0] += 3000
    with pytest.raises(InputError, match="do not agree"):
        solve(ranges.only(rows < 5), orbits)


def without_time(ranges, period_s, decoded=0):
    periods_s = np.where(np.arange(len(ranges.satellites)) < decoded, np.inf, period_s)
    lost_m = C * period_s * np.floor(ranges.pseudorange_m[:, :1] / (C * period_s))
    lost_m[:decoded] = 0
    return replace(ranges, pseudorange_m=ranges.pseudorange_m - lost_m, ambiguity_s=periods_s)


@pytest.mark.parametrize(
    ("path", "period_s", "decoded"),
    [(MAST, 0.001, 0), (MAST, 0.02, 0), (flight(), 0.02, 0), (MAST, 0.001, 1), (MAST, 0.02, 5)],
)
def test_a_fix_with_no_time_of_week(orbits, path, period_s, decoded):
    ranges = without_time(measure(orbits, path, seconds=3, lead_s=4.5678), period_s, decoded)
    solution = solve(ranges, orbits, atmosphere=False)
    assert len(solution.satellites) == len(ranges.satellites)
    assert worst_error_m(solution, path, seconds=3) < 3
    allowed_s = 3 * solution.time_sigma_s + 1e-6
    assert solution.clock_bias_m[0] / C == pytest.approx(4.5678, abs=allowed_s)


def test_a_fix_from_orbit_with_no_time_of_week(shared, day_2022):
    path, start = (
        open_trajectory(shared / "recordings/rough/trajectory.csv"),
        GpsTime(2190, 540_026),
    )
    ranges = without_time(measure(day_2022, path, start, seconds=3, lead_s=-4.2), 0.02)
    solution = solve(ranges, day_2022)
    assert solution.motion == "orbiting"
    assert worst_error_m(solution, path, start, seconds=3) < 3
    assert to_geodetic(solution.trajectory.state(start, [0]).position_m)[2] > 500e3


def test_a_start_an_hour_off_gives_no_position(orbits):
    ranges = without_time(measure(orbits, MAST, seconds=2, lead_s=3600), 0.02)
    with pytest.raises(InputError, match="nothing near the stated start fits"):
        solve(ranges, orbits)


def test_a_satellite_needs_an_orbit_only_while_it_is_in_view(orbits):
    ranges = measure(orbits, MAST)
    ranges = replace(ranges, offset_s=ranges.offset_s + 3 * 86_400 * (ranges.offset_s > 8))
    ranges.pseudorange_m[:, ranges.offset_s > 8] = np.nan
    assert worst_error_m(solve(ranges, orbits, atmosphere=False), MAST) < 1
