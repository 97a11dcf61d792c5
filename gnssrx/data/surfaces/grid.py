"""A raster placed on the Earth: what every reader of DEMs and geoids returns."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from gnssrx.data.surfaces.raster import Raster, ReadWindow
from gnssrx.data.tables import names
from gnssrx.errors import InputError, warn

METRES_PER_DEG = 111_195.0
_WIDEST_VOID_M = 2000.0
_WIDEST_VOID_NODES = 128
_VOID_MARKS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, 32767, 65535)
_METRES_PER_UNIT = names.LENGTHS_M | {"": 1.0, "dm": 0.1}
_METRES_PER_UNIT |= dict.fromkeys(("us_survey_ft", "us_ft", "ftus", "ft_us"), 1200 / 3937)

Convert = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Bounds(NamedTuple):
    """In degrees. `east` passes 180 where the area spans the date line."""

    south: float
    north: float
    west: float
    east: float


class HeightGrid(Protocol):
    """The values in a user's file, as they stand there."""

    @property
    def cell_m(self) -> float:
        """The distance between rows."""

    @property
    def bounds(self) -> Bounds:
        """What holds all of it."""

    @property
    def datum(self) -> str | None:
        """The vertical datum, if the file or its format states one."""

    def values_m(
        self, latitude_deg: np.ndarray, longitude_deg: np.ndarray, bridged: bool = False
    ) -> np.ndarray:
        """Bilinear, at 1-D points. NaN outside and in voids, but for small ones if `bridged`."""


@dataclass(frozen=True)
class PlacedRaster:
    """A `HeightGrid` of one raster. `to_index` turns latitude and longitude into row and column."""

    raster: Raster
    to_index: Convert
    cell_m: float
    bounds: Bounds
    datum: str | None = None

    def values_m(
        self, latitude_deg: np.ndarray, longitude_deg: np.ndarray, bridged: bool = False
    ) -> np.ndarray:
        raster = self._bridged if bridged else self.raster
        return raster.bilinear(*self.to_index(latitude_deg, longitude_deg))

    @cached_property
    def _bridged(self) -> Raster:
        gap = min(int(_WIDEST_VOID_M / self.cell_m), _WIDEST_VOID_NODES)
        return self.raster.bridged(gap) if gap else self.raster


def geographic(
    path: Path,
    latitude_deg: np.ndarray,
    longitude_deg: np.ndarray,
    read: ReadWindow,
    *,
    margin: float = 0.5,
    datum: str | None = None,
) -> PlacedRaster:
    """Place a grid whose rows and columns have these coordinates, in either order."""
    longitude_deg = np.unwrap(longitude_deg, period=360)
    to_row, to_column = indexer(path, latitude_deg), indexer(path, longitude_deg)
    down, across = (np.ptp(axis) / (axis.size - 1) for axis in (latitude_deg, longitude_deg))
    if np.abs(latitude_deg).max() > 90 + down or np.ptp(longitude_deg) > 360 + 4 * across:
        raise InputError(f"{path}: its coordinates are not degrees; give the file its projection")
    west, east = longitude_deg.min() - margin * across, longitude_deg.max() + margin * across
    south, north = latitude_deg.min() - margin * down, latitude_deg.max() + margin * down
    seam = (west + east) / 2 - 180

    def to_index(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return to_row(latitude), to_column((longitude - seam) % 360 + seam)

    wraps = abs(longitude_deg.size * across - 360) < across / 2
    raster = Raster((latitude_deg.size, longitude_deg.size), read, wraps=wraps, margin=margin)
    bounds = Bounds(max(south, -90), min(north, 90), west, min(east, west + 360))
    return PlacedRaster(raster, to_index, down * METRES_PER_DEG, bounds, datum)


def projected(
    raster: Raster, crs: Any, to_index: Convert, corners: np.ndarray, cell: float, datum: str | None
) -> PlacedRaster:
    """Place a grid that is drawn in a pyproj `crs`.

    `to_index` takes x and y; `corners` holds rows of x and y; they and `cell` are in its units.
    """
    from pyproj import Transformer

    project = Transformer.from_crs("EPSG:4326", crs.to_2d(), always_xy=True)
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    west, south, east, north = project.transform_bounds(
        left, bottom, right, top, direction="INVERSE"
    )

    def locate(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # pyproj takes an array of one element for a scalar, so each gets a second.
        x, y = project.transform(np.append(longitude, [0, 0]), np.append(latitude, [0, 0]))
        with np.errstate(invalid="ignore"):  # infinite where the projection does not reach
            return to_index(x[:-2], y[:-2])

    unit_m = METRES_PER_DEG if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    bounds = Bounds(south, north, west, east if east > west else east + 360)
    return PlacedRaster(raster, locate, cell * unit_m, bounds, datum)


def indexer(path: Path, axis: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The function that turns a coordinate into a fractional index of `axis`."""
    steps = np.diff(axis)
    if axis.size < 2 or not (np.all(steps > 0) or np.all(steps < 0)):
        raise InputError(f"{path}: its coordinates do not run in one direction; resample the grid")
    step = (axis[-1] - axis[0]) / (axis.size - 1)
    # Coordinates stored in single precision are uneven by a few hundredths of a cell.
    if np.abs((axis - axis[0]) / step - np.arange(axis.size)).max() < 0.1:
        return lambda value: (value - axis[0]) / step
    knots = np.concatenate([[axis[0] - steps[0]], axis, [axis[-1] + steps[-1]]]) / step
    return lambda value: np.interp(value / step, knots, np.arange(-1, axis.size + 1))


def in_metres(
    stored: np.ndarray, unit_m: float = 1.0, scale: float = 1.0, offset: float = 0.0
) -> np.ndarray:
    """Unpack to metres. The usual marks and impossible heights are voids, tagged or not."""
    marks = np.array(_VOID_MARKS, stored.dtype if stored.dtype.kind == "f" else float)
    heights_m = np.where(np.isin(stored, marks), np.nan, stored)
    heights_m = (heights_m * scale + offset) * unit_m
    heights_m[(heights_m < -12_000) | (heights_m > 9900)] = np.nan
    return heights_m


def metres_per(path: Path, unit: object) -> float:
    """The size of the unit that a file states, as in "feet" or "metres above sea level"."""
    spelt = re.sub(r"_(above|a_?s_?l|amsl|msl).*", "", names.normalise(str(unit or "")))
    if spelt not in _METRES_PER_UNIT:
        warn(f"{path}: its unit '{unit}' is read as metres; if it is another, convert the file")
    return _METRES_PER_UNIT.get(spelt, 1.0)


def vertical_unit_m(path: Path, unit: object, crs: Any, is_depth: bool = False) -> float:
    """Metres upward in one stored unit. `crs` is pyproj's, or None."""
    axes = [] if crs is None else crs.axis_info
    sign = -1 if is_depth or (len(axes) == 3 and axes[2].direction == "down") else 1
    if unit or not axes:
        return sign * metres_per(path, unit)
    if len(axes) == 3:
        return sign * axes[2].unit_conversion_factor
    if "foot" not in axes[0].unit_name.lower():
        return sign
    warn(
        f"{path}: states no unit for its heights, so they are read in its map's, the "
        f"{axes[0].unit_name}; if they are metres, say so, as with `gdal_edit -units m`"
    )
    return sign * axes[0].unit_conversion_factor


def vertical_datum(path: Path, crs: Any) -> str | None:
    """What the heights of a pyproj `crs` count from, if it says."""
    if not crs.is_compound:
        return "ellipsoid" if len(crs.axis_info) == 3 else None
    stated = crs.sub_crs_list[-1].name
    if stated.lower().startswith(("unknown", "unnamed")):
        return None
    if known := re.search("egm2008|egm96|ellipsoid", stated.lower()):
        return known[0]
    if not re.match("MSL|mean sea level", stated, re.I):
        warn(f"{path}: is in {stated}, for which EGM96 stands in; they may be metres apart")
    return "egm96"


def needs_extra(path: Path) -> InputError:
    return InputError(f"{path}: needs the extra `dem`; run `pip install rasterio pyproj`")
