"""The data symbols that each signal carries."""

import math

import numpy as np

from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.gpstime import GpsTime
from gnssrx.signals import Signal, lnav
from gnssrx.simulation.raw.baseband import Symbols
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import View

_SUBFRAME_BITS = 300


def symbols_of(view: View, signal: Signal) -> Symbols:
    """The navigation message on L1 C/A, if the orbits are broadcast ones; else random symbols."""
    scene, orbits = view.scene, view.orbits
    record = None
    if signal.name == "L1CA" and isinstance(orbits, BroadcastOrbits):
        record = orbits.record(view.satellite, scene.start + scene.duration_s / 2)

    def symbols(first: int, count: int) -> np.ndarray:
        if record is None:
            rng = generator(scene.seed, "symbols", view.satellite, signal.name)
            return 1 - 2 * rng.integers(0, 2, count, np.int8)
        subframe, skip = divmod(first, _SUBFRAME_BITS)
        start = GpsTime(scene.start.week, subframe * lnav.SUBFRAME_S)
        subframes = math.ceil((skip + count) / _SUBFRAME_BITS)
        bits = lnav.encode(record, start, subframes, orbits.klobuchar)[skip : skip + count]
        return 1 - 2 * bits.astype(np.int8)

    return symbols
