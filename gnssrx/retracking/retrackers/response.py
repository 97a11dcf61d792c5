"""The instrument's response: the waveform that a mirror would give.

The direct waveform is that response, measured through the same filter and replica. Its peak also
says where the tracked code stood, an offset that the reflected waveform shares.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gnssrx.retracking.retrackers import landmarks
from gnssrx.retracking.retrackers.kernels import read_between
from gnssrx.retracking.retrackers.waveforms import Waveforms
from gnssrx.signals import SIGNALS, Signal
from gnssrx.signals.autocorrelation import Autocorrelation, autocorrelation

STEPS_PER_CHIP = 64
_REACH_CHIPS = 1.5  # beyond it, a measured response holds only noise and other satellites
_TAPER_CHIPS = 0.25
_CHORD_DROP = 0.035  # a chord nearer the top than this share of the amplitude mostly sees noise
_SHOULDER = 0.4  # the flank steepens by this share within one lag
_BANDWIDTHS = (*np.geomspace(1.2, 48, 20).tolist(), None)  # to try, in chip rates
_LEAST_DIRECT_SIGMAS = 6.0
_NOISY = 0.015  # of the peak: half of what a real filter departs from an ideal one by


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
    direct_looks: np.ndarray
    direct_power: np.ndarray  # above the floor
    assumed: bool = False  # neither measured nor described
    noise: float = 0.0  # of a measured one, as a share of its peak

    @property
    def is_noisy(self) -> bool:
        return self.noise > _NOISY

    @property
    def reach_m(self) -> float:
        return len(self.power) // 2 * self.step_m

    def __call__(self, delay_m: np.ndarray) -> np.ndarray:
        return read_between(self.power, self.step_m, delay_m)

    def amplitude(self, delay_m: np.ndarray) -> np.ndarray:
        return read_between(self.correlation.values, self.correlation.step_m, delay_m)

    def chord_reach(self, step_m: float) -> int:
        """The lags to either side of the peak at which `landmarks.centre` draws its chord."""
        return _chord_reach(self(step_m * np.arange(33)))


def described_response(
    waveforms: Waveforms, correlation: Autocorrelation, unfiltered: Autocorrelation, assumed: bool
) -> Response:
    """The response of a known correlation, for a product whose lags need no offset."""
    step_m, correlation = waveforms.chip_m / STEPS_PER_CHIP, _normalised(correlation)
    visible_m = np.abs(correlation.delay_m[np.abs(correlation.values) > 0.01]).max()
    side = int(visible_m / step_m) + 2
    power = correlation.power(step_m * np.arange(-side, side + 1))
    none, exact = np.zeros(len(waveforms)), np.full(len(waveforms), np.inf)
    white = _normalised(unfiltered)
    return Response(
        step_m, power, correlation, white, none, exact, waveforms.looks, none + 1, assumed
    )


def measured_response(waveforms: Waveforms) -> Response:
    """The mean of the track's direct waveforms, each moved to its own centre."""
    signal, lag_chips = waveforms.signal, waveforms.block["direct_lag"]
    step_chips = np.ptp(lag_chips) / (len(lag_chips) - 1)
    shapes, power_above, snr, looks = direct_shapes(waveforms)
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = np.sum(looks * snr**2 / (1 + 2 * snr), where=np.isfinite(power_above))
    noise = max(weight, 1.0) ** -0.5

    def with_chord(reach: int) -> Response:
        centre_chips = lag_chips[0] + step_chips * landmarks.centre(shapes, 0.0, reach)
        seen = np.isfinite(centre_chips)
        centred = lag_chips - centre_chips[seen, None]
        correlation, power = template(signal, centred, shapes[seen], noise)
        return Response(
            step_m=waveforms.chip_m / STEPS_PER_CHIP,
            power=power,
            correlation=correlation,
            unfiltered=autocorrelation(signal),
            offset_m=centre_chips * waveforms.chip_m,
            direct_snr=snr,
            direct_looks=looks,
            direct_power=power_above,
            noise=noise,
        )

    after_top = np.minimum(shapes.argmax(axis=1)[:, None] + np.arange(33), len(lag_chips) - 1)
    response = with_chord(_chord_reach(np.take_along_axis(shapes, after_top, axis=1).mean(axis=0)))
    if response.is_noisy:  # so was the fall from its top, which chose the chord
        return with_chord(response.chord_reach(step_chips * waveforms.chip_m))
    return response


def direct_shapes(waveforms: Waveforms) -> tuple[np.ndarray, ...]:
    """Power above the floor as a share of the peak (0 if none), that peak, its SNR and looks."""
    block, lag_chips = waveforms.block, waveforms.block["direct_lag"]
    power = np.nan_to_num(block["direct_waveform"][waveforms.rows].astype(float))
    wings = np.abs(lag_chips - lag_chips[power.argmax(axis=1), None]) >= _REACH_CHIPS
    stated = waveforms.variable("direct_noise_power", np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        floor = np.where(wings.any(axis=1), (power * wings).sum(axis=1) / wings.sum(axis=1), stated)
        floor = np.where(np.isfinite(floor), floor, power.min(axis=1))
        snr = power.max(axis=1) / np.fmax(floor, stated) - 1
    # Where `components` is stored, the direct waveform is of one code in sums of a millisecond.
    looks = block.integrated_s[waveforms.rows] / 1e-3 if "components" in block else waveforms.looks
    present = snr * np.sqrt(looks) > _LEAST_DIRECT_SIGMAS
    excess = np.where(present, power.max(axis=1) - floor, np.inf)
    return (power - floor[:, None]) / excess[:, None], excess, snr, looks


def template(
    signal: Signal, lag_chips: np.ndarray, shapes: np.ndarray, noise: float = 0.0
) -> tuple[Autocorrelation, np.ndarray]:
    """The ideal filter that fits best, and its power waveform plus what the measured ones add.

    Only that small remainder is interpolated, so a peak stays as sharp as it is. If the mean of
    `shapes` has much `noise`, the remainder is not trusted, and the filter is told by the second
    differences, which that smooth noise hardly reaches.
    """
    side = round(_REACH_CHIPS * STEPS_PER_CHIP)
    grid_chips, chip_m = np.arange(-side, side + 1) / STEPS_PER_CHIP, signal.chip_length_m

    def remainders(correlation: Autocorrelation, rows: slice) -> np.ndarray:
        ideal = read_between(correlation.values, correlation.step_m, lag_chips[rows] * chip_m) ** 2
        scale = np.vecdot(ideal, shapes[rows]) / np.vecdot(ideal, ideal)
        return shapes[rows] / scale[:, None] - ideal

    some = slice(None, None, len(shapes) // 16 + 1)
    order, trust = 2 * (noise > _NOISY), 1 / (1 + (noise / (2 * _NOISY)) ** 4)
    misfits = [
        np.sum(np.diff(remainders(each, some), order) ** 2) for each in _filters(signal.name)
    ]
    best = _filters(signal.name)[np.argmin(misfits)]
    power = best.power(grid_chips * chip_m)
    for lags, remainder in zip(lag_chips, remainders(best, slice(None)), strict=True):
        power += np.interp(grid_chips, lags, remainder, left=0, right=0) * trust / len(shapes)
    taper = np.clip((_REACH_CHIPS - np.abs(grid_chips)) / _TAPER_CHIPS, 0, 1)
    return best, power * taper / power.max()


def _chord_reach(falling_power: np.ndarray) -> int:
    """The nearest chord to the top that lies below the noise and off any shoulder.

    A band a few chip rates wide rounds the top but not the flanks. A chord that ends where they
    meet is pulled toward a lag, by up to 0.002 chip.
    """
    reach = max(int(np.argmax(falling_power < (1 - _CHORD_DROP) ** 2 * falling_power[0])), 1)
    if reach < 2 or reach + 3 > len(falling_power):
        return reach
    slopes = -np.diff(np.sqrt(np.maximum(falling_power[reach - 1 : reach + 3], 0)))
    bend, next_bend = np.diff(slopes)  # a smooth top bends alike at every lag
    return reach + bool(bend > max(2 * next_bend, _SHOULDER * slopes[0]))


@cache
def _filters(name: str) -> list[Autocorrelation]:
    signal = SIGNALS[name]
    widths_hz = [width and width * signal.chip_rate_hz for width in _BANDWIDTHS]
    return [_normalised(autocorrelation(signal, width_hz)) for width_hz in widths_hz]


def _normalised(correlation: Autocorrelation) -> Autocorrelation:
    values = correlation.values
    return Autocorrelation(correlation.step_m, (values / values[len(values) // 2]).real.copy())
