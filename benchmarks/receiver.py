"""The whole `process` command, start-up included, against real time and the FFT baseline."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import scenes
from benchmarks.ddm import baseline_seconds_per_second
from benchmarks.harness import SHARED_DATA, Result, run_gnssrx, run_python

REAL_TIME = "real time"
_ROUNDS = 5


def process(recording, options, repeats=1, name="product"):
    """The least wall seconds, and the peak megabytes."""
    words = scenes.flags(options)
    scenes.FOLDER.mkdir(exist_ok=True)
    output = scenes.FOLDER / f"{name}.nc"
    return min(run_gnssrx("process", recording, *words, "-o", output) for _ in range(repeats))


def against_real_time(name, duration_s, recording, options, repeats=1):
    seconds, peak_mb = process(recording, options | {"duration": duration_s}, repeats)
    return Result(name, seconds, duration_s, REAL_TIME, peak_mb)


def side_by_side_s(recording, options):
    """Two separate runs at once share nothing, so they show what the second core is worth."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda name: process(recording, options, name=name)[0], "ab"))


def threads(name, recording, options):
    """Against real time and one thread. Runs take turns, since a shared machine's speed drifts."""
    one = options | {"threads": 1}
    rounds = [
        (*process(recording, options), *process(recording, one), side_by_side_s(recording, one))
        for _ in range(_ROUNDS)
    ]
    two_s, two_mb, one_s, one_mb, pair_s = np.array(rounds).T
    note = f"median of {_ROUNDS}; {two_s.min():.1f} to {two_s.max():.1f} s"
    yield Result(name, np.median(two_s), 60, REAL_TIME, two_mb.max(), note)
    note = (
        f"{np.round(one_s / two_s, 2)}; two separate runs gain {2 * one_s.sum() / pair_s.sum():.2f}"
    )
    yield Result(
        "Two threads against one", two_s.mean(), one_s.mean(), "one thread", one_mb.max(), note
    )


def cygnss():
    recording, options, named = scenes.cygnss()
    four, large = options | {"reflections": named}, {"delays": 320, "dopplers": 80}
    process(recording, four | {"duration": 1})  # compiles, if need be
    yield from threads("CYGNSS 60 s, 8 satellites, 4 reflections", recording, four)
    yield from threads("The same, all 16 reflections tried", recording, options)
    yield against_real_time("The first 6 s, 4 reflections", 6, recording, four, 2)
    single = options | {"reflections": named.split(",")[0]}
    yield against_real_time("The same 60 s, 1 reflection", 60, recording, single)
    yield against_real_time("The same 6 s, ten times the grid", 6, recording, four | large)


def plateau():
    folder = SHARED_DATA / "recordings"
    if folder.is_dir():
        options = {
            "orbits": folder / "brdc0010.22n",
            "trajectory": folder / "plateau/trajectory.csv",
        }
        seconds, peak_mb = process(next(folder.glob("plateau/*.bin")), options, 3)
        slow_s = 4 * 2.3 * baseline_seconds_per_second()
        yield Result(
            "`plateau`, 2.3 s, defaults", seconds, slow_s, "four DDMs by scipy.fft", peak_mb
        )


def zhang():
    recording, options = scenes.mast(("L1CA", "L5"), 62e6, 10)
    window = options | {"delays": 48, "dopplers": 3}
    yield against_real_time(
        "Mast, 4 x 62 MHz, L1 and L5, 3 satellites, 10 s", 10, recording, window, 3
    )


def run():
    bare_s = min(run_python("-c", "pass")[0] for _ in range(5))
    help_s, peak_mb = min(run_gnssrx("--help") for _ in range(5))
    start_up = Result("`gnssrx --help`", help_s, bare_s, "bare Python", peak_mb)
    return [*cygnss(), *plateau(), *zhang(), start_up]
