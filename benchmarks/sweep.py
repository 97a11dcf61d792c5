"""A sweep of 60 schemes of compression, and `power`, on a simulated minute over land."""

import tempfile
from pathlib import Path

import gnssrx
from benchmarks.harness import Result, cpu_seconds

SCENE = Path(__file__).parents[1] / "examples" / "compression_study.toml"
SWEEP = {
    "window": "1x1,4x4,8x8,17x11,32x20",
    "bits": "2,4,8",
    "predictor": "quasi-spherical:ellipsoid,tarpp:terrain@50km,slope",
    "centre": "prediction,peak",
}


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        product = gnssrx.simulate(SCENE, output=folder)["product"]
        sweep_s = cpu_seconds(lambda: gnssrx.compress(product, **SWEEP), repeats=1, warm_up=False)
        power_s = cpu_seconds(lambda: gnssrx.power(product, direct_gain=0, reflected_gain=13))
    return [
        Result("compress: 60 schemes on 240 DDMs, with heights", sweep_s, 60.0, "real time"),
        Result("power: 240 DDMs, calibrated", power_s, 60.0, "real time"),
    ]
