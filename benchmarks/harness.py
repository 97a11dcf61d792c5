"""What every benchmark shares: timing, peak memory and the row of results."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Result:
    name: str
    seconds: float
    baseline_seconds: float | None = None
    baseline: str = ""  # what the baseline is, such as "scipy.fft" or "real time"
    peak_mb: float | None = None
    note: str = ""


def cpu_seconds(work: Callable[[], object], repeats: int = 3, warm_up: bool = True) -> float:
    """The least CPU time of several runs, after one that compiles and fills caches."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


# A child's ru_maxrss starts from its parent's, so a small launcher stands between the two.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments: object, **where: Any) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of a fresh Python process, run as `where` says."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **where)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def run_gnssrx(*arguments: object) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of one whole command."""
    return run_python("-m", "gnssrx", *arguments)
