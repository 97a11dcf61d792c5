"""The simulator: raw samples beside plain NumPy, products beside real time, and the first demo."""

import os
import tempfile
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.harness import Result, cpu_seconds, run_gnssrx
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS
from gnssrx.simulation.drawn.products import Processing, draw_product
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.platforms import CircularOrbit
from gnssrx.simulation.scenes.scene import Reflection, RfChannel, Scene
from gnssrx.simulation.scenes.sky import satellites_of

SKY = Scene(
    receiver=CircularOrbit(latitude_deg=10, longitude_deg=-140),
    satellites=8,
    channels=(RfChannel(role="direct"), RfChannel(), RfChannel()),
)
BASELINE_S = 0.05
CAMPAIGN_S = 120.0
DEMO_TARGET_S = 90.0


def run() -> list[Result]:
    mirrors = [Reflection(satellite=name, channel=1) for name in satellites_of(SKY)[:4]]
    seas = [replace(reflection, sea=Sea()) for reflection in mirrors]
    plain_s = cpu_seconds(_plain_numpy) * SKY.duration_s / BASELINE_S
    results = []
    for name, reflections in (("mirrors", mirrors), ("rough seas", seas)):
        scene = replace(SKY, reflections=tuple(reflections))
        with tempfile.TemporaryDirectory() as folder:
            raw_s = cpu_seconds(partial(write_scene, scene, folder), repeats=1)
        campaign = replace(scene, duration_s=CAMPAIGN_S, satellites=4, channels=SKY.channels[:2])
        drawn_s = cpu_seconds(partial(draw_product, campaign, Processing()), repeats=1)
        results += [
            Result(
                f"2 s of CYGNSS samples, 8 satellites, 4 {name}", raw_s, plain_s, "NumPy mirrors"
            ),
            Result(f"480 drawn product samples, {name}", drawn_s, CAMPAIGN_S, "real time"),
        ]
    return [*results, _first_demo()]


def _plain_numpy() -> None:
    """Twelve signals and three channels of noise, with no filter and no packing."""
    time_s = np.arange(round(BASELINE_S * 16_036_200)) / 16_036_200
    samples = np.random.default_rng(0).standard_normal((3, time_s.size), np.float32)
    for prn in range(1, 13):
        chips = SIGNALS["L1CA"].replica(prn)[(time_s * (1.023e6 + prn)).astype(int) % 1023]
        samples[prn % 3] += chips * np.cos(2 * np.pi * (3.87e6 + 1e3 * prn) * time_s)


def _first_demo() -> Result:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
    ):
        seconds, peak_mb = run_gnssrx("demo", "-o", folder)
    return Result("the demo, compilation included", seconds, DEMO_TARGET_S, "90 s", peak_mb)
