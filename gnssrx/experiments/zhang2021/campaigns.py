"""The two campaigns of Zhang et al. 2021, simulated without raw samples and then retracked.

Sites, times, masks, sampling and tides are the paper's. It does not give the bandwidths, beams,
signal levels or sea states, so those are assumed here.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx import progress
from gnssrx.analysis.site_model import Site, coastal_correlator
from gnssrx.data.gauges import Gauge
from gnssrx.data.heights_table import Heights, read_heights
from gnssrx.data.tables import write_table
from gnssrx.data.trajectory import FixedPosition
from gnssrx.errors import GnssrxWarning
from gnssrx.geometry.masks import Mask
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.retracking.altimetry.heights import COLUMNS, retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.retracking.retrackers import landmarks
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS
from gnssrx.simulation.drawn.products import as_dataset
from gnssrx.simulation.drawn.tracks import DrawnTrack, draw_track
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.constellation import nominal_records
from gnssrx.simulation.scenes.scene import Reflection, RfChannel, Scene, Tide
from gnssrx.simulation.scenes.seeds import generator
from gnssrx.simulation.scenes.sky import View, views


def spline_max(power: np.ndarray, lag_m: np.ndarray, floor: float) -> float:
    """The paper's MAX. Our `max` takes the middle of a chord if the return is like a mirror's."""
    return float(np.interp(landmarks.peak(power[None])[0], np.arange(len(lag_m)), lag_m))


RETRACKERS: dict[str, Any] = {"spline_max": spline_max, "der": "der"}  # by the name in a row
# The model is handed neither the true sea nor the true filter. The paper's has no filter (Eq. 4),
# for which a band wider than the sampling rate stands, and Eq. 7 for the short waves.
TRUE_SEA = Sea(wind_m_s=8.0, slopes="katzberg")
MODEL_SEA = Sea(wind_m_s=5.0, ripples="zhang")
UNFILTERED_HZ = 100e6
BEAMWIDTH_DEG = 80.0
INTEGRATION_S = 55.0

_ELEVATIONS_DEG = (25.0, 75.0)
_GAUGE_STEP_S = 360.0
_DAY_S = 86_400.0


@dataclass(frozen=True, kw_only=True)
class Campaign:
    name: str
    place_deg: tuple[float, float]
    antenna_height_m: float  # above mean water, which is put on the ellipsoid
    azimuth_deg: tuple[float, float]
    start: GpsTime
    days: int
    daily_s: float
    recordings: int
    tide: Tide
    signals: tuple[str, ...]
    sample_rate_hz: float
    bandwidth_hz: float

    def site(self, signal: str) -> Site:
        """As the paper's model sees it."""
        return Site(
            antenna_height_m=self.antenna_height_m,
            sea=MODEL_SEA,
            beamwidth_deg=BEAMWIDTH_DEG,
            bandwidth_hz=UNFILTERED_HZ,
            lag_step_chips=SIGNALS[signal].chip_rate_hz / self.sample_rate_hz,
        )

    def gauge(self) -> Gauge:
        offset_s = np.arange(-1, self.duration_s / _GAUGE_STEP_S + 2) * _GAUGE_STEP_S
        return Gauge("simulated", self.start, offset_s, self.tide.level_m(offset_s), "m")

    @property
    def duration_s(self) -> float:
        return (self.days - 1) * _DAY_S + self.daily_s


DONGYING = Campaign(
    name="dongying",
    place_deg=(38.154, 119.066),
    antenna_height_m=24.5,
    azimuth_deg=(40.0, 90.0),
    start=parse_time("2020-10-28T12:00:00+08:00"),
    days=6,
    daily_s=4 * 3600.0,
    recordings=260,
    tide=Tide(amplitude_m=0.05),
    signals=("L1CA", "L5"),
    sample_rate_hz=62e6,
    bandwidth_hz=20.46e6,
)
QINGDAO = Campaign(
    name="qingdao",
    place_deg=(36.059, 120.437),
    antenna_height_m=13.0,
    azimuth_deg=(110.0, 200.0),
    start=parse_time("2018-08-03T10:15:00+08:00"),
    days=1,
    daily_s=11.6 * 3600.0,
    recordings=465,
    tide=Tide(amplitude_m=1.5),
    signals=("B1I",),
    sample_rate_hz=16.369e6,
    bandwidth_hz=4.092e6,
)


def observe(campaign: Campaign, folder: Path, share: float) -> Heights:
    """Retrack `share` of the recordings. The heights and the gauge are left in `folder`."""
    count, rows = round(share * campaign.recordings), list[dict[str, Any]]()
    day, into_day_s = np.divmod((np.arange(count) + 0.5) / count * campaign.days, 1)
    tracks = list(_tracks(campaign, day * _DAY_S + into_day_s * campaign.daily_s))
    with progress.stage(campaign.name.title(), len(tracks) * len(campaign.signals)) as advance:
        for signal in campaign.signals:
            step_chips = campaign.site(signal).lag_step_chips
            correlator = coastal_correlator(
                SIGNALS[signal], campaign.bandwidth_hz, step_chips, INTEGRATION_S
            )
            for track in tracks:
                samples = draw_track(track, correlator, generator(0, track.satellite, signal))
                rows += retracked(as_dataset([samples], correlator))
                advance(1)
    gauge = campaign.gauge()
    times = [(gauge.origin + offset_s).iso_utc() for offset_s in gauge.offset_s.tolist()]
    levels = {"time_utc": times, "level_m": gauge.level_m}
    write_table(folder / f"{campaign.name}_gauge.csv", levels, formats={"level_m": ".4f"})
    return read_heights(write_table(folder / f"{campaign.name}_heights.csv", rows, formats=COLUMNS))


def retracked(product: Any) -> list[dict[str, Any]]:
    """By the paper's Eq. 2, which also gives a height for a path that DER reads as negative."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GnssrxWarning)  # the tables count the rows
        settings = (HeightSettings(retracker=one, method="m1") for one in RETRACKERS.values())
        return [row for each in settings for row in retrieve(product, each)]


def _tracks(campaign: Campaign, offset_s: np.ndarray) -> Iterator[DrawnTrack]:
    antenna = LevelAntenna(
        beamwidth_deg=BEAMWIDTH_DEG, azimuth_deg=sum(campaign.azimuth_deg) / 2, elevation_deg=-45
    )
    starts = (campaign.start + day * _DAY_S for day in range(campaign.days))
    records = [record for start in starts for record in nominal_records(start, campaign.daily_s)]
    system = SIGNALS[campaign.signals[0]].system
    satellites = sorted({r.satellite for r in records if r.satellite.startswith(system)})
    scene = Scene(
        orbits=BroadcastOrbits(records, "the nominal constellations"),
        receiver=FixedPosition(*campaign.place_deg, campaign.antenna_height_m),
        start=campaign.start,
        duration_s=campaign.duration_s,
        signals=campaign.signals[:1],
        channels=(RfChannel(role="direct"), RfChannel(antenna=antenna)),
    )
    mask = Mask((campaign.azimuth_deg,), _ELEVATIONS_DEG)
    for view in views(scene, offset_s, satellites):
        if (kept := mask.keeps(view.azimuth_deg, view.elevation_deg)).any():
            yield _track(view, kept, campaign.tide)


def _track(view: View, kept: np.ndarray, tide: Tide) -> DrawnTrack:
    steering, stands_still = view.reflect(Reflection()), np.ptp(view.elevation_deg) < 1
    return DrawnTrack(
        satellite=view.satellite,
        origin=view.scene.start,
        offset_s=view.offset_s,
        receiver=view.receiver,
        truth=view.reflect(Reflection(tide=tide)),
        steering=replace(steering, extra_path_m=np.where(kept, steering.extra_path_m, np.nan)),
        sea=TRUE_SEA,
        pattern=lambda row: view.pattern(1, row),
        refresh_s=900.0 if stands_still else 180.0,
    )
