"""How strong a reflection is, and how it is spread: the link to the scattering model."""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx import scattering
from gnssrx.geometry.motion.paths import ReflectedPath
from gnssrx.geometry.protocols import State
from gnssrx.scattering.antenna import Gain
from gnssrx.signals import Signal
from gnssrx.signals.autocorrelation import autocorrelation

MIRROR = scattering.Sea(height_rms_m=0.0)
NO_SPREAD = scattering.ScatteringFunction(np.zeros(0), np.zeros(1), np.zeros((0, 1)), 0.0)

_PEAK_SEARCH_CHIPS = np.arange(33) / 16
_TAIL_SHARE = 1e-4  # of the power, left out at the longest delays
_MOST_DELAYS = 2048
_STEPS_PER_FILTER = 12  # sharing power between Dopplers then widens the filter by under 1 %
_TINY = 1e-200


@dataclass(frozen=True)
class Echo:
    """A surface, and the C/N0 that its powers multiply: they are relative to the direct signal."""

    surface: scattering.ScatteringScene
    cn0_hz: float

    @property
    def is_mirror(self) -> bool:
        return self.surface.sea.height_rms_m == 0

    def peak_cn0_hz(self, signal: Signal) -> float:
        """At the top of the unfiltered waveform of 1 ms correlations."""
        if self.is_mirror:
            return self.cn0_hz * self.surface.mirror_power
        delay_m = _PEAK_SEARCH_CHIPS * signal.chip_length_m
        power = scattering.waveform(self.surface, autocorrelation(signal), delay_m)
        return self.cn0_hz * float(power.max())

    def spread(
        self, max_delay_m: float, widest_m: float, coherent_s: float | None = None
    ) -> scattering.ScatteringFunction:
        """The surface's power in groups of delay, which widen behind the leading edge.

        None is wider than `widest_m`, and each stands at its own mean delay. The Doppler step
        resolves the spectrum, and the filter of `coherent_s` if that is given.
        """
        if self.is_mirror:
            return replace(NO_SPREAD, coherent_power=self.surface.mirror_power)
        survey = scattering.scattering_function(
            self.surface, delay_step_m=widest_m, max_delay_m=max_delay_m
        )
        by_delay = survey.power.sum(axis=1) + _TINY
        mean_m = float(np.average(survey.delay_m, weights=by_delay))
        last_m = min(quantile(survey.delay_m, by_delay, 1 - _TAIL_SHARE) + widest_m, max_delay_m)
        doppler_step_hz = survey.doppler_hz[1] - survey.doppler_hz[0]
        fine = scattering.scattering_function(
            self.surface,
            delay_step_m=max(min(widest_m / 4, mean_m / 4), last_m / _MOST_DELAYS),
            max_delay_m=last_m,
            doppler_step_hz=min(doppler_step_hz, 1 / (_STEPS_PER_FILTER * (coherent_s or _TINY))),
        )
        return _grouped(fine, widest_m)


def echo_of(
    signal: Signal,
    receiver: State,
    path: ReflectedPath,
    at: int,
    *,
    sea: scattering.Sea | None,
    direct_cn0_dbhz: float,
    peak_cn0_dbhz: float | None = None,
    gain: Gain | None = None,
) -> Echo:
    """Row `at` of a path. Both levels are for an isotropic antenna; `gain` then applies."""
    geometry = scattering.Geometry.from_specular_point(
        path.transmitter.position_m[at],
        receiver.position_m[at],
        path.point.position_m[at],
        path.transmitter.velocity_m_s[at],
        receiver.velocity_m_s[at],
    )
    surface = scattering.ScatteringScene(geometry, sea or MIRROR, signal.carrier_hz)
    cn0_hz = 10 ** (direct_cn0_dbhz / 10)
    if peak_cn0_dbhz is not None:
        cn0_hz = 10 ** (peak_cn0_dbhz / 10) / Echo(surface, 1.0).peak_cn0_hz(signal)
    return Echo(replace(surface, gain=gain), cn0_hz)


def quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The value up to which `share` of the weight lies."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])


def _grouped(fine: scattering.ScatteringFunction, widest_m: float) -> scattering.ScatteringFunction:
    starts, most = [0], int(widest_m / fine.delay_m[1])
    while (start := starts[-1] + max(min(starts[-1] // 4, most), 1)) < fine.delay_m.size:
        starts.append(start)
    by_delay = fine.power.sum(axis=1) + _TINY
    delay_m = np.add.reduceat(by_delay * fine.delay_m, starts) / np.add.reduceat(by_delay, starts)
    return replace(fine, delay_m=delay_m, power=np.add.reduceat(fine.power, starts))
