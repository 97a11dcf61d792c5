"""The satellites of a scene as its receiver sees them, directly and by reflection."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gnssrx.data.orbits import covered_satellites
from gnssrx.data.surfaces import open_surface
from gnssrx.errors import InputError
from gnssrx.geometry.motion import paths
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.geometry.predictors import predict
from gnssrx.geometry.protocols import Orbits, State, Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import look_angles
from gnssrx.scattering.antenna import Gain
from gnssrx.signals import Signal
from gnssrx.simulation.scenes.constellation import KLOBUCHAR, nominal_records
from gnssrx.simulation.scenes.scene import Reflection, Scene

_SURVEY_STEP_S = 20.0
_ONE_RECORD_S = 3600.0


@dataclass(frozen=True)
class View:
    """One satellite, at the times `offset_s` from the scene's start."""

    scene: Scene
    orbits: Orbits
    satellite: str
    offset_s: np.ndarray
    receiver: State
    direct: paths.DirectPath
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray

    @property
    def is_up(self) -> np.ndarray:
        return self.elevation_deg >= self.scene.mask_deg

    def signals(self, channel: int) -> list[Signal]:
        """Those of the channel's signals that this satellite sends."""
        return [s for s in self.scene.band(channel).signals if s.sent_by(self.satellite)]

    def reflections(self, channel: int, echoes: bool = False) -> list[tuple[int, Reflection]]:
        """Its reflections into a channel, each with its place in the scene's list."""
        is_echoed = echoes and self.scene.channels[channel].echo_db is not None
        return [
            (number, reflection)
            for number, reflection in enumerate(self.scene.reflections)
            if reflection.satellite in (None, self.satellite)
            and (is_echoed or channel in self.scene.channels_of(reflection))
        ]

    def is_on(self, channel: int) -> np.ndarray:
        """True while the satellite is above the mask and the channel has no outage of it."""
        on = self.is_up
        for outage in self.scene.outages_of(self.satellite, channel):
            on &= (self.offset_s < outage.start_s) | (self.offset_s >= outage.stop_s)
        return on

    def reflect(self, reflection: Reflection) -> paths.ReflectedPath:
        """The true path to the trajectory's point; NaN where there is none."""
        surface = as_surface(reflection.surface)

        def solve(tx_m: np.ndarray, rx_m: np.ndarray) -> specular.SpecularPoints:
            point = predict("slope" if reflection.sloped else "newton", tx_m, rx_m, surface)
            if reflection.tide is None:
                return point
            height_m = point.height_m + reflection.tide.level_m(self.offset_s)
            return specular.at_height(tx_m, rx_m, height_m)

        return paths.reflect(self.direct, self.receiver.position_m, solve)

    def antenna_offset_m(self, channel: int) -> np.ndarray:
        antenna = self.scene.channels[channel].antenna
        return antenna.offset_m(self.scene.start, self.offset_s, self.receiver)

    def arrival(self, channel: int, source_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The path that a channel's antenna and cable add to a wave, and the antenna's gain."""
        antenna = self.scene.channels[channel].antenna
        direction = source_m - self.receiver.position_m
        direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
        nearer_m = np.sum(self.antenna_offset_m(channel) * direction, axis=-1)
        added_m = self.scene.channels[channel].cable_m - nearer_m
        return added_m, antenna.gain(self.scene.start, self.offset_s, self.receiver, direction)

    def pattern(self, channel: int, at: int, relative_to_m: np.ndarray | None = None) -> Gain:
        """A channel's power gain at time number `at`, over isotropic or over that to a point."""
        receiver = State(self.receiver.position_m[[at]], self.receiver.velocity_m_s[[at]])
        antenna, when = self.scene.channels[channel].antenna, self.offset_s[[at]]

        def gain(look: np.ndarray) -> np.ndarray:
            voltage = antenna.gain(self.scene.start, when, receiver, look.reshape(-1, 3))
            return np.abs(voltage).reshape(look.shape[:-1]) ** 2

        if relative_to_m is None:
            return gain
        to_point_m = relative_to_m - receiver.position_m[0]
        reference = max(float(gain(to_point_m / np.linalg.norm(to_point_m))), 1e-12)
        return lambda look: gain(look) / reference


def as_surface(surface: Surface | float | str) -> Surface:
    return open_surface(surface) if isinstance(surface, str | int | float) else surface


def orbits_of(scene: Scene) -> Orbits:
    """A short scene keeps one broadcast record for each satellite, so that no path jumps."""
    orbits = scene.orbits
    if orbits is None:
        has_qzss = any(name.startswith("J") for name in scene.named_satellites)
        records = nominal_records(scene.start, scene.duration_s, has_qzss)
        orbits = BroadcastOrbits(records, "the nominal constellations", KLOBUCHAR)
    if not isinstance(orbits, BroadcastOrbits) or scene.duration_s > _ONE_RECORD_S:
        return orbits
    middle = scene.start + scene.duration_s / 2
    held = [orbits.record(satellite, middle) for satellite in covered_satellites(orbits, middle)]
    return BroadcastOrbits(filter(None, held), orbits.name, orbits.klobuchar)


def views(scene: Scene, offset_s: np.ndarray, satellites: list[str] | None = None) -> list[View]:
    """Each of the scene's satellites, or of those named, at the given times."""
    look = partial(_view, scene, orbits_of(scene), offset_s, _receiver(scene, offset_s))
    return [look(satellite) for satellite in satellites or satellites_of(scene)]


def satellites_of(scene: Scene) -> list[str]:
    """The satellites that a scene simulates: as it lists them, or else highest first."""
    orbits = orbits_of(scene)
    offset_s = np.linspace(0, scene.duration_s, 2 + int(scene.duration_s / _SURVEY_STEP_S))
    look = partial(_view, scene, orbits, offset_s, _receiver(scene, offset_s))
    signals = {s for index in range(len(scene.channels)) for s in scene.band(index).signals}
    covered = {*covered_satellites(orbits, scene.start + scene.duration_s / 2)}
    covered.update(
        orbits.satellites(scene.start), orbits.satellites(scene.start + scene.duration_s)
    )
    highest_deg = {
        name: np.nan_to_num(look(name).elevation_deg, nan=-90).max()
        for name in sorted(covered)
        if any(signal.sent_by(name) for signal in signals)
    }
    in_view = [name for name in highest_deg if highest_deg[name] >= scene.mask_deg]
    in_view.sort(key=lambda name: -highest_deg[name])
    if isinstance(scene.satellites, tuple | list):
        chosen = [name for name in dict.fromkeys(scene.satellites) if name in in_view]
    else:
        chosen = in_view[: scene.satellites]
    for name in scene.named_satellites:
        if name not in chosen:
            fault = "is not among `satellites`" if name in in_view else "is not in view"
            raise InputError(
                f"{name} {fault} with the scene's signals; in view are {', '.join(in_view)}"
            )
    return chosen


def _receiver(scene: Scene, offset_s: np.ndarray) -> State:
    state = scene.receiver.state(scene.start, offset_s)
    if not np.isfinite(state.position_m).all():
        raise InputError(
            f"{scene.receiver.name}: does not cover {scene.duration_s:g} s from {scene.start}; "
            "change the start or the duration"
        )
    return state


def _view(
    scene: Scene, orbits: Orbits, offset_s: np.ndarray, receiver: State, satellite: str
) -> View:
    direct = paths.direct_path(orbits, satellite, scene.start, offset_s, receiver.position_m)
    angles_deg = look_angles(receiver.position_m, direct.transmitter.position_m)
    return View(scene, orbits, satellite, offset_s, receiver, direct, *angles_deg)
