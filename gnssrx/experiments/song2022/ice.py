"""The true ice along the Greenland track: its reference points, and the paths that it returns.

No solver and no fit takes part. The paths are retracked from waveforms, as the paper's are.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.data.surfaces.embedded import Level
from gnssrx.experiments.terrain import PaperTrack
from gnssrx.geometry.motion.rates import range_rate_m_s
from gnssrx.geometry.protocols import State, Surface
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import displace, to_ecef, to_geodetic
from gnssrx.retracking.retrackers import landmarks
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from gnssrx.simulation.scenes.land import land_echo
from gnssrx.simulation.scenes.relief import TrueGround
from gnssrx.simulation.scenes.scene import Land
from gnssrx.simulation.scenes.seeds import generator

# The paper's reference is the mean of "the specular region", whose size it does not give. A region
# here is the ground whose path is within this of the shortest.
REGIONS_M = {
    "1/16 chip": L1CA.chip_length_m / 16,
    "1/4 chip": L1CA.chip_length_m / 4,
    "shortest path": 0.0,
}
_SEARCH_GRIDS_M = ((40e3, 500.0), (750.0, 25.0), (40.0, 2.0))  # half width and step

_LAG_CHIPS = (np.arange(500) - 192) / 16  # the paper's
_TAPS_PER_CHIP = 32
_BANDWIDTH_HZ = 2.5e6
_CN0_HZ = 10 ** ((46 + 10) / 10)  # the direct signal's, with the nadir antenna's gain
_REFLECTIVITY = 0.03  # of dry firn


@dataclass(frozen=True)
class Ice:
    """What the DEM cannot tell of the surface, and the paper does not say."""

    steepness: float  # of the relief finer than the DEM, as a share of that of mountains
    slope_deg: float  # rms, within a facet

    def ground(self, dem: Surface) -> TrueGround:
        return TrueGround(dem, Level(0.0), steepness=self.steepness)


ICES = {"usual": Ice(0.2, 0.3), "smooth": Ice(0.1, 0.15), "rough": Ice(0.4, 0.6)}


@dataclass(frozen=True)
class Truth:
    extra_path_m: np.ndarray  # the shortest
    points: dict[str, SpecularPoints]  # by the size of the region


def retracked_paths_m(track: PaperTrack, ground: TrueGround, ice: Ice) -> np.ndarray:
    """Extra paths by the peaks of 1 s waveforms, steered to the mean height (section 4.2)."""
    level = specular.on_surface(track.tx_m, track.rx_m, track.surface)
    steered = specular.at_height(track.tx_m, track.rx_m, level.height_m.mean())
    correlator = DrawnCorrelator(bandwidth_hz=_BANDWIDTH_HZ, lag_chips=_LAG_CHIPS)
    land = Land(reflectivity=_REFLECTIVITY, slope_deg=ice.slope_deg)
    still, power = np.zeros(3), []
    for row, velocity_m_s in enumerate(np.gradient(track.rx_m, track.seconds, axis=0)):
        ends = State(track.tx_m[row], still), State(track.rx_m[row], velocity_m_s)
        echo = land_echo(ground, *ends, level.position_m[row], L1CA, land, _TAPS_PER_CHIP)
        level_m_s, steered_m_s = (
            float(range_rate_m_s(ends[1], State(p.position_m[row], still)))
            for p in (level, steered)
        )
        delay_m = level.extra_path_m[row] + echo.lead_m - steered.extra_path_m[row]
        place = Tone(_CN0_HZ, delay_m, (steered_m_s - level_m_s) / L1CA.wavelength_m)
        power.append(correlator.waveform(Arrival(echo.spread, place), generator(0, "ice", row)))
    lag_chips = np.interp(landmarks.peak(np.array(power)), np.arange(len(_LAG_CHIPS)), _LAG_CHIPS)
    return steered.extra_path_m + lag_chips * L1CA.chip_length_m


def search(track: PaperTrack) -> Truth:
    """Try every node of a grid around the level point, then of finer grids around the best."""
    level = specular.on_surface(track.tx_m, track.rx_m, track.surface)
    shortest_m = np.empty(len(track.seconds))
    centres_m = {name: np.empty_like(track.tx_m) for name in REGIONS_M}
    for row, (tx_m, rx_m) in enumerate(zip(track.tx_m, track.rx_m, strict=True)):
        best_m, grids = level.position_m[row], []
        for reach_m, step_m in _SEARCH_GRIDS_M:
            offset_m = np.arange(-reach_m, reach_m + step_m, step_m)
            place = displace(*to_geodetic(best_m), offset_m, offset_m[:, None])
            ground_m = to_ecef(*place, track.surface.height_m(*place)).reshape(-1, 3)
            path_m = sum(np.linalg.norm(ground_m - end_m, axis=-1) for end_m in (tx_m, rx_m))
            best_m, least_m = ground_m[np.argmin(path_m)], np.min(path_m)
            grids.append((ground_m, path_m))
        shortest_m[row] = least_m - np.linalg.norm(tx_m - rx_m)
        ground_m, path_m = grids[0]
        for name, region_m in REGIONS_M.items():
            inside = path_m < least_m + region_m
            centres_m[name][row] = ground_m[inside].mean(axis=0) if inside.any() else best_m
    places = {name: to_geodetic(centre_m)[:2] for name, centre_m in centres_m.items()}
    points = {
        name: specular.by_point(track.tx_m, track.rx_m, *place, track.surface.height_m(*place))
        for name, place in places.items()
    }
    return Truth(shortest_m, points)
