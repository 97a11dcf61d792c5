"""Each format's time scale, height datum and quality of fix."""

import numpy as np
import pytest

from gnssrx.data.trajectory import open_trajectory
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.motion.trajectories import antenna_sigma_m
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime
from tests.data import trajectory_files as files
from tests.data.trajectory_files import FORMATS, Fix

pytestmark = pytest.mark.filterwarnings("ignore::gnssrx.errors.GnssrxWarning")

# It crosses the end of a GPS week, midnight in UTC, and the equator, with the geoid 103 m down.
START = GpsTime(2190, 604_795.4)
TIME_S = np.arange(0, 25, 0.2)
FLIGHT = [
    Fix(START + t, 2e-4 * (t - 12.1), 78.5 + 1e-4 * t, 150 + 2 * t + np.sin(t))
    for t in TIME_S.tolist()
]


def opened(tmp_path, lines, *options):
    (tmp_path / "flight").write_text("\n".join(lines))
    return open_trajectory(tmp_path / "flight", *options)


def heights_m(trajectory, time_s):
    return to_geodetic(trajectory.state(START, np.array(time_s)).position_m)[2]


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_and_datum_gives_the_same_flight(tmp_path, kind):
    path = files.write(tmp_path / "flight", kind, FLIGHT)
    trajectory = open_trajectory(path, FORMATS[kind][1], near=START + 3000)
    expected_m = np.array([fix.position_m for fix in FLIGHT])
    assert trajectory.state(START, TIME_S).position_m == pytest.approx(expected_m, abs=0.012)


@pytest.mark.parametrize(
    ("kind", "sigma_m"),
    [("pos", 0.05), ("pos geodetic commas", 1.0), ("nmea", 0.05), ("gpx", 3), ("airdata", 10)],
)
def test_the_kind_of_fix_and_an_unnamed_geoid_set_the_sigma(tmp_path, kind, sigma_m):
    trajectory = open_trajectory(files.write(tmp_path / "flight", kind, FLIGHT))
    assert antenna_sigma_m(trajectory, START, TIME_S) == pytest.approx(sigma_m, rel=0.01)


def test_a_stretch_of_poor_fixes_has_its_own_sigma(tmp_path):
    lines = files.pos(FLIGHT[:10])
    lines[8] = lines[8].replace(" 1 9 ", " 2 9 ")
    lines[11] = lines[11].replace(" 1 9 0.0040 0.0040 0.0040", " 5 9 2.0000 2.0000 7.0000")
    sigma_m = antenna_sigma_m(opened(tmp_path, lines), START, TIME_S[:9] + 0.1)
    assert sigma_m.tolist() == [0.05, 0.05, 0.05, 0.5, 0.5, 0.05, 7, 7, 0.05]
    lines = [*files.nmea(FLIGHT[:5]), files.sentence("GNGST,235937.80,1,1,1,0,0.2,0.2,0.4")]
    assert antenna_sigma_m(opened(tmp_path, lines), START, TIME_S[:4] + 0.1).max() == 0.4
    plain = files.table("height_m", lambda fix: 100)(FLIGHT[:5])
    assert np.isnan(antenna_sigma_m(opened(tmp_path, plain), START, TIME_S[:2])).all()


def test_an_sbet_takes_its_sigmas_from_the_file_beside_it(tmp_path):
    records = np.zeros((2, 10))
    records[:, 0], records[:, 3] = [START.tow_s, 30], 0.3
    records.tofile(tmp_path / "smrmsg_1.out")
    trajectory = open_trajectory(files.write(tmp_path / "sbet_1.out", "sbet", FLIGHT), near=START)
    assert antenna_sigma_m(trajectory, START, TIME_S) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("gpx sea level", r"above sea level, \d+.\d m apart here; give --trajectory-datum"),
        ("dji record", "--trajectory-datum"),
        ("litchi", "take-off point's|from the take-off point"),
        ("sbet", "no date; give --start"),
        ("nmea GNS undated", "no date; give --start"),
    ],
)
def test_what_a_file_does_not_say_is_asked(tmp_path, kind, words):
    with pytest.raises(InputError, match=words):
        open_trajectory(files.write(tmp_path / "flight", kind, FLIGHT))


def test_a_bare_altitude_is_questioned_and_its_uncertainty_counted(tmp_path):
    lines = files.table("altitude_m", lambda fix: fix.height_m)(FLIGHT[:5])
    with pytest.warns(GnssrxWarning, match="the ellipsoid is assumed.*--trajectory-datum"):
        trajectory = opened(tmp_path, lines)
    assert heights_m(trajectory, [0]) == pytest.approx(150)
    assert antenna_sigma_m(trajectory, START, TIME_S[:1]) == pytest.approx(
        -FLIGHT[0].geoid_m, abs=0.1
    )
    titled = opened(tmp_path, ["# Altitudes are above mean sea level", *lines])
    assert heights_m(titled, [0]) == pytest.approx(150 + FLIGHT[0].geoid_m)


def test_an_answer_that_contradicts_the_file_is_not_used(tmp_path):
    with pytest.warns(GnssrxWarning, match="--trajectory-datum egm96 is not used"):
        assert heights_m(opened(tmp_path, files.pos(FLIGHT[:5]), "egm96"), [0]) == pytest.approx(
            150
        )
    with pytest.raises(InputError, match="--trajectory-datum: 'navd88' is unknown"):
        opened(tmp_path, files.pos(FLIGHT[:5]), "navd88")


def test_two_height_columns_that_differ_are_refused(tmp_path):
    lines = files.table("height,heightMax,altitude", lambda fix: "20,20,27")(FLIGHT[:5])
    with pytest.raises(InputError, match="columns height and altitude differ"):
        opened(tmp_path, lines)


@pytest.mark.parametrize(
    "row",
    ["1970-01-01T00:00:00Z,0,0,0", ",,,", "{},0.0,0.0,-17", "{},0,78.5,0", "{},0,78.5,-9999"],
)
def test_rows_before_the_first_fix_are_left_out(tmp_path, row):
    header, *rows = files.table("height_m,note", lambda fix: fix.height_m)(FLIGHT[:5])
    early = [row.format((START + -n).iso_utc()) + ",searching" for n in (2, 1)]
    with pytest.warns(GnssrxWarning, match="2 rows have no position"):
        assert opened(tmp_path, [header, *early, *rows]).span[0] - START == pytest.approx(0)


def test_heights_that_rise_smoothly_from_zero_are_kept(tmp_path):
    lines = files.table("height_m", lambda fix: max(fix.time - START - 1, 0))(FLIGHT[:20])
    assert heights_m(opened(tmp_path, lines), [0]) == pytest.approx(0, abs=1e-6)


def test_damaged_sentences_and_contradictions_are_left_out(tmp_path):
    lines = files.nmea(FLIGHT[:10])
    lines[4] = lines[4].replace(",12,0.6,2", ",12,0.6,7")
    lines += files.nmea([Fix(FLIGHT[5].time, 0.1, 78.5, 100)])
    with pytest.warns(GnssrxWarning) as caught:
        trajectory = opened(tmp_path, lines)
    said = " ".join(str(warning.message) for warning in caught)
    assert "1 damaged" in said
    assert "1 times have two different positions" in said
    expected_m = [fix.height_m for fix in FLIGHT[:10]]
    assert heights_m(trajectory, TIME_S[:10]) == pytest.approx(expected_m, abs=0.02)


def test_a_ten_bit_week_is_named(tmp_path):
    old = [Fix(fix.time + -2048 * 604_800, 1, 2, 3) for fix in FLIGHT[:5]]
    with pytest.warns(GnssrxWarning, match="week 142.*modulo 1024.*2190"):
        opened(tmp_path, files.pos(old))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([x.replace("WGS84", "Tokyo") for x in files.pos(FLIGHT[:3])], "datum Tokyo"),
        (files.pos(FLIGHT[:3], layout="enu")[2:], "ref pos"),
        (files.pos(FLIGHT[:3]) + files.pos(FLIGHT[3:6], scale="UTC"), "different layouts"),
        (files.nmea(FLIGHT[:3], kind="RMC")[1:], "no whole GGA"),
        (['<!DOCTYPE gpx [<!ENTITY a "b">]>', *files.gpx(FLIGHT[:3])[1:], "<gpx>"], "entities"),
        (["ULog\x01\x12\x35\x01"], "ulog2csv"),
        (["CUSTOM.date [local],OSD.latitude,OSD.longitude,OSD.height [ft]", "1/2/22,1,2,3"], "UTC"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, lines)
