"""The codes that share a carrier with the open signals, as random chips of the right shape."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from gnssrx.signals import Signal
from gnssrx.signals.composite import WideCode, parse_codes, wide_codes
from gnssrx.signals.description import Component
from gnssrx.simulation.scenes.scene import Scene
from gnssrx.simulation.scenes.seeds import generator

_PERIOD_S = 2e-3  # the real ones do not repeat; a random sign on each period stands for that


def with_wide_codes(scene: Scene, codes: str = "all") -> Scene:
    """The scene with each open signal's companions in every channel, at their nominal levels."""
    if not parse_codes(codes):
        return scene
    gains_db, channels = dict(scene.signal_gain_db), []
    for index, channel in enumerate(scene.channels):
        signals = list(scene.band(index).signals)
        for signal in tuple(signals):
            for code in wide_codes(signal, codes):
                signals.append(_random_signal(signal, code))
                gains_db.setdefault(code.name, gains_db.get(signal.name, 0.0) + code.level_db)
        channels.append(replace(channel, signals=tuple(signals)))
    return replace(scene, channels=tuple(channels), signal_gain_db=gains_db)


@cache
def _random_signal(beside: Signal, code: WideCode) -> Signal:
    chips = round(code.chip_rate_hz * _PERIOD_S)
    component = Component(
        code=partial(_random_chips, code.name, chips),
        overlay=lambda prn: np.ones(1, np.int8),
        carries_data=True,
        amplitude=1j,
    )
    return replace(
        beside,
        name=code.name,
        chip_rate_hz=code.chip_rate_hz,
        code_chips=chips,
        components=(component,),
        subcarrier=code.subcarrier,
    )


def _random_chips(name: str, count: int, prn: int) -> np.ndarray:
    return 1 - 2 * generator(0, "chips", name, prn).integers(0, 2, count, np.int8)
