"""A stream gives the rows of the whole recording, however it arrives and wherever it is killed."""

import csv
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import gnssrx
from gnssrx.monitoring.ledger import Ledger, claimed
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.scene import Reflection
from tests.simulation.examples import floats, small_scene

pytestmark = pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")

SECONDS, SATELLITES, RATE_HZ = 10, 5, 3.1e6
SECOND_BYTES = round(RATE_HZ * 4)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def heights_of(rows):
    """By satellite, signal and tenth of a second; a row that came twice would go unseen here."""
    found = {
        (row["satellite"], row["signal"], round(10 * float(row["gps_seconds"]))): row
        for row in rows
    }
    assert len(found) == len(rows)
    return found


def assert_like(rows, whole):
    streamed, whole = heights_of(rows), heights_of(whole)
    assert streamed.keys() == whole.keys()
    for key, row in whole.items():
        assert abs(float(streamed[key]["height_m"]) - row["height_m"]) < row["height_sigma_m"]


@pytest.fixture(scope="module")
def mast(tmp_path_factory):
    """Self-simulated samples of two interleaved channels, their options, and their heights."""
    folder = tmp_path_factory.mktemp("mast")
    scene = small_scene(
        duration_s=SECONDS,
        satellites=SATELLITES,
        front_end=floats(format="ci8", sample_rate_hz=RATE_HZ, bandwidth_hz=2e6),
        reflections=(Reflection(surface=2.0, cn0_dbhz=44),),
    )
    made = write_scene(scene, folder)
    options = {"format": "ci8", "sample_rate": RATE_HZ, "channels": 2, "orbits": made.orbits}
    options |= {"position": (38, 119, 30), "surface": 0.0, "atmosphere": "none", "threads": 1}
    options |= {"start": scene.start, "preset": "mast"}
    whole = gnssrx.heights(gnssrx.process(made.recording, output=folder / "whole.nc", **options))
    assert len(whole) == SECONDS * SATELLITES
    return made.recording.read_bytes(), options, whole


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_pipe_gives_the_heights_and_levels_of_the_whole_file(mast, tmp_path):
    samples, options, whole = mast
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[samples], daemon=True).start()
    out = tmp_path / "out"
    gnssrx.monitor(pipe, output=out, interval=3, keep_products=2, **options)
    assert_like(table(out / "heights.csv"), whole)
    levels = gnssrx.level(whole, interval=3)["levels"]
    assert [int(row["heights"]) for row in table(out / "level.csv")] == [
        r["heights"] for r in levels
    ]
    for ours, theirs in zip(table(out / "level.csv"), levels, strict=True):
        assert abs(float(ours["level_m"]) - theirs["level_m"]) < theirs["level_sigma_m"]
    assert len(gnssrx.level(out / "heights.csv", interval=3)["levels"]) == len(levels)
    assert (out / "level.png").stat().st_size
    assert len(list(out.glob("products/*.nc"))) == 2
    assert not list(out.rglob("*.bin"))


def test_a_growing_file_is_resumed_after_a_kill_between_rows_and_record(
    mast, tmp_path, monkeypatch
):
    samples, options, whole = mast
    growing, out = tmp_path / "growing.bin", tmp_path / "out"
    options = options | {"output": out, "interval": 3, "idle": 0, "absolute": True}
    growing.write_bytes(samples[: 4 * SECOND_BYTES + 1001])
    gnssrx.monitor(growing, **options)
    assert len(table(out / "heights.csv")) == 4 * SATELLITES

    def killed(ledger):
        if len(table(out / "heights.csv")) > 4 * SATELLITES:
            raise KeyboardInterrupt

    growing.write_bytes(samples)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Ledger, "_write_record", killed)
        gnssrx.monitor(growing, **options)
    gnssrx.monitor(growing, **options)
    assert_like(table(out / "heights.csv"), whole)
    assert heights_of(table(out / "phase.csv")).keys() == heights_of(whole).keys()
    assert sum(int(row["heights"]) for row in table(out / "level.csv")) == len(whole)


def test_a_folder_goes_on_through_an_outage_with_orbits_from_a_folder(mast, tmp_path, monkeypatch):
    samples, options, whole = mast
    monkeypatch.setattr("gnssrx.api.monitor.MESSAGE_S", 1.0)
    (folder := tmp_path / "samples").mkdir()
    (orbits := tmp_path / "orbits").mkdir()
    shutil.copy(options["orbits"], orbits)
    (orbits / "half_downloaded.rnx").write_text("     3.04")
    noise = np.random.default_rng(0).normal(0, 16, SECOND_BYTES).astype("i1").tobytes()
    for second in range(SECONDS):
        own = samples[second * SECOND_BYTES :][:SECOND_BYTES]
        (folder / f"iq_{second}.bin").write_bytes(noise if 4 <= second < 8 else own)
    with pytest.warns(gnssrx.GnssrxWarning, match="no heights from 4 s on"):
        more = {"orbits": orbits, "idle": 0, "delete_samples": True}
        gnssrx.monitor(folder, output=tmp_path / "out", **options | more)
    start_s = options["start"].tow_s
    outside = [row for row in whole if not 4 < row["gps_seconds"] - start_s < 8]
    assert_like(table(tmp_path / "out/heights.csv"), outside)
    assert [path.name for path in folder.iterdir()] == ["iq_9.bin"]


def test_bridge_through_standard_input(shared, tmp_path):
    folder = shared / "recordings" / "bridge"
    bits = [np.unpackbits(np.fromfile(folder / f"{n}.bin", "u1")) for n in ("direct", "reflected")]
    interleaved = np.stack([each.reshape(-1, 2) for each in bits], axis=1).view("i1") * 2 - 1
    options = {"sample_rate": 4799995, "start": "2253:30000", "position": "47.23,8.82,465.6"}
    options |= {"orbits": folder / "nav.rnx", "signal": "L1CA,E1", "atmosphere": "none"}
    options |= {"surface": 454}
    command = [sys.executable, "-m", "gnssrx", "monitor", "-", "-o", tmp_path, "--format", "ci8"]
    command += ["--channels", "2", "--instrument-delay", "7.4", "--absolute", "--interval", "1"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    subprocess.run(command, input=interleaved.tobytes(), check=True, timeout=300)

    files = {
        "reflected": folder / "reflected.bin",
        "format": "ci1",
        "output": tmp_path / "whole.nc",
    }
    whole = gnssrx.heights(
        gnssrx.process(folder / "direct.bin", **files, **options), instrument_delay=7.4
    )
    assert_like(table(tmp_path / "heights.csv"), whole)
    levels = table(tmp_path / "level.csv")
    assert [row["source"] for row in levels] == ["carrier"] * 5
    assert [float(row["level_m"]) for row in levels] == pytest.approx([454.283] * 5, abs=0.01)


def test_time_and_orbits_come_from_the_sky(shared, tmp_path):
    folder = shared / "recordings" / "coast"
    options = {"reflected": folder / "reflected.bin", "format": "ci1", "sample_rate": 2.6e6}
    options |= {"position": (38.154, 119.066, 27.0), "atmosphere": "none", "duration": 8}
    gnssrx.monitor(folder / "direct.bin", output=tmp_path, idle=0, **options)
    rows = table(tmp_path / "heights.csv")
    assert len(rows) == 8 * 5
    assert np.mean([float(row["height_m"]) for row in rows]) == pytest.approx(2.5, abs=0.4)


def test_what_cannot_work_is_refused(cli, tmp_path):
    source, out = tmp_path / "iq.bin", tmp_path / "out"
    source.write_bytes(np.random.default_rng(0).bytes(SECOND_BYTES))
    usual = "monitor", source, "-o", out, "--format", "ci8", "--sample-rate", RATE_HZ, "--idle", 0
    cli(*usual, "--interval", 0).assert_refused("--interval")
    cli(*usual, "--retracker", "best").assert_refused("--retracker")
    cli("monitor", "-", "-o", out).assert_refused("--format")
    cli(*usual, "--channels", 2).assert_refused("iq.bin", "--start")
    with claimed(out):
        cli(*usual).assert_refused("another monitor")
    (tmp_path / "heights.csv").write_text("mine")
    cli(*usual, "-o", tmp_path).assert_refused("heights.csv", "not written by a monitor")
    assert (tmp_path / "heights.csv").read_text() == "mine"


def test_it_says_when_it_falls_behind(tmp_path, monkeypatch):
    clock_s = [0.0]

    def slowly(station, feed, duration_s, *others):
        clock_s[0] += 1.5 * duration_s
        return {}

    monkeypatch.setattr("gnssrx.api.chains.station.Station.receive", slowly)
    monkeypatch.setattr("gnssrx.api.chains.station.Station.listening_s", lambda *_: 0.0)
    monkeypatch.setattr("gnssrx.api.monitor.time.monotonic", lambda: clock_s[0])
    (source := tmp_path / "iq.bin").write_bytes(np.random.default_rng(0).bytes(60 * 10**6))
    with pytest.warns(gnssrx.GnssrxWarning, match="falling behind: 12 s .* takes 1.5 s"):
        layout = {"format": "ci1", "sample_rate": 4e6}
        gnssrx.monitor(source, output=tmp_path / "out", duration=60, **layout)
