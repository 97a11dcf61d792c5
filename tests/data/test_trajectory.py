import numpy as np
import pytest

from gnssrx.data.trajectory import (
    FixedPosition,
    SampledTrajectory,
    check_covers,
    open_trajectory,
    parse_position,
)
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.wgs84 import to_ecef, to_geodetic
from gnssrx.gpstime import GpsTime

START = GpsTime(2190, 604_790)  # ten seconds before the week ends
GRACE = "orbits/GFZOP_RSO_L65_G_20240218_220000_20240219_120000_v03.sp3"


def circle(time_s):
    """Position and velocity on a circle at 520 km."""
    turn = 6.9e6 * np.exp(1.1e-3j * time_s)
    return (np.stack([z.real, 0.6 * z.imag, 0.8 * z.imag], axis=-1) for z in (turn, 1.1e-3j * turn))


def write(tmp_path, header, rows):
    lines = [f"2190,{100 + second},{row}" for second, row in enumerate(rows)]
    (tmp_path / "path.csv").write_text("\n".join([f"gps_week,gps_seconds,{header}", *lines]))
    return tmp_path / "path.csv"


@pytest.mark.parametrize("step_s", [0.1, 1, 3, 10, 20, 30, 60])
def test_an_orbit_is_good_to_a_millimetre_to_its_very_ends(step_s):
    knots_s, time_s = step_s * np.arange(20.0), step_s * np.linspace(0, 19, 300)
    samples_m, _ = circle(knots_s)
    state = SampledTrajectory("", START, knots_s, samples_m.round(4)).state(START, time_s)
    position_m, velocity_m_s = circle(time_s)
    assert state.position_m == pytest.approx(position_m, abs=1e-3)
    assert state.velocity_m_s == pytest.approx(velocity_m_s, abs=5e-3)


def test_a_real_orbit_thinned_to_60_s_gives_back_the_rest(shared):
    whole = open_trajectory(shared / GRACE)
    origin, time_s = whole.span[0], 30.0 * np.arange(1681)
    position_m = whole.state(origin, time_s).position_m
    assert position_m[0] == pytest.approx([-267332.603, 44450.508, -6865740.573], abs=1e-6)
    thinned = SampledTrajectory("", origin, time_s[::2], position_m[::2])
    assert thinned.state(origin, time_s[9:-9]).position_m == pytest.approx(
        position_m[9:-9], abs=4e-3
    )


def test_an_aircraft_path_does_not_ring_at_a_jump():
    time_s = np.arange(20.0)
    path = SampledTrajectory("", START, time_s, to_ecef(60, 1e-3 * time_s, 3e3 + 5 * (time_s > 9)))
    height_m = to_geodetic(path.state(START, np.linspace(0, 19, 400)).position_m)[2]
    assert 3000 - 1e-3 < height_m.min() < height_m.max() < 3005 + 1e-3


def test_gaps_and_ends_are_not_bridged(tmp_path):
    rows = ["" if 5 < n < 25 or n == 2 else f"60,{1e-3 * n},3000" for n in range(30)]
    with pytest.warns(GnssrxWarning) as caught:
        path = open_trajectory(write(tmp_path, "lat,lon,height", rows))
    assert "20 rows have no position" in str(caught[0].message)
    assert "longest 20 s" in str(caught[1].message)
    time_s = np.array([99.9, 100, 102, 105, 115, 125, 129, 129.1])
    known = np.isfinite(path.state(GpsTime(2190, 0), time_s).position_m[:, 0])
    assert known.tolist() == [False, True, True, True, False, True, True, False]
    with pytest.raises(InputError, match=r"path\.csv: .* has a gap at 2021-12-26T00:01:55"):
        check_covers(path, GpsTime(2190, 0), time_s[1:])


def test_kilometres_iso_times_and_any_order_give_the_same_path(shared, tmp_path):
    clean = open_trajectory(shared / "recordings/rough/trajectory.csv")
    position_km = clean.state(clean.span[0], np.arange(24.0)).position_m / 1e3
    rows = [
        f"{(clean.span[0] + n).to_utc():%d.%m.%Y %H:%M:%S};" + ";".join(f"{v:.7f}" for v in xyz)
        for n, xyz in enumerate(position_km)
    ]
    lines = ["Orbit für CYG", "Time UTC;X (km);Y (km);Z (km)", *rows[::-1], rows[3]]
    content = "\r\n".join(line[:19] + line[19:].replace(".", ",") for line in lines)
    (tmp_path / "excel.csv").write_text(content, encoding="utf-16")
    other, time_s = open_trajectory(tmp_path / "excel.csv"), np.arange(0.5, 23)
    assert other.span == clean.span
    expected_m = clean.state(clean.span[0], time_s).position_m
    assert other.state(clean.span[0], time_s).position_m == pytest.approx(expected_m, abs=1e-6)


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("x_m,y_m,z_m", ["6900,0,0", "6900,7,0"], "km, not m"),
        ("x,y,z", ["10,0,0", "20,0,0"], "Earth-fixed"),
        ("lat,lon,alt", ["0,0,520", "0,0.06,520"], "km, not m"),
        ("lat,lon,height", ["119,38,27", "119,38,27"], "swapped"),
        ("lat,lon,height", ["38,119,27", "38,19,27"], "jumps"),
        ("lat,lon,height", ["38,119,27"], "--position"),
        ("a,b", ["1,2", "1,2"], "no position"),
    ],
)
def test_what_no_craft_does_is_named(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=rf"path\.csv: .*{cause}"):
        open_trajectory(write(tmp_path, header, rows))


def test_orbits_given_as_a_trajectory_are_named(shared):
    with pytest.raises(InputError, match="--orbits"):
        open_trajectory(shared / "recordings/brdc0010.22n")
    with pytest.raises(InputError, match="holds 25 craft"):
        open_trajectory(shared / "orbits/emr08874.sp3")


@pytest.mark.parametrize(
    "value",
    ["-33.9,-70.5,4", " -33.9 -70.5 4 m", "33.9°S, 70.5°W, 4", "−33,9;-70,5;4", (-33.9, -70.5, 4)],
)
def test_spellings_of_a_position(value):
    assert parse_position(value) == FixedPosition(-33.9, -70.5, 4)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("38.1,119.0", "LAT,LON,H"),
        ("38,1,119,0,27", "LAT,LON,H"),
        ("119,38,27", "swapped"),
        ("70.5W,33.9S,4", "LAT,LON,H"),
        ("nan,0,0", "no place"),
        ("0,0,1e9", "height"),
    ],
)
def test_a_wrong_position_is_named(value, cause):
    with pytest.raises(InputError, match=f"--position: .*{cause}"):
        parse_position(value)
