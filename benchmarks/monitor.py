"""`monitor` on a self-simulated tide: its pace on one core, and an hour's stream with a kill.

The hour takes about twenty minutes, so it runs only with GNSSRX_MONITOR_S=3600.
"""

import csv
import gzip
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import gnssrx
from benchmarks.harness import Result, cpu_seconds
from gnssrx.frontends.formats.headerless import pack
from gnssrx.geometry.motion.trajectories import FixedPosition
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.synthesis import Synthesizer
from gnssrx.simulation.raw.truth import write_orbits
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, Scene, Tide

TIDE, WATER_M, POSITION = Tide(amplitude_m=1.5), 2.0, (38.0, 119.0, 14.0)
INTERVAL_S, PACED_S = 10, 60
STREAM_HZ, BLOCKS_A_FILE = 1.3e6, 40  # a narrow band, or simulating it would take most of the time


def _scene(duration_s, rate_hz, **more):
    return Scene(
        receiver=FixedPosition(*POSITION),
        duration_s=duration_s,
        mask_deg=15,
        front_end=FrontEnd(
            container="headerless",
            format="ci8",
            sample_rate_hz=rate_hz,
            if_hz=0.0,
            bandwidth_hz=0.9 * rate_hz,
            oscillator_ppm=0.4,
        ),
        reflections=(Reflection(surface=WATER_M, cn0_dbhz=43, tide=TIDE),),
        **more,
    )


def _options(scene, orbits):
    return {
        **{"format": "ci8", "sample_rate": scene.front_end.sample_rate_hz, "channels": 2},
        **{"position": ",".join(map(str, POSITION)), "surface": WATER_M, "atmosphere": "none"},
        **{"orbits": orbits, "start": f"{scene.start.week}:{scene.start.tow_s}", "threads": 1},
        "interval": INTERVAL_S,
    }


def _rows(path):
    if not path.exists():
        return []
    with path.open() as file:
        return list(csv.DictReader(file))


def _pace(folder):
    scene = _scene(16.0, 5e6, signals=("L1CA", "E1"))
    made, runs = write_scene(scene, folder), iter(range(9))
    options = _options(scene, made.orbits) | {"signal": "L1CA,E1", "idle": 0, "absolute": True}
    seconds = cpu_seconds(
        lambda: gnssrx.monitor(made.recording, output=folder / str(next(runs)), **options), 1
    )
    count = len(_rows(folder / "0" / "heights.csv")) / scene.duration_s
    note = f"{count:.0f} reflections, CPU time"
    return Result("monitor, 2 x 5 MHz, L1 C/A and E1", seconds, 16.0, "real time", note=note)


def _stream(folder, duration_s):
    """Files come in real time for a minute, and then as fast as the monitor deletes them."""
    scene = _scene(duration_s, STREAM_HZ, satellites=5)
    samples, out = folder / "samples", folder / "out"
    samples.mkdir()
    options = _options(scene, write_orbits(scene, folder / "orbits.rnx")) | {"idle": 30}
    command = [sys.executable, "-m", "gnssrx", "monitor", samples, "-o", out, "--delete-samples"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    synthesizer, monitor = Synthesizer(scene), psutil.Popen(command, stderr=subprocess.DEVNULL)
    scale, file_s = (
        16 / synthesizer.block(0).std(),
        BLOCKS_A_FILE * synthesizer.block_size / STREAM_HZ,
    )
    begun_s, memory_mb, delays_s, is_killed = time.monotonic() + 10, [], [], False

    def wait():
        time.sleep(0.05)
        if monitor.poll() is not None:
            raise RuntimeError("the monitor has stopped")
        levels = len(_rows(out / "level.csv")) if len(delays_s) < PACED_S // INTERVAL_S - 1 else 0
        while len(delays_s) < levels:  # the scene begins 2 s into an interval of UTC
            delays_s.append(time.monotonic() - begun_s - ((len(delays_s) + 1) * INTERVAL_S - 2))

    for number, first in enumerate(range(0, synthesizer.block_count, BLOCKS_A_FILE)):
        blocks = range(first, min(first + BLOCKS_A_FILE, synthesizer.block_count))
        data = b"".join(pack(scale * synthesizer.block(k), "ci8") for k in blocks)
        while time.monotonic() < begun_s + min((number + 1) * file_s, PACED_S):
            wait()
        while len(list(samples.iterdir())) > 60:
            wait()
        (samples / f"iq_{number:05d}.bin").write_bytes(data)
        memory_mb.append(monitor.memory_info().rss / 1e6)
        if number * file_s > duration_s / 2 and not is_killed:
            monitor.kill()
            monitor.wait()
            monitor, is_killed = psutil.Popen(command, stderr=subprocess.DEVNULL), True
    monitor.wait()
    return Result(
        f"monitor, a stream of {duration_s:g} s",
        time.monotonic() - begun_s,
        peak_mb=max(memory_mb),
        note=_scores(scene, out, memory_mb, delays_s),
    )


def _scores(scene, out, memory_mb, delays_s):
    heights, levels = _rows(out / "heights.csv"), _rows(out / "level.csv")
    seconds = [round(float(row["gps_seconds"]) - scene.start.tow_s - 0.5) for row in heights]
    doubled = len(heights) - len(set(zip(seconds, (r["satellite"] for r in heights), strict=True)))
    time_s, level_m = np.array([[r["gps_seconds"], r["level_m"]] for r in levels], float).T
    error_m = level_m - WATER_M - TIDE.level_m(time_s - scene.start.tow_s)
    tables = [path.read_bytes() for path in out.glob("*.csv")]
    plain_mb, packed_mb = (
        sum(map(len, each)) * 0.0864 / scene.duration_s
        for each in (tables, map(gzip.compress, tables))
    )
    tenths = np.array_split(memory_mb, 10)
    return (
        f"{len(heights)} heights, {round(scene.duration_s) - len(set(seconds))} seconds missing, "
        f"{doubled} rows doubled; levels {np.sqrt(np.mean(error_m**2)):.3f} m rms from the tide, "
        f"out within {max(delays_s):.1f} s; memory {max(tenths[1]):.0f} MB in the second tenth, "
        f"{max(tenths[4]):.0f} before the kill, {max(tenths[9]):.0f} in the last; "
        f"{plain_mb:.0f} MB a day, {packed_mb:.0f} once archived"
    )


def run() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        yield _pace(Path(folder))
    if duration_s := float(os.environ.get("GNSSRX_MONITOR_S", 0)):
        with TemporaryDirectory() as folder:
            yield _stream(Path(folder), duration_s)
