"""Group delays, marks for no value, records that contradict each other, and OMM."""

import json
import re
import warnings

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from gnssrx.data.orbits import open_orbits
from gnssrx.data.text import read_text
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.gpstime import parse_time

pytestmark = pytest.mark.filterwarnings("error::gnssrx.errors.GnssrxWarning")
NOON, MORNING = parse_time("2020-06-25T12:00:00 GPS"), parse_time("2022-01-01T06:10:00 GPS")
NOW = np.zeros(1)
ESBC = "orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"


def saved(tmp_path, text, name="orbits"):
    (tmp_path / name).write_text(text if isinstance(text, str) else "\n".join(text))
    return tmp_path / name


def position_m(orbits, satellite, time):
    return orbits.state(satellite, time, NOW).position_m[0]


@pytest.fixture(scope="module")
def esbc(shared):
    return open_orbits(shared / ESBC)


@pytest.fixture
def brdc(shared):
    """The lines of a RINEX 2 file, and where two satellites' records for 06:00 begin."""
    lines = read_text(shared / "recordings/brdc0010.22n").split("\n")
    starts = [line[:17] for line in lines]
    return lines, starts.index(" 1 22  1  1  6  0"), starts.index(" 3 22  1  1  6  0")


@pytest.mark.parametrize(("system", "signal", "limit_m"), [("C", "B1I", 0.7), ("E", "E1", 0.3)])
def test_precise_and_broadcast_clocks_of_a_signal_agree(shared, esbc, system, signal, limit_m):
    both = open_orbits([shared / "orbits/Sta21114.sp3.gz", shared / ESBC])
    names = [n for n in esbc.satellites(NOON) if n[0] == system and (n >= "C19" or system == "E")]
    precise_s, broadcast_s = (
        np.array(
            [o.state(n, NOON, NOW).clock_s[0] - o.group_delay_s(n, signal, NOON) for n in names]
        )
        for o in (both, esbc)
    )
    assert np.count_nonzero(precise_s != broadcast_s) >= 12
    assert (
        SPEED_OF_LIGHT_M_S * np.std((precise_s - broadcast_s)[precise_s != broadcast_s]) < limit_m
    )


def test_the_later_messages_give_their_signals_group_delays(shared, tmp_path):
    def record(satellite, message, *rows_ns):
        rows = [(0,) * 4] * 5 + list(rows_ns)
        fields = ("    " + "".join(f"{1e-9 * value:19.12e}" for value in row) for row in rows)
        return [f"> EPH {satellite} {message}", f"{satellite} 2022 06 08 10 00 00", *fields]

    path = shared / "orbits/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    time, plain = parse_time("2022-06-08T10:30:00"), open_orbits(path)
    gps, beidou, qzss = (max(n for n in plain.satellites(time) if n[0] == s) for s in "GCJ")
    lines = [
        read_text(path),
        *record(gps, "CNAV", (0, 0, 5, 0), (1, 9, 9, -119.2093), (0, 0)),
        *record(qzss, "CNV2", (0, 0, -4, 0), (0, 9, 9, 3), (9, 1), (0, 0)),
        *record(beidou, "CNV1", (0,) * 4, (9, 0, 12, -6), (0,) * 4, (0,) * 4),
    ]
    orbits = open_orbits(saved(tmp_path, lines))
    expected_ns = {(gps, "L1CA"): 4, (qzss, "L5"): -7, (qzss, "L1C"): -5}
    expected_ns |= {(beidou, "B1C"): 12, (beidou, "B2a"): -6}
    for (satellite, signal), delay_ns in expected_ns.items():
        assert orbits.group_delay_s(satellite, signal, time) == pytest.approx(1e-9 * delay_ns)
    for satellite, signal in ((gps, "L5"), (gps, "L1C"), (beidou, "B1I")):
        assert orbits.group_delay_s(satellite, signal, time) == plain.record(satellite, time).tgd_s


def test_records_are_read_by_their_layout_whatever_the_header_says(brdc, tmp_path):
    lines, *_ = brdc
    expected = open_orbits(saved(tmp_path, lines)).records
    assert (
        open_orbits(saved(tmp_path, ["     3.04" + lines[0][9:], *lines[1:]])).records == expected
    )


def test_version_3_records_under_a_version_2_header(shared, tmp_path):
    text = read_text(shared / "recordings/air/nav.rnx")
    expected = open_orbits(saved(tmp_path, text)).records
    assert open_orbits(saved(tmp_path, "     2.11" + text[9:])).records == expected


@pytest.mark.parametrize("place", ["after", "before", "instead"])
def test_a_record_with_another_satellites_orbit_is_left_out(brdc, tmp_path, place):
    lines, own, other = brdc
    expected_m = position_m(open_orbits(saved(tmp_path, lines)), "G01", MORNING)
    wrong = [" 1" + lines[other][2:], *lines[other + 1 : other + 8]]
    head, right, rest = lines[:own], lines[own : own + 8], lines[own + 8 :]
    middle = {"after": right + wrong, "before": wrong + right, "instead": wrong}[place]
    orbits = open_orbits(saved(tmp_path, head + middle + rest))
    if place == "before":  # it is never chosen
        assert position_m(orbits, "G01", MORNING) == pytest.approx(expected_m, abs=1e-6)
        return
    with pytest.warns(GnssrxWarning, match="record of G01 for 2022-01-01T06:00:00 GPS contradicts"):
        assert position_m(orbits, "G01", MORNING) == pytest.approx(expected_m, abs=2)


def test_no_sound_record_of_a_real_day_is_left_out(esbc):
    for satellite in esbc.satellites(NOON)[::3]:
        esbc.state(satellite, NOON, np.arange(-6, 6) * 3600.0)


def test_unknown_values_in_a_record_are_no_numbers(brdc, tmp_path):
    lines, own, other = brdc
    unknown = " 0.999900000000D+09"
    lines[own + 6] = lines[own + 6][:41] + unknown + lines[own + 6][60:]  # the group delay
    lines[other] = lines[other][:22] + unknown + lines[other][41:]  # the clock
    with pytest.warns(GnssrxWarning, match="1 damaged"):
        orbits = open_orbits(saved(tmp_path, lines))
    assert orbits.group_delay_s("G01", "L1CA", MORNING) == 0
    assert abs(orbits.state("G03", MORNING, NOW).clock_s[0]) < 1e-3


@pytest.fixture(scope="module")
def sp3(shared):
    """The lines of a day's SP3 file for G01 and G02."""
    lines = read_text(shared / "orbits/Sta21114.sp3.gz").split("\n")
    return [line for line in lines if line[:1] != "P" or line[:4] in ("PG01", "PG02")]


def test_sp3_clocks_of_zero_give_way_to_the_broadcast_ones(shared, esbc, sp3, tmp_path):
    zeroed = saved(tmp_path, [re.sub(r"^(P.{45}).{14}", r"\1      0.000000", x) for x in sp3])
    with pytest.warns(GnssrxWarning, match="all zero or missing; those of the RINEX file"):
        orbits = open_orbits([zeroed, shared / ESBC])
    time = NOON + 3 * 3600
    assert orbits.state("G01", time, NOW).clock_s == esbc.state("G01", time, NOW).clock_s


@pytest.mark.parametrize("fault", ["no clock", "spike", "twice"])
@pytest.mark.parametrize("epoch", [2, 48])
def test_one_bad_sp3_line_is_bridged(sp3, tmp_path, fault, epoch):
    time, lines = NOON + 900 * (epoch - 48), list(sp3)
    expected = open_orbits(saved(tmp_path, lines)).state("G01", time, NOW)
    at = [n for n, line in enumerate(lines) if line.startswith("PG01")][epoch]
    moved = f"PG01{float(lines[at][4:18]) + 5:14.6f}{lines[at][18:]}"
    if fault == "no clock":
        lines[at] = lines[at][:46] + " 999999.999999"
        orbits = open_orbits(saved(tmp_path, lines))
    else:
        lines[at : at + 1] = [moved, lines[at]] if fault == "twice" else [moved]
        with pytest.warns(GnssrxWarning, match="positions of G01 contradict"):
            orbits = open_orbits(saved(tmp_path, lines))
    state = orbits.state("G01", time, NOW)
    assert state.position_m == pytest.approx(expected.position_m, abs=0.05)
    assert state.clock_s == pytest.approx(expected.clock_s, abs=1e-9)


def as_omm(records, layout):
    if layout == "json":
        return json.dumps(records)
    if layout == "csv":
        return [",".join(map(str, row)) for row in (records[0], *(r.values() for r in records))]
    pattern = "<{0}>{1}</{0}>" if layout == "xml" else "{0} = {1}"
    return [pattern.format(*pair) for record in records for pair in record.items()]


@pytest.mark.parametrize("layout", ["csv", "json", "xml", "kvn"])
def test_omm_gives_what_the_same_two_line_elements_do(shared, tmp_path, layout):
    warnings.filterwarnings("ignore", ".*kilometres off")
    path, time = shared / "orbits/gps-ops_20200512.tle", parse_time("2020-05-13T00:00:00")
    lines, expected = read_text(path).split("\n"), open_orbits(path)
    records = [
        export_omm(Satrec.twoline2rv(*lines[n + 1 : n + 3]), lines[n].strip())
        | {"NORAD_CAT_ID": 400_000 + n}
        for n in (0, 3, 6)
    ]
    orbits = open_orbits(saved(tmp_path, as_omm(records, layout)))
    assert len(orbits.satellites(time)) == 3
    for name in orbits.satellites(time):
        expected_m = position_m(expected, name, time)
        assert position_m(orbits, name, time) == pytest.approx(expected_m, abs=0.1)
    records[0]["MEAN_ELEMENT_THEORY"] = "DSST"
    with pytest.raises(InputError, match="MEAN_ELEMENT_THEORY is DSST"):
        open_orbits(saved(tmp_path, as_omm(records, layout)))
