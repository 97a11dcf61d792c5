"""Detection in interferometric DDMs, where every satellite in the beams has a peak.

Only the paths nearer to a satellite's own prediction than to any other's are searched, and only a
peak that rises and falls within them counts: a neighbour's flank or tail does not.
"""

import numpy as np

from gnssrx.data.product.blocks import Block, name_of, track_numbers
from gnssrx.data.product.schema import Flag
from gnssrx.errors import warn
from gnssrx.geometry.separability import LEAST_FITTED_CHIPS, RIVAL_LEVEL
from gnssrx.retracking.detection.floor import thermal_reach
from gnssrx.retracking.detection.records import Detections, DetectionSettings

# Of the strongest peak. A code's side lobes reach 0.4 %, and those of several satellites add up.
_SIDE_LOBES = 0.03
_LEAST_RISE = 0.3  # of the peak, from the lowest point before it
_MATCH_CHIPS = 0.25
_LEAST_VOTES = 2


def detect_block(block: Block, settings: DetectionSettings) -> Detections:
    ddm, delay_chips, doppler_hz = block.maps()
    usable = np.isfinite(ddm).all(axis=(1, 2)) & (block.looks >= 1) & (block["noise_power"] > 0)
    ddm = np.where(usable[:, None, None], ddm, 0.0)
    samples, index = np.arange(block.count), np.arange(len(delay_chips))
    floor, looks = block["noise_power"], np.maximum(block.looks, 1.0)
    profile, chip_m = ddm.max(axis=2), block.chip_length_m
    reach = thermal_reach(looks, settings.false_alarm_rate / ddm[0].size)
    side_lobes = _SIDE_LOBES * np.maximum(profile.max(axis=1) - floor, 0)
    threshold = floor * (1 + reach) + side_lobes

    if (block.get("flags", 0).astype(int) & Flag.NOT_SEPARABLE).any():
        warn(
            f"{name_of(block.product)}: some peaks overlap another satellite's or the direct "
            "signal's, so are flagged not_separable or give no height; --technique clean parts them"
        )
    lag_m = delay_chips * chip_m[:, None]
    shift_m = _common_shift_m(block, lag_m, _summits(profile) & (profile > threshold[:, None]))
    early_m = np.maximum(block["clear_early_m"] + shift_m, -settings.search_m)
    late_m = np.minimum(block["clear_late_m"] + shift_m, settings.search_m)
    clear = (lag_m >= early_m[:, None]) & (lag_m <= late_m[:, None])
    row = np.where(clear & _summits(profile), profile, -np.inf).argmax(axis=1)
    column = ddm[samples, row].argmax(axis=1)
    peak, waveform = profile[samples, row], ddm[samples, :, column]
    before = index < row[:, None]
    base = np.maximum(np.where(before & clear, waveform, np.inf).min(axis=1), floor)
    rises = peak - base > np.maximum(_LEAST_RISE * (peak - floor), reach * base / 2)
    above = usable & clear[samples, row] & (peak > threshold)
    inside = (row > 0) & (row < index[-1])
    below_half = before & ((waveform < (peak + base)[:, None] / 2) | ~clear)
    found = above & inside & rises
    found[found] = ~_is_through_a_side_lobe(block, found, lag_m[samples, row], peak)
    # What is retracked follows the peak, since a wrong surface moves the other peaks alike.
    least_m = LEAST_FITTED_CHIPS * block.of_signal("chip_length_m")
    margin_m = np.diff(delay_chips).max(initial=0) * chip_m / 2
    first_m = lag_m[samples, row] + np.minimum(block["clear_early_m"], -least_m) - margin_m
    last_m = lag_m[samples, row] + np.maximum(block["clear_late_m"], least_m) + margin_m
    return Detections(
        found=found,
        at_edge=above & ~inside,
        floor_assumed=np.zeros(block.count, bool),
        delay_index=row,
        doppler_index=column,
        delay_chips=delay_chips[row],
        doppler_hz=doppler_hz[column],
        onset_chips=delay_chips[np.where(below_half, index, 0).max(axis=1)],
        peak=peak,
        floor=floor,
        spread=np.hypot(floor / np.sqrt(looks), side_lobes / 10),
        threshold=threshold,
        early_chips=np.maximum(first_m, -settings.search_m) / chip_m,
        late_chips=np.minimum(last_m, settings.search_m) / chip_m,
    )


def _is_through_a_side_lobe(
    block: Block, found: np.ndarray, lag_m: np.ndarray, peak: np.ndarray
) -> np.ndarray:
    """Of the peaks found, those that are a faint copy of another satellite's, at its very path.

    The beams leave that one too weak to interfere, but it shows where there is no other peak.
    """
    path_m, snr = (block["extra_path_m"] + lag_m)[found], peak[found] / block["noise_power"][found]
    moment = track_numbers(block["gps_seconds"], block["channel"], block.of_signal("carrier_hz"))
    same = moment[found, None] == moment[found]
    same &= np.abs(path_m[:, None] - path_m) < block.chip_length_m[found, None]
    return (same & (snr[:, None] - 1 < RIVAL_LEVEL * (snr - 1))).any(axis=1)


def _summits(profile: np.ndarray) -> np.ndarray:
    padded = np.pad(profile, ((0, 0), (1, 1)), constant_values=-np.inf)
    return (profile > padded[:, :-2]) & (profile >= padded[:, 2:])


def _common_shift_m(block: Block, lag_m: np.ndarray, is_peak: np.ndarray) -> np.ndarray:
    """Where to centre each search, if the surface lies far from the one that was steered on.

    A neighbour's peak would else fall in the clear window and give a wrong height.
    """
    room_m = np.minimum(-block["clear_early_m"], block["clear_late_m"])
    crowded, periods = room_m < np.abs(lag_m).max(axis=1), block.periods
    per_height, rise_m = -2 * np.sin(np.radians(block["elevation_deg"])), np.zeros(block.count)
    for period in np.unique(periods[crowded]):
        voters = np.flatnonzero(crowded & (periods == period))
        seen = (each[voters] for each in (lag_m, is_peak, per_height, room_m))
        rise_m[periods == period] = _voted_rise_m(block, voters, *seen)
    if rise_m.any():
        warn(
            f"{name_of(block.product)}: the peaks fit a surface about "
            f"{np.median(rise_m[rise_m != 0]):+.0f} m from the one steered on, and are told apart "
            "on that; process again with a better --surface"
        )
    return per_height * rise_m


def _voted_rise_m(
    block: Block,
    voters: np.ndarray,
    lag_m: np.ndarray,
    is_peak: np.ndarray,
    per_height: np.ndarray,
    room_m: np.ndarray,
) -> float:
    """A change of height moves each peak by -2 sin(e) times as much, so their pattern tells it."""
    satellites = len(np.unique(block["satellite"][voters]))
    if satellites < _LEAST_VOTES:
        return 0.0
    match_m = _MATCH_CHIPS * block.of_signal("chip_length_m")[voters]
    most_m = np.median(block["extra_path_m"][voters] / -per_height) / 3
    most_m = min(most_m, np.abs(lag_m).max() / 2)
    heights_m = np.linspace(-1, 1, 2 * int(8 * most_m / match_m.min()) + 3) * most_m
    votes = np.zeros(len(heights_m))
    for row in np.flatnonzero(is_peak.any(axis=1)):
        miss_m = lag_m[row, is_peak[row], None] - per_height[row] * heights_m
        votes += np.maximum(1 - (np.abs(miss_m).min(axis=0) / match_m[row] / 2) ** 2, 0)
    votes *= satellites / len(voters)  # in satellites, whatever the number of epochs
    within = np.abs(heights_m) <= np.median(room_m / -per_height) / 2
    best = votes.argmax()
    is_clear = votes[best] >= max(votes[within].max() + 0.5, _LEAST_VOTES - 0.5)
    return float(heights_m[best]) if is_clear else 0.0
