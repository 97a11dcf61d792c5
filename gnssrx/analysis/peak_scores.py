"""Where the peaks of DDMs lie from the prediction, and the scores of King et al. (2021)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.data.product.blocks import Block, blocks
from gnssrx.receiver.peaks import _NOISE_BOX_SHARE
from gnssrx.retracking.detection.search import detect_block

if TYPE_CHECKING:
    import xarray as xr

Peaks = dict[str, np.ndarray]
Box = tuple[int, int]

KINGS_BOXES: tuple[Box, ...] = ((4, 4), (8, 8), (20, 20))

_KEYS = ("satellite", "signal", "channel", "epoch")
_CONTAMINATED_SIGMAS = 6.0


def read_peaks(product: "xr.Dataset") -> Peaks:
    """A row for each DDM. Offsets are in pixels; a positive delay is later than predicted."""
    parts = [_read_block(block) for block in blocks(product)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _read_block(block: Block) -> Peaks:
    found = detect_block(block)
    ddm, delay_chips, doppler_hz = block.maps()
    rows = max(len(delay_chips) // _NOISE_BOX_SHARE, 1)
    whole = len(delay_chips) // rows * rows
    bands = ddm[:, :whole].reshape(block.count, -1, rows * len(doppler_hz)).mean(axis=2)
    chips = rows * min(delay_chips[1] - delay_chips[0], 1.0)
    cells = max(chips, 1.0) * min(1 + np.ptp(doppler_hz) * block.coherent_s, len(doppler_hz))
    return {
        "satellite": block["satellite"].astype(str),
        "signal": block.signal,
        "channel": block["channel"],
        "epoch": block["epoch"],
        "delay_pixels": found.delay_index - np.abs(delay_chips).argmin(),
        "doppler_pixels": found.doppler_index - np.abs(doppler_hz).argmin(),
        "detected": found.found,
        "snr_db": found.snr_db,
        "peak_in_noise_box": (found.found | found.at_edge) & (found.delay_index < rows),
        "noise_box": bands[:, 0],
        "quietest": bands.min(axis=1),
        "noise_box_sigma": 1 / np.sqrt(cells * block.looks),
    }


@dataclass(frozen=True)
class TrackPeaks:
    """One satellite, signal and channel of a recording. Arrays are [steering, epoch]."""

    recording: str
    satellite: str
    signal: str
    channel: int
    epoch: np.ndarray
    delay_pixels: np.ndarray
    doppler_pixels: np.ndarray
    detected: np.ndarray
    snr_db: np.ndarray
    contaminated: np.ndarray

    @property
    def has_reflection(self) -> np.ndarray:
        """Seen with any steering, so that one which loses a reflection is marked down for it."""
        return np.asarray(self.detected.any(axis=0))

    def inside(self, box: Box) -> np.ndarray:
        """An even box has its extra pixel early, as a window of `compress` has."""
        inside = np.ones_like(self.detected)
        for offset, size in zip((self.delay_pixels, self.doppler_pixels), box, strict=True):
            inside &= (offset >= -(size // 2)) & (offset < size - size // 2)
        return inside


def tracks_of(recording: str, steered: Sequence[Peaks]) -> list[TrackPeaks]:
    """Match up the DDMs that every steering of one recording gave."""
    rows = [
        {key: row for row, key in enumerate(zip(*(p[k].tolist() for k in _KEYS), strict=True))}
        for p in steered
    ]
    by_track: dict[tuple[str, str, int], list[list[int]]] = {}
    for key in sorted(set(rows[0]).intersection(*rows)):
        by_track.setdefault(key[:3], []).append([own[key] for own in rows])
    tracks = []
    for names, picked in by_track.items():
        pairs = list(zip(steered, np.transpose(picked), strict=True))
        columns = {name: np.stack([p[name][own] for p, own in pairs]) for name in steered[0]}
        kept = (columns[k] for k in ("delay_pixels", "doppler_pixels", "detected", "snr_db"))
        values = (columns["epoch"][0], *kept, _contaminated(columns))
        tracks.append(TrackPeaks(recording, *names, *values))
    return tracks


def _contaminated(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """The box holds a peak, or stands above the quietest delays that any steering saw."""
    floor = columns["quietest"].min(axis=0)
    raised = columns["noise_box"] > floor * (1 + _CONTAMINATED_SIGMAS * columns["noise_box_sigma"])
    return raised | columns["peak_in_noise_box"]


def percent(tracks: Sequence[TrackPeaks], box: Box | None, detected: bool) -> np.ndarray:
    """For each steering, the DDMs with their peak in `box`, or if None, a contaminated noise box.

    With `detected`, only those that hold a reflection count; NaN if there are none.
    """
    hits = np.hstack([track.contaminated if box is None else track.inside(box) for track in tracks])
    if detected:
        hits = hits[:, np.hstack([track.has_reflection for track in tracks])]
    return 100 * hits.mean(axis=1) if hits.size else np.full(len(hits), np.nan)


def count(tracks: Sequence[TrackPeaks], detected: bool) -> int:
    return int(sum(t.has_reflection.sum() if detected else t.epoch.size for t in tracks))
