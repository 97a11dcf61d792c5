"""Surfaces from a user's file: a DEM, or a geoid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnssrx.data.surfaces.embedded import Egm96
from gnssrx.data.surfaces.geoid_files import open_gtx, open_pgm
from gnssrx.data.surfaces.geotiff import open_geotiff
from gnssrx.data.surfaces.grid import HeightGrid
from gnssrx.data.surfaces.netcdf import open_netcdf
from gnssrx.data.surfaces.raster import flattened
from gnssrx.data.surfaces.srtm import Srtm, is_srtm
from gnssrx.data.surfaces.water import water_level_m
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface

_GEOIDS_AGREE_M = 20.0  # EGM96 is up to 12 m from later models, in the Himalaya


def open_grid(path: Path) -> HeightGrid:
    """Tell the format by the file's first bytes, or by its name where the format has no mark."""
    if not path.exists():
        raise InputError(f"{path}: no such file; check the path")
    if path.is_dir() or is_srtm(path):
        return Srtm(path)
    with path.open("rb") as file:
        mark = file.read(4)
    if mark in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return open_geotiff(path)
    if mark.startswith((b"CDF", b"\x89HDF")):
        return open_netcdf(path, classic=mark.startswith(b"CDF"))
    if mark.startswith(b"P5"):
        return open_pgm(path)
    if path.suffix.lower() == ".gtx":
        return open_gtx(path)
    if mark.startswith((b"\x1f\x8b", b"\x1f\x9d", b"BZh", b"\xfd7zX")):
        raise InputError(
            f"{path}: is compressed; unpack it, or name an SRTM tile like N42E001.hgt.gz"
        )
    raise InputError(
        f"{path}: is {'not an SRTM, GeoTIFF or netCDF grid' if mark else 'empty'}; "
        "download it again, or convert it to a GeoTIFF"
    )


@dataclass(frozen=True)
class _FromFile:
    name: str
    grid: HeightGrid

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return np.isfinite(flattened(self.grid.values_m, latitude_deg, longitude_deg))


@dataclass(frozen=True)
class Dem(_FromFile):
    """A grid of heights above `base`. Small voids are bridged; elsewhere `fallback` stands in."""

    base: Surface
    fallback: Surface
    has_floors: bool  # it may show the ground under water

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        return flattened(self._height_m, latitude_deg, longitude_deg)

    def _height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        height_m = self.grid.values_m(latitude_deg, longitude_deg)
        if (void := np.isnan(height_m)).any():
            height_m[void] = self.grid.values_m(latitude_deg[void], longitude_deg[void], True)
        if self.has_floors:
            height_m = np.maximum(height_m, water_level_m(latitude_deg, longitude_deg))
        height_m += self.base.height_m(latitude_deg, longitude_deg)
        if (void := np.isnan(height_m)).any():
            height_m[void] = self.fallback.height_m(latitude_deg[void], longitude_deg[void])
        return height_m


@dataclass(frozen=True)
class GeoidGrid(_FromFile):
    """A grid of undulations. EGM96 stands in outside a regional one."""

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        undulation_m = flattened(self.grid.values_m, latitude_deg, longitude_deg)
        egm96_m = Egm96().height_m(latitude_deg, longitude_deg)
        if np.any(np.abs(undulation_m - egm96_m) > _GEOIDS_AGREE_M):
            raise InputError(
                f"{self.name}: lies up to {np.nanmax(np.abs(undulation_m - egm96_m)):.0f} m from "
                "EGM96, so is no geoid above WGS84; give a DEM to --surface, not to --geoid"
            )
        return np.where(np.isnan(undulation_m), egm96_m, undulation_m)
