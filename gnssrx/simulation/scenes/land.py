"""Scattering from terrain seen from orbit: every node of the ground is a tilted, rough facet.

    P = Rd² / (4π) Σ G σ0 A / (Rt Rr)²

σ0 is that of geometric optics for the slopes within a facet. No specular point is solved for, so
the result favours no predictor. A level patch adds a mirror's power. Shadows and vegetation are
left out.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.motion.rates import range_rate_m_s
from gnssrx.geometry.protocols import State
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic
from gnssrx.scattering import ScatteringFunction
from gnssrx.signals import Signal
from gnssrx.simulation.scenes.relief import NODE_SPACING_M, NODES_PER_DEG, TrueGround, degrees_of
from gnssrx.simulation.scenes.scene import Land
from gnssrx.simulation.scenes.seeds import generator

REACH_M = 50e3  # to each side of the middle

_DOPPLER_STEP_HZ = 100.0
_TAIL_SHARE = 1e-3  # of the power, left out at each end of the delays


LAND = Land()
SEA = Land(reflectivity=0.6, slope_deg=math.degrees(0.02**0.5))


@dataclass(frozen=True)
class LandEcho:
    """Powers over the direct signal's, by delay behind `lead_m` and Doppler from the middle's."""

    spread: ScatteringFunction
    lead_m: float  # the first tap's path, less the path by the middle


def land_echo(
    ground: TrueGround,
    transmitter: State,
    receiver: State,
    middle_m: np.ndarray,
    signal: Signal,
    land: Land = LAND,
    steps_per_chip: int = 8,
) -> LandEcho:
    """One instant, for an isotropic antenna. `middle_m` is any point near the reflection."""
    latitude_deg, longitude_deg, _ = to_geodetic(middle_m)
    axes = enu_axes(latitude_deg, longitude_deg)
    nodes_m, at_sea = _nodes(ground, float(latitude_deg), float(longitude_deg))
    local_m = np.tensordot(axes, nodes_m - middle_m, (1, 2)).astype(np.float32)
    bisector, delay_m, rate_m_s = (np.zeros_like(a) for a in (local_m, local_m[0], local_m[0]))
    spreading = np.sum((transmitter.position_m - receiver.position_m) ** 2) / (4 * np.pi)
    for end in transmitter, receiver:
        end_m = (axes @ (end.position_m - middle_m)).astype(np.float32)[:, None, None]
        range_m, middle_range_m = np.linalg.norm(end_m - local_m, axis=0), np.linalg.norm(end_m)
        toward = (end_m - local_m) / range_m
        bisector += toward
        # As a difference of squares, which single precision can hold.
        delay_m += np.sum(local_m * (local_m - 2 * end_m), axis=0) / (range_m + middle_range_m)
        rate_m_s += np.tensordot((axes @ end.velocity_m_s).astype(np.float32), toward, 1)
        rate_m_s -= float(range_rate_m_s(end, State(middle_m, np.zeros(3))))
        spreading = spreading / range_m**2
    power = spreading * _cross_section_m2(local_m, bisector, at_sea, land)
    doppler_hz = -rate_m_s / signal.wavelength_m
    step_m = signal.chip_length_m / steps_per_chip
    return _binned(delay_m.ravel(), doppler_hz.ravel(), power.ravel(), step_m)


def patch_power(
    land: Land, seed: int, transmitter_m: np.ndarray, receiver_m: np.ndarray, point_m: np.ndarray
) -> float:
    """A mirror's power over the direct signal's, or 0 where the point lies on no level patch.

    The patches are cells of the Earth-fixed frame, so every track that crosses one meets it.
    """
    cell = np.floor(point_m / land.patch_m).astype(int).tolist()
    if generator(seed, "patch", str(cell)).random() >= land.coherent_share:
        return 0.0
    direct_m, down_m, up_m = np.linalg.norm(
        [transmitter_m - receiver_m, transmitter_m - point_m, receiver_m - point_m], axis=1
    )
    return float(land.patch_reflectivity * (direct_m / (down_m + up_m)) ** 2)


def _nodes(ground: TrueGround, latitude_deg: float, longitude_deg: float) -> tuple[np.ndarray, ...]:
    """Earth-fixed positions [north, east] around a place, and which of them are sea."""
    tall = round(REACH_M / NODE_SPACING_M)
    wide = round(tall / math.cos(math.radians(latitude_deg)))
    row = round((latitude_deg + 90) * NODES_PER_DEG)
    column = round((longitude_deg + 180) * NODES_PER_DEG)
    window = slice(row - tall, row + tall + 1), slice(column - wide, column + wide + 1)
    rows, columns = (np.arange(part.start, part.stop) for part in window)
    above_m = ground.above_sea_m(*window)
    height_m = above_m + ground.undulation_m(rows, columns)
    return to_ecef(*degrees_of(rows[:, None], columns), height_m), np.abs(above_m) < 0.01


def _cross_section_m2(
    local_m: np.ndarray, bisector: np.ndarray, at_sea: np.ndarray, land: Land
) -> np.ndarray:
    """σ0 A, where the slope that would reflect counts from each facet's own."""
    east_m, north_m = np.gradient(local_m[0], axis=1), np.gradient(local_m[1], axis=0)
    rise_north_m, rise_east_m = np.gradient(local_m[2])
    east, north = -bisector[:2] / bisector[2]
    miss = (east - rise_east_m / east_m) ** 2 + (north - rise_north_m / north_m) ** 2
    mss = np.where(at_sea, np.float32(SEA.mss), np.float32(land.mss))
    reflectivity = np.where(at_sea, np.float32(SEA.reflectivity), np.float32(land.reflectivity))
    density = np.exp(-np.minimum(miss / mss, 40)) / mss
    return reflectivity * (1 + east**2 + north**2) ** 2 * density * east_m * north_m


def _binned(
    delay_m: np.ndarray, doppler_hz: np.ndarray, power: np.ndarray, step_m: float
) -> LandEcho:
    row = np.rint(delay_m / step_m).astype(np.intp)
    column = np.rint(doppler_hz / _DOPPLER_STEP_HZ).astype(np.intp)
    top, side = row.min(), np.abs(column).max()
    shape = row.max() - top + 1, 2 * side + 1
    cell = (row - top) * shape[1] + column + side
    taps = np.bincount(cell, power, math.prod(shape)).reshape(shape)
    summed = np.cumsum(taps.sum(axis=1))
    first, last = np.searchsorted(summed, summed[-1] * np.array([_TAIL_SHARE, 1 - _TAIL_SHARE]))
    spread = ScatteringFunction(
        np.arange(last + 1 - first) * step_m,
        np.arange(-side, side + 1) * _DOPPLER_STEP_HZ,
        taps[first : last + 1],
        0.0,
    )
    return LandEcho(spread, float((top + first) * step_m))
