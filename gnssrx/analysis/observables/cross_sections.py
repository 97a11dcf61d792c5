"""The DDM around the specular point: its delay, NBRCS and the leading-edge slope.

NBRCS is the cross-section of a box of three quarter-chips by ±1 kHz, whose first row holds the
specular point, over the box's effective area, as for CYGNSS. A tenth of a chip moves it by 0.4 dB,
so the specular delay is fitted to the span's leading edge, and not taken on trust.
"""

from dataclasses import dataclass

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity, on_edge
from gnssrx.analysis.observables.columns import over
from gnssrx.analysis.observables.pixels import NoiseFloor, about, nearest, patches, step_of
from gnssrx.analysis.observables.places import Places, predicted
from gnssrx.data.product.blocks import Block

BOX_CYCLES = 1.0  # the box's reach in Doppler, times the coherent time
_BOX_CHIPS = (-0.125, 0.625)
_SLOPE_CHIPS = 0.25  # to either side of the specular point
_FIT_REACH_CHIPS = 1.5  # from the leading edge's half power
_TRIED_CHIPS = np.arange(-16, 29) / 32
_FEWEST_FITTED = 5
_TRUSTED_CHIPS = 0.04  # the atmosphere alone moves the edge this far from the prediction
_PEAK_CHIPS = (-0.25, 1.5)  # where a peak can lie from its specular point


@dataclass(frozen=True)
class Edges:
    """For each sample. `nbrcs` and `les` still lack the factor of m² for each unit of SNR."""

    specular_chips: np.ndarray
    specular_hz: np.ndarray
    is_diffuse: np.ndarray
    area_m2: np.ndarray
    nbrcs: np.ndarray
    nbrcs_sigma: np.ndarray
    les: np.ndarray  # for each chip


def leading_edges(
    block: Block, places: Places, floor: NoiseFloor, ambiguity: Ambiguity, wanted: np.ndarray
) -> Edges:
    """Only the samples that are `wanted` get areas, which are the costly part."""
    ddm, delays, dopplers = block.maps()
    predicted_hz = predicted(block)[1]
    on_slope = np.abs(places.doppler_hz - predicted_hz) * block.coherent_s > BOX_CYCLES / 2
    specular_hz = np.where(on_slope, places.doppler_hz, predicted_hz)
    columns = about(dopplers, specular_hz, BOX_CYCLES / block.coherent_s)
    offsets_hz = (columns[0] - columns[0].mean()) * step_of(dopplers)
    held = (columns >= 0) & (columns < len(dopplers))
    areas_m2 = np.vecdot(ambiguity.edges_m2(block, wanted, offsets_hz), held[:, None])
    specular_chips, is_diffuse = _specular_delay(block, places, ambiguity, areas_m2)

    rows = about(delays, specular_chips, 1.0)
    snr = patches(ddm, rows, columns) / floor.level[:, None, None] - 1
    waveform = np.where(held[:, None], snr, 0.0).sum(axis=2)
    step_chips = step_of(delays)
    after_chips = delays[0] + rows * step_chips - specular_chips[:, None]
    half = min(step_chips, 1.0) / 2 if len(delays) > 1 else -_BOX_CHIPS[0]
    share = (after_chips + half).clip(*_BOX_CHIPS) - (after_chips - half).clip(*_BOX_CHIPS)
    share = np.where(np.isfinite(waveform), share / (2 * half), 0.0)
    area_m2 = np.vecdot(share, on_edge(areas_m2, after_chips))
    total = np.vecdot(share, np.nan_to_num(waveform))

    # The box's pixels share much of their noise, and all of the floor's error.
    pixels = share.sum(axis=1) * held.sum(axis=1)
    apart_chips = np.abs(after_chips[0, :, None] - after_chips[0]).clip(0, 1)
    alike = np.vecdot(share @ np.nan_to_num((1 - apart_chips) ** 2), share)
    in_doppler = np.sinc((offsets_hz[:, None] - offsets_hz) * block.coherent_s) ** 2
    alike *= np.vecdot(held @ in_doppler, held)
    mean_snr = places.stack.spans.smooth(over(total, pixels)).clip(0)
    variance = floor.variance * (1 + mean_snr) ** 2 * (alike + pixels**2 / floor.cells)

    early, late = (_between(waveform, after_chips, side * _SLOPE_CHIPS) for side in (-1, 1))
    return Edges(
        specular_chips=specular_chips,
        specular_hz=specular_hz,
        is_diffuse=is_diffuse,
        area_m2=np.where(area_m2 > 0, area_m2, np.nan),
        nbrcs=over(total, area_m2),
        nbrcs_sigma=over(np.sqrt(variance), area_m2),
        les=over((late - early) / (2 * _SLOPE_CHIPS), area_m2),
    )


def _between(waveform: np.ndarray, delay_chips: np.ndarray, at_chips: float) -> np.ndarray:
    """Each row of `waveform`, interpolated linearly."""
    step_chips = np.diff(delay_chips, axis=1, append=np.nan)[:, :1]
    weight = (1 - np.abs(delay_chips - at_chips) / step_chips).clip(0)
    return np.where(weight < 1e-6, 0.0, weight * waveform).sum(axis=1)


def _specular_delay(
    block: Block, places: Places, ambiguity: Ambiguity, areas_m2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By the better fit to the span's mean: a mirror's peak, or the rise of the effective area.

    The prediction stands where the fit cannot tell itself from it, or the window is too short.
    """
    _, delays, dopplers = block.maps()
    stack, span = places.stack, places.stack.spans.number
    found = stack.found
    rows = about(delays, found.onset_chips, _FIT_REACH_CHIPS)
    columns = about(dopplers, found.doppler_hz, BOX_CYCLES / block.coherent_s)
    measured = np.nansum(patches(stack.excess, rows, columns), axis=2)[span]
    inside = ((rows >= 0) & (rows < len(delays)))[span]
    tried_chips = found.onset_chips[span, None] + _TRIED_CHIPS
    after_chips = (delays[0] + rows * step_of(delays))[span, None] - tried_chips[..., None]
    shapes = np.hstack([ambiguity.mirror(block, after_chips), on_edge(areas_m2, after_chips)])
    shapes *= inside[:, None]
    match = over(np.vecdot(shapes, measured[:, None]), np.linalg.norm(shapes, axis=2))
    kind, best = np.divmod(np.nan_to_num(match).argmax(axis=1), len(_TRIED_CHIPS))
    fitted_chips = tried_chips[np.arange(block.count), best] + stack.shift_chips
    has_edge = nearest(delays, found.onset_chips)[span] < found.delay_index[span]
    is_fitted = places.seen & has_edge & (inside.sum(axis=1) >= _FEWEST_FITTED)

    predicted_chips = predicted(block)[0]
    noise = over(found.spread, found.peak - found.floor)[span]
    agrees = np.abs(stack.spans.smooth(fitted_chips - predicted_chips)) <= _TRUSTED_CHIPS + noise
    peak_chips = places.delay_chips - predicted_chips
    agrees = np.where(is_fitted, agrees, peak_chips == peak_chips.clip(*_PEAK_CHIPS))
    specular_chips = np.where(agrees, predicted_chips, np.where(is_fitted, fitted_chips, np.nan))
    return specular_chips, is_fitted & (kind == 1)
