import csv
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import gnssrx
from gnssrx.data.product import blocks
from gnssrx.errors import GnssrxWarning
from gnssrx.retracking.altimetry import stretches
from tests.retracking.detection.floors import as_product, thermal_noise
from tests.retracking.products import MAST, Case, column, save

HEADER = (
    "time_utc,gps_week,gps_seconds,satellite,signal,retracker,latitude_deg,longitude_deg,"
    "elevation_deg,azimuth_deg,extra_path_m,height_m,height_sigma_m,reflector_height_m,"
    "undulation_m,snr_db,flags,"
)


@pytest.fixture(scope="module")
def mast(tmp_path_factory):
    return save(Case(**MAST).product(3), tmp_path_factory.mktemp("heights") / "mast é.nc")


def test_the_command_writes_the_rows_and_prints_a_summary(cli, mast, tmp_path):
    outcome = cli("heights", mast, "-o", tmp_path / "h.csv")
    assert outcome.status == 0
    assert "G07" in outcome.stdout
    text = (tmp_path / "h.csv").read_text()
    assert text.startswith(HEADER)
    row = next(csv.DictReader(text.splitlines()))
    assert row["time_utc"] == "2024-01-03T11:59:42.500000Z"
    expected = {"height_m": 40, "reflector_height_m": 24.5, "elevation_deg": 55, "azimuth_deg": 70}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, abs=0.02)
    (summary,) = json.loads(cli("heights", mast, "-o", tmp_path / "h.csv", "--json").stdout)
    assert summary["rows"] == 3


def test_ten_minutes_of_noise_give_no_row(cli, tmp_path):
    ddm = thermal_noise(np.random.default_rng(0), 600 * 8, 1000)
    product = as_product(ddm, satellite="G07", gps_week=2295, gps_seconds=np.arange(4800) // 8)
    outcome = cli("heights", save(product, tmp_path / "noise.nc"), "-o", tmp_path / "h.csv")
    assert outcome.status == 0
    (line,) = (tmp_path / "h.csv").read_text().splitlines()
    assert line.startswith(HEADER)


def test_memory_is_that_of_one_block(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_SAMPLES", 20)
    monkeypatch.setattr(blocks, "_PERIOD_EPOCHS", 20)
    monkeypatch.setattr(stretches, "_MOST_EPOCHS", 20)
    peaks = []
    for epochs in 1, 20, 100:
        path = save(Case().product(epochs), tmp_path / "p.nc")
        tracemalloc.start()
        assert column(gnssrx.heights(path, threads=1), "sample").tolist() == list(range(epochs))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_the_positions_uncertainty_is_included(tmp_path):
    product = Case().product().assign(position_sigma_m=("sample", [2.0]))
    (row,) = gnssrx.heights(save(product, tmp_path / "p.nc"))
    own_m = row["path_sigma_m"] / (2 * np.sin(np.radians(55)))
    assert row["height_sigma_m"] == pytest.approx(own_m, rel=1e-3)
    assert row["bias_sigma_m"] == pytest.approx(2, rel=0.01)


def test_masks_keep_their_part_of_the_sky(mast):
    assert len(gnssrx.heights(mast, azimuth="300:80", elevation=(25, 75))) == 3
    for mask in {"azimuth": "80:300"}, {"elevation": "60"}:
        with pytest.warns(GnssrxWarning, match="no reflection lies within"):
            assert gnssrx.heights(mast, **mask) == []


def test_a_correction_moves_height_and_point_and_is_flagged(mast, tmp_path):
    curve = {"signal": "L1CA", "retracker": "max", "a": 0, "b": 0, "c": 2, "delta_h_m": 0.25}
    (tmp_path / "fit.json").write_text(json.dumps([curve | {"elevation_max_deg": 50}]))
    before = gnssrx.heights(mast)[0]
    with pytest.warns(GnssrxWarning, match="outside the elevations"):
        row = gnssrx.heights(mast, correction=tmp_path / "fit.json")[0]
    assert row["reflector_height_m"] == pytest.approx(12, abs=0.02)
    assert row["height_m"] - before["height_m"] == pytest.approx(row["correction_m"])
    assert row["longitude_deg"] < before["longitude_deg"]  # nearer the mast
    assert row["flags"] == "elevation_corrected|outside_correction"


def test_the_delay_options_are_read_from_text(cli, mast, tmp_path):
    options = "--instrument-delay", "l1ca:1.5", "--baseline", "-2,0,0", "--attitude", "0,90,0"
    assert cli("heights", mast, "-o", tmp_path / "h.csv", *options).status == 0
    row = next(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    assert float(row["instrument_m"]) == 1.5
    assert float(row["antenna_m"]) == pytest.approx(-2 * np.sin(np.radians(55)), abs=0.05)


def test_an_epoch_without_its_direct_signal_is_dropped_with_a_warning(tmp_path):
    product = Case().product(3)
    product["direct_waveform"][1] = np.nan
    with pytest.warns(GnssrxWarning, match="1 lack a direct peak"):
        rows = gnssrx.heights(save(product, tmp_path / "p.nc"))
    assert column(rows, "sample").tolist() == [0, 2]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--retracker", "peak"),
        ("--method", "m4"),
        ("--atmosphere", "thin"),
        ("--troposphere", "wet"),
        ("--half-fraction", "70"),
        ("--slope-radius", "0"),
        ("--instrument-delay", "L1CA:long"),
        ("--instrument-delay", "nan"),
        ("--baseline", "1,2"),
        ("--baseline", "1500,0,0"),
        ("--attitude", "0,0,0"),
        ("--surface-datum", "egm96"),
        ("--orbit-error", "-1"),
        ("--ionosphere", "klobuchar"),
    ],
)
def test_a_bad_option_is_named(cli, mast, tmp_path, option, value):
    cli("heights", mast, "-o", tmp_path / "h.csv", option, value).assert_refused(option)
    assert not list(tmp_path.iterdir())


def test_bad_files_are_named(cli, mast, tmp_path):
    output = tmp_path / "h.csv"
    (tmp_path / "cut.nc").write_bytes(mast.read_bytes()[:5000])
    bare = save(Case().product().drop_vars("extra_path_m"), tmp_path / "bare.nc")
    cli("heights", tmp_path / "none.nc", "-o", output).assert_refused("none.nc", "no such file")
    cli("heights", tmp_path / "cut.nc", "-o", output).assert_refused("cut.nc")
    cli("heights", bare, "-o", output).assert_refused("bare.nc", "extra_path_m")
    cli("heights", mast, "-o", mast).assert_refused("also an input")
    assert not output.exists()


def test_no_slow_library_is_imported(mast):
    script = "import sys, gnssrx; gnssrx.heights(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, mast], capture_output=True, text=True)
    slow = {"matplotlib", "scipy.signal", "scipy.stats", "scipy.interpolate", "scipy.optimize"}
    assert done.returncode == 0
    assert not slow & set(done.stdout.split())
