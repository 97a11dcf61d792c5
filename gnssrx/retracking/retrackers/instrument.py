"""One model of the instrument that made a track's waveforms, read from what its product holds.

The retrackers know only `Instrument`. A technique describes itself by the product's variables: a
direct waveform or a bandwidth, the band that was correlated, its beams, and its clear delays.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gnssrx.data.array import arrays_from_dict
from gnssrx.data.product.blocks import name_of
from gnssrx.geometry.separability import LEAST_FITTED_CHIPS
from gnssrx.retracking.retrackers.response import Response, described_response, measured_response
from gnssrx.retracking.retrackers.waveforms import Waveforms
from gnssrx.scattering.antenna import Gain
from gnssrx.signals.autocorrelation import autocorrelation
from gnssrx.signals.composite import band_autocorrelation, composite_autocorrelation

_USUAL_BANDWIDTH = 2.5  # in chip rates, for each level of the subcarrier
_VISIBLE_NEIGHBOUR = 0.05  # of the wanted peak
_WHITE_SHARES = np.linspace(0.0, 1.0, 31) ** 2  # DER feels even a thousandth
_USUAL_WHITE_SHARE = 0.2
_FEWEST_QUIET_LAGS = 8


@dataclass(frozen=True, kw_only=True)
class Instrument:
    response: Response
    white_share: float  # of the noise: what came after the filter, as quantisation's does
    marks_zero_delay: bool  # or else a constant of unknown size lies in every delay
    has_smooth_peak: bool  # a replica has smoothed the noise, so MAX is nearly as good as a fit
    # One sigma of the response's own error, as a share of the peak, against the delay from it.
    shape_error: Callable[[np.ndarray], np.ndarray] = np.zeros_like
    clear_m: np.ndarray  # (2, epoch): the first and last lags that hold no other satellite
    beam: Callable[[int], Gain | None]  # the antenna's pattern at an epoch; None is isotropic

    def noise_correlation(self, apart_m: np.ndarray) -> np.ndarray:
        return _noise_correlation(self.response, self.white_share, apart_m)


def instrument_of(waveforms: Waveforms) -> Instrument:
    if "correlated_band_hz" in waveforms.block:
        return _against_direct_channel(waveforms)
    return _against_replica(waveforms)


def _against_replica(waveforms: Waveforms) -> Instrument:
    """Its response is measured, if there are direct waveforms; else the code's in the bandwidth."""
    signal, stated_hz = waveforms.signal, waveforms.block.attributes.get("bandwidth_hz")
    if is_measured := "direct_waveform" in waveforms.block:
        response = measured_response(waveforms)
    else:
        usual_hz = _USUAL_BANDWIDTH * signal.chip_rate_hz * len(signal.subcarrier)
        filtered = autocorrelation(signal, float(stated_hz or usual_hz))
        response = described_response(waveforms, filtered, autocorrelation(signal), not stated_hz)

    def of_other_width(from_peak_m: np.ndarray) -> np.ndarray:
        """A weak direct signal tells the filter's bandwidth only roughly."""
        return response.noise * (response(0.9 * from_peak_m) - response(1.1 * from_peak_m)) / 0.1

    return Instrument(
        response=response,
        white_share=_white_share(waveforms, response),
        marks_zero_delay=is_measured,
        has_smooth_peak=True,
        shape_error=of_other_width if response.is_noisy else np.zeros_like,
        clear_m=_clear_lags_m(waveforms),
        beam=lambda epoch: _lower_beam(waveforms, epoch),
    )


def _against_direct_channel(waveforms: Waveforms) -> Instrument:
    """Its response is that of all the satellite's codes, through the band less the notches."""
    signal, attributes = waveforms.signal, waveforms.block.attributes
    stated = (attributes.get(name, ()) for name in ("notch_frequency_hz", "notch_width_hz"))
    notches_hz = tuple(zip(*(np.ravel(values).tolist() for values in stated), strict=True))
    band_hz = float(waveforms.variable("correlated_band_hz", np.nan)[0])
    composite = composite_autocorrelation(
        signal, band_hz, notches_hz, attributes.get("codes", "all")
    )

    def without_wide_codes(from_peak_m: np.ndarray) -> np.ndarray:
        """In a narrow band they only slim the peak, by a level that is nominal. Were that trusted,
        a slightly wider mirror would pass for a sea, and its height would rise by tens of metres.
        """
        without, with_all = (
            each.power(from_peak_m) / each.power(0.0)
            for each in (composite_autocorrelation(signal, band_hz, (), c) for c in ("open", "all"))
        )
        return without - with_all

    is_narrow = waveforms.chip_m >= signal.chip_length_m / 2
    return Instrument(
        response=described_response(waveforms, composite, band_autocorrelation(band_hz), False),
        white_share=1.0,
        marks_zero_delay=True,
        has_smooth_peak=False,
        shape_error=without_wide_codes if is_narrow else np.zeros_like,
        clear_m=_clear_lags_m(waveforms),
        beam=lambda epoch: _lower_beam(waveforms, epoch),
    )


def _noise_correlation(
    response: Response, white_share: float | np.ndarray, apart_m: np.ndarray
) -> np.ndarray:
    filtered = response.amplitude(apart_m)
    return filtered + white_share * (response.unfiltered(apart_m).real - filtered)


def _white_share(waveforms: Waveforms, response: Response) -> float:
    """From the roughness of the floor before the leading edge."""
    bends = np.diff(waveforms.power, 2) / np.maximum(waveforms.floor, 1e-30)[:, None]
    half = waveforms.floor + waveforms.excess / 2
    edge = np.argmax(waveforms.power > half[:, None], axis=1)
    quiet = np.arange(bends.shape[1]) + 2 < edge[:, None] - waveforms.chip_m / waveforms.step_m
    if quiet.sum() < _FEWEST_QUIET_LAGS:
        return _USUAL_WHITE_SHARE
    measured = (bends**2 * waveforms.looks[:, None])[quiet].mean()
    apart_m = np.array([1, 2]) * waveforms.step_m
    expected = 6 - _noise_correlation(response, _WHITE_SHARES[:, None], apart_m) ** 2 @ (8, -2)
    return float(_WHITE_SHARES[np.abs(expected - measured).argmin()])


def _lower_beam(waveforms: Waveforms, epoch: int) -> Gain | None:
    """The lower array's factor toward Earth-fixed directions; None for a plain antenna."""
    block, row = waveforms.block, waveforms.rows[epoch]
    if "arrays" not in block.attributes:
        return None
    array = arrays_from_dict(json.loads(block.attributes["arrays"]), name_of(block.product)).down
    forward, down = block["forward_axis"][row], block["down_axis"][row]
    to_body = np.column_stack([forward, np.cross(down, forward), down])
    steered = (block["specular_position_m"][row] - block["receiver_position_m"][row]) @ to_body
    steered /= np.linalg.norm(steered)
    return lambda direction: array.gain(steered, direction @ to_body, waveforms.signal.wavelength_m)


def _clear_lags_m(waveforms: Waveforms) -> np.ndarray:
    """Its own top always counts."""
    if "clear_early_m" not in waveforms.block or "waveform" not in waveforms.block:
        return np.outer([-np.inf, np.inf], np.ones(len(waveforms)))
    peak_m = waveforms.lag_m(waveforms.top)
    early_m, late_m = (_room_m(waveforms, peak_m, side) for side in ("early", "late"))
    return np.array([peak_m - early_m, peak_m + late_m])


def _room_m(waveforms: Waveforms, peak_m: np.ndarray, side: str) -> np.ndarray:
    """Up to the foot of the next satellite's peak, or half-way to its place if it has none."""
    block, chip_m = waveforms.block, waveforms.signal.chip_length_m
    half_way_m, lag_m = block[f"clear_{side}_m"][waveforms.rows], block["lag"] * waveforms.chip_m
    rows = zip(peak_m, half_way_m, block["waveform"][waveforms.rows], strict=True)
    between, there = np.transpose(
        [
            np.interp(peak + np.array([1, 2]) * half_way, lag_m, power)
            for peak, half_way, power in rows
        ]
    )
    has_peak = there > between + _VISIBLE_NEIGHBOUR * waveforms.excess
    room_m = np.abs(half_way_m)
    room_m = np.where(has_peak, np.minimum(room_m, 2 * room_m - chip_m), room_m)
    return np.maximum(room_m, LEAST_FITTED_CHIPS * chip_m)
