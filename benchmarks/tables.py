"""Reading and writing a large clean table, beside NumPy, which checks nothing about its layout."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from gnssrx.data.tables import read_table, write_table

ROWS = 200_000


def run() -> list[Result]:
    values = np.random.default_rng(1).uniform(-2e7, 2e7, (ROWS, 6))
    names = [f"{end}_{axis}_m" for end in ("tx", "rx") for axis in "xyz"]
    columns, formats = dict(zip(names, values.T, strict=True)), dict.fromkeys(names, ".4f")
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours.csv"), Path(folder, "theirs.csv")
        return [
            Result(
                f"write {ROWS:,} rows of 6 numbers",
                cpu_seconds(lambda: write_table(ours, columns, formats=formats)),
                cpu_seconds(lambda: np.savetxt(theirs, values, "%.4f", ",")),
                "numpy.savetxt",
            ),
            Result(
                f"read {ROWS:,} rows of 6 numbers",
                cpu_seconds(lambda: read_table(ours, names).lengths_m("tx_x")),
                cpu_seconds(lambda: np.loadtxt(theirs, delimiter=",")),
                "numpy.loadtxt",
            ),
        ]
