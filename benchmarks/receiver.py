"""The whole `process` command, start-up included, against real time and the FFT baseline."""

from benchmarks import scenes
from benchmarks.ddm import baseline_seconds_per_second
from benchmarks.harness import SHARED_DATA, Result, run_gnssrx, run_python

REAL_TIME = "real time"


def process(recording, options, repeats=1):
    """The least wall seconds, and the peak megabytes."""
    words = []
    for name, value in options.items():
        words += ["--if" if name == "if_hz" else f"--{name.replace('_', '-')}", value]
    scenes.FOLDER.mkdir(exist_ok=True)
    output = scenes.FOLDER / "product.nc"
    return min(run_gnssrx("process", recording, *words, "-o", output) for _ in range(repeats))


def against_real_time(name, duration_s, recording, options, repeats=1):
    seconds, peak_mb = process(recording, options | {"duration": duration_s}, repeats)
    return Result(name, seconds, duration_s, REAL_TIME, peak_mb)


def cygnss():
    recording, options, named = scenes.cygnss()
    four, large = options | {"reflections": named}, {"delays": 320, "dopplers": 80}
    process(recording, four | {"duration": 1})  # compiles, if need be
    two = against_real_time("CYGNSS 60 s, 8 satellites, 4 reflections", 60, recording, four, 3)
    yield two
    yield against_real_time("The same, first 6 s", 6, recording, four, 2)
    one_s, peak_mb = process(recording, four | {"threads": 1}, 3)
    yield Result(
        "The same 60 s, two threads against one", two.seconds, one_s, "one thread", peak_mb
    )
    yield against_real_time("The same 60 s, all 16 reflections tried", 60, recording, options, 3)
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
        "Mast, 4 x 62 MHz, L1 and L5, 3 satellites, 10 s", 10, recording, window, 2
    )


def run():
    bare_s = min(run_python("-c", "pass")[0] for _ in range(5))
    help_s, peak_mb = min(run_gnssrx("--help") for _ in range(5))
    start_up = Result("`gnssrx --help`", help_s, bare_s, "bare Python", peak_mb)
    return [*cygnss(), *plateau(), *zhang(), start_up]
