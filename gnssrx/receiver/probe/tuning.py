"""The mirror, the exact rate and the IF, from how each satellite's code moves against its carrier.

A carrier's Doppler f makes its code come earlier by f / 1575.42 MHz seconds each second. In a
mirrored spectrum the carriers have changed sides and the codes have not. What all satellites share
beyond that is an error of the rate or of the IF.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gnssrx.frontends.stream import Channel
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.tracking.acquisition.search import AcquisitionSettings, Detection, search
from gnssrx.tracking.correlators.mixing import Mixer

COMMON_RATES_HZ = (
    2e6, 2.046e6, 2.048e6, 2.4e6, 2.5e6, 2.6e6, 3e6, 4e6, 4.092e6, 4.096e6, 4.1e6, 5e6, 5.456e6,
    40e6 / 7, 6e6, 6.25e6, 8e6, 8.1838e6, 8.184e6, 8.192e6, 10e6, 12e6, 12.5e6, 16e6, 16.0362e6,
    16.367e6, 16.3676e6, 16.367667e6, 16.368e6, 16.369e6, 16.384e6, 20e6, 20.46e6, 20.48e6, 24e6,
    25e6, 26e6, 30e6, 32e6, 32.736e6, 38.192e6, 40e6, 48e6, 50e6, 53e6, 60e6, 62e6, 80e6, 100e6,
)  # fmt: skip
# The last are whole megahertz, and what an oscillator at whole megahertz leaves of L1.
_COMMON_IFS_HZ = (
    0.0, 38.4e3, 420e3, 1.023e6, 1.364e6, 1.405e6, 2.046e6, 3.8722e6, 3.996e6, 4.092e6, 4.1304e6,
    4.123968e6, 4.188e6, 6.138e6, 9.548e6, 14.58e6,
    *(1e6 * mhz + rest for mhz in range(21) for rest in (0.0, 420e3, 580e3)),
)  # fmt: skip

_WINDOW_MS = 20
_LONGEST_S = 1.0
_GROUND_SPREAD_HZ = 12e3  # of the Dopplers, from a receiver that is not in orbit
_CLEAR = 9.0  # a difference of chi-square that settles the mirror


@dataclass(frozen=True, kw_only=True)
class Drift:
    mirrored: bool | None  # None if the satellites are too few or the file too short to tell
    common: float  # seconds a second by which every code runs late, the mirror undone
    common_sigma: float


def common_ifs_hz(rate_hz: float) -> list[float]:
    """On both sides of zero."""
    return [
        s * hz + 0.0 for hz in (*_COMMON_IFS_HZ, rate_hz / 4) for s in (1, -1) if hz < rate_hz / 2
    ]


def measure_drift(channel: Channel, found: list[Detection]) -> Drift:
    """Find the satellites again at a few later times, and compare both signs of their Dopplers."""
    times_s, delays_s = _delays(channel, found)
    if len(times_s) < 2:
        return Drift(mirrored=None, common=0.0, common_sigma=30e-6)
    rates = np.array([d.doppler_hz for d in found]) / L1CA.carrier_hz
    snr = 10 ** (np.array([d.cn0_dbhz for d in found]) / 10) * _WINDOW_MS * 1e-3
    variance_s2 = (1 / snr + 0.02**2) / L1CA.chip_rate_hz**2
    fits = []
    for sign in (1, -1):
        # Dropped samples move every code alike, so each time has its own common part.
        left_s = _wrapped(delays_s - delays_s[0] + sign * rates * times_s[:, None])
        anchors_s = left_s[np.arange(len(times_s)), np.isfinite(left_s).argmax(axis=1)]
        left_s = _wrapped(left_s - anchors_s[:, None])
        weights = np.isfinite(left_s) / variance_s2
        means_s = np.nansum(weights * left_s, axis=1) / weights.sum(axis=1)
        left_s -= means_s[:, None]
        own_s = np.nansum(left_s, axis=0) / np.maximum(np.isfinite(left_s).sum(axis=0), 1)
        chi_square = np.nansum(np.minimum((left_s - own_s) ** 2 * weights, 50))
        steps = [_wrapped(b - a) for a, b in pairwise(anchors_s + means_s)] / np.diff(times_s)
        fits.append((float(chi_square), float(np.median(steps))))
    (upright, _), (mirror, _) = fits
    clear = abs(upright - mirror) > _CLEAR
    mirrored = mirror < upright if clear else None
    sigma = float(np.sqrt(1 / np.sum(1 / variance_s2)) / np.diff(times_s).min())
    return Drift(mirrored=mirrored, common=fits[bool(mirrored)][1], common_sigma=sigma)


def _delays(channel: Channel, found: list[Detection]) -> tuple[np.ndarray, np.ndarray]:
    """Times, and at each when every code starts, to within whole periods; NaN if it is not seen."""
    last_s = min(channel.duration_s - (_WINDOW_MS + 1) * 1e-3, _LONGEST_S)
    if last_s < _WINDOW_MS * 1e-3:
        return np.zeros(1), np.zeros((1, len(found)))
    mixer = Mixer(channel, L1CA.carrier_hz)
    settings = AcquisitionSettings(search_ms=_WINDOW_MS, refine_ms=_WINDOW_MS)
    near = {d.prn: (d.doppler_hz - 250, d.doppler_hz + 250) for d in found}
    times_s: list[float] = []
    delays_s: list[np.ndarray] = []
    for time_s in np.linspace(0, last_s, 6):
        seen = {d.prn: d.code_start_s for d in search(mixer, L1CA, time_s, near, settings)}
        row = np.array([seen.get(d.prn, np.nan) for d in found])
        if np.isfinite(row + (delays_s[0] if delays_s else 0)).any():
            times_s.append(time_s)
            delays_s.append(row)
    if not times_s:
        return np.zeros(1), np.zeros((1, len(found)))
    return np.array(times_s) - times_s[0], np.array(delays_s)


def _wrapped(delay_s: np.ndarray) -> np.ndarray:
    return (delay_s + 5e-4) % 1e-3 - 5e-4


def settle(
    channel: Channel,
    found: list[Detection],
    drift: Drift,
    rate_hz: float | None,
    if_hz: float | None,
) -> tuple[float, float, bool]:
    """The rate, the IF (the mirror undone), and whether both are given or common values.

    The drift fixes one combination of the two. Common values that meet it are preferred.
    """
    sign = -1 if drift.mirrored else 1
    used_hz = channel.sample_rate_hz
    carriers_hz = sign * (channel.if_hz + np.array([d.doppler_hz for d in found]))
    middle_hz = float(carriers_hz.min() + carriers_hz.max()) / 2
    reach_hz = 15e3 if np.ptp(carriers_hz) < _GROUND_SPREAD_HZ and len(found) > 3 else 45e3

    def rate_for(true_if_hz: float) -> float:
        moved_hz = true_if_hz - sign * channel.if_hz
        return used_hz * (1 + drift.common - moved_hz / L1CA.carrier_hz)

    def ifs_for(rate: float) -> list[float]:
        near_hz = [hz for hz in common_ifs_hz(rate) if abs(hz - middle_hz) < reach_hz]
        return near_hz if if_hz is None else [if_hz]

    rates_hz = [rate_hz] if rate_hz else [r for r in COMMON_RATES_HZ if abs(r / used_hz - 1) < 2e-4]
    tolerance = 4 * drift.common_sigma + (1.5e-6 if drift.mirrored is not None else 15e-6)
    pairs = [(abs(r / rate_for(hz) - 1), r, hz) for r in rates_hz for hz in ifs_for(r)]
    if pairs and (min(pairs)[0] < tolerance or (rate_hz and if_hz is not None)):
        return min(pairs)[1], min(pairs)[2], True
    for rate in rates_hz if if_hz is None else ():
        implied_hz = middle_hz + (rate_for(middle_hz) - rate) / used_hz * L1CA.carrier_hz
        if abs(implied_hz - middle_hz) < reach_hz or rate_hz:
            is_sharp = max(2 * tolerance * L1CA.carrier_hz, abs(implied_hz - middle_hz)) < reach_hz
            return rate, round(implied_hz if is_sharp else middle_hz, -2), False
    chosen_hz = min(
        ifs_for(used_hz), key=lambda hz: abs(hz - middle_hz), default=round(middle_hz, -2)
    )
    return round(rate_for(chosen_hz)), chosen_hz, False
