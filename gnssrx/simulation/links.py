"""A signal's delays and antenna gain along one path, at the times of a view."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.paths import ReflectedPath
from gnssrx.signals import Signal
from gnssrx.simulation.sky import View


@dataclass(frozen=True)
class Link:
    """Delays are the time of reception less the satellite clock's reading at transmission."""

    signal: Signal
    code_delay_s: np.ndarray
    phase_delay_s: np.ndarray
    gain: np.ndarray


def direct_link(view: View, signal: Signal, channel: int) -> Link:
    added_m, gain = view.arrival(channel, view.direct.transmitter.position_m)
    return _link(view, signal, added_m, 0.0, gain)


def reflected_link(view: View, signal: Signal, channel: int, path: ReflectedPath) -> Link:
    added_m, gain = view.arrival(channel, path.point.position_m)
    return _link(view, signal, path.extra_path_m + added_m, 0.0, gain)


def _link(
    view: View,
    signal: Signal,
    more_m: np.ndarray,
    dispersive_m: np.ndarray | float,
    gain: np.ndarray,
) -> Link:
    """The ionosphere's `dispersive_m` delays the code and advances the carrier."""
    clock_s = np.nan_to_num(view.direct.transmitter.clock_s)
    clock_s = clock_s - view.orbits.group_delay_s(view.satellite, signal.name, view.scene.start)
    delay_s = (view.direct.range_m + more_m) / SPEED_OF_LIGHT_M_S - clock_s
    dispersive_s = dispersive_m / SPEED_OF_LIGHT_M_S
    return Link(signal, delay_s + dispersive_s, delay_s - dispersive_s, gain)
