"""A true surface for land scenes: a DEM, with seeded relief at the scales that it lacks.

The relief is self-affine, so its slope grows by 2^(1 - H) in each finer octave. It starts from the
DEM's own slope nearby: plains stay smooth, mountains get rough, and water stays level.
"""

from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.embedded import TERRAIN_NODES_PER_DEG, Level, Terrain
from gnssrx.data.surfaces.grid import METRES_PER_DEG, geographic
from gnssrx.geometry.protocols import Surface
from gnssrx.simulation.scenes.seeds import generator

NODES_PER_DEG = 240
NODE_SPACING_M = METRES_PER_DEG / NODES_PER_DEG
HURST = 0.7

_PERIOD = 1024  # nodes after which the relief repeats
_TILE = 128
_COARSE = 16  # the geoid and the roughness are smooth over this many nodes
_WATER_M = 0.01


class TrueGround:
    """Heights on a global grid of 15", from the south pole and 180 W, made where they are read."""

    def __init__(
        self, base: Surface, geoid: Surface, seed: int = 0, steepness: float = 1.0
    ) -> None:
        """`steepness` scales the relief, for ground as smooth as ice."""
        self._steepness = steepness
        self.base, self.geoid, self._seed = base, geoid, seed
        self.base_cell_m = (
            base.grid.cell_m if isinstance(base, Dem) else METRES_PER_DEG / TERRAIN_NODES_PER_DEG
        )
        self._tile = lru_cache(maxsize=256)(self._make_tile)

    @property
    def has_relief(self) -> bool:
        """False if the DEM itself is about as fine as the nodes."""
        return self.base_cell_m > 1.5 * NODE_SPACING_M

    @cached_property
    def surface(self) -> Dem:
        """The same ground between the nodes, from which on-board DEMs are averaged."""
        axes_deg = degrees_of(np.arange(180 * NODES_PER_DEG + 1), np.arange(360 * NODES_PER_DEG))
        grid = geographic(Path(self.base.name), *axes_deg, self.above_sea_m)
        return Dem(f"{self.base.name} with relief", grid, self.geoid, self.base, has_floors=False)

    def above_sea_m(self, rows: slice, columns: slice) -> np.ndarray:
        """A window of nodes; exactly 0 at sea."""
        down, across = (range(s.start // _TILE, (s.stop - 1) // _TILE + 1) for s in (rows, columns))
        tiles = np.block([[self._tile(row, column) for column in across] for row in down])
        inner = tiles[rows.start % _TILE :, columns.start % _TILE :]
        return inner[: rows.stop - rows.start, : columns.stop - columns.start].copy()

    def undulation_m(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        (knot_rows, down), (knot_columns, across) = _knots(rows), _knots(columns)
        return down @ self.geoid.height_m(*degrees_of(knot_rows[:, None], knot_columns)) @ across.T

    def _make_tile(self, tile_row: int, tile_column: int) -> np.ndarray:
        rows, columns = (index * _TILE + np.arange(_TILE) for index in (tile_row, tile_column))
        above_m = self._base_m(rows[:, None], columns)
        if self.has_relief:
            relief_m = self._relief_m[np.ix_(rows % _PERIOD, columns % _PERIOD)]
            is_land = np.abs(above_m) > _WATER_M
            above_m += self._steepness * relief_m * self._slope(rows, columns) * is_land
            above_m *= is_land
        return above_m.astype(np.float32)

    def _base_m(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        place = np.broadcast_arrays(*degrees_of(rows, columns))
        if isinstance(self.base, Terrain):  # the geoid would take most of the time
            return Terrain(Level(0.0)).height_m(*place)
        return self.base.height_m(*place) - self.geoid.height_m(*place)

    def _slope(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The DEM's slope over one of its cells, as the rms of the steps to four neighbours."""
        (knot_rows, down), (knot_columns, across) = _knots(rows), _knots(columns)
        step = self.base_cell_m / NODE_SPACING_M
        north, east = step * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None, None]
        heights_m = self._base_m(knot_rows[:, None] + north, knot_columns + east)
        slope = np.sqrt(np.sum((heights_m[1:] - heights_m[0]) ** 2, axis=0) / 2) / self.base_cell_m
        return down @ slope @ across.T

    @cached_property
    def _relief_m(self) -> np.ndarray:
        """For a DEM of unit slope, taken to be the slope of its finest octave."""
        cycles = np.fft.fftfreq(_PERIOD, NODE_SPACING_M)
        per_m = np.hypot(cycles[:, None], cycles[: _PERIOD // 2 + 1]).clip(1e-9)
        finest = 1 / (2 * self.base_cell_m)
        amplitude = (per_m / finest) ** -(HURST + 1)
        own_octave = (per_m > finest / 2) & (per_m <= finest)
        own_slope = np.sqrt(2 * np.sum((2 * np.pi * per_m * amplitude)[own_octave] ** 2)) / _PERIOD
        white = generator(self._seed, "relief").standard_normal((_PERIOD, _PERIOD))
        lacking = (per_m > finest) & (per_m <= 1 / (2 * NODE_SPACING_M))
        return np.fft.irfft2(np.fft.rfft2(white) * amplitude * lacking) / own_slope


def degrees_of(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.clip(rows / NODES_PER_DEG - 90, -90, 90), columns / NODES_PER_DEG - 180


def _knots(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coarse nodes around these, and the weights (nodes, knots) that interpolate between them."""
    knots = _COARSE * np.arange(nodes[0] // _COARSE, nodes[-1] // _COARSE + 2)
    return knots, np.clip(1 - np.abs(nodes[:, None] - knots) / _COARSE, 0, None)
