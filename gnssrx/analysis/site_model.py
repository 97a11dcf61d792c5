"""What the retrackers would read at a mast: noise-free waveforms, through the real retrieval."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnssrx.analysis.calibration import Calibration, fit_curve, with_range
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry import wgs84
from gnssrx.geometry.motion.paths import ReflectedPath
from gnssrx.geometry.protocols import SatelliteState, State
from gnssrx.geometry.solvers import specular
from gnssrx.retracking.altimetry.correction import CorrectionCurve
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.scattering import Sea
from gnssrx.scattering.antenna import gaussian_beam
from gnssrx.signals import Signal
from gnssrx.simulation.drawn.correlator import DrawnCorrelator
from gnssrx.simulation.drawn.products import as_dataset
from gnssrx.simulation.drawn.tracks import DrawnTrack, draw_track
from gnssrx.simulation.scenes.platforms import DEFAULT_START
from gnssrx.simulation.scenes.scene import require

_PLACE_DEG = (45.0, 0.0)  # any will do
_TRANSMITTER_RANGE_M = 22e6
_ELEVATIONS = 11
_FEWEST_ELEVATIONS = 5
_INTEGRATION_S = 60.0


@dataclass(frozen=True, kw_only=True)
class Site:
    """A mast whose antenna faces the transmitter's azimuth."""

    antenna_height_m: float
    sea: Sea = field(default_factory=Sea)
    beamwidth_deg: float | None = None  # None is isotropic
    tilt_deg: float = 45.0  # of the boresight, below the horizon
    bandwidth_hz: float | None = None  # None is the signal's main lobes
    lag_step_chips: float = 1 / 16

    def __post_init__(self) -> None:
        require("--antenna-height", self.antenna_height_m, 1, 5000)
        require("--beamwidth", self.beamwidth_deg, 10, 360)
        require("--tilt", self.tilt_deg, 0, 90)
        require("--bandwidth", self.bandwidth_hz, 5e5, 1e8)
        require("--lag-step", self.lag_step_chips, 1 / 128, 0.5)


def coastal_correlator(
    signal: Signal, bandwidth_hz: float | None, lag_step_chips: float, incoherent_s: float
) -> DrawnCorrelator:
    """Only the delays and Dopplers that a mast needs."""
    side = round(2 / lag_step_chips)
    return DrawnCorrelator(
        signal=signal,
        bandwidth_hz=bandwidth_hz or 2 * signal.chip_rate_hz * len(signal.subcarrier),
        incoherent_s=incoherent_s,
        delay_chips=np.arange(-64, 32) / 4,
        doppler_hz=np.arange(-2, 3) * 500.0,
        lag_chips=np.arange(-side, 2 * side) * lag_step_chips,
        direct_lag_chips=np.arange(-side, side) * lag_step_chips,
    )


def modelled_heights(
    site: Site, signal: Signal, retrackers: Sequence[Any], elevation_deg: np.ndarray
) -> dict[str, np.ndarray]:
    """The antenna's height as each retracker reads it; NaN where it finds none.

    Heights are linear in the path, so that one which DER reads as negative still has a value.
    """
    correlator = coastal_correlator(signal, site.bandwidth_hz, site.lag_step_chips, _INTEGRATION_S)
    product = as_dataset([draw_track(_track(site, elevation_deg), correlator, None)], correlator)
    heights = {name: np.full(len(elevation_deg), np.nan) for name in retrackers}
    for name, height_m in heights.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GnssrxWarning)  # the NaNs tell of lost rows
            for row in retrieve(product, HeightSettings(retracker=name, method="m1")):
                height_m[row["sample"]] = row["reflector_height_m"]
    return heights


def model_calibrations(
    site: Site, signal: Signal, retrackers: Sequence[Any], elevation_deg: tuple[float, float]
) -> list[Calibration]:
    """A curve for each retracker, scored on the modelled heights themselves."""
    angles_deg, results = np.linspace(*elevation_deg, _ELEVATIONS), []
    for name, height_m in modelled_heights(site, signal, retrackers, angles_deg).items():
        found = np.isfinite(height_m)
        if found.sum() < _FEWEST_ELEVATIONS:
            raise InputError(
                f"--retracker: {name} finds no heights in the modelled {signal.name} waveforms; "
                "choose another, or check --antenna-height and --elevation"
            )
        rows = angles_deg[found], height_m[found], np.full(found.sum(), site.antenna_height_m)
        blank = CorrectionCurve(signal=signal.name, retracker=name)
        curve = with_range(fit_curve(blank, *rows, np.ones(found.sum()), robust=False), rows[0])
        results.append(Calibration(curve, "model", int(found.sum()), *rows))
    return results


def _track(site: Site, elevation_deg: np.ndarray) -> DrawnTrack:
    """A transmitter to the north, at each elevation in turn, over water on the ellipsoid."""
    _, north, up = wgs84.enu_axes(*_PLACE_DEG)
    rising, tilt = np.radians(elevation_deg)[:, None], np.radians(site.tilt_deg)
    mast_m = wgs84.to_ecef(*_PLACE_DEG, site.antenna_height_m)
    tx_m = mast_m + _TRANSMITTER_RANGE_M * (np.cos(rising) * north + np.sin(rising) * up)
    rx_m, still, count = np.broadcast_to(mast_m, tx_m.shape), np.zeros_like(tx_m), len(tx_m)
    point = specular.at_height(tx_m, rx_m, 0.0)
    transmitter = SatelliteState(tx_m, still, np.zeros(count))
    path = ReflectedPath(
        point, transmitter, np.full(count, _TRANSMITTER_RANGE_M), point.extra_path_m
    )
    boresight = np.cos(tilt) * north - np.sin(tilt) * up
    beam = None if site.beamwidth_deg is None else gaussian_beam(boresight, site.beamwidth_deg)
    return DrawnTrack(
        satellite="G01",
        origin=DEFAULT_START,
        offset_s=(np.arange(count) + 0.5) * _INTEGRATION_S,
        receiver=State(rx_m, still),
        truth=path,
        steering=path,
        sea=site.sea,
        pattern=None if beam is None else lambda row: beam,
    )
