"""The headline ratios against an earlier commit, each timed in this run. See `release.py`."""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import acquisition, heights, scenes, tracking
from benchmarks.harness import Result, run_python
from benchmarks.release import COMMIT, ROOT, baseline_tree, call_in

_SHORT_S, _LONG_S = 2.0, 12.0
_ROUNDS = 2


def seconds_per_second(recording, options, short_s, long_s):
    """The difference of a long and a short run, which leaves out start-up and acquisition."""
    import tempfile
    import time

    import gnssrx

    def timed(duration_s):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            gnssrx.process(recording, duration=duration_s, output=f"{folder}/p.nc", **options)
            return time.perf_counter() - start

    short = min(timed(short_s) for _ in range(2))  # the first also loads or compiles
    return (timed(long_s) - short) / (long_s - short_s)


def command(tree, *arguments, **settings):
    """Wall seconds and peak megabytes of a whole command."""
    settings = os.environ | settings | {"PYTHONPATH": str(tree)}
    return run_python("-m", "gnssrx", *arguments, cwd=tree, env=settings)


def receiver(trees, folder):
    recording, options, named = scenes.cygnss(_LONG_S)
    four = options | {"reflections": named}

    def per_second(tree, chosen):
        return call_in(tree, seconds_per_second, recording, chosen, _SHORT_S, _LONG_S)

    def whole(tree, chosen):
        return command(tree, "process", recording, *scenes.flags(chosen), "-o", folder / "p.nc")

    seconds = {}
    for name, chosen in ("4 reflections", four), ("all 16 reflections", options):
        # The trees take turns, since a shared machine's speed drifts.
        rounds = [[per_second(tree, chosen) for tree in trees] for _ in range(_ROUNDS)]
        seconds[name], then_s = np.min(rounds, axis=0)
        now_mb, then_mb = (whole(tree, chosen)[1] for tree in trees)
        note = f"{1 / seconds[name]:.1f} times real time; the baseline takes {then_mb:.0f} MB"
        yield Result(f"CYGNSS, 1 s, {name}", seconds[name], then_s, COMMIT, now_mb, note)
    short_s = per_second(ROOT, four | {"incoherent": 0.02})
    yield Result("4 reflections in 20 ms epochs", short_s, seconds["4 reflections"], "1 s epochs")
    brief = four | {"duration": 0.2}
    now_s, then_s = (min(whole(tree, brief)[0] for _ in range(_ROUNDS)) for tree in trees)
    yield Result("A warm start: `process` on 0.2 s", now_s, then_s, COMMIT)


def first_run(trees, folder):
    now_s, then_s = (
        command(tree, "demo", "-o", folder / f"demo{k}", NUMBA_CACHE_DIR=str(folder / f"cache{k}"))[
            0
        ]
        for k, tree in enumerate(trees)
    )
    yield Result("The demo's first run", now_s, then_s, COMMIT)


def run():
    trees = ROOT, baseline_tree()
    with tempfile.TemporaryDirectory() as folder:
        yield from receiver(trees, Path(folder))
        yield from first_run(trees, Path(folder))
    for module in tracking, acquisition, heights:
        yield from module.ratios()
