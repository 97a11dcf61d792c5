"""What an interferometric product adds to the model of a waveform: codes, band, beam and rivals."""

import json

import numpy as np

from gnssrx.data.array import arrays_from_dict
from gnssrx.data.product.blocks import name_of
from gnssrx.geometry.separability import LEAST_FITTED_CHIPS
from gnssrx.retracking.retrackers.waveforms import Waveforms
from gnssrx.scattering.antenna import Gain
from gnssrx.signals.autocorrelation import Autocorrelation
from gnssrx.signals.composite import band_autocorrelation, composite_autocorrelation

_VISIBLE_RIVAL = 0.05  # of the wanted peak


def correlations_of(waveforms: Waveforms) -> tuple[Autocorrelation, Autocorrelation]:
    """Of all the satellite's codes through the band less the notches, and of the band's noise."""
    block, attributes = waveforms.block, waveforms.block.attributes
    stated = (attributes.get(name, ()) for name in ("notch_frequency_hz", "notch_width_hz"))
    notches_hz = tuple(zip(*(np.ravel(values).tolist() for values in stated), strict=True))
    band_hz = float(block["correlated_band_hz"][waveforms.rows[0]])
    codes = attributes.get("codes", "all")
    return (
        composite_autocorrelation(waveforms.signal, band_hz, notches_hz, codes),
        band_autocorrelation(band_hz),
    )


def shape_doubt(waveforms: Waveforms, lag_m: np.ndarray) -> np.ndarray:
    """How the peak at lags (epoch, lag) would change without the wide codes, as a share of it.

    In a narrow band they only slim it, by a level that is nominal. Were the model trusted there, a
    slightly fatter mirror would pass for a sea, and its height would rise by tens of metres.
    """
    block, signal = waveforms.block, waveforms.signal
    if not block.is_interferometric or waveforms.chip_m < signal.chip_length_m / 2:
        return np.zeros(lag_m.shape)
    band_hz = float(block["correlated_band_hz"][waveforms.rows[0]])
    from_peak_m = lag_m - waveforms.lag_m(waveforms.top)[:, None]
    without, with_all = (
        each.power(from_peak_m) / each.power(0.0)
        for each in (composite_autocorrelation(signal, band_hz, (), c) for c in ("open", "all"))
    )
    return without - with_all


def lower_beam_of(waveforms: Waveforms, epoch: int) -> Gain | None:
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


def clear_of_rivals(waveforms: Waveforms, lag_m: np.ndarray) -> np.ndarray:
    """Which lags (epoch, lag) no other satellite's peak reaches. Its own top always counts."""
    if not waveforms.block.is_interferometric or "waveform" not in waveforms.block:
        return np.ones(lag_m.shape, bool)
    peak_m = waveforms.lag_m(waveforms.top)
    early_m, late_m = (_room_m(waveforms, peak_m, side) for side in ("early", "late"))
    return (lag_m >= (peak_m - early_m)[:, None]) & (lag_m <= (peak_m + late_m)[:, None])


def _room_m(waveforms: Waveforms, peak_m: np.ndarray, side: str) -> np.ndarray:
    """Up to the foot of the next rival's peak, or half-way to its place if it has none."""
    block, chip_m = waveforms.block, waveforms.signal.chip_length_m
    half_way_m, lag_m = block[f"clear_{side}_m"][waveforms.rows], block["lag"] * waveforms.chip_m
    rows = zip(peak_m, half_way_m, block["waveform"][waveforms.rows], strict=True)
    between, there = np.transpose(
        [
            np.interp(peak + np.array([1, 2]) * half_way, lag_m, power)
            for peak, half_way, power in rows
        ]
    )
    has_peak = there > between + _VISIBLE_RIVAL * waveforms.excess
    room_m = np.abs(half_way_m)
    room_m = np.where(has_peak, np.minimum(room_m, 2 * room_m - chip_m), room_m)
    return np.maximum(room_m, LEAST_FITTED_CHIPS * chip_m)
