import warnings

import numpy as np
import pytest

from gnssrx.data.gauges import read_gauge
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.gpstime import GpsTime, parse_time
from tests.data import gauge_files

pytestmark = pytest.mark.filterwarnings("error::gnssrx.errors.GnssrxWarning")
FOOT_M = 0.3048
UHSLC = "uhslc_global_hourly_fast_20210801.csv"
START = parse_time("2022-01-01T00:00:00")


def plain(tmp_path, header, levels, step_min=6):
    stamps = ((START + 60 * step_min * n).iso_utc() for n in range(len(levels)))
    path = tmp_path / "gauge.csv"
    path.write_text("\n".join([header, *map("{},{}".format, stamps, levels)]))
    return path


@pytest.mark.parametrize(
    ("name", "options", "rows", "mean_m", "highest_at"),
    [
        ("CO-OPS_8727520_wl.csv", {}, 480, 5.6801 * FOOT_M, "2024-09-27T04:42"),
        ("CO-OPS__8729108__wl.csv", {"units": "feet"}, 724, 2.9823 * FOOT_M, "2018-10-10T18:06"),
        ("coops_9414458_20050330.json", {"units": "m"}, 21, None, "2005-03-30T00:00"),
        ("490-01-JAN-2003_slev.csv", {}, 6667, 0.9867, "2003-09-29T04:00"),
        (UHSLC, {"station": "dakar"}, 13, 1.2844, None),
        (UHSLC, {"station": "Salvador"}, 13, 2.3066, None),
        ("ioc_vera_20220831.html", {}, 210, 1.7228, None),
    ],
)
def test_the_services_files(shared, name, options, rows, mean_m, highest_at):
    gauge = read_gauge(shared / "tide" / name, **options)
    assert len(gauge.level_m) == rows
    if mean_m:
        assert gauge.level_m.mean() == pytest.approx(mean_m, abs=1e-4)
    if highest_at:
        assert (gauge.origin + gauge.offset_s[gauge.level_m.argmax()]).iso_utc()[:16] == highest_at


def test_noaas_unitless_layout_is_questioned(shared):
    with pytest.warns(GnssrxWarning, match="read as metres.*feet"):
        read_gauge(shared / "tide" / "CO-OPS__8729108__wl.csv")


def test_a_file_of_two_stations(shared):
    with pytest.raises(InputError, match=r"Dakar; Salvador.*--gauge-station"):
        read_gauge(shared / "tide" / UHSLC, near=(50.0, 0.0))
    with pytest.warns(GnssrxWarning, match="nearest, Salvador"):
        gauge = read_gauge(shared / "tide" / UHSLC, near=(-13.0, -38.5))
    assert gauge.level_m.mean() == pytest.approx(2.3066, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("time,level_m", 1),
        ("time_utc,Sea Level [cm]", 0.01),
        ("Time,stage (feet)", FOOT_M),
        ("# Units: millimetres\ntime,level", 0.001),
    ],
)
def test_plain_columns(tmp_path, header, scale):
    gauge = read_gauge(plain(tmp_path, header, [1.5, "n/a", "", 2.5]))
    assert gauge.level_m == pytest.approx([1.5 * scale, 2.5 * scale])


def test_two_columns_need_no_header(tmp_path):
    assert read_gauge(plain(tmp_path, "", [150, 250]), "cm").level_m.tolist() == [1.5, 2.5]


def test_verified_levels_come_first_and_predictions_never(tmp_path):
    header = "time,Predicted (m),Preliminary (m),Verified (m)"
    gauge = read_gauge(plain(tmp_path, header, ["9,1,1.1", "9,2,-", "9,-,-"]))
    assert gauge.level_m.tolist() == [1.1, 2]


def test_millimetres_read_as_metres_are_questioned(tmp_path):
    with pytest.warns(GnssrxWarning, match="looks like millimetres"):
        read_gauge(plain(tmp_path, "time,level", [1349, 1463, 1534]))


@pytest.mark.parametrize(
    ("header", "options", "words"),
    [
        ("time,level_ft", {"units": "m"}, "in feet, not metres"),
        ("time,level", {"units": "fathom"}, "--gauge-units"),
        ("time,Predicted (m)", {}, "measured level"),
        ("Time_zone,AST\ntime,level_m", {}, "AST"),
        ("Time (LST),level_m", {}, "local"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, header, options, words):
    with pytest.raises(InputError, match=words):
        read_gauge(plain(tmp_path, header, [1, 2, 3]), **options)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"error": {"message": "No data was found."}}', "no list"),
        ('{"data": [{"t": "2005', "not valid JSON"),
        ("<html><body>Please log in</body></html>", "login"),
        ("", "empty"),
    ],
)
def test_failed_downloads_are_refused(tmp_path, content, words):
    (tmp_path / "gauge.json").write_text(content)
    with pytest.raises(InputError, match=words):
        read_gauge(tmp_path / "gauge.json")


def test_hourly_levels_follow_the_tide_but_do_not_bridge_gaps(tmp_path):
    def tide(hours):
        return 1.5 * np.sin(2 * np.pi * hours / 12.42)

    levels = np.where((np.arange(48) < 30) | (np.arange(48) > 34), tide(np.arange(48)), np.nan)
    gauge = read_gauge(plain(tmp_path, "time,level_m", levels, step_min=60))
    hours = np.linspace(1, 26, 200)
    assert gauge.at(START, 3600 * hours) == pytest.approx(tide(hours), abs=0.025)
    assert np.isnan(gauge.at(START, 3600 * np.array([-0.1, 32, 47.1]))).all()


@pytest.mark.parametrize("kind", gauge_files.FORMATS)
def test_every_format_gives_the_same_tide(tmp_path, kind):
    (tmp_path / "gauge").write_text(gauge_files.FORMATS[kind])
    warnings.simplefilter("ignore", GnssrxWarning)
    gauge = read_gauge(tmp_path / "gauge", station="0200")
    assert gauge.level_m == pytest.approx(gauge_files.LEVELS_M, abs=1e-4)
    start_s = gauge.origin - GpsTime.from_utc(gauge_files.TIMES[0])
    assert start_s + gauge.offset_s == pytest.approx(900 * np.arange(16))


@pytest.mark.parametrize("kind", ["ioc", "ioc columns"])
def test_of_several_sensors_the_radar_is_used_unless_another_is_named(tmp_path, kind):
    (tmp_path / "gauge").write_text(gauge_files.FORMATS[kind])
    with pytest.warns(GnssrxWarning, match="holds the sensors .*using rad"):
        read_gauge(tmp_path / "gauge", "m")
    gauge = read_gauge(tmp_path / "gauge", "m", station="prs")
    assert gauge.level_m == pytest.approx(gauge_files.LEVELS_M + 1.7)


@pytest.mark.parametrize(
    ("marks", "words"),
    [
        ([-99.9999] * 12, "12 levels are marked as missing"),
        ([-999999, 9.96921e36, -32767], "3 levels are marked as missing"),
        ([-77.7] * 3, "3 levels lie far from the rest"),
        ([0.0], "1 levels lie far from the rest.* 0 m at 2022-01-01T00:24"),
    ],
)
def test_what_is_no_level_is_left_out_with_a_warning(tmp_path, marks, words):
    levels = [2.5, 2.52, 2.55, 2.56, *marks, 2.6, 2.61, 2.61, 2.59]
    with pytest.warns(GnssrxWarning, match=words):
        gauge = read_gauge(plain(tmp_path, "time,level_m", levels))
    assert gauge.level_m.tolist() == [level for level in levels if 2 < level < 3]


def test_a_flood_is_kept(tmp_path):
    levels = [2.0] * 30 + [2.5, 5.5, 9.5, 13.5, 14.5, 12.5, 9.5, 6.5, 4.0, 2.5]
    assert read_gauge(plain(tmp_path, "time,level_m", levels, 60)).level_m.tolist() == levels


def test_a_zone_with_two_meanings_is_refused(tmp_path):
    (tmp_path / "gauge").write_text(gauge_files.FORMATS["zone names"].replace("EST", "CST"))
    with pytest.raises(InputError, match="'CST' is unknown or ambiguous"):
        read_gauge(tmp_path / "gauge")
