"""Run the named benchmarks, or all of them, and print a Markdown table."""

import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # baselines use one thread

SUPPORT = {"__main__", "harness", "scenes"}


def main() -> None:
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    print("| Benchmark | Seconds | Baseline | Its seconds | Ratio | Peak MB | Note |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or sorted(set(found) - SUPPORT):
        for row in import_module(f"benchmarks.{name}").run():
            against = " | "
            if row.baseline_seconds:
                against = f"{row.baseline_seconds:.3g} | {row.baseline_seconds / row.seconds:.1f}"
            peak = f"{row.peak_mb:.0f}" if row.peak_mb else ""
            cells = (row.name, f"{row.seconds:.3g}", row.baseline, against, peak, row.note)
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
