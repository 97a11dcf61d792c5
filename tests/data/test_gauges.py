import numpy as np
import pytest

from gnssrx.data.gauges import read_gauge
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.gpstime import parse_time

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
    gauge = read_gauge(plain(tmp_path, header, [1.5, -32767, "", 2.5]))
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
