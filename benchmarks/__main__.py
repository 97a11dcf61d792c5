"""Run the named benchmarks, or all of them, and print a Markdown table."""

import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # baselines use one thread

SUPPORT = {"__main__", "harness", "peers", "release", "scenes", "slopes"}


def _ticks() -> tuple[int, int]:
    """CPU time that Linux has used, and that a hypervisor has kept from it."""
    stat = Path("/proc/stat")
    ticks = [int(word) for word in stat.read_text().split()[1:9]] if stat.exists() else [0] * 8
    return sum(ticks[:3]), ticks[7]


def main() -> None:
    before = _ticks()
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    print("| Benchmark | Seconds | Baseline | Its seconds | Ratio | Peak MB | Note |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or sorted(set(found) - SUPPORT):
        for row in import_module(f"benchmarks.{name}").run():
            against = " | "
            if row.baseline_seconds:
                against = f"{row.baseline_seconds:.3g} | {row.baseline_seconds / row.seconds:.3g}"
            peak = f"{row.peak_mb:.0f}" if row.peak_mb else ""
            cells = (row.name, f"{row.seconds:.3g}", row.baseline, against, peak, row.note)
            print("|", " | ".join(cells), "|", flush=True)
    used, stolen = (now - then for now, then in zip(_ticks(), before, strict=True))
    if stolen:
        print(f"\nThe host withheld {stolen / (used + stolen):.0%} of the CPU time asked for.")


if __name__ == "__main__":
    main()
