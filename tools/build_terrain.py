"""Rebuild the embedded terrain from NOAA's ETOPO5 (public domain).

    python tools/build_terrain.py /usr/share/ferret-vis/data/etopo5.cdf   # Debian's ferret-datasets

Seas and large lakes are filled to their surface. Heights are whole metres above sea level, in
tiles that can be inflated one at a time.
"""

import sys

import numpy as np
from scipy.io import netcdf_file

from gnssrx.data.surfaces.embedded import TERRAIN_FILE, TERRAIN_SHAPE
from gnssrx.data.surfaces.raster import TILE
from gnssrx.data.surfaces.water import water_level_m


def main(source: str) -> None:
    with netcdf_file(source, mmap=False) as etopo5:
        from_greenwich_m = np.array(etopo5.variables["ROSE"].data)
    rows, columns = TERRAIN_SHAPE
    relief_m = from_greenwich_m.take(np.arange(columns) + columns // 2, axis=1, mode="wrap")
    water_m = water_level_m(np.linspace(-90, 90, rows)[:, None], np.linspace(-180, 180, columns))
    surface_m = np.maximum(relief_m, water_m).round().astype("<i2")
    tiles = {
        f"{top // TILE}_{left // TILE}": np.diff(
            surface_m[top : top + TILE + 1, left : left + TILE + 1], axis=1, prepend=np.int16(0)
        )
        for top in range(0, rows, TILE)
        for left in range(0, columns, TILE)
    }
    np.savez_compressed(TERRAIN_FILE, **tiles)


if __name__ == "__main__":
    main(*sys.argv[1:])
