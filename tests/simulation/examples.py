"""Small scenes, and a plain correlator that shares no code with the receiver."""

import numpy as np

from gnssrx.geometry.motion.trajectories import FixedPosition
from gnssrx.simulation.raw.synthesis import blocks
from gnssrx.simulation.scenes.platforms import CircularOrbit
from gnssrx.simulation.scenes.scene import FrontEnd, RfChannel, Scene

C = 299_792_458.0
MAST = FixedPosition(38.0, 119.0, 30.0)
ORBIT = CircularOrbit(latitude_deg=18.0, longitude_deg=131.0)
DIRECT = (RfChannel(role="direct"),)


def floats(**changes):
    usual = {"container": "headerless", "format": "cf32_le", "sample_rate_hz": 3.1e6, "if_hz": 0.0}
    return FrontEnd(**usual | changes)


def small_scene(**changes):
    usual = {"receiver": MAST, "duration_s": 0.05, "satellites": 1, "front_end": floats()}
    return Scene(**usual | changes)


def samples_of(scene):
    """Complex, of shape (channels, count)."""
    values = np.concatenate(list(blocks(scene)), axis=1)
    return values @ np.array([1, 1j], np.complex64)[: values.shape[2]]


def prompts(scene, view_of, samples, signal, *, component=0, extra_m=0.0, if_hz=0.0):
    """Each millisecond's mean product with square chips and a carrier that follow the truth.

    `view_of(offset_s)` gives the satellite's view; `extra_m(view)` may add to its path.
    """
    front_end = scene.front_end
    clock_s = np.arange(len(samples)) / front_end.sample_rate_hz
    time_s = clock_s / (1 + 1e-6 * front_end.oscillator_ppm)
    knots_s = np.linspace(0, scene.duration_s, 2 + int(scene.duration_s / 0.005))
    view = view_of(knots_s)
    path_m = view.direct.range_m + (extra_m(view) if callable(extra_m) else extra_m)
    group_s = view.orbits.group_delay_s(view.satellite, signal.name, scene.start)
    delay_s = np.interp(time_s, knots_s, path_m / C - view.direct.transmitter.clock_s + group_s)

    prn, part = signal.prn_of(view.satellite), signal.components[component]
    replica, overlay = signal.replica(prn, component), part.overlay(prn)
    periods = (scene.start.tow_s % 100 + time_s - delay_s) / (signal.period_ms / 1e3)
    chips = replica[(periods % 1 * replica.size).astype(int)]
    chips = chips * overlay[np.floor(periods).astype(int) % overlay.size]
    cycles = if_hz * clock_s - signal.carrier_hz * (delay_s + clock_s - time_s)
    products = samples * chips * np.exp(-2j * np.pi * (cycles % 1))
    millisecond = np.floor(periods * signal.period_ms).astype(int)
    starts = np.flatnonzero(np.diff(millisecond)) + 1
    return (np.add.reduceat(products, starts) / np.diff(starts, append=len(samples)))[:-1]
