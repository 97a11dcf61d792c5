"""The scattering model: a whole DDM, and the delay response that the `fit` retracker uses."""

from functools import partial

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from gnssrx.scattering import DelayResponse, Geometry, ScatteringScene, Sea, ddm
from gnssrx.scattering.antenna import gaussian_beam
from gnssrx.signals import SIGNALS
from gnssrx.signals.autocorrelation import autocorrelation

SIGNAL = SIGNALS["L1CA"]
PLATFORMS = {"orbit": (635e3, 7500.0), "aircraft": (3000.0, 100.0), "mast": (24.5, 0.0)}
TARGET_S = 0.040
RESPONSES = 1000


def run() -> list[Result]:
    results = [
        Result(
            f"modelled 128 x 20 DDM, {name}",
            cpu_seconds(partial(_ddm, *platform), repeats=10),
            TARGET_S,
            "the 40 ms target",
        )
        for name, platform in PLATFORMS.items()
    ]
    two_scale_s = cpu_seconds(partial(_ddm, *PLATFORMS["orbit"], Sea(ripples="standard")))
    return [
        *results,
        Result("the same from orbit, with ripples", two_scale_s, results[0].seconds, "without"),
        Result(f"{RESPONSES} delay responses, 13 slopes each", cpu_seconds(_responses)),
    ]


def _ddm(height_m: float, speed_m_s: float, sea: Sea | None = None) -> np.ndarray:
    """From the wind and the geometry, with only the code's autocorrelation kept between runs."""
    geometry = Geometry.above(height_m, 60, speed_m_s, heading_deg=30)
    scene = ScatteringScene(
        geometry, sea or Sea(), SIGNAL.carrier_hz, gaussian_beam((0, 0, -1), 60)
    )
    delay_m = (np.arange(128) - 64) / 4 * SIGNAL.chip_length_m
    return ddm(scene, autocorrelation(SIGNAL, 2.5e6), delay_m, (np.arange(20) - 10) * 500.0)


def _responses() -> None:
    chip_m, slopes = SIGNAL.chip_length_m, np.geomspace(3e-4, 0.15, 13)
    for elevation_deg in np.linspace(25, 85, RESPONSES):
        geometry = Geometry.above(520e3, elevation_deg, 7600.0, heading_deg=30)
        response = DelayResponse(geometry, SIGNAL.carrier_hz, max_delay_m=10 * chip_m)
        response.taps(slopes, chip_m / 64, 640)
