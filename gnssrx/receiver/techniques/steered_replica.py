"""One satellite's reflected replica through a run of epochs, made for all of them at once."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from gnssrx.receiver.predicted_track import PredictedTrack
from gnssrx.receiver.steering import Epoch
from gnssrx.tracking.correlators import track_replicas
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import DirectTrack

_SYMBOL_MARGIN_S = 0.1  # the longest overlay that carries data

AnyTrack = DirectTrack | PredictedTrack
_Track = TypeVar("_Track", bound=AnyTrack)


def spans_of(epochs: Sequence[Epoch]) -> np.ndarray:
    """A row of starts and a row of stops."""
    return np.array([(epoch.start_s, epoch.stop_s) for epoch in epochs]).T


def overlapping(tracks: Sequence[_Track], spans_s: np.ndarray) -> list[_Track]:
    """The tracks that reach into the spans, in order of time."""
    within = (t for t in tracks if t.start_s < spans_s[1, -1] and t.stop_s > spans_s[0, 0])
    return sorted(within, key=lambda track: track.start_s)


class SteeredReplica:
    """`tracks` are of one signal and satellite, tracked or predicted, and in order of time.

    Each of the `segments` has its index among the `epochs` in `epoch_of`.
    """

    def __init__(
        self, tracks: Sequence[AnyTrack], epochs: Sequence[Epoch], coherent_ms: int
    ) -> None:
        self.signal, self.prn, self.satellite = tracks[0].signal, tracks[0].prn, tracks[0].satellite
        self.tracked = [track for track in tracks if isinstance(track, DirectTrack)]
        self.epochs, self.spans_s = epochs, spans_of(epochs)
        self.middles_s = self.spans_s.mean(axis=0)
        self.direct_channel = (self.tracked or tracks)[0].channel
        paths = [epoch.paths[self.satellite] for epoch in epochs]
        self.path_rates_m_s = np.array([path.path_rate_m_s for path in paths])
        curves = [path.steered_path_m for path in paths]
        self._start_s, self._step_s = np.array([(c.start_s, c.step_s) for c in curves]).T
        nodes = np.array([curve.nodes for curve in curves])
        self._cubics = np.stack([np.diff(nodes, k)[:, : nodes.shape[1] - 3] for k in range(4)])

        margin_s = _SYMBOL_MARGIN_S + coherent_ms * SEGMENT_S
        self.ends_m = self.path_m(self.spans_s)
        parts = []
        for track in tracks:
            rows = track.rows(self.spans_s[0, 0] - margin_s, self.spans_s[1, -1] + margin_s)
            chosen, epoch_of = track_replicas.whole_sums(
                rows, coherent_ms, self.spans_s, self.ends_m
            )
            path_m = partial(self.path_m, epochs=epoch_of)
            segments = track_replicas.delayed_replica(
                rows, track.signs(rows), self.signal, path_m, chosen
            )
            parts.append((segments, epoch_of, np.full(len(chosen), track not in self.tracked)))
        self.segments, self.epoch_of, self.is_predicted = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.counts = np.bincount(self.epoch_of, minlength=len(epochs))

    def path_m(self, time_s: np.ndarray, epochs: np.ndarray | None = None) -> np.ndarray:
        """As each epoch's own `EpochCurve`. By default there is a time for each in turn."""
        epochs = np.arange(len(self.epochs)) if epochs is None else epochs
        place = (time_s - self._start_s[epochs]) / self._step_s[epochs]
        first = np.minimum(np.maximum(place.astype(int) - 1, 0), self._cubics.shape[2] - 1)
        cubics = self._cubics.reshape(4, -1).take(epochs * self._cubics.shape[2] + first, axis=1)
        x, (value, once, twice, thrice) = place - first, cubics
        return value + x * (once + (x - 1) / 2 * (twice + (x - 2) / 3 * thrice))

    def mean_by_epoch(self, values: np.ndarray) -> np.ndarray:
        """Of a value for each segment."""
        return np.bincount(self.epoch_of, values, len(self.epochs)) / np.maximum(self.counts, 1)
