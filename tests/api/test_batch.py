import csv
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import gnssrx
from gnssrx.api.support.recordings import distinct, for_recording, short_names
from gnssrx.compute import cluster
from gnssrx.geometry.solvers import specular
from tests.frontends.samples import PLATEAU

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # comes with distributed

pytestmark = pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")


def wait_for(condition, what):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.02)
    return found


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def running(tmp_path):
    """A real scheduler and two worker processes on loopback: its address, and the workers."""
    started = []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", str(note)]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    note = tmp_path / "scheduler.json"
    try:
        dask("scheduler", "--port", "0")
        workers = {n: dask("worker", "--nthreads", "1", "--no-nanny", "--name", n) for n in "ab"}
        wait_for(lambda: note.exists() and note.read_text().endswith("}"), "the scheduler")
        yield json.loads(note.read_text())["address"], workers
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def archive(shared, tmp_path):
    """Three cuts of one recording, and the options to process them."""
    whole = (shared / PLATEAU).read_bytes()
    paths = [tmp_path / f"cut {number}.bin" for number in range(3)]
    for number, path in enumerate(paths):
        path.write_bytes(whole[:35] + whole[35 + 3_000_000 * number :][:3_900_000])
    return paths, {
        "orbits": shared / "recordings" / "brdc0010.22n",
        "trajectory": shared / "recordings" / "plateau" / "trajectory.csv",
        "atmosphere": "none",
        "reflections": "G03:1",
        "incoherent": 0.15,
        "max_doppler": 35_000,
    }


def test_a_cluster_that_loses_a_worker_equals_serial_work_and_a_rerun_skips(
    running, archive, tmp_path, cli
):
    (address, workers), (paths, options), out = running, archive, tmp_path / "out"
    serial = [gnssrx.process(path, output=path.with_suffix(".nc"), **options) for path in paths]
    heights = [row["height_m"] for product in serial for row in gnssrx.heights(product)]
    assert len(heights) >= 6

    with distributed.Client(address, set_as_default=False) as client, ThreadPoolExecutor() as pool:
        client.wait_for_workers(2, timeout=180)
        at_work = pool.submit(gnssrx.batch, paths, output=out, scheduler=address, **options)
        half_written = wait_for(lambda: list(out.glob(".*.partial.nc")), "a product being written")
        for worker in workers.values():
            if str(half_written[0]) in (f.path for f in psutil.Process(worker.pid).open_files()):
                break
        worker.kill()
        index = at_work.result(timeout=300)
        assert len(client.nthreads()) == 1

    assert [row["status"] for row in index] == ["done"] * 3
    assert sorted(path.name for path in out.glob("*.nc")) == [path.name for path in serial]
    for product in serial:
        ours, theirs = (
            xr.load_dataset(p, engine="h5netcdf") for p in (out / product.name, product)
        )
        xr.testing.assert_equal(ours, theirs)
    merged = [float(row["height_m"]) for row in rows(out / "heights.csv")]
    assert merged == pytest.approx(heights, abs=1e-4)

    # A rerun: one input has changed, one is bad, and the others are left alone.
    made_ns = (out / serial[0].name).stat().st_mtime_ns
    os.utime(paths[1])
    (tmp_path / "empty.bin").touch()
    flags = [
        word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value)
    ]
    outcome = cli(
        "batch", *paths, tmp_path / "empty.bin", *flags, "--scheduler", address, "-o", out
    )
    assert outcome.status == 1
    assert [row["status"] for row in rows(out / "index.csv")] == [
        "skipped",
        "done",
        "skipped",
        "failed",
    ]
    assert "is empty" in rows(out / "index.csv")[3]["message"]
    assert len(rows(out / "heights.csv")) == len(heights)

    # Another retracker redoes the heights, but not the product.
    gnssrx.batch(paths[0], output=out, scheduler=address, retracker="der", **options)
    assert {row["retracker"] for row in rows(out / "heights.csv")} == {"der"}
    assert (out / serial[0].name).stat().st_mtime_ns == made_ns


def test_a_local_cluster_listens_on_loopback_only():
    for _, worker_id in cluster.run_tasks(lambda task: os.getpid(), [0], None, 1):
        sockets = [
            s for pid in (os.getpid(), worker_id) for s in psutil.Process(pid).net_connections()
        ]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("tasks", "workers", "threads", "shared_out"),
    [
        (100, None, None, (8, 1)),
        (3, None, None, (3, 2)),
        (100, 2, None, (2, 4)),
        (100, None, 4, (2, 4)),
    ],
)
def test_workers_and_threads_fill_the_cores(monkeypatch, tasks, workers, threads, shared_out):
    monkeypatch.setattr(cluster, "available_cores", lambda: 8)
    assert cluster.share_cores(tasks, workers, threads) == shared_out


def test_each_recording_gets_its_own_name_and_files(tmp_path):
    named = [
        "a/direct.bin",
        "b/direct.bin",
        "b/direct.dat",
        "c_data.bin",
        "c_meta.bin",
        "a/../c_data.bin",
    ]
    paths = distinct([tmp_path / name for name in named])
    assert short_names(paths) == ["a_direct", "b_direct.1", "b_direct.2", "c_data"]
    assert for_recording("reflected", "{dir}/{stem}.echo", paths[0]) == str(
        tmp_path / "a" / "direct.echo"
    )


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--workers", 0], "--workers"),
        (["--sample-rate", 4], "MHz"),
        (["--retracker", "x"], "--retracker"),
    ],
)
def test_a_mistake_common_to_all_is_refused_before_any_work(tmp_path, cli, flags, word):
    cli("batch", tmp_path / "x.bin", *flags, "-o", tmp_path / "out").assert_refused(word)
    assert not (tmp_path / "out").exists()


def test_it_takes_functions_and_the_options_of_heights_and_phase(shared, tmp_path):
    def late_retracker(power, lag_m, floor):
        return lag_m[power.argmax()] + 100

    def predictor(tx_m, rx_m, surface):
        return specular.at_height(tx_m, rx_m, 454.0).position_m

    folder = shared / "recordings" / "bridge"
    options = {"reflected": "{dir}/reflected.bin", "format": "ci1", "sample_rate": 4799995}
    options |= {"orbits": "{dir}/nav.rnx", "start": "2253:30000", "position": "47.23,8.82,465.6"}
    options |= {"signal": "L1CA,E1", "atmosphere": "none", "duration": 2, "output": tmp_path}
    options |= {"predictor": predictor, "retracker": late_retracker}
    (row,) = gnssrx.batch(folder / "direct.bin", instrument_delay=7.4, absolute=True, **options)
    assert row["status"] == "done", row["message"]
    heights = rows(tmp_path / "heights.csv")
    assert {each["retracker"] for each in heights} == {"late_retracker"}
    assert all(float(each["height_m"]) < 410 for each in heights)
    fixed_m = [float(each["height_m"]) for each in rows(tmp_path / "phase.csv")]
    assert fixed_m == pytest.approx([454.283] * 18, abs=0.01)
    with pytest.raises(TypeError, match="retraker"):
        gnssrx.batch(folder / "direct.bin", output=tmp_path, retraker="max")
