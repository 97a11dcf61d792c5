"""Rebuild the embedded geoid from NGA's EGM96 15' grid (public domain).

    python tools/build_geoid.py /usr/share/proj/egm96_15.gtx    # Debian's proj-data

The file holds the coefficients of the cubic B-spline through the grid, with one more node to the
south and west and two more to the north and east, so that a look-up needs no special cases.
"""

import sys

import numpy as np
from scipy.ndimage import spline_filter

from gnssrx.data.surfaces.embedded import GEOID_FILE, GEOID_STEP_M


def main(source: str) -> None:
    header = np.fromfile(source, ">f8", 4)
    if tuple(header) != (-90, -180, 0.25, 0.25):
        sys.exit(f"{source}: is not the 15' grid that starts at 90 S, 180 W")
    undulation_m = np.fromfile(source, ">f4", offset=40).reshape(721, 1440).astype(float)
    # A meridian goes on over the pole and down the far side, so both axes are periodic.
    far_side = np.roll(undulation_m[-2:0:-1], 720, axis=1)
    spline = spline_filter(np.vstack([undulation_m, far_side]), mode="grid-wrap")
    padded = spline[np.arange(-1, 723)].take(np.arange(-1, 1443), axis=1, mode="wrap")
    steps = np.round(padded / GEOID_STEP_M).astype("<i2")
    np.savez_compressed(GEOID_FILE, spline=np.diff(steps, axis=1, prepend=np.int16(0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
