"""The fast mode: a scene straight to a product, with the right statistics and no samples."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.data.product.schema import VARIABLES
from gnssrx.errors import InputError
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.motion import paths
from gnssrx.geometry.predictors import check_predictor, predict
from gnssrx.geometry.protocols import Surface
from gnssrx.signals import Signal
from gnssrx.simulation.drawn.correlator import DrawnCorrelator
from gnssrx.simulation.drawn.land import land_arrival, true_ground
from gnssrx.simulation.drawn.tracks import DrawnTrack, Samples, draw_track
from gnssrx.simulation.scenes.links import direct_link, reflected_link
from gnssrx.simulation.scenes.scene import Radio, Scene
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import View, as_surface, orbits_of, satellites_of, views

if TYPE_CHECKING:
    import xarray as xr

_EPOCHS_AT_ONCE = 120


@dataclass(frozen=True, kw_only=True)
class Processing:
    """How the imagined receiver works. Each channel gives the correlator its signal and width."""

    correlator: DrawnCorrelator = field(default_factory=DrawnCorrelator)
    surface: Surface | float | str = "terrain"  # what it steers on
    predictor: str = "newton"
    noise: bool = True  # False gives the mean powers

    def __post_init__(self) -> None:
        check_predictor(self.predictor)


def write_product(
    scene: Scene, path: PathLike, processing: Processing, inputs: Sequence[PathLike | None] = ()
) -> Path:
    axes, attributes = processing.correlator.axes, product_attributes(scene, processing)
    with atomic_output(path, inputs) as scratch, ProductWriter(scratch, axes, attributes) as writer:
        for samples in draw_samples(scene, processing):
            writer.append(samples)
    return Path(path)


def draw_product(scene: Scene, processing: Processing) -> "xr.Dataset":
    """The same product in memory."""
    attributes = product_attributes(scene, processing)
    return as_dataset(draw_samples(scene, processing), processing.correlator, attributes)


def as_dataset(
    parts: Iterable[Samples],
    correlator: DrawnCorrelator,
    attributes: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Drawn tracks, one after another, as `open_product` would give them, but for `time`."""
    import xarray as xr

    samples = _joined(parts)
    variables = {name: (("sample", *VARIABLES[name].dims), samples[name]) for name in samples}
    stated = _correlator_attributes(correlator) | {"atmosphere": "none"} | dict(attributes or {})
    known = {name: value for name, value in stated.items() if value is not None}
    return xr.Dataset(variables, correlator.axes, known)


def draw_samples(scene: Scene, processing: Processing) -> Iterator[Samples]:
    """Every satellite in view on every reflected channel, some epochs at a time, in order."""
    epoch_s = processing.correlator.incoherent_s
    middles_s = (np.arange(int(scene.duration_s / epoch_s + 1e-6)) + 0.5) * epoch_s
    drawer, satellites, drawn = _Drawer(scene, processing), satellites_of(scene), False
    with progress.stage("Drawing", middles_s.size) as advance:
        for first in range(0, middles_s.size, _EPOCHS_AT_ONCE):
            offset_s = middles_s[first : first + _EPOCHS_AT_ONCE]
            up = [v for v in views(scene, offset_s, satellites) if v.is_up.any()]
            if samples := _joined(part for view in up for part in drawer.draw(view, first)):
                order, drawn = np.argsort(samples["epoch"], kind="stable"), True
                yield {name: values[order] for name, values in samples.items()}
            advance(offset_s.size)
    if not drawn:
        raise InputError(
            "the scene gives no sample; it needs a reflected channel, a satellite in view, a "
            "surface to steer on below the receiver, and a duration_s of incoherent_s or more"
        )


def product_attributes(scene: Scene, processing: Processing) -> dict[str, Any]:
    widths_hz = {scene.band(index).bandwidth_hz for index in range(len(scene.channels))}
    return _correlator_attributes(processing.correlator) | {
        "first_sample_gps_week": scene.start.week,
        "first_sample_gps_seconds": scene.start.tow_s,
        "surface": as_surface(processing.surface).name,
        "predictor": processing.predictor,
        "atmosphere": "default" if scene.atmosphere else "none",
        "bandwidth_hz": widths_hz.pop() if len(widths_hz) == 1 else None,
        "klobuchar": orbits_of(scene).klobuchar,
        "position_source": "simulated",
        "time_source": "simulated",
    }


def _correlator_attributes(correlator: DrawnCorrelator) -> dict[str, Any]:
    return {
        "source": "simulated by gnssrx, without raw samples",
        "technique": "clean",
        "coherent_s": correlator.coherent_s,
        "incoherent_s": correlator.incoherent_s,
        "bandwidth_hz": correlator.bandwidth_hz,
    }


def _joined(parts: Iterable[Samples]) -> Samples:
    held = [part for part in parts if part["epoch"].size]
    return {name: np.concatenate([p[name] for p in held]) for name in (held[0] if held else ())}


class _Drawer:
    """Turns views into tracks, and keeps a correlator for each signal and bandwidth."""

    def __init__(self, scene: Scene, processing: Processing) -> None:
        self._scene, self._processing = scene, processing
        self._solve = partial(predict, processing.predictor, surface=as_surface(processing.surface))
        self._correlators: dict[tuple[Signal, float], DrawnCorrelator] = {}

    def draw(self, view: View, first_epoch: int) -> Iterator[Samples]:
        scene, processing = self._scene, self._processing
        steering = paths.reflect(view.direct, view.receiver.position_m, self._solve)
        for channel, spec in enumerate(scene.channels):
            for signal in view.signals(channel) if spec.role == "reflected" else ():
                key = (signal, scene.band(channel).bandwidth_hz)
                fresh = replace(processing.correlator, signal=signal, bandwidth_hz=key[1])
                rng = generator(scene.seed, view.satellite, signal.name, channel, first_epoch)
                yield draw_track(
                    _track(view, signal, channel, steering),
                    self._correlators.setdefault(key, fresh),
                    rng if processing.noise else None,
                )


def _track(view: View, signal: Signal, channel: int, steering: paths.ReflectedPath) -> DrawnTrack:
    scene, direct = view.scene, _direct_channel(view, signal)
    reflections = [reflection for _, reflection in view.reflections(channel)]
    if len(reflections) > 1:
        raise InputError(
            f"{view.satellite} has {len(reflections)} reflections in channel {channel}, but a "
            "drawn product holds one; keep one, or simulate raw samples"
        )
    if np.any(view.antenna_offset_m(direct)):
        raise InputError(
            "a drawn product puts the direct antenna on the trajectory; drop its offset"
        )
    if scene.trajectory_error_m or any(
        c.echo_db is not None or c.radio != Radio() for c in scene.channels
    ):
        raise InputError(
            "radio, echo_db and trajectory_error_m act on raw samples; remove them, or [product]"
        )
    own, level_db = direct_link(view, signal, direct), scene.gain_db(view.satellite, signal)
    tracked_m = np.where(view.is_on(direct), steering.extra_path_m, np.nan)
    track = DrawnTrack(
        satellite=view.satellite,
        origin=scene.start,
        offset_s=view.offset_s,
        receiver=view.receiver,
        truth=steering,
        steering=replace(steering, extra_path_m=tracked_m),
        channel=channel,
        direct_cn0_dbhz=scene.cn0_dbhz + level_db,
        direct_gain_db=20 * np.log10(np.abs(own.gain)),
        gain_db=-np.inf,
        antenna_offset_m=view.antenna_offset_m(channel),
        leakage_db=_leakage_db(view, channel),
    )
    if not reflections:
        return track
    reflection = reflections[0]
    if reflection.spread is not None:
        raise ValueError("a reflection's own spread is for raw samples; draw it with a Correlator")
    truth = view.reflect(reflection)
    later_s = reflected_link(view, signal, channel, truth).code_delay_s - own.code_delay_s
    if reflection.land is not None:
        ground = true_ground(view, reflection)
        land = partial(land_arrival, view, signal, channel, reflection.land, ground, truth)
        track = replace(track, land=land)
    return replace(
        track,
        truth=truth,
        sea=reflection.sea,
        cn0_dbhz=None if reflection.cn0_dbhz is None else reflection.cn0_dbhz + level_db,
        gain_db=np.where(view.is_on(channel) & reflection.is_there(view.offset_s), 0.0, -np.inf),
        added_path_m=later_s * SPEED_OF_LIGHT_M_S - truth.extra_path_m,
        pattern=partial(view.pattern, channel),
    )


def _leakage_db(view: View, channel: int) -> np.ndarray | None:
    level_db = view.scene.channels[channel].leakage_db
    if level_db is None:
        return None
    _, gain = view.arrival(channel, view.direct.transmitter.position_m)
    return np.where(view.is_on(channel), level_db + 20 * np.log10(np.abs(gain)), -np.inf)


def _direct_channel(view: View, signal: Signal) -> int:
    for channel, spec in enumerate(view.scene.channels):
        if spec.role == "direct" and signal in view.signals(channel):
            return channel
    raise InputError(f"no direct channel holds {signal.name}; add one, or drop the signal")
