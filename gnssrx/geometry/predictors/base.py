"""What every predictor takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.solvers import newton
from gnssrx.geometry.solvers.slope import DEFAULT_RADIUS_M
from gnssrx.geometry.solvers.specular import Batch, SpecularPoints
from gnssrx.geometry.wgs84 import to_geodetic

LOWEST_ORBIT_M = 300_000.0


@dataclass(frozen=True, kw_only=True)
class PredictorOptions:
    """Each predictor reads those that concern it."""

    slope_radius_m: float = DEFAULT_RADIUS_M
    wu_geoid: bool = True  # follow the surface's height, not WGS84
    wu_normal: bool = True  # mirror about the ellipsoid's normal, not the radius

    def __post_init__(self) -> None:
        if not 100 <= self.slope_radius_m <= 500_000:
            raise InputError(
                f"--slope-radius: {self.slope_radius_m:g} is not between 100 and 500000; "
                "give it in metres, such as 30000"
            )


@dataclass(frozen=True)
class Prediction(SpecularPoints):
    """Points with two warnings: the predictor is outside its range; the terrain is too rough."""

    out_of_range: np.ndarray
    rough: np.ndarray

    @staticmethod
    def of(
        points: SpecularPoints, out_of_range: ArrayLike = False, rough: ArrayLike = False
    ) -> "Prediction":
        clear = np.zeros(points.height_m.shape, bool)
        shared = {field.name: getattr(points, field.name) for field in fields(SpecularPoints)}
        return Prediction(**shared, out_of_range=clear | out_of_range, rough=clear | rough)


def below_orbit(rx_m: np.ndarray) -> np.ndarray:
    """True for a receiver too low for the predictors that were made for satellites."""
    return to_geodetic(rx_m)[2] < LOWEST_ORBIT_M


def solve_twice(
    solver: Callable[..., None], tx_m: np.ndarray, rx_m: np.ndarray, surface: Surface, *more: object
) -> SpecularPoints:
    """Run a kernel on WGS84, then again at the surface's height under that first point."""
    batch = Batch.of(tx_m, rx_m)
    solution = batch.run(solver, *more)
    height_m = surface.height_m(solution[newton.LATITUDE], solution[newton.LONGITUDE])
    rows = np.flatnonzero(np.abs(height_m) > 0)
    solution[:, rows] = batch.take(rows, height_m[rows].astype(float)).run(solver, *more)
    return batch.points(solution)
