"""Where each reflection will be: the predicted path through every epoch.

The predictor picks the point at the middle of an epoch. The path then follows the moving geometry
with that point's height held, since following a DEM within an integration would smear the DDM.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnssrx.data.product.schema import Flag
from gnssrx.geometry.motion.paths import DirectPath, ReflectedPath, direct_path, reflect
from gnssrx.geometry.predictors import Prediction, predict
from gnssrx.geometry.protocols import SatelliteState, State, Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.navigation.clock import Clock, Stretch
from gnssrx.receiver.navigation.observations import Span, overlaps
from gnssrx.receiver.navigation.time_fit import Sky
from gnssrx.receiver.settings import Settings, Target

_NODE_SPACING_S = 0.125  # close enough for an aircraft in turbulence
_BATCH_S = 30.0  # epochs solved together; they share one broadcast record
_LEAST_SHARE = 0.5  # of an epoch, for the last one or one cut by a break
_NEGLIGIBLE_S = 0.002  # of an epoch, as alignment takes from the first and the last
_CLEARANCE_M = 2.0
_FIVE_POINT_SLOPE = np.array([1, -8, 0, 8, -1]) / 12


@dataclass(frozen=True)
class EpochCurve:
    """A smooth quantity through an epoch, against the recording's own time."""

    start_s: float
    step_s: float
    nodes: np.ndarray

    def __call__(self, time_s: np.ndarray | float) -> np.ndarray:
        """The cubic through the four nearest nodes, which holds a little past the ends."""
        place = (np.asarray(time_s) - self.start_s) / self.step_s
        first = np.clip(np.floor(place).astype(int) - 1, 0, len(self.nodes) - 4)
        x, once = place - first, np.diff(self.nodes)
        twice, thrice = np.diff(once), np.diff(once, 2)
        inner = twice[first] + (x - 2) / 3 * thrice[first]
        return self.nodes[first] + x * (once[first] + (x - 1) / 2 * inner)

    def rate(self, time_s: np.ndarray | float) -> np.ndarray:
        return (self(np.asarray(time_s) + 1e-3) - self(np.asarray(time_s) - 1e-3)) / 2e-3


@dataclass(frozen=True)
class SteeredPath:
    """One satellite's predicted reflection during one epoch."""

    steered_path_m: EpochCurve
    direct_range_m: EpochCurve
    path_rate_m_s: float  # at the middle of the epoch
    flags: Flag
    variables: dict[str, Any]  # the product's geometry, at the middle of the epoch


@dataclass(frozen=True)
class Epoch:
    number: int
    start_s: float  # the recording's own time
    stop_s: float
    stretch: Stretch
    middle: GpsTime
    flags: Flag
    paths: dict[str, SteeredPath]  # by satellite; those with no reflection are absent

    @property
    def length_s(self) -> float:
        return self.stop_s - self.start_s

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.stop_s) / 2


def schedule(
    clock: Clock, duration_s: float, incoherent_s: float, within_s: Sequence[Span] | None = None
) -> list[Epoch]:
    """Epochs from the first sample, not yet steered. One with a break keeps its longer side.

    The ends of the spans `within_s`, outside which there are no samples, are breaks too.
    """
    parts = [
        (stretch, span_s)
        for stretch in clock.stretches
        for span_s in overlaps([(stretch.start_s, stretch.stop_s)], within_s or [(0, duration_s)])
    ]
    epochs = []
    for number in range(math.ceil(duration_s / incoherent_s - 1e-9) if parts else 0):
        begin_s, end_s = number * incoherent_s, min((number + 1) * incoherent_s, duration_s)
        stretch, span_s = max(parts, key=lambda p: min(p[1][1], end_s) - max(p[1][0], begin_s))
        start_s, stop_s = max(span_s[0], begin_s), min(span_s[1], end_s)
        if stop_s - start_s >= _LEAST_SHARE * min(incoherent_s, duration_s) - 1e-9:
            middle = clock.origin + float(stretch.true_s(np.array(start_s + stop_s) / 2))
            is_cut = (end_s - begin_s) - (stop_s - start_s) > _NEGLIGIBLE_S
            flags = Flag.DROPPED_SAMPLES if is_cut else Flag(0)
            epochs.append(Epoch(number, start_s, stop_s, stretch, middle, flags, {}))
    return epochs


def steer(
    epochs: Sequence[Epoch],
    satellites: Sequence[str],
    sky: Sky,
    surface: Surface,
    settings: Settings,
) -> Iterator[Epoch]:
    """The same epochs with each satellite's predicted path, a batch at a time."""
    size = max(int(_BATCH_S / settings.incoherent_s), 1)
    nodes = 2 * max(math.ceil(settings.incoherent_s / _NODE_SPACING_S / 2), 2) + 1
    for first in range(0, len(epochs), size):
        batch = epochs[first : first + size]
        true_s = np.array(
            [e.stretch.true_s(np.linspace(e.start_s, e.stop_s, nodes)) for e in batch]
        )
        receiver = sky.trajectory.state(sky.origin, true_s.ravel())
        paths = {
            satellite: _steered_paths(satellite, batch, true_s, receiver, sky, surface, settings)
            for satellite in satellites
        }
        for k, epoch in enumerate(batch):
            found = {satellite: path for satellite in paths if (path := paths[satellite][k])}
            yield replace(epoch, paths=found)


def _steered_paths(
    satellite: str,
    epochs: Sequence[Epoch],
    true_s: np.ndarray,
    receiver: State,
    sky: Sky,
    surface: Surface,
    settings: Settings,
) -> list[SteeredPath | None]:
    count, nodes = true_s.shape
    middles = slice(nodes // 2, None, nodes)
    direct = direct_path(sky.orbits, satellite, sky.origin, true_s.ravel(), receiver.position_m)
    at_middle = State(receiver.position_m[middles], receiver.velocity_m_s[middles])
    sent = SatelliteState(*(values[middles] for values in vars(direct.transmitter).values()))
    predicted = reflect(
        DirectPath(direct.range_m[middles], sent),
        at_middle.position_m,
        lambda tx_m, rx_m: _predict(tx_m, rx_m, surface, settings),
    )
    if settings.target:
        fixed = reflect(
            direct, receiver.position_m, lambda tx, rx: _predict(tx, rx, surface, settings)
        )
        extra_m = fixed.extra_path_m.reshape(count, nodes)
    else:
        extra_m = _with_height_held(direct, receiver, predicted, at_middle, true_s)

    point, columns = predicted.point, predicted.variables(at_middle)
    usable = np.isfinite(extra_m).all(axis=1)
    if settings.region:
        usable &= settings.region.holds(point.latitude_deg, point.longitude_deg)
    if not usable.any():
        return [None] * count
    step_s = np.array([epoch.length_s for epoch in epochs]) / (nodes - 1)
    rate_m_s = extra_m[:, nodes // 2 - 2 : nodes // 2 + 3] @ _FIVE_POINT_SLOPE / step_s
    flags, range_m = _flags(point, surface), direct.range_m.reshape(count, nodes)
    if not sky.orbits.healthy(satellite, epochs[count // 2].middle):
        flags |= Flag.UNHEALTHY_SATELLITE
    return [
        SteeredPath(
            EpochCurve(epoch.start_s, step_s[k], extra_m[k]),
            EpochCurve(epoch.start_s, step_s[k], range_m[k]),
            rate_m_s[k],
            Flag(int(flags[k])),
            {name: column[k] for name, column in columns.items()},
        )
        if usable[k]
        else None
        for k, epoch in enumerate(epochs)
    ]


def _with_height_held(
    direct: DirectPath,
    receiver: State,
    predicted: ReflectedPath,
    at_middle: State,
    true_s: np.ndarray,
) -> np.ndarray:
    """The extra path at every node, from the point that was predicted at each epoch's middle."""
    count, nodes = true_s.shape
    held_m = np.repeat(predicted.point.height_m, nodes)
    level = reflect(direct, receiver.position_m, lambda tx, rx: specular.at_height(tx, rx, held_m))

    # A point off the level one, on a slope or from a rough predictor, has its own path and rate.
    level_m = level.extra_path_m.reshape(count, nodes)
    offset_m = predicted.extra_path_m - level_m[:, nodes // 2]
    level_point_m = level.point.position_m[nodes // 2 :: nodes]
    rate_m_s = _path_rate_m_s(predicted.point.position_m, predicted.transmitter, at_middle)
    rate_m_s -= _path_rate_m_s(level_point_m, predicted.transmitter, at_middle)
    from_middle_s = true_s - true_s[:, [nodes // 2]]
    return level_m + offset_m[:, None] + rate_m_s[:, None] * from_middle_s


def level_reflection(
    sky: Sky, satellite: str, true_s: np.ndarray, surface: Surface
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The extra path by the default predictor, its rate, and the elevation in degrees."""
    receiver, usual = sky.trajectory.state(sky.origin, true_s), Settings()
    direct = direct_path(sky.orbits, satellite, sky.origin, true_s, receiver.position_m)
    found = reflect(direct, receiver.position_m, lambda tx, rx: _predict(tx, rx, surface, usual))
    sight = (direct.transmitter.position_m - receiver.position_m) / direct.range_m[:, None]
    rate_m_s = _path_rate_m_s(found.point.position_m, found.transmitter, receiver)
    rate_m_s -= (sight * (direct.transmitter.velocity_m_s - receiver.velocity_m_s)).sum(axis=1)
    return found.extra_path_m, rate_m_s, found.point.elevation_deg


def _predict(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, settings: Settings
) -> Prediction:
    """The predictor's point. A coarse DEM can bury a mast: then, one just below the antenna."""
    if settings.target:
        return _stared_at(tx_m, rx_m, surface, settings.target)
    point = predict(settings.predictor, tx_m, rx_m, surface, settings.predictor_options)
    latitude_deg, longitude_deg, antenna_m = to_geodetic(rx_m)
    missing = ~np.isfinite(point.extra_path_m)
    if missing.any():
        missing &= surface.height_m(latitude_deg, longitude_deg) > antenna_m - 500
    if missing.any():
        below = specular.at_height(tx_m, rx_m, antenna_m - _CLEARANCE_M)
        for name, values in vars(below).items():
            getattr(point, name)[missing] = values[missing]
    return point


def _stared_at(tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, target: Target) -> Prediction:
    """The path by the target, while both ends are above its horizon."""
    place = np.array([target.latitude_deg]), np.array([target.longitude_deg])
    height_m = surface.height_m(*place)[0] if target.height_m is None else target.height_m
    point_m, up = to_ecef(*place, height_m)[0], enu_axes(*place)[0, 2]
    seen = ((tx_m - point_m) @ up > 0) & ((rx_m - point_m) @ up > 0)
    return Prediction.of(
        specular.by_point(np.where(seen[:, None], tx_m, np.nan), rx_m, *place, height_m)
    )


def _path_rate_m_s(point_m: np.ndarray, transmitter: State, receiver: State) -> np.ndarray:
    """How fast the path by a fixed point grows."""
    rate_m_s = np.zeros(len(point_m))
    for end in (transmitter, receiver):
        leg_m = end.position_m - point_m
        rate_m_s += (leg_m * end.velocity_m_s).sum(axis=1) / np.linalg.norm(leg_m, axis=1)
    return rate_m_s


def _flags(point: Any, surface: Surface) -> np.ndarray:
    outside = ~surface.covers(point.latitude_deg, point.longitude_deg)
    return (
        outside * int(Flag.OUTSIDE_DEM)
        | point.rough * int(Flag.ROUGH_TERRAIN)
        | point.out_of_range * int(Flag.PREDICTOR_OUT_OF_RANGE)
    )
