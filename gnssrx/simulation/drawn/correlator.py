"""What a correlator would give, drawn without samples: mean powers and their fluctuation.

One look is `a + n + s`: steady signals, thermal noise and speckle, the last two Gaussian with
covariances Cn and Cs across lags. The mean power of N looks, Ns of them independent in speckle,
then has the covariance

    (Cn² + 2 Cn Cs + 2 a a' Cn) / N  +  (Cs² + 2 a a' Cs) / Ns

in which products are element by element. Each term is drawn as a Gaussian field of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.scattering import ScatteringFunction
from gnssrx.scattering.maps import doppler_filter
from gnssrx.signals import SIGNALS, Signal
from gnssrx.signals.autocorrelation import Autocorrelation, autocorrelation
from gnssrx.simulation.scenes.scene import require

_SMALLEST_EIGENVALUE = 1e-6  # of the largest
_GROUPS_PER_PEAK = 5


@dataclass(frozen=True)
class Tone:
    """A steady signal, by its C/N0 and its place from the replica."""

    cn0_hz: float
    delay_m: float = 0.0
    doppler_hz: float = 0.0


@dataclass(frozen=True)
class Arrival:
    """A surface's spread, with the C/N0 that its powers multiply, at a place from the replica."""

    spread: ScatteringFunction
    place: Tone
    others: Sequence[Tone] = ()  # such as the direct signal's leakage

    @property
    def tones(self) -> list[Tone]:
        steady_hz = self.place.cn0_hz * self.spread.coherent_power
        return [Tone(steady_hz, self.place.delay_m, self.place.doppler_hz), *self.others]


@dataclass(frozen=True, kw_only=True, eq=False)
class DrawnCorrelator:
    """The receiver's grids and times. Powers are in units of the unfiltered noise floor.

    With no generator, each method gives the mean, floor included.
    """

    signal: Signal = SIGNALS["L1CA"]
    bandwidth_hz: float | None = None
    response: Autocorrelation | None = None  # in place of the signal's through that bandwidth
    noise_response: Autocorrelation | None = None  # where no replica shapes the noise like it
    coherent_s: float = 1e-3
    incoherent_s: float = 1.0
    delay_chips: np.ndarray = field(default_factory=lambda: (np.arange(128) - 64) / 4)
    doppler_hz: np.ndarray = field(default_factory=lambda: (np.arange(20) - 10) * 500.0)
    lag_chips: np.ndarray = field(default_factory=lambda: (np.arange(512) - 256) / 16)
    direct_lag_chips: np.ndarray = field(default_factory=lambda: (np.arange(64) - 32) / 16)

    def __post_init__(self) -> None:
        require("coherent_s", self.coherent_s, 1e-3, 1.0)
        require("incoherent_s", self.incoherent_s, self.coherent_s, 3600.0)

    @property
    def axes(self) -> dict[str, np.ndarray]:
        return {
            "delay": self.delay_chips,
            "doppler": self.doppler_hz,
            "lag": self.lag_chips,
            "direct_lag": self.direct_lag_chips,
        }

    @property
    def looks(self) -> int:
        return round(self.incoherent_s / self.coherent_s)

    @cached_property
    def acf(self) -> Autocorrelation:
        return self.response or autocorrelation(self.signal, self.bandwidth_hz)

    @cached_property
    def floor(self) -> float:
        return float(self.acf(0.0).real)

    @cached_property
    def resolution_m(self) -> float:
        """How closely delays must be grouped for the correlation peak to hide the groups."""
        above_half = np.abs(self.acf.values) ** 2 >= self.floor**2 / 2
        # A wide band leaves corners on a broad peak, and DER sees each group through them.
        corner_m = SPEED_OF_LIGHT_M_S / self.bandwidth_hz if self.bandwidth_hz else np.inf
        return min(int(above_half.sum()) * self.acf.step_m / _GROUPS_PER_PEAK, corner_m)

    def waveform(
        self, arrival: Arrival, rng: np.random.Generator | None, doppler_hz: float = 0.0
    ) -> np.ndarray:
        lags, spread, place = self._lags, arrival.spread, arrival.place
        through = doppler_filter(spread.doppler_hz + place.doppler_hz - doppler_hz, self.coherent_s)
        taps = np.sqrt(place.cn0_hz * self.coherent_s * (spread.power @ through))
        speckle = lags.shapes(place.delay_m + spread.delay_m) * taps.astype(np.float32)
        steady = self._steady(lags, arrival.tones, np.array([doppler_hz]))[:, 0]
        return lags.draw(steady, speckle, self.looks, self.speckle_looks(spread), rng)

    def direct_waveform(self, cn0_hz: float, rng: np.random.Generator | None) -> np.ndarray:
        lags = self._direct_lags
        steady = self._steady(lags, [Tone(cn0_hz)], np.zeros(1))[:, 0]
        return lags.draw(steady, np.zeros((len(steady), 0), np.float32), self.looks, 1.0, rng)

    def ddm(self, arrival: Arrival, rng: np.random.Generator | None) -> np.ndarray:
        """Here speckle takes the noise's correlation between pixels, as on a wide surface."""
        delays, spread, place = self._delays, arrival.spread, arrival.place
        apart_hz = spread.doppler_hz[:, None] + place.doppler_hz - self.doppler_hz
        columns = spread.power @ doppler_filter(apart_hz, self.coherent_s)
        diffuse = delays.shapes(place.delay_m + spread.delay_m) ** 2 @ columns
        diffuse *= place.cn0_hz * self.coherent_s
        steady = self._steady(delays, arrival.tones, self.doppler_hz)
        mean = self.floor + diffuse + steady**2
        if rng is None:
            return mean
        thermal, speckle = self.floor / self.looks, diffuse / self.speckle_looks(spread)
        of_power = thermal * (self.floor + 2 * diffuse) + speckle * diffuse
        of_voltage = 2 * (thermal + speckle)
        voltage, power = (
            along @ _normal(rng, along.shape[1], across.shape[1]) @ across.T
            for along, across in zip(delays.factors, self._doppler_factors, strict=True)
        )
        change = np.sqrt(of_power) * power + np.sqrt(of_voltage) * steady * voltage
        return _skewed(mean, change, of_power + of_voltage * steady**2)

    def speckle_looks(self, spread: ScatteringFunction) -> float:
        """Independent looks in an integration, from the Doppler spectrum under the first peak."""
        if spread not in self._looks_of:
            self._looks_of[spread] = self._count_looks(spread)
        return self._looks_of[spread]

    @cached_property
    def _looks_of(self) -> WeakKeyDictionary[ScatteringFunction, float]:
        return WeakKeyDictionary()

    def _count_looks(self, spread: ScatteringFunction) -> float:
        under = self.acf.power(spread.delay_m) @ spread.power
        spectrum = under * doppler_filter(spread.doppler_hz, self.coherent_s)
        if not spectrum.sum() > 0:
            return float(self.looks)
        # Lines stand for bands one step wide, so only half their period of lags can be trusted.
        period_s = 1 / (spread.doppler_hz[1] - spread.doppler_hz[0])
        lag = np.arange(1, min(self.looks, round(period_s / 2 / self.coherent_s) + 1))
        turns = np.exp(2j * np.pi * np.outer(lag * self.coherent_s, spread.doppler_hz))
        alike = np.abs(turns @ spectrum / spectrum.sum()) ** 2
        return self.looks / float(1 + 2 * np.sum((1 - lag / self.looks) * alike))

    def _steady(self, lags: "_Lags", tones: Sequence[Tone], doppler_hz: np.ndarray) -> np.ndarray:
        """Voltage [lag, doppler]. Tones add in power, as their fringes average out."""
        cn0_hz, delay_m, tone_hz = np.array([(t.cn0_hz, t.delay_m, t.doppler_hz) for t in tones]).T
        across = np.sinc((tone_hz[:, None] - doppler_hz) * self.coherent_s)
        each = (lags.shapes(delay_m) * np.sqrt(cn0_hz * self.coherent_s))[..., None] * across
        return np.copysign(np.linalg.norm(each, axis=1), each.sum(axis=1))

    @cached_property
    def _lags(self) -> "_Lags":
        return _Lags(self.acf, self.lag_chips * self.signal.chip_length_m, self.noise_response)

    @cached_property
    def _direct_lags(self) -> "_Lags":
        return _Lags(self.acf, self.direct_lag_chips * self.signal.chip_length_m)

    @cached_property
    def _delays(self) -> "_Lags":
        return _Lags(self.acf, self.delay_chips * self.signal.chip_length_m, self.noise_response)

    @cached_property
    def _doppler_factors(self) -> tuple[np.ndarray, np.ndarray]:
        alike = np.sinc(np.subtract.outer(self.doppler_hz, self.doppler_hz) * self.coherent_s)
        return _factor(alike), _factor(alike**2)


class _Lags:
    """A delay axis, with factors that give white noise the correlation of voltage and of power."""

    def __init__(
        self, acf: Autocorrelation, lag_m: np.ndarray, noise: Autocorrelation | None = None
    ) -> None:
        self._acf, self._lag_m = acf, lag_m
        self._floor = float(acf(0.0).real)
        # An uneven passband turns the phase across the peak; power sees only size and sign.
        self._values = np.copysign(np.abs(acf.values), acf.values.real)
        alike = self.shapes(lag_m) / self._floor
        if noise is not None:
            alike = (noise(lag_m - lag_m[:, None]) / noise(0.0)).real
        self.factors = _factor(alike), _factor(alike**2)

    def shapes(self, delay_m: np.ndarray) -> np.ndarray:
        """The correlation [lag, delay] of a unit signal at each delay."""
        apart_m = self._lag_m - delay_m[:, None]
        return np.interp(apart_m, self._acf.delay_m, self._values, 0, 0).T.astype(np.float32)

    def draw(
        self,
        steady: np.ndarray,
        speckle: np.ndarray,
        looks: int,
        speckle_looks: float,
        rng: np.random.Generator | None,
    ) -> np.ndarray:
        """Mean power, given a steady voltage and a factor [lag, tap] of Cs."""
        diffuse, floor, taps = np.sum(speckle**2, axis=1), self._floor, speckle.shape[1]
        signal = steady**2 + diffuse
        if rng is None:
            return floor + signal
        voltage, power = self.factors
        beats = voltage @ _normal(rng, voltage.shape[1], taps + 1)
        with_noise = np.sum(speckle * beats[:, 1:], axis=1) + steady * beats[:, 0]
        thermal = floor * (power @ _normal(rng, power.shape[1])) + np.sqrt(2 * floor) * with_noise
        beats = speckle @ _normal(rng, taps, taps + 1)
        fading = np.sum(speckle * beats[:, 1:], axis=1) + np.sqrt(2) * steady * beats[:, 0]
        variance = floor * (floor + 2 * signal) / looks
        variance += diffuse * (diffuse + 2 * steady**2) / speckle_looks
        change = thermal / np.sqrt(looks) + fading / np.sqrt(speckle_looks)
        return _skewed(floor + signal, change, variance)


def _factor(correlation: np.ndarray) -> np.ndarray:
    """A matrix F, with few columns, such that F Fᵀ is `correlation`."""
    values, vectors = np.linalg.eigh(correlation.astype(float))
    kept = values > _SMALLEST_EIGENVALUE * values[-1]
    factor = vectors[:, kept] * np.sqrt(values[kept])
    return (factor / np.linalg.norm(factor, axis=1, keepdims=True)).astype(np.float32)


def _normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal(shape, np.float32)


def _skewed(mean: np.ndarray, change: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Turn a Gaussian change into a gamma variate, as powers are (Wilson and Hilferty 1931)."""
    root = 1 - variance / (9 * mean**2) + change / (3 * mean)
    return mean * np.maximum(root, 0) ** 3
