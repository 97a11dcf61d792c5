"""Simulated DDMs along the tracks of King et al. (2021), drawn directly or made from raw IF.

Both start from the same land echoes. Each is that of an instant, held for the DDM's second.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gnssrx import progress
from gnssrx.analysis.comparison import Pass, Steering, steer_each
from gnssrx.analysis.peak_scores import Peaks, TrackPeaks, read_peaks, tracks_of
from gnssrx.data.surfaces.dem import Dem
from gnssrx.data.surfaces.embedded import Terrain
from gnssrx.data.surfaces.onboard import OnboardDem
from gnssrx.errors import InputError, warn
from gnssrx.experiments.king2021.tracks import MIDDLE, DataSet
from gnssrx.experiments.terrain import RememberedDem
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.formats import cygnss
from gnssrx.geometry.motion import paths
from gnssrx.geometry.motion.rates import extra_path_rate_m_s
from gnssrx.geometry.predictors import PredictorOptions, predict
from gnssrx.geometry.protocols import State, Surface
from gnssrx.geometry.solvers import specular
from gnssrx.receiver.settings import Settings
from gnssrx.scattering.antenna import gaussian_beam
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from gnssrx.simulation.drawn.products import as_dataset
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes import land, relief
from gnssrx.simulation.scenes.scene import FrontEnd, Land, Reflection, Scene
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import satellites_of

_Epochs = np.ndarray | list[int] | slice

FRONT_END = FrontEnd(
    container="headerless",
    sample_rate_hz=cygnss.TDS1_SAMPLE_RATE_HZ,
    if_hz=cygnss.TDS1_IF_HZ,
)
_DIRECT_DBHZ = 46.0
_DIRECT_HZ = 10 ** (_DIRECT_DBHZ / 10)
_DDM_SHAPE = 128, 20
_SHORE_M = 1.0  # nearer to sea level than this, the ground has no patches
_NADIR_GAIN_DB, _NADIR_BEAM_DEG = 13.0, 35.0
_DIRECT_SATELLITES = 5
_FINEST_CELL_KM = 1.0
# Far more of the ground than wetlands cover, so that real land lies between the two grounds.
PATCHY = Land(coherent_share=0.5)


@dataclass(frozen=True)
class _Sights:
    """One satellite at some of its DDMs, with the level reflection on the DEM as a reference."""

    receiver: State
    direct: paths.DirectPath
    level: paths.ReflectedPath

    def reflect(self, solve: paths.Solver) -> paths.ReflectedPath:
        return paths.reflect(self.direct, self.receiver.position_m, solve)

    def doppler_hz(self, path: paths.ReflectedPath) -> np.ndarray:
        rate_m_s = extra_path_rate_m_s(path.transmitter, self.receiver, path.point.position_m)
        return -rate_m_s / L1CA.wavelength_m


class StandIn:
    """`base` is the DEM under the true ground, from which each steering's own is averaged."""

    def __init__(
        self,
        base: Surface,
        geoid: Surface,
        steerings: Mapping[str, Steering],
        options: PredictorOptions | None = None,
    ) -> None:
        if not isinstance(base, Dem | Terrain):
            raise InputError(f"{base.name}: the simulated tracks need terrain; give a plain DEM")
        for steering in steerings.values():
            if (
                steering.predictor != "quasi-spherical"
                and (steering.cell_km or 0) < _FINEST_CELL_KM
            ):
                raise InputError(
                    "--cells: the simulated ground must be finer than any predictor's DEM; give "
                    f"{_FINEST_CELL_KM:g} km or more, or a recording"
                )
        self.ground, self._steerings = relief.TrueGround(base, geoid), steerings
        self._options = options or PredictorOptions()
        self._correlator = DrawnCorrelator(bandwidth_hz=FRONT_END.bandwidth_hz)
        self._surfaces = [
            RememberedDem(**vars(surface)) if isinstance(surface, OnboardDem) else surface
            for surface in (s.surface(self.ground.surface, geoid) for s in steerings.values())
        ]

    def notes(self) -> list[str]:
        """How the truth was made."""
        ground = self.ground
        name = "the embedded ETOPO5" if isinstance(ground.base, Terrain) else ground.base.name
        made = f"The true ground is {Path(name).name} on nodes {relief.NODE_SPACING_M:.0f} m apart"
        if ground.has_relief:
            made += (
                f", plus seeded self-affine relief (Hurst exponent {relief.HURST}) below its "
                f"{ground.base_cell_m / 1e3:.1f} km cells, scaled to its local slope"
            )
        return [
            f"{made}. Each predictor's DEM is a block mean of that ground, in whole metres.",
            f"Every node within {land.REACH_M / 1e3:.0f} km scatters as a tilted facet by "
            f"geometric optics. Assumed: reflectivity {land.LAND.reflectivity}, slopes of "
            f"{np.degrees(land.LAND.mss**0.5):g} degree rms within a facet, direct signals of "
            f"{_DIRECT_DBHZ:g} dB-Hz, a nadir antenna of {_NADIR_GAIN_DB:g} dBi and "
            f"{_NADIR_BEAM_DEG:g} degrees; no vegetation or atmosphere.",
        ]

    def level_points(
        self, data: DataSet, satellite: str, epochs: _Epochs
    ) -> specular.SpecularPoints:
        return self._sights(data, satellite, epochs).level.point

    def check_coverage(self, data_sets: Sequence[DataSet]) -> list[str]:
        """A note, if a user's DEM leaves some of the tracks to the embedded terrain."""
        base = self.ground.base
        points = [self.level_points(d, name, slice(None)) for d in data_sets for name in d.ends]
        share = np.hstack([base.covers(p.latitude_deg, p.longitude_deg) for p in points]).mean()
        if share == 0:
            raise InputError(
                f"{base.name}: covers none of the simulated tracks, such as that from 36.7 N, "
                "101.2 W to 31.6 N, 102.5 W; give another DEM, or none for the embedded terrain"
            )
        if share == 1:
            return []
        note = f"covers {share:.0%} of the tracks; the embedded terrain stands in for the rest"
        warn(f"{base.name}: {note}")
        return [f"The DEM {note}. It lacks the finer relief there, which flatters the scores."]

    def draw(self, data_sets: Sequence[DataSet], every: int = 1) -> list[TrackPeaks]:
        """Every track of these data sets, at one DDM in `every`, on rough ground."""
        return self.draw_on([land.LAND], data_sets, every)[0]

    def draw_on(
        self, lands: Sequence[Land], data_sets: Sequence[DataSet], every: int
    ) -> list[list[TrackPeaks]]:
        """The same for each of `lands`, which may differ only in their level patches."""
        tracks = []
        with progress.stage("Simulating", sum(len(data.ends) for data in data_sets)) as advance:
            for data in data_sets:
                epochs = np.arange(every // 2, data.offset_s.size, every)
                for satellite in data.ends:
                    tracks.append(self.draw_track(data, satellite, epochs, lands))
                    advance(1)
        return [list(own) for own in zip(*tracks, strict=True)]

    def draw_track(
        self, data: DataSet, satellite: str, epochs: np.ndarray, lands: Sequence[Land]
    ) -> list[TrackPeaks]:
        sights = self._sights(data, satellite, epochs)
        echoes = [self._echo(sights, row) for row in range(epochs.size)]
        level_hz, patches = sights.doppler_hz(sights.level), self._patches(sights, lands)
        steered: list[list[Peaks]] = [[] for _ in lands]
        for steering, surface in zip(self._steerings.values(), self._surfaces, strict=True):
            solve = partial(predict, steering.predictor, surface=surface, options=self._options)
            predicted = sights.reflect(solve)
            path_m, doppler_hz = predicted.extra_path_m, sights.doppler_hz(predicted)
            samples = {"epoch": epochs, "extra_path_m": path_m, "extra_doppler_hz": doppler_hz}
            samples |= {
                "satellite": np.full(len(epochs), satellite),
                "channel": np.ones_like(epochs),
            }
            ddms = np.empty((len(lands), len(epochs), *_DDM_SHAPE), np.float32)
            for row, echo in enumerate(echoes):
                lead_m = sights.level.extra_path_m[row] + echo.lead_m
                for k, mirrors in enumerate(patches):
                    diffuse, mirror = (
                        Tone(t.cn0_hz, t.delay_m - path_m[row], t.doppler_hz - doppler_hz[row])
                        for t in (Tone(_DIRECT_HZ, lead_m, level_hz[row]), mirrors[row])
                    )
                    if k and mirrors[row] == patches[0][row]:
                        ddms[k, row] = ddms[0, row]
                        continue
                    rng = generator(0, data.name, satellite, epochs[row])
                    arrival = Arrival(echo.spread, diffuse, [mirror])
                    ddms[k, row] = self._correlator.ddm(arrival, rng)
            for own, ddm in zip(steered, ddms, strict=True):
                own.append(read_peaks(as_dataset([samples | {"ddm": ddm}], self._correlator)))
        return [tracks_of(data.name, own)[0] for own in steered]

    def _patches(self, sights: _Sights, lands: Sequence[Land]) -> list[list[Tone]]:
        """By land and DDM, the coherent echo of a patch that lies level on the true ground."""
        path = sights.reflect(partial(specular.on_surface, surface=self.ground.surface))
        point, doppler_hz = path.point, sights.doppler_hz(path)
        sea_m = self.ground.geoid.height_m(point.latitude_deg, point.longitude_deg)
        ends_m = path.transmitter.position_m, sights.receiver.position_m, point.position_m
        tones = [[Tone(0.0)] * len(sea_m) for _ in lands]
        for row in np.flatnonzero(np.abs(point.height_m - sea_m) > _SHORE_M):
            tx_m, rx_m, point_m = (end[row] for end in ends_m)
            cn0_hz = _DIRECT_HZ * _nadir_gain(rx_m, point_m)
            for own, each in zip(tones, lands, strict=True):
                if power := land.patch_power(each, 0, tx_m, rx_m, point_m):
                    own[row] = Tone(cn0_hz * power, path.extra_path_m[row], doppler_hz[row])
        return tones

    def receive_track(
        self, data: DataSet, satellite: str, epochs: np.ndarray, folder: Path
    ) -> TrackPeaks:
        """The same DDMs by way of a file of raw IF for each, and the receiver."""
        seconds: list[list[Peaks]] = []
        for epoch in epochs.tolist():
            scene = self._scene(data, satellite, epoch)
            with TemporaryDirectory(prefix=".raw-", dir=folder) as scratch:
                path = write_scene(scene, scratch).recording
                layout = Layout(
                    format=FRONT_END.format,
                    sample_rate_hz=FRONT_END.sample_rate_hz,
                    if_hz=FRONT_END.if_hz,
                    channels=2,
                )
                one = Pass(
                    name=data.name,
                    recording=open_recording(path, layout),
                    settings=Settings(reflections=((satellite, 1),), atmosphere="none"),
                    orbits=data.orbits,
                    trajectory=data.receiver,
                    start=scene.start,
                    ground=self.ground.surface,
                    geoid=self.ground.geoid,
                )
                steered = steer_each(one, self._steerings, Path(scratch))
            seconds.append([peaks | {"epoch": peaks["epoch"] + epoch} for peaks in steered])
        joined = [
            {name: np.concatenate([peaks[name] for peaks in own]) for name in own[0]}
            for own in zip(*seconds, strict=True)
        ]
        return tracks_of(data.name, joined)[0]

    def _scene(self, data: DataSet, satellite: str, epoch: int) -> Scene:
        """One second, in which the echo's taps follow a level mirror at the first one's path."""
        sights = self._sights(data, satellite, [epoch])
        echo, level = self._echo(sights, 0), sights.level
        ends_m = level.transmitter.position_m, sights.receiver.position_m
        height_m = specular.from_extra_path(
            *ends_m, level.point.extra_path_m + echo.lead_m
        ).height_m
        mirror = sights.reflect(partial(specular.at_height, height_m=height_m))
        shift_hz = sights.doppler_hz(level) - sights.doppler_hz(mirror)
        spread = replace(echo.spread, doppler_hz=echo.spread.doppler_hz + shift_hz)
        scene = Scene(
            receiver=data.receiver,
            orbits=data.orbits,
            start=MIDDLE + (float(data.offset_s[epoch]) - 0.5),
            duration_s=1.0,
            cn0_dbhz=_DIRECT_DBHZ,
            front_end=FRONT_END,
            seed=epoch,
        )
        return replace(
            scene,
            satellites=(satellite, *satellites_of(scene)[:_DIRECT_SATELLITES]),
            reflections=(Reflection(satellite=satellite, surface=height_m.item(), spread=spread),),
        )

    def _sights(self, data: DataSet, satellite: str, epochs: _Epochs) -> _Sights:
        offset_s = data.offset_s[epochs]
        receiver = data.receiver.state(MIDDLE, offset_s)
        direct = paths.direct_path(data.orbits, satellite, MIDDLE, offset_s, receiver.position_m)
        solve = partial(specular.on_surface, surface=self.ground.base)
        return _Sights(receiver, direct, paths.reflect(direct, receiver.position_m, solve))

    def _echo(self, sights: _Sights, row: int) -> land.LandEcho:
        """Through the nadir antenna, at its gain toward the middle."""
        transmitter, receiver = (
            State(end.position_m[row], end.velocity_m_s[row])
            for end in (sights.level.transmitter, sights.receiver)
        )
        middle_m = sights.level.point.position_m[row]
        echo = land.land_echo(self.ground, transmitter, receiver, middle_m, L1CA)
        gain = _nadir_gain(receiver.position_m, middle_m)
        return replace(echo, spread=replace(echo.spread, power=gain * echo.spread.power))


def _nadir_gain(receiver_m: np.ndarray, point_m: np.ndarray) -> float:
    look = (point_m - receiver_m) / np.linalg.norm(point_m - receiver_m)
    return float(gaussian_beam(-receiver_m, _NADIR_BEAM_DEG, _NADIR_GAIN_DB)(look))
