"""A signal's delays and antenna gain along one path, at the times of a view."""

from dataclasses import dataclass

import numpy as np

from gnssrx.data.ionex import open_ionosphere
from gnssrx.data.surfaces import open_geoid
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.delays.terms import (
    VACUUM,
    DelayModel,
    Links,
    direct_delays_m,
    reflection_delays,
)
from gnssrx.geometry.motion.paths import ReflectedPath
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.signals import Signal
from gnssrx.simulation.scenes.sky import View


@dataclass(frozen=True)
class Link:
    """Delays are the time of reception less the satellite clock's reading at transmission."""

    signal: Signal
    code_delay_s: np.ndarray
    phase_delay_s: np.ndarray
    gain: np.ndarray


def direct_link(view: View, signal: Signal, channel: int) -> Link:
    added_m, gain = view.arrival(channel, view.direct.transmitter.position_m)
    air_m, dispersive_m = direct_delays_m(*_atmosphere(view, signal, view.receiver.position_m))
    return _link(view, signal, added_m + air_m, dispersive_m, gain)


def reflected_link(view: View, signal: Signal, channel: int, path: ReflectedPath) -> Link:
    added_m, gain = view.arrival(channel, path.point.position_m)
    air_m, dispersive_m = direct_delays_m(*_atmosphere(view, signal, view.receiver.position_m))
    point_m = path.point.position_m
    more = reflection_delays(*_atmosphere(view, signal, point_m), point_m)
    added_m += path.extra_path_m + air_m + more.troposphere_m + more.tide_m
    return _link(view, signal, added_m, dispersive_m + more.ionosphere_m, gain)


def _atmosphere(view: View, signal: Signal, above_m: np.ndarray) -> tuple[DelayModel, Links]:
    """The model, and the links with sea level as it stands at `above_m`."""
    model, undulation_m = VACUUM, np.zeros(1)
    if view.scene.atmosphere:
        model = DelayModel(ionosphere=open_ionosphere("auto", view.orbits.klobuchar))
        undulation_m = open_geoid().height_m(*to_geodetic(above_m)[:2])
    return model, Links(
        origin=view.scene.start,
        offset_s=view.offset_s,
        transmitter_m=view.direct.transmitter.position_m,
        receiver_m=view.receiver.position_m,
        carrier_hz=signal.carrier_hz,
        undulation_m=undulation_m,
        on_ground=not view.receiver.velocity_m_s.any(),
    )


def _link(
    view: View, signal: Signal, more_m: np.ndarray, dispersive_m: np.ndarray, gain: np.ndarray
) -> Link:
    """The ionosphere's `dispersive_m` delays the code and advances the carrier."""
    clock_s = np.nan_to_num(view.direct.transmitter.clock_s)
    clock_s = clock_s - view.orbits.group_delay_s(view.satellite, signal.name, view.scene.start)
    delay_s = (view.direct.range_m + more_m) / SPEED_OF_LIGHT_M_S - clock_s
    dispersive_s = dispersive_m / SPEED_OF_LIGHT_M_S
    return Link(signal, delay_s + dispersive_s, delay_s - dispersive_s, gain)
