"""Terrain for the experiments: a tilted plane, an ice sheet and its track, on-board DEMs."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_surface
from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.embedded import Global, Level
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import slope
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef, to_geodetic, to_local

TDS1_ALTITUDE_M = 635e3
TRACK_SECONDS = 90

# The paper gives no coordinates. These ends have its heights and its length of 550 km, run from
# the ridge to Jakobshavn, and lie on the heading of a descending TDS-1 pass.
_START_DEG, _END_DEG = (73.6, -40.9), (69.2, -47.6)
_HEIGHTS_M = 3000.0, 1600.0
_ELEVATIONS_DEG = 57.0, 52.0
_AZIMUTH_DEG = 238.0
_LAST_SLOPE = 0.01


@dataclass(frozen=True)
class RememberedDem(OnboardDem):
    """Averages each cell once: a slope fit asks for the same ones again and again."""

    source: Dem
    known: dict[tuple[int, int], int] = field(default_factory=dict, compare=False)

    def block_means(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        cells = list(zip(row.tolist(), column.tolist(), strict=True))
        new = [k for k, cell in enumerate(cells) if cell not in self.known]
        above_sea = OnboardDem(replace(self.source, base=Level(0.0)), self.cell_km, Level(0.0))
        means = above_sea.block_means(row[new], column[new])
        self.known.update(zip((cells[k] for k in new), means.tolist(), strict=True))
        return np.array([self.known[cell] for cell in cells], np.int16)


@dataclass(frozen=True)
class Plane(Global):
    """A flat plane in space, from which the ellipsoid curves away."""

    point_m: np.ndarray
    normal: np.ndarray
    name: str = "a tilted plane"

    def height_m(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        above_m = (self.point_m - to_ecef(latitude_deg, longitude_deg, 0.0)) @ self.normal
        return above_m / (enu_axes(latitude_deg, longitude_deg)[..., 2, :] @ self.normal)


@dataclass(frozen=True)
class Ramp(Plane):
    """The same plane bent with the Earth, so that its slope is the same everywhere."""

    def height_m(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        *place, height_m = to_geodetic(self.point_m)
        up = enu_axes(*place)[2]
        downhill = self.normal / (self.normal @ up) - up
        return height_m + (self.point_m - to_ecef(latitude_deg, longitude_deg, height_m)) @ downhill


class IceSheet(Global):
    """A dome with the paper's heights and slopes along the track, and seeded undulations.

    The undulations are 10 to 40 km long, and their rms slope is a fifth of the dome's.
    """

    name = "a synthetic ice sheet"

    def __init__(self) -> None:
        random = np.random.default_rng(2022)
        self._summit_m, self._axes = to_ecef(*_START_DEG, 0.0), enu_axes(*_START_DEG)
        self._length_m = np.linalg.norm(to_ecef(*_END_DEG, 0.0) - self._summit_m)
        self._wavenumbers = 2 * np.pi / random.uniform(10e3, 40e3, 8)
        directions, self._phases = random.uniform(0, 2 * np.pi, (2, 8))
        self._waves = self._wavenumbers * np.stack([np.sin(directions), np.cos(directions)])

    def height_m(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        offset_m = to_local(self._axes, to_ecef(latitude_deg, longitude_deg, 0.0) - self._summit_m)
        along = np.linalg.norm(offset_m, axis=-1) / self._length_m
        drop_m = _HEIGHTS_M[0] - _HEIGHTS_M[1]
        power = _LAST_SLOPE * self._length_m / drop_m
        waves = np.sin(offset_m[..., :2] @ self._waves + self._phases)
        unit_slope_m = waves @ (np.sqrt(2 / self._phases.size) / self._wavenumbers)
        dome_slope = _LAST_SLOPE * along ** (power - 1)
        return _HEIGHTS_M[0] - drop_m * along**power + 0.2 * dome_slope * unit_slope_m


@dataclass(frozen=True)
class PaperTrack:
    """Geometries whose level reflection follows the paper's track over `surface`."""

    surface: Surface
    is_synthetic: bool
    seconds: np.ndarray
    tx_m: np.ndarray
    rx_m: np.ndarray


def greenland_track(
    step_s: float, dem: PathLike | None, surface_datum: str | None, geoid: PathLike | None
) -> PaperTrack:
    """Over the user's DEM, or else over the synthetic ice sheet."""
    if dem is None and (surface_datum or geoid):
        raise InputError("--surface-datum and --geoid describe a DEM; give one with --dem")
    surface = IceSheet() if dem is None else open_surface(dem, surface_datum, geoid)
    seconds = np.arange(step_s / 2, TRACK_SECONDS, step_s)
    share = seconds / TRACK_SECONDS
    start_m, end_m = to_ecef(*_START_DEG, 0.0), to_ecef(*_END_DEG, 0.0)
    latitude_deg, longitude_deg, _ = to_geodetic(start_m + share[:, None] * (end_m - start_m))
    if not surface.covers(latitude_deg, longitude_deg).all():
        raise InputError(
            f"{dem}: does not cover the track from 73.6 N, 40.9 W to 69.2 N, 47.6 W; "
            "give a DEM of Greenland, or none for a synthetic one"
        )
    place = latitude_deg, longitude_deg, surface.height_m(latitude_deg, longitude_deg)
    elevation_deg = np.interp(share, (0, 1), _ELEVATIONS_DEG)
    tx_m, rx_m = ends_of_reflection(place, elevation_deg, _AZIMUTH_DEG, TDS1_ALTITUDE_M)
    return PaperTrack(surface, dem is None, seconds, tx_m, rx_m)


def shift_on_slope_m(
    tx_m: np.ndarray,
    rx_m: np.ndarray,
    level: SpecularPoints,
    percent: float,
    psi_deg: float,
    shape: type[Plane],
) -> tuple[float, float]:
    """How far one level point moves, sideways and in height, if a slope gave its path.

    ψ turns the downhill direction clockwise from that of the receiver.
    """
    downhill = np.radians(level.azimuth_deg + 180 + psi_deg)
    tilt = np.array([percent / 100 * np.sin(downhill), percent / 100 * np.cos(downhill), 1.0])
    axes = enu_axes(level.latitude_deg, level.longitude_deg)
    plane = shape(level.position_m, from_local(axes, tilt))
    tilted = slope.from_extra_path(tx_m, rx_m, level.extra_path_m, plane)
    return float(sideways_m(tilted, level)), float(tilted.height_m - level.height_m)


def sideways_m(points: SpecularPoints, others: SpecularPoints) -> np.ndarray:
    """The horizontal distance, at the height of `others`."""
    lowered_m = to_ecef(points.latitude_deg, points.longitude_deg, others.height_m)
    return np.linalg.norm(lowered_m - others.position_m, axis=-1)
