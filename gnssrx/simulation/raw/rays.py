"""Rays: each signal's way into each channel, as smooth functions of time."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.interpolate import CubicSpline

from gnssrx.errors import InputError
from gnssrx.signals import Signal
from gnssrx.simulation.raw.baseband import TransmittedSignal
from gnssrx.simulation.raw.fading import Fading
from gnssrx.simulation.raw.symbols import symbols_of
from gnssrx.simulation.scenes.echoes import echo_of
from gnssrx.simulation.scenes.links import Link, direct_link, reflected_link
from gnssrx.simulation.scenes.scene import Reflection, Scene
from gnssrx.simulation.scenes.sky import View, views

_KNOT_STEP_S = 0.1
_LONGEST_ECHO_CHIPS = 24
_USUAL_COHERENT_S = 1e-3


@dataclass(frozen=True)
class Ray:
    """One signal of one satellite in one channel, by one path."""

    signal: Signal
    baseband: TransmittedSignal
    spline: CubicSpline
    spans_s: list[tuple[float, float]]  # when it is there
    amplitude: float = 1.0  # the root of C/N0, before the antenna and the fading
    fading: Fading | None = None

    def at(self, offset_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The code's and the carrier's delay on the satellite's clock, and the complex gain."""
        code_delay_s, phase_delay_s, real, imag = self.spline(offset_s).T
        return code_delay_s, phase_delay_s, self.amplitude * (real + 1j * imag)

    def planes(self, first: int, count: int) -> dict[complex, np.ndarray]:
        """As `TransmittedSignal.read`, after any scattering."""
        if self.fading is None:
            return self.baseband.read(first, count)
        return self.fading.apply(self.baseband, first, count)


def rays_of(scene: Scene) -> list[list[Ray]]:
    """The rays of each channel."""
    knot_count = max(math.ceil(scene.duration_s / _KNOT_STEP_S), 3) + 1
    rays: list[list[Ray]] = [[] for _ in scene.channels]
    for view in views(scene, np.linspace(0, scene.duration_s, knot_count)):
        maker = _RayMaker(view)
        for channel, held in enumerate(rays):
            held += [ray for ray in maker.rays(channel) if ray is not None]
    return rays


class _RayMaker:
    """Makes one satellite's rays. Channels share its waveforms and its paths."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._baseband = cache(partial(_baseband, view))
        self._reflected = cache(lambda number: view.reflect(view.scene.reflections[number]))

    def rays(self, channel: int) -> list[Ray | None]:
        view, rays = self._view, []
        spec = view.scene.channels[channel]
        level_db = 0.0 if spec.role == "direct" else spec.leakage_db
        echo_gain = 10 ** ((spec.echo_db or 0.0) / 20) if spec.role == "direct" else 1.0
        for signal in view.signals(channel):
            if level_db is not None:
                cn0_dbhz = view.scene.cn0_dbhz + view.scene.gain_db(view.satellite, signal)
                ray = self._ray(direct_link(view, signal, channel), channel)
                rays.append(ray and replace(ray, amplitude=10 ** ((cn0_dbhz + level_db) / 20)))
            for number, reflection in view.reflections(channel, echoes=spec.role == "direct"):
                ray = self._echo(signal, channel, number, reflection)
                rays.append(ray and replace(ray, amplitude=ray.amplitude * echo_gain))
        return rays

    def _echo(
        self, signal: Signal, channel: int, number: int, reflection: Reflection
    ) -> Ray | None:
        if reflection.land is not None:
            raise InputError("land is drawn without samples; add a [product] table, or give a sea")
        view, path = self._view, self._reflected(number)
        ray = self._ray(reflected_link(view, signal, channel, path), channel)
        if ray is None:
            return None
        spans_s = [(max(a, reflection.start_s), min(b, reflection.stop_s)) for a, b in ray.spans_s]
        ray = replace(ray, spans_s=spans_s)
        scene, name = view.scene, f"{view.satellite} {number} {signal.carrier_hz}"
        gain_db = scene.gain_db(view.satellite, signal)
        if reflection.spread is not None:
            fading = Fading(reflection.spread, ray.baseband.rate_hz, scene.seed, name)
            return replace(ray, amplitude=10 ** ((scene.cn0_dbhz + gain_db) / 20), fading=fading)
        known = np.flatnonzero(np.isfinite(path.extra_path_m))
        middle = known[known.size // 2]
        echo = echo_of(
            signal,
            view.receiver,
            path,
            middle,
            sea=reflection.sea,
            direct_cn0_dbhz=scene.cn0_dbhz,
            peak_cn0_dbhz=reflection.cn0_dbhz,
            gain=view.pattern(channel, middle, relative_to_m=path.point.position_m[middle]),
        )
        cn0_hz = echo.cn0_hz * 10 ** (gain_db / 10)
        if echo.is_mirror:
            return replace(ray, amplitude=math.sqrt(cn0_hz * echo.surface.mirror_power))
        # Signals on one carrier meet the same waves, so their taps must be grouped alike.
        alike = [s for s in view.signals(channel) if s.carrier_hz == signal.carrier_hz]
        longest_m = _LONGEST_ECHO_CHIPS * max(s.chip_length_m for s in alike)
        widest_m = min(s.chip_length_m / len(s.subcarrier) for s in alike) / 4
        spread = echo.spread(longest_m, widest_m, _USUAL_COHERENT_S)
        fading = Fading(spread, ray.baseband.rate_hz, scene.seed, name)
        return replace(ray, amplitude=math.sqrt(cn0_hz), fading=fading)

    def _ray(self, link: Link, channel: int) -> Ray | None:
        view = self._view
        delays_s = [link.code_delay_s, link.phase_delay_s]
        knots = np.stack([*delays_s, link.gain.real, link.gain.imag], axis=-1)
        known = np.isfinite(knots).all(axis=-1)
        spans_s = _spans(view, channel, known)
        if not spans_s:
            return None
        baseband = self._baseband(link.signal, view.scene.band(channel).bandwidth_hz)
        return Ray(link.signal, baseband, CubicSpline(view.offset_s[known], knots[known]), spans_s)


def _baseband(view: View, signal: Signal, bandwidth_hz: float) -> TransmittedSignal:
    scene, prn = view.scene, signal.prn_of(view.satellite)
    symbols = symbols_of(view, signal)
    return TransmittedSignal(signal, prn, bandwidth_hz, scene.start, scene.duration_s, symbols)


def _spans(view: View, channel: int, known: np.ndarray) -> list[tuple[float, float]]:
    """When the satellite is up and its path is known, less the outages."""
    up = known & view.is_up
    runs = np.flatnonzero(np.diff(up, prepend=False, append=False)).reshape(-1, 2)
    knots_s = np.append(view.offset_s[:-1], view.offset_s[-1] * 1.001)  # a slow clock ends late
    spans_s = [(knots_s[begin], knots_s[end - 1]) for begin, end in runs]
    for outage in view.scene.outages_of(view.satellite, channel):
        before = [(start_s, min(stop_s, outage.start_s)) for start_s, stop_s in spans_s]
        after = [(max(start_s, outage.stop_s), stop_s) for start_s, stop_s in spans_s]
        spans_s = [(start_s, stop_s) for start_s, stop_s in before + after if start_s < stop_s]
    return [(start_s, stop_s) for start_s, stop_s in spans_s if start_s < stop_s]
