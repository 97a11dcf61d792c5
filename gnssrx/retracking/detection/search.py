"""Which DDMs hold a reflection, and where.

The highest cell of the whole map is a reflection if it stands clear of the measured floor, has a
leading edge inside the window, and is not the direct signal leaking into the reflected channel.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.data.product.blocks import Block, blocks, track_numbers
from gnssrx.retracking.detection import interferometric
from gnssrx.retracking.detection.floor import ENOUGH_CELLS, Floor, FloorMeter, thermal_reach
from gnssrx.retracking.detection.records import (
    USUAL_FALSE_ALARM_RATE,
    Detections,
    DetectionSettings,
)

if TYPE_CHECKING:
    import xarray as xr

_EDGE_CHIPS = 1.25  # a correlation peak's reach to either side, filter included
_TAIL_CHIPS = 2.0
_LEAST_RISE = 0.25  # of the peak, between the earliest delays and the peak
_USUAL_DIRECT_DBHZ = 48.0
_WORST_CROSS_CORRELATION = 0.02  # -19 dB, and some noise
_NEIGHBOUR_EPOCHS = 5


def detect(product: "xr.Dataset", settings: DetectionSettings | None = None) -> Detections:
    """Search every DDM of a product."""
    return Detections.join([detect_block(block, settings) for block in blocks(product)])


def detect_block(block: Block, settings: DetectionSettings | None = None) -> Detections:
    if "clear_early_m" in block:  # the maps hold every satellite's peak
        return interferometric.detect_block(block, settings or DetectionSettings())
    search = _Search(block, settings or DetectionSettings())
    first = search.run(hidden=np.zeros_like(search.leak_rows))
    rows = np.arange(block.count)
    on_direct = search.leak_rows[rows, first.delay_index] & _could_be_leak(block, first)
    if not on_direct.any():
        return first
    # Close to the ground the reflection itself lies beside the direct signal, so this peak stands
    # unless another is nearer to the prediction. Its path tells later which it was.
    stands = ~on_direct | (block["extra_path_m"] < _code_length_m(block) / 2)
    first = replace(first, found=first.found & stands, at_edge=first.at_edge & stands)
    second = search.run(hidden=search.leak_rows)
    nearer = np.abs(second.delay_chips) < np.abs(first.delay_chips)
    return second.where(on_direct & second.found & (nearer | ~stands), first)


def direct_delay_chips(block: Block) -> np.ndarray:
    """Where on the delay axis the direct signal lies, or its nearest repeat; NaN if unknown."""
    code_m = _code_length_m(block)
    wrapped_m = (code_m / 2 - block.get("extra_path_m", np.nan)) % code_m - code_m / 2
    return wrapped_m / block.chip_length_m


def _code_length_m(block: Block) -> np.ndarray:
    return block.of_signal("code_chips") * block.of_signal("chip_length_m")


def _could_be_leak(block: Block, peak: Detections) -> np.ndarray:
    """True unless the peak outshines the direct signal's Doppler sidelobes, twice over."""
    cycles = (peak.doppler_hz + block.get("extra_doppler_hz", 0.0)) * block.coherent_s
    direct_snr = 10 ** (block.get("direct_cn0_dbhz", _USUAL_DIRECT_DBHZ) / 10) * block.coherent_s
    sidelobe = direct_snr / np.maximum((np.pi * cycles) ** 2, 1.0)
    return (np.abs(cycles) < 1) | (peak.peak - peak.floor < 2 * sidelobe * peak.floor)


def _strongest_in_channel(block: Block, excess: np.ndarray) -> np.ndarray:
    """The highest peak of any satellite in the same channel and epoch."""
    group = track_numbers(block.time_s, block.get("channel", 0))
    strongest = np.zeros(block.count)
    np.fmax.at(strongest, group, excess)
    return strongest[group]


def _beside_a_reflection(block: Block, peaks: Detections) -> np.ndarray:
    """Peaks not found, at a delay and Doppler where a nearby epoch of their track has one."""
    has_tracks = "satellite" in block and "gps_seconds" in block
    if not has_tracks or peaks.found.all() or not peaks.found.any():
        return np.zeros(block.count, bool)
    reaches = [
        (block.time_s, (_NEIGHBOUR_EPOCHS + 0.5) * block.epoch_s),
        (block.periods, 0),
        (peaks.delay_chips, 1.0),
        (peaks.doppler_hz, 1 / block.coherent_s),
    ]
    tracks, beside = block.tracks, np.zeros(block.count, bool)
    for track in np.unique(tracks[peaks.found]):
        clear, faint = ((tracks == track) & each for each in (peaks.found, ~peaks.found))
        near = [np.abs(values[faint, None] - values[clear]) <= reach for values, reach in reaches]
        beside[faint] = np.all(near, axis=0).any(axis=1)
    return beside


class _Search:
    def __init__(self, block: Block, settings: DetectionSettings) -> None:
        ddm, self.delay, self.doppler = block.maps()
        self.usable = np.isfinite(ddm).all(axis=(1, 2)) & (block.looks >= 1)
        self.ddm = ddm if self.usable.all() else np.where(self.usable[:, None, None], ddm, 0)
        self.block, self.looks = block, np.maximum(block.looks, 1.0)
        self.profile = self.ddm.max(axis=2)
        self.chance = settings.false_alarm_rate / ddm[0].size
        self.caution = np.log(settings.false_alarm_rate) / np.log(USUAL_FALSE_ALARM_RATE)
        self.wanted = np.abs(self.delay * block.chip_length_m[:, None]) <= settings.search_m
        step_chips = np.ptp(self.delay) / (len(self.delay) - 1) if len(self.delay) > 1 else 1.0
        dopplers = min(1 + np.ptp(self.doppler) * block.coherent_s, len(self.doppler))
        self.meter = FloorMeter(self.ddm, 1 / step_chips, min(step_chips, 1.0) * dopplers)
        # The leak slides along the delay axis as the extra path changes.
        slide_m = block.get("extra_doppler_hz", 0.0) * block.of_signal("wavelength_m")
        slide_chips = np.abs(slide_m) * block.integrated_s / block.chip_length_m
        from_direct = np.abs(self.delay - direct_delay_chips(block)[:, None])
        self.leak_rows = from_direct < _EDGE_CHIPS + slide_chips[:, None] / 2

    def run(self, hidden: np.ndarray) -> Detections:
        """Judge the highest cell outside the delay rows that are `hidden`."""
        alone = self._judge(hidden, np.full(len(hidden), self.caution))
        expected = _beside_a_reflection(self.block, alone)
        return self._judge(hidden, self.caution * ~expected) if expected.any() else alone

    def _judge(self, hidden: np.ndarray, caution: np.ndarray) -> Detections:
        samples, index = np.arange(len(self.ddm)), np.arange(len(self.delay))
        open_rows = self.wanted & ~hidden
        row = np.where(open_rows, self.profile, -np.inf).argmax(axis=1)
        column = self.ddm[samples, row].argmax(axis=1)
        peak = self.profile[samples, row].astype(float)
        before = index < row[:, None]
        half = (peak + self.meter.row_mean.min(axis=1)) / 2
        onset = np.where(before & (self.profile < half[:, None]), index, 0).max(axis=1)
        floor, threshold, assumed = self._threshold(
            peak, self.delay[onset], self.delay[row], caution
        )
        above = self.usable & open_rows.any(axis=1) & (peak > threshold) & (peak > 0)
        base = np.where(before & open_rows, self.profile, np.inf).min(axis=1)
        least_rise = np.maximum(_LEAST_RISE * (peak - floor.mean), (threshold - floor.mean) / 2)
        # A tone's stripe, or a tail, is as noisy as it is high.
        ripple = 2 * thermal_reach(self.looks, self.chance) * (base - floor.mean)
        inside = (peak - base > np.maximum(least_rise, ripple)) & (row < index[-1])
        for side in (-1, 1):
            inside &= open_rows[samples, np.clip(row + side, 0, index[-1])]
        return Detections(
            found=above & inside,
            at_edge=above & ~inside,
            floor_assumed=assumed,
            delay_index=row,
            doppler_index=column,
            delay_chips=self.delay[row],
            doppler_hz=self.doppler[column],
            onset_chips=self.delay[onset],
            peak=peak,
            floor=floor.mean,
            spread=floor.spread,
            threshold=threshold,
            early_chips=np.full(len(row), -np.inf),
            late_chips=np.full(len(row), np.inf),
        )

    def _threshold(
        self, peak: np.ndarray, onset_chips: np.ndarray, peak_chips: np.ndarray, caution: np.ndarray
    ) -> tuple[Floor, np.ndarray, np.ndarray]:
        """The floor, the threshold, and whether the cross-correlation had to be assumed.

        A diffuse tail fills the later delays, so the floor before the leading edge is preferred.
        """
        early_rows = (self.delay <= onset_chips[:, None] - _EDGE_CHIPS) & ~self.leak_rows
        late_rows = (self.delay >= peak_chips[:, None] + _TAIL_CHIPS) & ~self.leak_rows
        early, around = self.meter.over(early_rows), self.meter.over(early_rows | late_rows)
        noise_power = self.block.get("noise_power", np.nan)
        stored = Floor.stored(noise_power, self.block.get("noise_spread", np.nan))
        early = stored.where(stored.cells > early.cells, early)
        early_level, around_level = self._level(early, caution), self._level(around, caution)
        threshold = np.minimum(early_level, around_level)
        floor = early.where(np.isfinite(early_level), around)
        assumed = np.isinf(early_level) & (peak <= threshold)
        if assumed.any():
            guess = self.meter.assumed(early, noise_power, early_rows | late_rows)
            strongest = _strongest_in_channel(self.block, peak - guess.mean)
            worst = guess.mean + _WORST_CROSS_CORRELATION * strongest
            level = np.fmax(self._level(guess, caution), worst)
            assumed &= level < threshold
            threshold = np.where(assumed, level, threshold)
            floor = guess.where(assumed, floor)
        return floor, threshold, assumed

    def _level(self, floor: Floor, caution: np.ndarray) -> np.ndarray:
        level = floor.mean + floor.reach(self.looks, self.chance, caution)
        return np.where(floor.cells >= ENOUGH_CELLS, level, np.inf)
