import csv
import gzip

import numpy as np
import pytest

from gnssrx.data.tables import read_table, write_table
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.gpstime import parse_time

CLEAN = "x_m,y_m\n1234.5,-0.25\n2.125,3\n"


@pytest.fixture
def table(tmp_path):
    def read(content, expect=("x_m", "y_m")):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return read_table(tmp_path / "t.csv", expect)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("\n", ",,\n"),
        "sep=;\nx_m;y_m\n1.234,5;−0,25\n2,125;3\n",
        'x_m,y_m\n"1,234.5",-.25\n2.125e0,+3\n',
        '"x_m","y_m"\n"1234,5","-0,25"\n"2,125","3"\n',
        "x_m;y_m\n1\xa0234,5;(0,25)\n2,125;3\n",
        " X (Metres) , Y [m] \n1234.5 , -0.25\n2.125,3\n",
        "X (m)  Y (m)\n1234.5  -0.25\n2.125  3\n",
        "x_km,y_mm\n1.2345,-250\n0.002125,3000\n",
        "x,y\nkm,m\n1.2345,-0.25\n0.002125,3\n",
        "x,y\n1234.5 m,-0.25 m\n2.125 m,3 m\n",
        "Flight 7, leg 2\nPilot,none\n\n" + CLEAN + "\nSource: the logger\n",
        "# made today\n# " + CLEAN.replace("\n2", "\n# a comment\n,\n\n2"),
        CLEAN.replace("\n2", "\nx_m,y_m\n2") + "Total,2.75\n",
        ',note,y_m,x_m\n0,"a, b",-0.25,1234.5\n1,5" wide,3,2.125\n',
    ],
)
def test_every_way_to_save_a_table_gives_the_same_numbers(table, content):
    found = table(content)
    assert found.lengths_m("x") == pytest.approx([1234.5, 2.125])
    assert found.lengths_m("y") == pytest.approx([-0.25, 3])


def test_missing_values_and_hemispheres(table):
    found = table("lat,y_m\n33.5°S,-\n12 N,\n0,n/a\n1\n", ("lat", "y_m"))
    assert found.angles_deg("latitude", "lat") == pytest.approx([-33.5, 12, 0, 1])
    assert np.isnan(found.numbers("y_m")).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('x_m,y_m\n"1,234",5\n', "line 2, column x_m: '1,234' may mean 1234 or 1.234"),
        ("x_m,y_m\n1,5,2,5\n", "line 2 has 4 values under 2"),
        ("x_m y_m\n1 2\n3\n", "line 3 has 1 values under 2"),
        ("x_m,y_m\n1,2\n\n1O,3\n", "line 4, column x_m: '1O' is not a number"),
        ("x_m,y_m\ninf,3\n", "not a number"),
        ("x_m,y_m\n1_0,3\n", "not a number"),
        ("x_m,X (m)\n1,3\n", "two different columns"),
        ("xx_m,y_m\n1,3\n", "no column x_m.*rename 'xx_m'"),
        ("1,2\n3,4\n", "no line of column names"),
    ],
)
def test_what_cannot_be_read_is_named(table, content, cause):
    with pytest.raises(InputError, match=rf"t\.csv: .*{cause}"):
        table(content).numbers("x_m")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "2022-01-31T18:00:08.25Z"),
        ("Time (UTC)", "2022-01-31 18:00:08.250"),
        ("timestamp", "2022-01-31T20:00:08.25+02:00"),
        ("time", "2022-01-31 12:30:08.25 -0530"),
        ("time", "2022-01-31T18:00:26.25 GPS"),
        ("GPS Time", "2022/01/31 18:00:26.25"),
        ("time", "2195:151226.25"),
        ("time", "20220131T180008.25Z"),
        ("date_time", '"31.01.2022 18:00:08,25"'),
        ("time", "31/01/22 18:00:08.25"),
        ("time", "1/31/2022 6:00:08.25 PM"),
        ("time", "31-JAN-2022 18:00:08.25"),
        ("time", '"Monday, January 31st, 2022 18:00:08.25 GMT"'),
        ("Date,Time", "2022-01-31,18:00:08.25"),
        ("time_gpst,date", "18:00:26.25,2022-01-31"),
        ("year,month,day,hour,minute,second", "2022,1,31,18,0,8.25"),
        ("GPSWeek,TOW (s)", "2195,151226.25"),
        ("time_utc,gps_week,gps_seconds", "2022-01-31T18:00:08Z,2195,151226.25"),
    ],
)
def test_every_spelling_of_a_time(table, header, cells):
    origin, offset_s = table(f"{header},x_m\n{cells},1\n").times()
    assert origin + offset_s[0] - parse_time("2022-01-31T18:00:08.25") == pytest.approx(0, abs=1e-9)


def test_a_leap_second_counts(table):
    stamps = ("2016-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z")
    for rows, expected_s in ((stamps, [0, 1, 2]), (stamps[::2], [0, 2])):
        assert table("time,x_m\n" + ",1\n".join(rows) + ",1").times()[1].tolist() == expected_s


def test_one_clear_date_settles_the_order_of_day_and_month(table):
    origin, _ = table("time,x_m\n01/02/2024 00:00,1\n13/02/2024 00:00,1\n").times()
    assert origin == parse_time("2024-02-01T00:00")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,x_m\n01/02/2024 00:00,1\n", "day or the month first"),
        ("time,x_m\n13/02/2024 00:00,1\n02/14/2024 00:00,1\n", "day or the month first"),
        ("time_gps,x_m\n2024-02-01T00:00:00Z,1\n", "UTC or GPS"),
        ("Time (LST),x_m\n2024-02-01 00:00,1\n", "local"),
        ("time,x_m\n2024-02-30T00:00:00Z,1\n", "line 2.*not a date"),
        ("time,x_m\n45323.5,1\n", "spreadsheet's days"),
        ("time,x_m\n12:00:00,1\n", "no column with the date"),
        ("gps_week,gps_seconds,x_m\n540026,2190,1\n", "not a GPS week"),
    ],
)
def test_doubtful_times_are_named(table, content, cause):
    with pytest.raises(InputError, match=cause):
        table(content).times()


def test_an_unmarked_time_scale_is_mentioned_on_request(table):
    with pytest.warns(GnssrxWarning, match="UTC or GPS time"):
        table("time,x_m\n2024-02-01 00:00:00,1\n").times(warn_if_unmarked=True)


def test_rows_are_sorted_and_repeats_dropped_unless_they_differ(table):
    found = table("week,tow,x_m\n2190,3,30\n2190,1,10\n2190,2,\n2190,1,10\n")
    assert found.time_order(found.times()[1], found.numbers("x_m")).tolist() == [1, 0]
    with pytest.raises(InputError, match="lines 3 and 5 have the same time"):
        found.time_order(found.times()[1], np.arange(4.0))


def test_fast_formatting_matches_python(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.standard_normal(30_000) * 10.0 ** rng.integers(-3, 8, 30_000)
    values[:3] = np.nan, 0, -1e-9
    columns = {"x_m": values, "n": np.arange(30_000) - 5}
    lines = write_table(tmp_path / "t.csv", columns, formats={"x_m": ".4f"}).read_text().split()
    assert lines[:4] == ["x_m,n", ",-5", "0.0000,-4", "0.0000,-3"]
    expected = [f"{x:z.4f},{n}" for x, n in zip(*columns.values(), strict=True)]
    assert lines[2:] == expected[1:]


def test_text_stays_text_in_a_spreadsheet_and_reads_back(tmp_path):
    notes = ["=1+1", "@SUM(A1)", "-x", 'a, "b"', "G05"]
    path = write_table(tmp_path / "t.csv", [{"note": note, "x_m": -0.1} for note in notes])
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0][0] for row in rows] == ["'", "'", "'", "a", "G"]
    assert {row[1] for row in rows} == {"-0.1"}
    assert read_table(path).text("note") == notes


def test_no_rows_still_get_a_header_and_an_input_is_kept(tmp_path):
    path = write_table(tmp_path / "t.csv", [], columns=["x_m", "y_m"])
    assert len(read_table(path, ["x_m"]).numbers("y_m")) == 0
    with pytest.raises(InputError, match="also an input"):
        write_table(path, [{"a": 1}], inputs=[path])
    assert path.read_text() == "x_m,y_m\n"


def test_a_line_break_inside_quotes_stays_in_its_row(tmp_path):
    rows = ['"Lake A\n\nsouth ""arm""",1,"two\nlines"', '5" pipe,2,x', '"open,3,x', "B,bad,x"]
    (tmp_path / "t.csv").write_text("\n".join(["name,level,note", *rows]))
    table = read_table(tmp_path / "t.csv", ["level"])
    assert table.text("name")[:2] == ['Lake A  south "arm"', '5" pipe']
    assert [table.line(row) for row in range(len(table))] == [2, 6, 7, 8]


@pytest.mark.parametrize("missing", ["-", "n/a", "NULL", ""])
def test_a_missing_value_does_not_make_three_decimals_ambiguous(tmp_path, missing):
    (tmp_path / "t.csv").write_text(f"row,level\n1,{missing}\n2,1.750\n3,1.817")
    assert read_table(tmp_path / "t.csv").numbers("level")[1:].tolist() == [1.75, 1.817]


@pytest.mark.parametrize(("filler", "cause"), [(b"\n", "million lines"), (b"1,", "a line of over")])
def test_a_packed_flood_is_refused(tmp_path, filler, cause):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"a,b\n" + filler * 21_000_000, 1))
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "t.gz")
