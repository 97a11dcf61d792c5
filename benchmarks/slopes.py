"""`python -m benchmarks.slopes`: what M#3 gains by the size of its second disc.

The places are drawn over the real Greenland DEM, well away from the track of Song et al. The true
surface has finer relief than the DEM, and the solver's DEM has errors; both are made up.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from benchmarks.harness import SHARED_DATA
from gnssrx.data.surfaces import open_surface
from gnssrx.experiments.song2022.ice import search
from gnssrx.experiments.terrain import TDS1_ALTITUDE_M, PaperTrack, greenland_track, sideways_m
from gnssrx.geometry.solvers import slope, specular
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.wgs84 import to_ecef

_PLACES = 200
_SHARES = (None, 2 / 3, 1 / 2, 1 / 3, 1 / 4, 1 / 6)


@dataclass
class Roughened:
    """A DEM with a spline of random heights added."""

    dem: object
    cell_m: float
    node_rms_m: float
    order: int

    def covers(self, latitude_deg, longitude_deg):
        return self.dem.covers(latitude_deg, longitude_deg)

    def height_m(self, latitude_deg, longitude_deg):
        nodes = np.random.default_rng(self.order).normal(0, self.node_rms_m, (512, 512))
        at = np.moveaxis(to_ecef(latitude_deg, longitude_deg, 0.0)[..., :2], -1, 0) / self.cell_m
        added_m = map_coordinates(nodes, at, order=self.order, mode="grid-wrap", prefilter=False)
        return self.dem.height_m(latitude_deg, longitude_deg) + added_m


def _geometries(dem):
    random, track = np.random.default_rng(1), greenland_track(1.0, None, None, None)
    place = random.uniform([63, -58], [80, -28], (15 * _PLACES, 2)).T
    along_m = specular.at_height(track.tx_m, track.rx_m).position_m
    away_m = np.linalg.norm(to_ecef(*place, 0.0)[:, None] - along_m, axis=-1).min(axis=1)
    inland = dem.covers(*place) & (dem.height_m(*place) > 1500)
    place = place[:, inland & (away_m > 100e3)][:, :_PLACES]
    angles_deg = random.uniform([45, 0], [80, 360], (_PLACES, 2)).T
    return ends_of_reflection((*place, dem.height_m(*place)), *angles_deg, TDS1_ALTITUDE_M)


def _rms_m(found, true):
    return np.sqrt(
        np.mean([sideways_m(found, true) ** 2, (found.height_m - true.height_m) ** 2], 1)
    )


def accuracy():
    dem = open_surface(SHARED_DATA / "dem/greenland_bamber2001_5km.tif", "ellipsoid", None)
    ends_m = _geometries(dem)
    truth = search(PaperTrack(Roughened(dem, 2000, 2, 3), False, np.arange(_PLACES), *ends_m))
    true, observed = truth.points["shortest path"], (*ends_m, truth.extra_path_m)
    level_m = _rms_m(specular.from_extra_path(*observed), true)
    print("Rms error of M#2 over that of M#3, in position / height, by the second disc (km)")
    print("DEM's error", *(f"{30 * share if share else 'none':>9}" for share in _SHARES))
    for error_m in 0, 2, 5, 10:
        surface = Roughened(dem, 5000, error_m, 1)
        found = [slope.from_extra_path(*observed, surface, close_share=each) for each in _SHARES]
        cells = ("{:4.1f} /{:3.1f}".format(*level_m / _rms_m(each, true)) for each in found)
        print(f"{error_m:9} m", *cells, flush=True)


if __name__ == "__main__":
    accuracy()
