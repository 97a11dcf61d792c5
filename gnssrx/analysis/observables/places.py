"""Where to read each sample's power.

The highest pixel of a noisy DDM reads high, and is missing when it is weak. So the place comes from
the mean DDM of the sample's span, or failing that from the prediction. An epoch's own peak counts
only where it differs from the span by more than noise and speckle can explain.
"""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.analysis.observables.columns import as_dataset, flat_variables, over, taken
from gnssrx.analysis.observables.pixels import fine_power, nearest, patches, power_at, step_of
from gnssrx.analysis.observables.spans import Spans
from gnssrx.data.product.blocks import Block
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import detect_block

_OWN_PEAK_SIGMAS = 5.0
_PRECISE = 0.05  # the noise of a peak whose choice biases it by no more than 0.2 dB
_FINE_REACH_CHIPS = 0.625  # coarse delays can find a BOC side peak, half a chip from the main one


@dataclass(frozen=True)
class Stack:
    """The mean DDM of each span, less its floor, and what a search finds in it."""

    spans: Spans
    excess: np.ndarray  # [span, delay, doppler]
    found: Detections
    # What to add, for each sample, to a delay and a Doppler on its stack's axes.
    shift_chips: np.ndarray
    shift_hz: np.ndarray


@dataclass(frozen=True)
class Places:
    """One value for each sample, on its DDM's axes."""

    stack: Stack
    delay_chips: np.ndarray
    doppler_hz: np.ndarray
    onset_chips: np.ndarray
    seen: np.ndarray  # its span holds a reflection; otherwise the place is the prediction
    is_own: np.ndarray  # it is a span by itself


def detections(block: Block) -> Detections:
    """In a compressed product the window is too small to show that a peak has two sides."""
    found = detect_block(block)
    return replace(found, found=found.found | found.at_edge) if "noise_spread" in block else found


def predicted(block: Block) -> tuple[np.ndarray, np.ndarray]:
    return -block.get("window_delay_chips", 0.0), -block.get("window_doppler_hz", 0.0)


def find_places(block: Block, spans: Spans, found: Detections) -> Places:
    places = _places(block, _stack(block, spans, found), np.zeros(block.count, bool))
    is_own = found.found & (~places.seen | _stands_apart(block, places, found))
    if not is_own.any():
        return places
    spans = Spans(spans.number, np.where(is_own, np.arange(block.count), -1))
    return _places(block, _stack(block, spans, found), is_own)


def _stack(block: Block, spans: Spans, found: Detections) -> Stack:
    """Aligned as if the surface followed the prediction, or as if it were level: the sharper."""
    ddm, delays, dopplers = block.maps()
    excess = ddm - found.floor[:, None, None].astype(ddm.dtype)
    usable = np.isfinite(excess).all(axis=(1, 2))
    looks = np.where(usable, block.looks, 0.0)
    weight = (looks / np.maximum(spans.sum(looks), 1)[spans.number]).astype(np.float32)
    strongest = spans.greatest(np.where(usable, found.peak - found.floor, np.nan))
    reference = strongest[spans.number]

    def aligned(expected_chips: np.ndarray, expected_hz: np.ndarray) -> list[np.ndarray]:
        shifts, indices = [], []
        for axis, expected in ((delays, expected_chips), (dopplers, expected_hz)):
            shift = expected - expected[reference]
            pixels = nearest(axis, axis[0] + shift)
            shifts.append(shift - spans.smooth(shift - pixels * step_of(axis)))
            indices.append(pixels[:, None] + np.arange(len(axis)))
        return [spans.sum(patches(excess, *indices) * weight[:, None, None]), *shifts]

    predicted_chips, predicted_hz = predicted(block)
    mean, shift_chips, shift_hz = aligned(predicted_chips, predicted_hz)
    height_m = block.get("specular_height_m", 0.0)
    rise_m = (
        2 * (height_m - height_m[reference]) * np.sin(np.radians(block.get("elevation_deg", 0)))
    )
    if np.abs(rise_m).max() > 1:
        level, level_chips, _ = aligned(
            predicted_chips + rise_m / block.chip_length_m, predicted_hz
        )
        is_level = level.max(axis=(1, 2)) >= mean.max(axis=(1, 2))
        mean = np.where(is_level[:, None, None], level, mean)
        shift_chips = np.where(is_level[spans.number], level_chips, shift_chips)

    floor, total_looks = spans.mean(found.floor), spans.sum(looks)
    samples = taken(flat_variables(block), strongest) | {
        "ddm": mean + floor[:, None, None],
        "looks": total_looks,
        "noise_power": spans.mean(block.get("noise_power", np.nan)),
    }
    if "noise_spread" in block:  # only its thermal part averages down
        variance = block["noise_spread"] ** 2 - block["noise_power"] ** 2 / np.maximum(looks, 1)
        variance = spans.mean(variance).clip(0) + over(floor**2, total_looks)
        samples["noise_spread"] = np.sqrt(variance)
    stacked = as_dataset(samples, {"delay": delays, "doppler": dopplers}, block.attributes)
    return Stack(spans, mean, detections(Block(stacked, 0, len(mean))), shift_chips, shift_hz)


def _places(block: Block, stack: Stack, is_own: np.ndarray) -> Places:
    _, delays, dopplers = block.maps()
    found, span = stack.found, stack.spans.number
    seen = found.found[span] | is_own
    around = (index[:, None] + [-1, 0, 1] for index in (found.delay_index, found.doppler_index))
    peak = patches(stack.excess, *around)
    delay_chips = (found.delay_chips + step_of(delays) * _vertex(peak[:, :, 1]))[span]
    doppler_hz = (found.doppler_hz + step_of(dopplers) * _vertex(peak[:, 1]))[span]
    delay_chips, doppler_hz = delay_chips + stack.shift_chips, doppler_hz + stack.shift_hz
    if "ddm" in block and "waveform" in block and len(block["lag"]) > 1:
        step_chips = step_of(block["lag"])
        side = int(_FINE_REACH_CHIPS / step_chips)
        offsets = step_chips * np.arange(-side, side + 1)
        fine = stack.spans.smooth(fine_power(block, delay_chips[:, None] + offsets, doppler_hz))
        best = offsets[np.nan_to_num(fine, nan=-np.inf).argmax(axis=1)]
        delay_chips += np.where(np.isfinite(fine[:, side]), best, 0.0)
    predicted_chips, predicted_hz = predicted(block)
    return Places(
        stack=stack,
        delay_chips=np.where(seen, delay_chips, predicted_chips),
        doppler_hz=np.where(seen, doppler_hz, predicted_hz),
        onset_chips=np.where(seen, found.onset_chips[span] + stack.shift_chips, predicted_chips),
        seen=seen,
        is_own=is_own,
    )


def _vertex(three: np.ndarray) -> np.ndarray:
    """Of the parabola through each row's three values, in steps from the middle one."""
    before, middle, after = three.T
    return np.nan_to_num(over(after - before, 2 * (2 * middle - before - after))).clip(-0.5, 0.5)


def _stands_apart(block: Block, places: Places, found: Detections) -> np.ndarray:
    """The peak has moved from the span's place; or it is precise, and the surface has changed.

    Neighbouring pixels share their noise, so a small move shows in a small difference.
    """
    there = over(power_at(block, places.delay_chips, places.doppler_hz), found.floor) - 1
    peak, usual = over(found.peak, found.floor) - 1, places.stack.spans.smooth(there)
    speckle, looks = np.minimum(usual, peak) ** 2, np.maximum(block.looks, 1)
    sigma = np.sqrt(2 * (1 + peak + there.clip(0) + speckle).clip(0) / looks)
    apart_chips = np.abs(found.delay_chips - places.delay_chips).clip(1 / 16, 1)
    shared = (1 - apart_chips) * np.sinc((found.doppler_hz - places.doppler_hz) * block.coherent_s)
    has_moved = peak - there > _OWN_PEAK_SIGMAS * sigma * np.sqrt(1 - shared**2)
    is_precise = (1 + peak) / np.sqrt(looks) < _PRECISE * peak
    return has_moved | is_precise & (np.abs(there - usual) > _OWN_PEAK_SIGMAS * sigma)
