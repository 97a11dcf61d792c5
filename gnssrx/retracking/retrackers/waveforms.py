"""The waveforms around detected reflections, gathered by track."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.data.product.blocks import Block
from gnssrx.retracking.detection.records import Detections
from gnssrx.retracking.detection.search import direct_delay_chips
from gnssrx.signals import SIGNALS, Signal

_BEFORE_ONSET_CHIPS, _AFTER_ONSET_CHIPS = 4.0, 8.5
_PEAK_SEARCH_CHIPS = 1.0
_FEWEST_LAGS = 3
# A fine waveform with less of the DDM's peak than this was made at another delay or Doppler.
_SEEN_SHARE = 0.4
_CENTRAL_SHARE = 0.7


@dataclass(frozen=True)
class Waveforms:
    """Some epochs of one satellite, signal and channel. Lags are metres from the prediction."""

    block: Block
    rows: np.ndarray  # within the block
    signal: Signal
    chip_m: float
    power: np.ndarray  # (epoch, lag), floor included
    first_m: np.ndarray
    step_m: float
    top: np.ndarray  # the highest lag of the detected peak
    doppler_hz: np.ndarray
    floor: np.ndarray
    spread: np.ndarray
    floor_assumed: np.ndarray
    snr_db: np.ndarray  # of the DDM
    from_ddm: bool
    at_doppler_edge: np.ndarray  # its Doppler is far off, and its lobe is cut by the DDM

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def samples(self) -> np.ndarray:
        """Their indices in the product."""
        return self.block.samples[self.rows]

    @property
    def looks(self) -> np.ndarray:
        return self.block.looks[self.rows]

    @property
    def excess(self) -> np.ndarray:
        """The peak above the floor."""
        return self.power[np.arange(len(self)), self.top] - self.floor

    @property
    def leak_m(self) -> np.ndarray:
        """The lag at which the direct signal would leak in."""
        return direct_delay_chips(self.block)[self.rows] * self.chip_m

    def variable(self, name: str, default: Any) -> np.ndarray:
        """One of the product's, at these epochs."""
        return self.block.get(name, default)[self.rows]

    def lag_m(self, index: np.ndarray) -> np.ndarray:
        """From indices, whole or not, that have the epoch on their first axis."""
        return (self.first_m + self.step_m * index.T).T


def gather(block: Block, found: Detections) -> Iterator[Waveforms]:
    """The fine waveform of each detected reflection, or else a column of its DDM."""
    fine = found.found & _fine_waveform_sees(block, found)
    tracks = 2 * block.tracks + fine
    for track in np.unique(tracks[found.found]):
        rows = np.flatnonzero(found.found & (tracks == track))
        if fine[rows[0]]:
            doppler_hz = (block.get("waveform_doppler_hz", 0.0) + _window_hz(block))[rows]
            power, lag_chips = block["waveform"][rows], block["lag"]
        else:
            power, lag_chips, doppler_hz = _ddm_column(block, found, rows)
        power, first, top = _cut(power, lag_chips, found, rows)
        chip_m = float(block.chip_length_m[rows[0]])
        yield Waveforms(
            block=block,
            rows=rows,
            signal=SIGNALS[block.signal[rows[0]]],
            chip_m=chip_m,
            power=power,
            first_m=lag_chips[first] * chip_m,
            step_m=float(np.ptp(lag_chips)) / (len(lag_chips) - 1) * chip_m,
            top=top,
            doppler_hz=doppler_hz,
            floor=found.floor[rows],
            spread=found.spread[rows],
            floor_assumed=found.floor_assumed[rows],
            snr_db=found.snr_db[rows],
            from_ddm=not fine[rows[0]],
            at_doppler_edge=_is_at_edge(block, doppler_hz - _window_hz(block)[rows]),
        )


def _fine_waveform_sees(block: Block, found: Detections) -> np.ndarray:
    if "waveform" not in block or len(block["lag"]) < _FEWEST_LAGS or not found.found.any():
        return np.zeros(block.count, bool)
    lag_chips = block["lag"]
    power, _, top = _cut(block["waveform"], lag_chips, found, np.arange(block.count))
    excess = power[np.arange(block.count), top] - found.floor
    spanned = (lag_chips[0] <= found.onset_chips) & (found.delay_chips < lag_chips[-1])
    seen = excess > _SEEN_SHARE * (found.peak - found.floor)
    return np.isfinite(power).all(axis=1) & spanned & seen


def _ddm_column(
    block: Block, found: Detections, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The predicted Doppler if it holds most of the peak, since noise moves a flat one about."""
    ddm, delay_chips, doppler_hz = block.maps()
    window_hz = _window_hz(block)[rows]
    central = np.abs(doppler_hz + window_hz[:, None]).argmin(axis=1)
    there = ddm[rows, found.delay_index[rows], central] - found.floor[rows]
    enough = there > _CENTRAL_SHARE * (found.peak - found.floor)[rows]
    column = np.where(enough, central, found.doppler_index[rows])
    return ddm[rows, :, column], delay_chips, doppler_hz[column] + window_hz


def _is_at_edge(block: Block, doppler_hz: np.ndarray) -> np.ndarray:
    axis, cycles = block.maps()[2] * block.coherent_s, doppler_hz * block.coherent_s
    return (np.minimum(cycles - axis[0], axis[-1] - cycles) < 0.6) & (np.abs(cycles) > 0.9)


def _window_hz(block: Block) -> np.ndarray:
    """The Doppler axis's zero from the specular point's, from which the model counts."""
    return block.get("window_doppler_hz", 0.0)


def _cut(
    power: np.ndarray, lag_chips: np.ndarray, found: Detections, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows of one length around each onset, their first lags, and the peaks within them."""
    step_chips = np.ptp(lag_chips) / (len(lag_chips) - 1)
    count = min(int((_BEFORE_ONSET_CHIPS + _AFTER_ONSET_CHIPS) / step_chips), len(lag_chips))
    onset_chips, peak_chips = found.onset_chips[rows], found.delay_chips[rows]
    first = np.searchsorted(lag_chips, onset_chips - _BEFORE_ONSET_CHIPS)
    first = np.minimum(first, len(lag_chips) - count)
    index = first[:, None] + np.arange(count)
    early, late = (
        np.searchsorted(lag_chips, e[rows, None]) for e in (found.early_chips, found.late_chips)
    )
    window = np.take_along_axis(power, np.clip(index, early, late - 1), axis=1).astype(float)
    # Coarse delays can miss E1's narrow main peak and find a side peak, half a chip from it.
    near = lag_chips[index] >= onset_chips[:, None] - _PEAK_SEARCH_CHIPS / 2
    near &= lag_chips[index] <= peak_chips[:, None] + _PEAK_SEARCH_CHIPS
    return window, first, np.where(near, window, -np.inf).argmax(axis=1)
