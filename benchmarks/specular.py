"""The specular point solvers on the 500,000 cases of Song et al. (2022), Table 1."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, cpu_seconds, run_gnssrx
from gnssrx.data.surfaces import open_surface
from gnssrx.data.tables import write_table
from gnssrx.experiments.song2022.experiment import CASES, random_cases
from gnssrx.geometry.predictors import predict
from gnssrx.geometry.solvers import slope, specular

SLOPE_CASES = 2000


def run() -> list[Result]:
    tx_m, rx_m, truth = random_cases(CASES)
    ellipsoid, terrain = open_surface("ellipsoid"), open_surface("terrain")
    descent_s = cpu_seconds(lambda: predict("mpl", tx_m, rx_m, ellipsoid), repeats=1)
    solvers = {
        "on WGS84": lambda: specular.at_height(tx_m, rx_m),
        "inverse": lambda: specular.from_extra_path(tx_m, rx_m, truth.extra_path_m - 1000),
        "on the embedded terrain": lambda: specular.on_surface(tx_m, rx_m, terrain),
    }
    results = [
        Result(
            f"{CASES:,} specular points, {name}",
            cpu_seconds(solve),
            descent_s,
            "compiled mpl on WGS84",
        )
        for name, solve in solvers.items()
    ]
    few = tx_m[:SLOPE_CASES], rx_m[:SLOPE_CASES]
    slope_s = cpu_seconds(lambda: slope.on_surface(*few, terrain), repeats=1)
    return [*results, Result(f"{SLOPE_CASES:,} points by slope", slope_s), _command(tx_m, rx_m)]


def _command(tx_m: np.ndarray, rx_m: np.ndarray) -> Result:
    names = [f"{end}_{axis}_m" for end in ("tx", "rx") for axis in "xyz"]
    columns = dict(zip(names, np.tile(np.hstack([tx_m, rx_m]).T, 2), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        table = write_table(Path(folder, "in.csv"), columns, formats=dict.fromkeys(names, ".4f"))
        output = Path(folder, "out.csv")
        seconds, peak_mb = run_gnssrx("specular", table, "--surface", "ellipsoid", "-o", output)
    name = f"`gnssrx specular`, {2 * CASES:,} rows"
    return Result(name, seconds, peak_mb=peak_mb, note="wall time, CSV in and out")
