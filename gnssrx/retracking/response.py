"""The instrument's response: the waveform that a mirror would give.

The direct waveform is that response, measured through the same filter and replica. Its peak also
says where the tracked code stood, an offset that the reflected waveform shares.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gnssrx.retracking import landmarks
from gnssrx.retracking.instrument import correlations_of
from gnssrx.retracking.waveforms import Waveforms
from gnssrx.signals import SIGNALS, Signal
from gnssrx.signals.autocorrelation import Autocorrelation, autocorrelation

STEPS_PER_CHIP = 64
_REACH_CHIPS = 1.5  # beyond it, a measured response holds only noise and other satellites
_TAPER_CHIPS = 0.25
_CHORD_DROP = 0.035  # a chord nearer the top than this share of the amplitude mostly sees noise
_USUAL_BANDWIDTH = 2.5  # in chip rates, for each level of the subcarrier
_BANDWIDTHS = (*np.geomspace(1.2, 24, 14).tolist(), None)
_LEAST_DIRECT_SIGMAS = 6.0


@dataclass(frozen=True)
class Response:
    """`power` peaks at 1 in its middle. `correlation` is that of the filtered noise, and
    `unfiltered` that of white noise, such as quantisation adds.
    """

    step_m: float
    power: np.ndarray
    correlation: Autocorrelation
    unfiltered: Autocorrelation
    offset_m: np.ndarray  # of each epoch's direct peak; NaN where the direct signal is missing
    direct_snr: np.ndarray  # of one look
    assumed: bool = False  # neither measured nor described

    @property
    def reach_m(self) -> float:
        return len(self.power) // 2 * self.step_m

    def __call__(self, delay_m: np.ndarray) -> np.ndarray:
        grid_m = np.linspace(-self.reach_m, self.reach_m, len(self.power))
        return np.interp(delay_m, grid_m, self.power, left=0, right=0)

    def chord_reach(self, step_m: float) -> int:
        """The lags to either side of the peak at which `landmarks.centre` draws its chord."""
        return _chord_reach(self(step_m * np.arange(33)))


def response_of(waveforms: Waveforms) -> Response:
    """Measured, if the product has direct waveforms; else from the code and the bandwidth."""
    if "direct_waveform" in waveforms.block:
        return _measured(waveforms)
    signal, attributes = waveforms.signal, waveforms.block.attributes
    if waveforms.block.is_interferometric:
        return described(waveforms, *correlations_of(waveforms), assumed=False)
    usual_hz = _USUAL_BANDWIDTH * signal.chip_rate_hz * len(signal.subcarrier)
    correlation = autocorrelation(signal, float(attributes.get("bandwidth_hz", usual_hz)))
    assumed = "bandwidth_hz" not in attributes
    return described(waveforms, correlation, autocorrelation(signal), assumed)


def described(
    waveforms: Waveforms, correlation: Autocorrelation, unfiltered: Autocorrelation, assumed: bool
) -> Response:
    """The response of a known correlation, for a product whose lags need no offset."""
    step_m, correlation = waveforms.chip_m / STEPS_PER_CHIP, _normalised(correlation)
    visible_m = np.abs(correlation.delay_m[np.abs(correlation.values) > 0.01]).max()
    side = int(visible_m / step_m) + 2
    power = correlation.power(step_m * np.arange(-side, side + 1))
    none, exact = np.zeros(len(waveforms)), np.full(len(waveforms), np.inf)
    return Response(step_m, power, correlation, _normalised(unfiltered), none, exact, assumed)


def _measured(waveforms: Waveforms) -> Response:
    block, signal = waveforms.block, waveforms.signal
    lag_chips = block["direct_lag"]
    step_chips = np.ptp(lag_chips) / (len(lag_chips) - 1)
    power = np.nan_to_num(block["direct_waveform"][waveforms.rows].astype(float))
    top = power.argmax(axis=1)
    wings = np.abs(lag_chips - lag_chips[top, None]) >= _REACH_CHIPS
    stated = block.get("direct_noise_power", np.nan)[waveforms.rows]
    with np.errstate(divide="ignore", invalid="ignore"):
        floor = np.where(wings.any(axis=1), (power * wings).sum(axis=1) / wings.sum(axis=1), stated)
        floor = np.where(np.isfinite(floor), floor, power.min(axis=1))
        snr = power.max(axis=1) / np.fmax(floor, stated) - 1
    good = snr * np.sqrt(waveforms.looks) > _LEAST_DIRECT_SIGMAS
    shapes = (power - floor[:, None]) / np.where(good, power.max(axis=1) - floor, 1.0)[:, None]
    around = np.minimum(top[:, None] + np.arange(33), len(lag_chips) - 1)
    reach = _chord_reach(np.take_along_axis(shapes, around, axis=1).mean(axis=0))
    centre = np.where(good, landmarks.centre(power, floor, reach), np.nan)
    good = np.isfinite(centre)
    grid_chips = _grid_chips()
    if good.any():
        aligned = _resample(shapes[good], centre[good, None] + grid_chips / step_chips)
        mean = np.average(aligned, axis=0, weights=np.minimum(snr[good], 1e6))
        mean *= np.clip((_REACH_CHIPS - np.abs(grid_chips)) / _TAPER_CHIPS, 0, 1) / mean.max()
    else:
        mean = _templates(signal.name)[-1]
    nearest = np.square(_templates(signal.name) - mean).sum(axis=1).argmin()
    return Response(
        step_m=waveforms.chip_m / STEPS_PER_CHIP,
        power=mean,
        correlation=_filtered(signal, _BANDWIDTHS[nearest]),
        unfiltered=autocorrelation(signal),
        offset_m=(lag_chips[0] + centre * step_chips) * waveforms.chip_m,
        direct_snr=snr,
    )


def _chord_reach(falling_power: np.ndarray) -> int:
    return max(int(np.argmax(falling_power < (1 - _CHORD_DROP) ** 2 * falling_power[0])), 1)


def _resample(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Piecewise parabolas, each with the gentler of its two bends, which keeps a corner sharp."""
    last = values.shape[1] - 1
    piece = np.clip(np.floor(index), 0, last - 1).astype(int)
    bends = np.pad(np.diff(values, 2), ((0, 0), (1, 1)))
    left, right, early, late = (
        np.take_along_axis(array, piece + shift, axis=1)
        for array in (values, bends)
        for shift in (0, 1)
    )
    into, bend = index - piece, np.where(np.abs(early) < np.abs(late), early, late)
    inside = (index >= 0) & (index <= last)
    return np.where(inside, left + into * (right - left) - into * (1 - into) * bend / 2, 0.0)


def _grid_chips() -> np.ndarray:
    side = round(_REACH_CHIPS * STEPS_PER_CHIP)
    return np.arange(-side, side + 1) / STEPS_PER_CHIP


@cache
def _templates(name: str) -> np.ndarray:
    """The signal's power waveform at each trial bandwidth."""
    signal = SIGNALS[name]
    delay_m = _grid_chips() * signal.chip_length_m
    return np.array([_filtered(signal, width).power(delay_m) for width in _BANDWIDTHS])


def _filtered(signal: Signal, chip_rates: float | None) -> Autocorrelation:
    return _normalised(autocorrelation(signal, chip_rates and chip_rates * signal.chip_rate_hz))


def _normalised(correlation: Autocorrelation) -> Autocorrelation:
    values = correlation.values
    return Autocorrelation(correlation.step_m, (values / values[len(values) // 2]).real)
