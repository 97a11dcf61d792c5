"""Where on a DEM the ground faces the right way to reflect (Song et al. 2022, Eqs. 24 and 25).

The scattering vector is the sum of the unit vectors to both ends. Ground reflects where its
normal lies along that vector, which on real terrain happens in many places.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import displace, enu_axes, to_ecef, to_local

_CELLS_PER_RADIUS = 60


@dataclass(frozen=True)
class AngleMap:
    """A square around the level mirror's point `centre`, indexed [north, east]."""

    centre: SpecularPoints
    offset_m: np.ndarray  # of the rows and of the columns from the centre
    ground: SpecularPoints  # each cell, with the path by it
    mismatch: np.ndarray  # (north, east, 2): the gradient that would reflect, less the ground's
    angle_deg: np.ndarray  # between the ground's normal and the scattering vector


@dataclass(frozen=True)
class Candidates:
    """Reflection points, the shortest path first, and where they lie from the map's centre."""

    points: SpecularPoints
    east_m: np.ndarray
    north_m: np.ndarray


def angle_map(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, radius_m: float
) -> AngleMap | None:
    """The map of one geometry, in cells of a sixtieth of the radius; None with no reflection.

    The radius is cut to the distance to the receiver. A cell's normal is that of the plane
    through it and its eight neighbours.
    """
    centre = specular.on_surface(tx_m, rx_m, surface)
    if np.isnan(centre.height_m):
        return None
    cell_m = min(radius_m, float(np.linalg.norm(rx_m - centre.position_m))) / _CELLS_PER_RADIUS
    offset_m = cell_m * np.arange(-_CELLS_PER_RADIUS - 1, _CELLS_PER_RADIUS + 2)
    padded = _place(centre, surface, offset_m, offset_m[:, None])
    position_m = to_ecef(*padded)
    normal = np.cross(_across(position_m), _across(position_m.swapaxes(0, 1)).swapaxes(0, 1))
    scattering = sum(_unit(end_m - position_m[1:-1, 1:-1]) for end_m in (tx_m, rx_m))
    axes = enu_axes(centre.latitude_deg, centre.longitude_deg)
    normal, scattering = _unit(to_local(axes, normal)), _unit(to_local(axes, scattering))
    mismatch = normal[..., :2] / normal[..., 2:] - scattering[..., :2] / scattering[..., 2:]
    angle_deg = np.degrees(2 * np.arcsin(np.linalg.norm(normal - scattering, axis=-1) / 2))
    latitude_deg, longitude_deg, height_m = (values[1:-1, 1:-1] for values in padded)
    ground = specular.by_point(tx_m, rx_m, latitude_deg, longitude_deg, height_m)
    return AngleMap(centre, offset_m[1:-1], ground, mismatch, angle_deg)


def find_candidates(
    tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, angles: AngleMap
) -> Candidates:
    """Every point of the map where the angle passes through zero. Shadows are not traced.

    Each square of four cells is cut into two triangles, in which the mismatch is linear.
    """
    field = angles.mismatch[..., 0] + 1j * angles.mismatch[..., 1]
    nodes_m = angles.offset_m + 1j * angles.offset_m[:, None]
    cell_m = angles.offset_m[1] - angles.offset_m[0]
    zeros = [
        _zeros(field, nodes_m, cell_m),
        _zeros(field[::-1, ::-1], nodes_m[::-1, ::-1], -cell_m),
    ]
    # A zero on an edge is found from both of its sides.
    found_m = np.concatenate(zeros)
    found_m = found_m[np.unique(np.round(20 * found_m / cell_m), return_index=True)[1]]
    place = _place(angles.centre, surface, found_m.real, found_m.imag)
    path_m = specular.by_point(tx_m, rx_m, *place).extra_path_m
    order = np.argsort(path_m)[: np.isfinite(path_m).sum()]
    points = specular.by_point(tx_m, rx_m, place[0][order], place[1][order], place[2][order])
    return Candidates(points, found_m.real[order], found_m.imag[order])


def _zeros(field: np.ndarray, nodes_m: np.ndarray, cell_m: float) -> np.ndarray:
    """East + j north of the zeros in the triangles of a node and its next in row and column."""
    corner = field[:-1, :-1]
    eastward, northward = field[:-1, 1:] - corner, field[1:, :-1] - corner
    with np.errstate(divide="ignore", invalid="ignore"):
        area = (eastward.conj() * northward).imag
        east, north = (
            (northward.conj() * corner).imag / area,
            (corner.conj() * eastward).imag / area,
        )
        inside = (east >= -1e-9) & (north >= -1e-9) & (east + north <= 1 + 1e-9)
    return nodes_m[:-1, :-1][inside] + cell_m * (east[inside] + 1j * north[inside])


def _place(
    centre: SpecularPoints, surface: Surface, east_m: np.ndarray, north_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    place = displace(centre.latitude_deg, centre.longitude_deg, centre.height_m, east_m, north_m)
    return *place, surface.height_m(*place)


def _across(position_m: np.ndarray) -> np.ndarray:
    """The direction of the rows at each inner node, from three rows."""
    step_m = position_m[:, 2:] - position_m[:, :-2]
    return step_m[:-2] + step_m[1:-1] + step_m[2:]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
