import csv
import gzip
import json
from functools import cache

import numpy as np
import pytest

from gnssrx.data.orbits import open_orbits
from gnssrx.data.trajectory import open_trajectory
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.gpstime import parse_time

ESBC = "ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
GRG = [f"GRG0MGXFIN_2020{day}0000_01D_15M_ORB.SP3.gz" for day in (176, 177)]
NOON = parse_time("2020-06-25T12:00:00 GPS")
NOW = np.zeros(1)


@pytest.fixture(scope="module")
def opened(shared):
    return cache(lambda *names: open_orbits([shared / "orbits" / name for name in names]))


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def vector(row, form):
    return [float(row[form.format(axis)]) for axis in "xyz"]


def test_broadcast_states_match_rtklib(shared, opened):
    rows = [row for row in read_rows(shared / "orbits/positions.csv") if row["sat"][0] in "GECJ"]
    assert len(rows) == 35
    for row in rows:
        orbits, name, time = opened(row["file"]), row["sat"], parse_time(row["time_gpst"] + " GPS")
        assert orbits.record(name, time).toe == parse_time(row["toe_gpst"] + " GPS")
        state = orbits.state(name, time, NOW)
        assert state.position_m[0] == pytest.approx(vector(row, "{}_m"), abs=1e-3)
        assert state.velocity_m_s[0] == pytest.approx(vector(row, "v{}_mps"), abs=2e-3)
        assert state.clock_s[0] == pytest.approx(float(row["clock_s"]), abs=1e-14)
        delay_s = orbits.group_delay_s(name, "L1CA", time)
        assert delay_s == pytest.approx(float(row["tgd_s"]), abs=1e-13)
        assert orbits.healthy(name, time) == (row["health"] == "0")


@pytest.mark.parametrize(
    ("name", "first_term"),
    [
        ("brdc2800.15n", 1.490e-8),
        ("cbw10010.21n.gz", 7.451e-9),
        (ESBC, 4.6566e-9),
        ("KMS300DNK_R_20221591000_01H_MN.rnx.gz", 1.024454832077e-8),
    ],
)
def test_each_rinex_version_gives_its_ionosphere(opened, name, first_term):
    assert len(opened(name).klobuchar) == 8
    assert opened(name).klobuchar[0] == first_term


def test_every_keplerian_record_is_read(opened):
    assert len(opened(ESBC).records) == 257 + 1602 + 357 + 15
    assert len(opened("brdc2800.15n").records) == 420


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [
        ("emr08874.sp3", "1997-01-09T00:00:00", 25),
        ("NGA0OPSRAP_20251850000_01D_15M_ORB.SP3.gz", "2025-07-04T00:00:00", 32),
        ("gbm18432.sp3.Z", "2015-05-05T00:00:00", 71),
        (GRG[0], "2020-06-24T00:00:00", 75),
        ("Sta21114.sp3.gz", "2020-06-25T00:00:00", 121),
        ("GFZOP_RSO_L65_G_20240218_220000_20240219_120000_v03.sp3", "2024-02-18T22:00:00", 1),
        ("ssas3a20.b18358.e19003.DG_.sp3", "2018-12-24T21:55:41", 1),  # 21:56:00 TAI
    ],
)
def test_each_sp3_version_and_time_system(opened, name, first, count):
    orbits = opened(name)
    assert orbits.span[0] == parse_time(first + " GPS")
    assert len(orbits.satellites(orbits.span[0] + 3600)) == count


@pytest.mark.parametrize(("system", "behind_s"), [("UTC", 18), ("GLO", 18), ("BDT", 14)])
def test_sp3_epochs_in_other_time_systems(tmp_path, system, behind_s):
    # SP3's "GLONASS UTC" is RINEX's, which has UTC's hours (RINEX 4.02, section 4.1.2).
    lines = ["#cP2020  6 25 12  0", f"%c R  cc {system} ccc", "*  2020  6 25 12  0  0.00000000"]
    lines.append(f"PR01{15000:14.6f}{15000:14.6f}{14000:14.6f}{1:14.6f}")
    (tmp_path / "one.sp3").write_text("\n".join(lines))
    assert open_orbits(tmp_path / "one.sp3").span[0] - NOON == behind_s


def test_sp3_interpolation_matches_rtklib(opened):
    position_m = opened("Sta21114.sp3.gz").state("C01", NOON, np.array([450.0])).position_m
    assert position_m[0] == pytest.approx([-34337773.076, 24424577.756, -608835.505], abs=1e-3)


@pytest.mark.parametrize(("system", "limit_m"), [("G", 2.0), ("E", 2.0), ("C", 10.0)])
def test_broadcast_and_precise_orbits_agree(opened, system, limit_m):
    broadcast, precise = opened(ESBC), opened("Sta21114.sp3.gz")
    names = [n for n in broadcast.satellites(NOON) if n[0] == system and broadcast.healthy(n, NOON)]
    pairs = [(broadcast.state(n, NOON, NOW), precise.state(n, NOON, NOW)) for n in names]
    assert np.nanmedian([np.linalg.norm(a.position_m - b.position_m) for a, b in pairs]) < limit_m
    if system == "G":  # relativity alone is up to 14 m
        assert SPEED_OF_LIGHT_M_S * np.nanstd([a.clock_s - b.clock_s for a, b in pairs]) < 1.0


def test_nothing_is_extrapolated_and_days_join(opened):
    midnight, late = parse_time("2020-06-25T00:00:00 GPS"), np.array([-450.0])
    assert np.isnan(opened(GRG[0]).state("G05", midnight, late).position_m).all()
    joined = opened(*GRG[::-1]).state("G05", midnight, late).position_m
    assert joined == pytest.approx(opened(ESBC).state("G05", midnight, late).position_m, abs=3)
    days = opened(ESBC).state("G05", NOON, np.array([-2 * 86_400, 0, np.nan]))
    assert np.isnan(days.position_m[:, 0]).tolist() == [True, False, True]
    assert np.isnan(opened(ESBC).state("G99", NOON, NOW).clock_s).all()


def test_close_times_share_a_record(shared):
    orbits = open_orbits(shared / "recordings/brdc0010.22n")
    change = parse_time("2022-01-01T07:00:00 GPS")
    position_m = orbits.state("G05", change, np.arange(-30.0, 30)).position_m
    assert np.abs(np.diff(position_m, 3, axis=0)).max() < 1e-3


def test_precise_orbits_come_first_and_broadcast_ones_fill_in(opened):
    both = opened(ESBC, GRG[1])
    for name, source in (("G05", GRG[1]), ("C05", ESBC)):
        expected_m = opened(source).state(name, NOON, NOW).position_m
        assert (both.state(name, NOON, NOW).position_m == expected_m).all()
    assert both.klobuchar == opened(ESBC).klobuchar
    assert not both.healthy("E14", NOON + 27_000)


def test_a_cut_file_keeps_its_whole_records_and_says_so(shared, tmp_path):
    lines = (shared / "orbits/brdc2800.15n").read_text().splitlines()
    (tmp_path / "cut.15n").write_text("\n".join(lines[: 8 + 8 * 3 + 4])[:-30])
    with pytest.warns(GnssrxWarning, match="1 damaged"):
        assert len(open_orbits(tmp_path / "cut.15n").records) == 3


def test_tles_match_skyfield_but_for_ut1(shared):
    for row in read_rows(shared / "orbits/tle_positions.csv")[::2]:
        with pytest.warns(GnssrxWarning, match="too coarse for heights"):
            craft = open_trajectory(f"{shared}/orbits/{row['file']}#{row['name']}")
        state = craft.state(parse_time(row["time_utc"]), NOW)
        x, y, z = state.position_m[0]
        turned = (x + 1j * y) * np.exp(1j * 7.292115e-5 * 0.174)  # UT1 - UTC was -0.174 s
        assert [turned.real, turned.imag, z] == pytest.approx(vector(row, "{}_m"), abs=1.5)
        assert state.velocity_m_s[0] == pytest.approx(vector(row, "v{}_mps"), abs=0.1)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_tles_name_their_transmitters_and_expire(shared, opened):
    gps = opened("gps-ops_20200512.tle")
    assert gps.satellites(parse_time("2020-05-12T12:00"))[:2] == ["G01", "G02"]
    assert gps.satellites(NOON) == []
    catalogue = opened("active_20201027.tle").satellites(parse_time("2020-10-27T00:00"))
    assert "G24876" in catalogue  # this catalogue gives no PRN
    assert {name[0] for name in catalogue} == set("GECJ")
    with pytest.raises(InputError, match=r"8 craft named like 'CYGFM'.*#CYGFM"):
        open_trajectory(f"{shared}/orbits/active_20201027.tle#CYGFM")


def test_the_command(cli, shared):
    arguments = ("orbits", shared / "orbits" / ESBC, "--time")
    rows = json.loads(cli(*arguments, "2020-06-25T03:14:42", "--json").stdout)
    assert list(rows[0])[:5] == ["satellite", "x_m", "y_m", "z_m", "clock_s"]
    x_m = next(row["x_m"] for row in rows if row["satellite"] == "G01")
    assert x_m == pytest.approx(-13644179.794, abs=1e-3)
    assert "-13644179.794" in cli(*arguments, "2020-06-25T03:15:00 GPS").stdout
    cli(*arguments, "2021-01-01T00:00").assert_refused(ESBC, "2020-06-26", "2021-01-01")
    cli(*arguments, "yesterday").assert_refused("--time")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<!DOCTYPE html><title>Earthdata Login</title>", "login"),
        (gzip.compress(b"a,b\n1,2\n"), "not a RINEX navigation, SP3, TLE or OMM"),
        (
            b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE",
            "observ",
        ),
        (b"     2.11           G: GLONASS NAV DATA".ljust(60) + b"RINEX VERSION / TYPE", "GLONASS"),
    ],
    ids=["login", "table", "observations", "glonass"],
)
def test_the_wrong_download_is_named(cli, tmp_path, content, cause):
    (tmp_path / "brdc.gz").write_bytes(content)
    cli("orbits", tmp_path / "brdc.gz", "--time", "2190:0").assert_refused("brdc.gz", cause)
