"""The echoes of a reflection off rough land, row by row."""

import numpy as np

from gnssrx.data.surfaces import open_geoid
from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.embedded import Terrain
from gnssrx.errors import InputError
from gnssrx.geometry.motion.paths import ReflectedPath
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.signals import Signal
from gnssrx.simulation.drawn.correlator import Arrival, Tone
from gnssrx.simulation.scenes.land import land_echo, patch_power
from gnssrx.simulation.scenes.relief import TrueGround
from gnssrx.simulation.scenes.scene import Land, Reflection
from gnssrx.simulation.scenes.sky import View, as_surface

_LOWEST_RECEIVER_M = 100e3  # nearer, the ground's nodes are too coarse for the glistening zone


def true_ground(view: View, reflection: Reflection) -> TrueGround:
    base = as_surface(reflection.surface)
    if not isinstance(base, Dem | Terrain):
        raise InputError('land needs relief; give its reflection surface = "terrain", or a DEM')
    if to_geodetic(view.receiver.position_m)[2].min() < _LOWEST_RECEIVER_M:
        raise InputError("land is modelled as seen from orbit; nearer the ground, give a sea")
    return TrueGround(base, open_geoid(), view.scene.seed)


def land_arrival(
    view: View,
    signal: Signal,
    channel: int,
    land: Land,
    ground: TrueGround,
    truth: ReflectedPath,
    row: int,
) -> Arrival:
    """Through the antenna, at its gain toward the true point. A patch lies level at that point."""
    transmitter, receiver = (
        State(end.position_m[row], end.velocity_m_s[row])
        for end in (truth.transmitter, view.receiver)
    )
    scene, point_m = view.scene, truth.point.position_m[row]
    look = (point_m - receiver.position_m) / np.linalg.norm(point_m - receiver.position_m)
    cn0_hz = 10 ** ((scene.cn0_dbhz + scene.gain_db(view.satellite, signal)) / 10)
    cn0_hz *= float(view.pattern(channel, row)(look))
    echo = land_echo(ground, transmitter, receiver, point_m, signal, land)
    patch = patch_power(land, scene.seed, transmitter.position_m, receiver.position_m, point_m)
    return Arrival(echo.spread, Tone(cn0_hz, echo.lead_m), [Tone(cn0_hz * patch)])
