"""RINEX observations, read by RTKLIB and by the format's fixed columns."""

import shutil
import subprocess

import numpy as np
import pytest

import gnssrx
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.sky import views
from tests.conftest import lacking
from tests.simulation.examples import DIRECT, C, small_scene

COAST = 38.154, 119.066, 27.0
WAVELENGTH_M = C / 1575.42e6


def read(path):
    """For each satellite, rows of the second of the minute, C, L, D, S and L's loss of lock."""
    seen = {}
    for line in path.read_text().split("END OF HEADER\n")[1].splitlines():
        if line.startswith(">"):
            second = float(line[18:29])
        else:
            values = [float(line[3 + 16 * k : 17 + 16 * k].strip() or "nan") for k in range(4)]
            seen.setdefault(line[:3], []).append([second, *values, int(line[33].strip() or 0)])
    return {satellite: np.array(rows) for satellite, rows in seen.items()}


@pytest.fixture(scope="module")
def coast(shared, tmp_path_factory):
    path, orbits = (
        tmp_path_factory.mktemp("rinex") / "coast.obs",
        shared / "recordings/brdc0010.22n",
    )
    options = {"format": "ci1", "sample_rate": 2.6e6, "start": "2190:540026", "duration": 10}
    options |= {"orbits": orbits, "position": COAST, "atmosphere": "none", "max_doppler": 12_000}
    with gnssrx.track(shared / "recordings/coast/direct.bin", rinex=path, **options):
        return path, orbits


def test_rtklib_finds_the_antenna(coast):
    if not shutil.which("rnx2rtkp"):
        lacking("RTKLIB's rnx2rtkp is not installed: apt-get install rtklib")
    solved = subprocess.run(["rnx2rtkp", "-p", "0", "-e", *coast], capture_output=True, text=True)
    lines = [line.split()[2:5] for line in solved.stdout.splitlines() if not line.startswith("%")]
    error_m = np.array(lines, float) - to_ecef(*COAST)
    assert len(error_m) == 9
    assert np.sqrt(np.mean(np.sum(error_m**2, axis=1))) < 3


def test_code_carrier_and_doppler_tell_of_one_range(coast):
    seen = read(coast[0])
    assert len(seen) == 9
    for _, code_m, cycles, doppler_hz, cn0_dbhz, lost in (rows.T for rows in seen.values()):
        assert np.abs(code_m - WAVELENGTH_M * cycles).max() < 5
        assert -np.diff(cycles) == pytest.approx((doppler_hz[1:] + doppler_hz[:-1]) / 2, abs=0.5)
        assert cn0_dbhz == pytest.approx(43.5, abs=1)  # 46 dB-Hz, cut to one bit
        assert lost.tolist() == [1] + [0] * 8


@pytest.mark.parametrize("signal", ["L1CA", "E1"])
def test_carriers_differ_by_whole_cycles(cli, tmp_path, signal):
    """Half a cycle is settled by a preamble, 0.4 s in, or by the pilot."""
    start = GpsTime(2295, 302_405.6)
    scene = small_scene(
        start=start, duration_s=2.0, satellites=4, channels=DIRECT, signals=(signal,)
    )
    files = write_scene(scene, tmp_path)
    path = tmp_path / "site.obs"
    words = [f"--{k.replace('_hz', '').replace('_', '-')}={v}" for k, v in files.options.items()]
    command = "process", files.recording, *words, "--rinex", path, "--rinex-interval"
    cli(*command, 3599).assert_refused("--rinex-interval")
    assert cli(*command, 0.2).status == 0
    seen = read(path)
    left = []
    for view in views(scene, np.array([1.0, 1.2, 1.4])):
        rows = seen[view.satellite]
        rows = rows[(rows[:, 0] > 6.5) & (rows[:, 0] < 7.1)]
        clock_s = view.direct.transmitter.clock_s
        clock_s = clock_s - view.orbits.group_delay_s(view.satellite, signal, start)
        left.append(rows[:, 2] - (view.direct.range_m - C * clock_s) / WAVELENGTH_M)
        assert not rows[:, 5].any()
    between = np.array(left) - left[0]
    assert len(between) == 4
    assert np.abs(between - between.round()).max() < 0.05
