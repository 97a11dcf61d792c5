"""Products of one made-up reflection, held in memory, with a known height."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import xarray as xr

from gnssrx import scattering
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import enu_axes, to_geodetic
from gnssrx.signals import SIGNALS
from gnssrx.simulation.drawn.correlator import Arrival, DrawnCorrelator, Tone
from tests.geometry.scenes import mirror_scene

ORBIT = {"altitude_m": 520e3, "speed_m_s": 7600.0, "cn0_dbhz": 33.0}
AIRCRAFT = {"altitude_m": 3000.0, "speed_m_s": 80.0, "cn0_dbhz": 42.0}
MAST = {"altitude_m": 24.5, "speed_m_s": 0.0, "cn0_dbhz": 44.0}
_MIRROR = scattering.ScatteringFunction(np.zeros(1), np.array([0.0, 1.0]), np.zeros((1, 2)), 1.0)


@cache
def _correlator(signal, bandwidth_hz, incoherent_s):
    return DrawnCorrelator(
        signal=SIGNALS[signal], bandwidth_hz=bandwidth_hz, incoherent_s=incoherent_s
    )


@dataclass(frozen=True, kw_only=True)
class Case:
    """A mirror unless it has a `sea`. `cn0_dbhz` is that of the reflection's peak."""

    altitude_m: float = 520e3
    speed_m_s: float = 7600.0
    cn0_dbhz: float = 44.0
    elevation_deg: float = 55.0
    height_m: float = 40.0
    steered_m: float | None = None
    sea: scattering.Sea | None = None
    signal: str = "L1CA"
    bandwidth_hz: float | None = 2.5e6
    incoherent_s: float = 1.0
    direct_offset_m: float = 0.0
    leak_dbhz: float | None = None
    gradient: tuple[float, float] = (0.0, 0.0)

    def but(self, **changes):
        return replace(self, **changes)

    @cached_property
    def scene(self):
        place = 20.0, 130.0, self.height_m
        return mirror_scene(*place, self.elevation_deg, 70.0, self.altitude_m, self.gradient)

    @property
    def correlator(self):
        return _correlator(self.signal, self.bandwidth_hz, self.incoherent_s)

    @cached_property
    def velocity_m_s(self):
        return self.speed_m_s * enu_axes(*to_geodetic(self.scene.rx_m)[:2]).T @ (0.5, 0.866, 0.0)

    @cached_property
    def steered(self):
        height_m = self.height_m if self.steered_m is None else self.steered_m
        return specular.at_height(self.scene.tx_m, self.scene.rx_m, height_m)

    @cached_property
    def surface(self):
        ends = self.scene.tx_m, self.scene.rx_m, self.scene.point_m
        geometry = scattering.Geometry.from_specular_point(*ends, (0, 0, 0), self.velocity_m_s)
        return scattering.ScatteringScene(geometry, self.sea, SIGNALS[self.signal].carrier_hz)

    @cached_property
    def spread(self):
        if self.sea is None:
            return _MIRROR
        chip_m, orbits = SIGNALS[self.signal].chip_length_m, self.altitude_m > 1e5
        return scattering.scattering_function(
            self.surface,
            delay_step_m=chip_m / (12 if orbits else 48),
            max_delay_m=min(12 * chip_m, self.altitude_m),
            doppler_step_hz=50.0 if orbits else None,
        )

    @property
    def lag_m(self):
        return float(self.scene.extra_path_m - self.steered.extra_path_m) + self.direct_offset_m

    @cached_property
    def arrival(self):
        lag_m = self.lag_m
        unit = self.correlator.waveform(Arrival(self.spread, Tone(1e9)), None).max() / 1e6
        leaks = []
        if self.leak_dbhz is not None:
            leaks = [Tone(10 ** (self.leak_dbhz / 10), lag_m - float(self.scene.extra_path_m))]
        return Arrival(self.spread, Tone(10 ** (self.cn0_dbhz / 10) / unit, lag_m), leaks)

    def product(self, epochs=1, seed=None, ddms=None):
        """Without a seed there is no noise. Only the first `ddms` maps differ: they cost more."""
        correlator, scene = self.correlator, self.scene
        random = None if seed is None else np.random.default_rng(seed)
        draws = range(1 if seed is None else epochs)
        if seed is None and self.sea is not None:
            maps, waveforms = self._exact()
        else:
            maps = [correlator.ddm(self.arrival, random) for _ in draws[:ddms]]
            waveforms = [correlator.waveform(self.arrival, random) for _ in draws]
        direct = Arrival(_MIRROR, Tone(10**4.6, self.direct_offset_m))
        directs = [correlator.waveform(direct, random)[224:288] for _ in draws]
        each = {
            "satellite": SIGNALS[self.signal].satellite(7),
            "signal": self.signal,
            "channel": 1,
            "gps_week": 2295,
            "looks": correlator.looks,
            "flags": 0,
            "noise_power": correlator.floor,
            "direct_noise_power": correlator.floor,
            "extra_path_m": self.steered.extra_path_m,
            "specular_height_m": self.steered.height_m,
            "transmitter_position_m": scene.tx_m,
            "receiver_position_m": scene.rx_m,
            "receiver_velocity_m_s": self.velocity_m_s,
        }
        variables = {
            name: (("sample", "xyz")[: np.ndim(value) + 1], np.stack([value] * epochs))
            for name, value in each.items()
        }
        variables |= {
            "gps_seconds": ("sample", 302_400 + (np.arange(epochs) + 0.5) * self.incoherent_s),
            "ddm": (("sample", "delay", "doppler"), np.resize(maps, (epochs, 128, 20))),
            "waveform": (("sample", "lag"), np.resize(waveforms, (epochs, 512))),
            "direct_waveform": (("sample", "direct_lag"), np.resize(directs, (epochs, 64))),
        }
        attributes = {"coherent_s": 1e-3, "incoherent_s": self.incoherent_s, "atmosphere": "none"}
        return xr.Dataset(variables, correlator.axes, attributes)

    def _exact(self):
        """Straight from the radar equation, without the taps that noise is drawn on."""
        correlator, chip_m = self.correlator, SIGNALS[self.signal].chip_length_m
        delay_m = correlator.lag_chips * chip_m - self.lag_m
        power = scattering.waveform(self.surface, correlator.acf, delay_m)
        ddm = scattering.ddm(self.surface, correlator.acf, delay_m[::4], correlator.doppler_hz)
        scale = 10 ** (self.cn0_dbhz / 10) * correlator.coherent_s / power.max()
        return correlator.floor + scale * ddm, correlator.floor + scale * power

    def cramer_rao_m(self):
        """The bound on the height, with the power, floor and roughness unknown too."""
        correlator, signal = self.correlator, SIGNALS[self.signal]
        lag_m = np.arange(-4, 8.5, 1 / 16) * signal.chip_length_m

        def speckle(case, delay_m=0.0):
            spread = case.spread
            taps = spread.power @ np.sinc(spread.doppler_hz * 1e-3) ** 2
            fields = correlator.acf(lag_m[:, None] - spread.delay_m - delay_m).real
            return case.arrival.place.cn0_hz * 1e-3 * (fields * taps) @ fields.T

        windier = self.but(sea=replace(self.sea, wind_m_s=1.1 * self.sea.wind_m_s))
        sea, noise = speckle(self), correlator.acf(lag_m[:, None] - lag_m).real
        covariance = noise * (noise + 2 * sea) / correlator.looks
        covariance += sea**2 / correlator.speckle_looks(self.spread)
        covariance += (1e-4 * sea.max()) ** 2 * np.eye(len(lag_m))  # the model's own rounding
        by_delay = (speckle(self, 2.0) - speckle(self, -2.0)).diagonal() / 4
        by_wind = (speckle(windier) - sea).diagonal()
        slopes = np.array([by_delay, by_wind, sea.diagonal(), np.ones_like(lag_m)])
        information = slopes @ np.linalg.solve(covariance, slopes.T)
        per_height = 2 * np.sin(np.radians(self.elevation_deg))
        return np.sqrt(np.linalg.inv(information)[0, 0]) / per_height


def save(product, path):
    axes = {name: values.values for name, values in product.coords.items()}
    with ProductWriter(path, axes, product.attrs) as writer:
        writer.append({name: values.values for name, values in product.data_vars.items()})
    return path


def column(rows, name):
    return np.array([row[name] for row in rows])


def total_sigma_m(rows):
    return np.hypot(column(rows, "height_sigma_m"), column(rows, "bias_sigma_m"))
