"""Closed-loop tracking at 16 MHz, and what each signal costs."""

import shutil
from contextlib import closing

import numpy as np

from benchmarks import scenes
from benchmarks.harness import Result, cpu_seconds
from benchmarks.peers import PEERS
from gnssrx.api.support.job import open_job
from gnssrx.compute.workers import Workers
from gnssrx.frontends import Layout, open_recording
from gnssrx.receiver import pipeline
from gnssrx.receiver.first_pass import track_recording
from gnssrx.signals import SIGNALS
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from gnssrx.tracking.acquisition.search_plan import SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.direct.following import DirectTracker
from gnssrx.tracking.direct.track import RowStore

L1CA = SIGNALS["L1CA"]
PER_MS = 16_000
# The difference of two runs leaves out the acquisition, which takes PocketSDR over 6 s.
SHORT_S, LONG_S = 12, 24


def numpy_tracking(samples, prns):
    """The correlations alone of early, prompt and late, a millisecond at a time."""
    time_s = np.arange(PER_MS, dtype=np.float32) / 16e6
    for prn in prns:
        code = L1CA.replica(prn).astype(np.float32)
        for block in samples.reshape(-1, PER_MS):
            mixed = block * np.exp(np.complex64(-2j * np.pi * 4e6) * time_s)
            for lag in (-0.25, 0, 0.25):
                mixed @ code[(time_s * 1.023e6 + lag).astype(int) % 1023]


def our_tracking(channel, stop_s):
    with closing(RowStore()) as store:
        mixer, plan = Mixer(channel, L1CA.carrier_hz), SearchPlan(6000)
        tracks = DirectTracker(mixer, L1CA, plan, store, Workers(1), AcquisitionSettings()).run(
            stop_s
        )
        assert len(tracks) == 8


def tracking(with_numpy):
    recording, prns = scenes.eight_satellites(LONG_S)
    layout = Layout(format="ri8", sample_rate_hz=16e6, if_hz=4e6)
    channel = open_recording(recording, layout).channels[0]
    short_s, long_s = (cpu_seconds(lambda s=s: our_tracking(channel, s)) for s in (SHORT_S, LONG_S))
    name, ours_s = "Tracking 8 satellites, 1 s", (long_s - short_s) / (LONG_S - SHORT_S)
    if with_numpy:
        samples = channel.read(0, 100 * PER_MS)
        numpy_s = 10 * cpu_seconds(lambda: numpy_tracking(samples, prns), 1)
        yield Result(name, ours_s, numpy_s, "NumPy")
    for peer, (program, timed) in PEERS.items():
        if shutil.which(program):
            (short_s, few), (long_s, held) = (timed(recording, prns, s) for s in (SHORT_S, LONG_S))
            peer_s = (long_s - short_s) / (LONG_S - SHORT_S)
            yield Result(name, ours_s, peer_s, peer, note=f"it held {few}, then {held}")


def ratios():
    return tracking(with_numpy=False)


def signal_costs():
    """The second pass for 3 satellites at 62 MHz with the default grid."""
    for name in SIGNALS:
        recording, options = scenes.mast((name,), 62e6, 1)
        job = open_job(recording, options | {"threads": 1})
        sources = {"orbits": job.orbits, "trajectory": job.trajectory, "start": job.start}
        with track_recording(job.recording, job.settings, **sources) as tracked:
            arguments = tracked, scenes.FOLDER / "product.nc", job.settings, job.surface
            seconds = cpu_seconds(lambda a=arguments: pipeline.write_product(*a), 2)
        yield Result(f"{name}, 3 reflections at 62 MHz, 1 s", seconds, 1, "real time")


def run():
    return [*tracking(with_numpy=True), *signal_costs()]
