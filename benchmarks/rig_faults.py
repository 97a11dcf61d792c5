"""The table of docs/quality.md: what `heights` makes of a faulty rig.

    python -m benchmarks.rig_faults [FOLDER]

It spoils the independently simulated `bridge` with the reference material's own spoil.py, and gives
wrong positions for `bridge` and `plateau`. Products already in FOLDER are used again.
"""

import csv
import runpy
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import gnssrx
from benchmarks.harness import SHARED_DATA
from gnssrx.retracking.altimetry.flags import SUSPECT

_RECORDINGS = SHARED_DATA / "recordings"
_RATE_HZ, _CABLE_M, _PLACE = 4799995, 7.4, (47.23, 8.82, 465.6)
SIZES = {
    "skew": (1, -1, 5),
    "oscillator": (10, 300, 8000),
    "crystal": (0.002, 0.05, 1),
    "drift": (2, 20, 200),
    "leak": (20, 10, 3),
    "echo": (25, 15, 6),
    "drop_reflected": (1, 2, 100),
    "drop_direct": (1, 2, 100),
    "tone": (0, 10, 20),
}
RAISED_M = (45, 100)
ALIGNED = ("skew:1", "skew:-5000", "oscillator:8000", "crystal:1", "drop_reflected", "drop_direct")


def process_bridge(folder, output, case=None, raised_m=0.0, **more):
    """`case` is one of spoil.py's, such as "leak:10"."""
    source, samples = _RECORDINGS / "bridge", "ci1"
    if case is not None:
        spoil = runpy.run_path(str(SHARED_DATA.parent / "tools" / "spoil.py"))
        spoil["write_spoiled"](source, _RATE_HZ, case, folder / "spoiled")
        source, samples = folder / "spoiled", "ci8"
    return gnssrx.process(
        source / "direct.bin",
        output=output,
        reflected=source / "reflected.bin",
        format=samples,
        sample_rate=_RATE_HZ,
        orbits=_RECORDINGS / "bridge" / "nav.rnx",
        start="2253:30000",
        position=(*_PLACE[:2], _PLACE[2] + raised_m),
        **{"signal": "L1CA,E1", "atmosphere": "none", "surface": 454.0} | more,
    )


def process_plateau(folder, output, raised_m):
    with (_RECORDINGS / "plateau" / "trajectory.csv").open() as file:
        header, *lines = csv.reader(file)
    table, first = np.array(lines, float), header.index("x_m")
    position_m = table[:, first : first + 3]
    position_m *= 1 + raised_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    np.savetxt(folder / "raised.csv", table, "%.6f", ",", header=",".join(header), comments="")
    return gnssrx.process(
        min((_RECORDINGS / "plateau").glob("*.bin")),
        output=output,
        orbits=_RECORDINGS / "brdc0010.22n",
        trajectory=folder / "raised.csv",
        atmosphere="none",
    )


def errors_of_good_rows(rows, recording):
    """In metres, and in sigmas of noise and bias together. A false row is infinitely far off."""
    with (_RECORDINGS / recording / "truth.csv").open() as file:
        truth_m = {line["satellite"]: float(line["height_m"]) for line in csv.DictReader(file)}
    good = [row for row in rows if row["quality"] == "good"]
    error_m = np.array([row["height_m"] - truth_m.get(row["satellite"], np.inf) for row in good])
    sigma_m = np.array([np.hypot(row["height_sigma_m"], row["bias_sigma_m"]) for row in good])
    return error_m, np.abs(error_m) / sigma_m


def _line(name, folder, make, recording="bridge", **options):
    product = folder / f"{name.replace(':', '_').replace(' ', '_')}.nc"
    try:
        rows = gnssrx.heights(product if product.exists() else make(product), **options)
    except gnssrx.InputError as error:
        return f"| `{name}` | refused | | | {str(error).split(': ', 1)[1]} |"
    error_m, sigmas = errors_of_good_rows(rows, recording)
    told = SUSPECT | {"direct_leakage", "echo_in_direct"}
    flags = Counter(flag for row in rows for flag in row["flags"].split("|") if flag in told)
    cells = f"{error_m.mean():+.1f} | {np.sum(sigmas > 4)}" if len(error_m) else " | 0"
    named = ", ".join(f"`{flag}`" for flag, _ in flags.most_common(2))
    return f"| `{name}` | {len(error_m)} of {len(rows)} | {cells} | {named} |"


def lines(folder):
    yield "| Fault | Good rows | Their mean error (m) | Beyond 4 σ | Main flags |"
    yield "|---|--:|--:|--:|---|"

    def bridge(**more):
        return lambda output: process_bridge(folder, output, **more)

    for delay in 0.0, "auto", _CABLE_M:
        line = _line("sound", folder, bridge(), instrument_delay=delay)
        yield line.replace("sound", f"--instrument-delay {delay}")
    for case in (f"{kind}:{size}" for kind, sizes in SIZES.items() for size in sizes):
        yield _line(case, folder, bridge(case=case), instrument_delay=_CABLE_M)
    for raised_m in RAISED_M:
        raised = bridge(raised_m=raised_m)
        yield _line(f"bridge {raised_m} m up", folder, raised, instrument_delay=_CABLE_M)
        yield _line(
            f"plateau {raised_m} m up",
            folder,
            lambda output, raised_m=raised_m: process_plateau(folder, output, raised_m),
            "plateau",
        )
    for case in ALIGNED:
        aligned = bridge(case=case, align="auto")
        yield _line(f"{case} aligned", folder, aligned, instrument_delay="auto")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gnssrx.GnssrxWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for line in lines(Path(sys.argv[1] if sys.argv[1:] else scratch)):
            print(line, flush=True)
