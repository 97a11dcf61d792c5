"""The complex value of every millisecond, at each sample's place and at the delays around it."""

from dataclasses import dataclass

import numpy as np

from gnssrx.analysis.observables.ambiguity import pilot_share
from gnssrx.analysis.observables.pixels import NoiseFloor, nearest, step_of
from gnssrx.analysis.observables.places import Places
from gnssrx.data.product.blocks import Block

LOOK_S = 1e-3
_WAVEFORM_CHIPS = np.arange(-2, 4) / 2  # closer delays would hold the same noise
_ON_PLACE_CHIPS, _ON_PLACE_HZ = 0.2, 350.0


@dataclass(frozen=True)
class Looks:
    """Scaled so that noise has a power of 1, with NaN where a millisecond is missing."""

    values: np.ndarray  # [sample, look]
    waveforms: np.ndarray | None  # [sample, look, delay]
    step_chips: float  # between those delays
    off_place: np.ndarray  # the receiver kept another pixel, so all are NaN


def read_looks(block: Block, places: Places, floor: NoiseFloor) -> Looks | None:
    if "coherent_i" not in block:
        return None
    origin_chips, axis, stem = block["coherent_lag"], np.zeros(1), "coherent"
    if "complex_waveform_i" in block:
        origin_chips, axis, stem = np.zeros(block.count), block["lag"], "complex_waveform"
    elif "coherent_taps_i" in block:
        axis, stem = block["tap"], "coherent_taps"
    place = nearest(axis, places.delay_chips - origin_chips).clip(0, len(axis) - 1)
    off_place = ~(np.abs(axis[place] + origin_chips - places.delay_chips) <= _ON_PLACE_CHIPS)
    if "ddm" in block:
        miss_hz = block.get("waveform_doppler_hz", 0.0) - places.doppler_hz
        off_place |= np.abs(miss_hz) > _ON_PLACE_HZ
    if stem == "coherent_taps":  # without a reflection, any pixel that noise did not choose serves
        off_place &= places.seen

    stride = max(round(np.diff(_WAVEFORM_CHIPS)[0] / step_of(axis)), 1)
    around = stride * np.arange(len(_WAVEFORM_CHIPS))
    around = around[: len(around) * (around[-1] < len(axis))]
    first = nearest(axis, axis[place] + _WAVEFORM_CHIPS[0])
    first = first.clip(0, len(axis) - 1 - around.max(initial=0))
    values = _complex(block, stem, np.hstack([place[:, None], first[:, None] + around]))
    noise = floor.level * block.coherent_s / LOOK_S * _pilot_floor(block)
    values *= np.where(off_place, np.nan, noise**-0.5)[:, None, None]
    waveforms = values[..., 1:] if len(around) else None
    return Looks(values[..., 0], waveforms, stride * step_of(axis), off_place)


def _complex(block: Block, stem: str, lags: np.ndarray) -> np.ndarray:
    """At lags [sample, i]. Whole complex waveforms are large, and are read a sample at a time."""
    size = 1 if stem == "complex_waveform" else block.count
    parts = []
    for first in range(0, block.count, size):
        some, picked = Block(block.product, block.first + first, size), lags[first : first + size]
        i, q = (np.atleast_3d(some[f"{stem}_{part}"]) for part in "iq")
        i, q = (np.take_along_axis(part, picked[:, None], axis=2) for part in (i, q))
        parts.append((i + 1j * q).astype(np.complex64))
    return np.concatenate(parts)


def _pilot_floor(block: Block) -> np.ndarray:
    """The floor of the pilot alone, which the complex values follow, over that of both codes."""
    ratio = np.where(block.get("components", 1) > 1, 1 / pilot_share(block) - 1, 0.0)
    return (1 + ratio**2) / (1 + ratio)
