"""The data symbols that each signal carries."""

import numpy as np

from gnssrx.signals import Signal
from gnssrx.simulation.baseband import Symbols
from gnssrx.simulation.seeds import generator
from gnssrx.simulation.sky import View


def symbols_of(view: View, signal: Signal) -> Symbols:
    def random(first: int, count: int) -> np.ndarray:
        rng = generator(view.scene.seed, "symbols", view.satellite, signal.name)
        return 1 - 2 * rng.integers(0, 2, count, np.int8)

    return random
