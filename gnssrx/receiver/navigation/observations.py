"""The tracks' observables on a common grid of ticks, and the breaks that they reveal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import TICK_S, DirectTrack

Span = tuple[float, float]

_SHORT_GAP_TICKS = 30
_HARDEST_TURN_M_S2 = 10.0  # bounds the range that a longer gap can hide


@dataclass(frozen=True)
class Observations:
    """Matrices have a row for each track and a column for each time; NaN is no observation."""

    tracks: tuple[DirectTrack, ...]
    time_s: np.ndarray  # the recording's own
    sent_s: np.ndarray  # the satellite's clock when it sent what arrived then, from a whole second
    ambiguity_s: np.ndarray  # of each track's `sent_s`; infinite once its time of week is decoded
    doppler_hz: np.ndarray
    cn0_dbhz: np.ndarray

    @property
    def carrier_hz(self) -> np.ndarray:
        return np.array([[track.signal.carrier_hz] for track in self.tracks])

    def only(self, keep: np.ndarray) -> "Observations":
        """The tracks where `keep` is true."""
        return Observations(
            tuple(track for track, kept in zip(self.tracks, keep, strict=True) if kept),
            self.time_s,
            self.sent_s[keep],
            self.ambiguity_s[keep],
            self.doppler_hz[keep],
            self.cn0_dbhz[keep],
        )


def observe(
    tracks: Sequence[DirectTrack],
    first_sent_s: Mapping[DirectTrack, float],
    span_s: tuple[float, float],
    most_ticks: float,
) -> Observations:
    """Up to `most_ticks` even ticks of the span. `first_sent_s` dates the decoded tracks."""
    held = np.unique(np.concatenate([track.ticks["index"] for track in tracks]))
    # The one tick of a very short recording has its middle past the end.
    held = held[(held * TICK_S > span_s[0] - 1e-9) & ((held + 0.35) * TICK_S < span_s[1])]
    chosen = held[:: max(math.ceil(len(held) / most_ticks), 1)]
    code_s, doppler_hz, cn0_dbhz = (
        on_ticks(tracks, field, chosen) for field in ("code_s", "doppler_hz", "cn0_dbhz")
    )
    offset_s, ambiguity_s = np.array([_dating(track, first_sent_s) for track in tracks]).T
    every = Observations(
        tuple(tracks),
        (chosen + 0.5) * TICK_S,
        code_s + offset_s[:, None],
        ambiguity_s,
        doppler_hz,
        cn0_dbhz,
    )
    return every.only(np.isfinite(code_s).any(axis=1))


def on_ticks(tracks: Sequence[DirectTrack], field: str, indices: np.ndarray) -> np.ndarray:
    """One field of the tracks' ticks, shape (track, index)."""
    values = np.full((len(tracks), len(indices)), np.nan)
    for row, track in zip(values, tracks, strict=True):
        _, into, taken = np.intersect1d(indices, track.ticks["index"], True, return_indices=True)
        row[into] = track.ticks[field][taken]
    return values


def _dating(track: DirectTrack, first_sent_s: Mapping[DirectTrack, float]) -> tuple[float, float]:
    """When the track's first segment was sent, and modulo what."""
    if track in first_sent_s:
        return first_sent_s[track], np.inf
    if track.symbol_edge is not None:
        return -track.symbol_edge * SEGMENT_S, len(track.overlay) * SEGMENT_S
    return 0.0, track.signal.period_ms * SEGMENT_S


def wrapped(values: np.ndarray, period: float | np.ndarray) -> np.ndarray:
    """Within half a period of zero."""
    return (values + period / 2) % period - period / 2


def mean_of_held(values: np.ndarray) -> np.ndarray:
    """Along the last axis; NaN, without a warning, where there is no value."""
    counts = np.isfinite(values).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)


def median_of_held(values: np.ndarray) -> np.ndarray:
    """As `mean_of_held`."""
    last = np.maximum(np.isfinite(values).sum(axis=-1, keepdims=True) - 1, 0)
    middles = np.concatenate([last // 2, (last + 1) // 2], axis=-1)
    return np.take_along_axis(np.sort(values, axis=-1), middles, axis=-1).mean(axis=-1)


def overlaps(some_s: Sequence[Span], others_s: Sequence[Span]) -> list[Span]:
    both_s = ((max(a[0], b[0]), min(a[1], b[1])) for a in some_s for b in others_s)
    return [(start_s, stop_s) for start_s, stop_s in both_s if start_s < stop_s]


def between(spans_s: Sequence[Span]) -> list[Span]:
    """All the time that the spans leave."""
    left_s, free_s = [], -math.inf
    for start_s, stop_s in [*sorted(spans_s), (math.inf, math.inf)]:
        if start_s > free_s:
            left_s.append((free_s, start_s))
        free_s = max(free_s, stop_s)
    return left_s


def unbroken_spans_s(
    tracks: Sequence[DirectTrack], duration_s: float, sample_s: float
) -> list[Span]:
    """The recording without the moments at which samples were dropped."""
    return overlaps([(0.0, duration_s)], between(find_breaks(tracks, sample_s)))


def find_breaks(tracks: Sequence[DirectTrack], sample_s: float) -> list[Span]:
    """Spans of time within which samples were dropped: every code phase jumps there at once."""
    count = max(int(track.ticks["index"][-1]) for track in tracks) + 2
    changes = np.zeros((2, 2, count), np.int32)  # by whether the gap is long, and whether it jumped
    for key in {(track.signal.name, track.prn) for track in tracks}:
        own = [track for track in tracks if (track.signal.name, track.prn) == key]
        before, after, jumped = _code_jumps(own, sample_s)
        kind = (after - before > _SHORT_GAP_TICKS).astype(int), jumped.astype(int)
        np.add.at(changes, (*kind, before + 1), 1)
        np.add.at(changes, (*kind, after), -1)
    short, long = changes.cumsum(axis=-1, dtype=np.int32)
    steady, jumped = np.where(short.any(axis=0), short, long)  # long gaps tell only in a blackout
    broken = np.flatnonzero(jumped >= np.maximum(2, 0.7 * (steady + jumped))).tolist()
    runs = np.split(broken, np.flatnonzero(np.diff(broken) > 2) + 1) if broken else []
    return [(run[0] * TICK_S, (run[-1] + 1) * TICK_S) for run in runs]


def _code_jumps(
    tracks: list[DirectTrack], sample_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For one satellite: pairs of ticks two apart, and whether the code jumped between them."""
    ticks = np.concatenate([track.ticks for track in tracks])
    if len(ticks) < 3:
        return np.empty(0, int), np.empty(0, int), np.empty(0, bool)
    index, doppler_hz = ticks["index"], ticks["doppler_hz"]
    elapsed_s = np.diff(index) * TICK_S
    rate = 1 + (doppler_hz[:-1] + doppler_hz[1:]) / 2 / tracks[0].signal.carrier_hz
    step_s = wrapped(np.diff(ticks["code_s"]) - elapsed_s * rate, SEGMENT_S)
    # A wrong IF or sample rate makes the code drift steadily against the carrier.
    step_s -= np.quantile(step_s, 0.5, method="lower") * elapsed_s / TICK_S
    scatter_s = np.quantile(np.abs(step_s), 0.5, method="lower")
    limit_s = max(0.4 * sample_s, 6 * scatter_s, 5 / SPEED_OF_LIGHT_M_S)
    gap = index[2:] - index[:-2]
    hidden_m = (gap > _SHORT_GAP_TICKS) * _HARDEST_TURN_M_S2 * (gap * TICK_S) ** 2 / 4
    # A jump within a tick is shared between two steps.
    jump_s = np.abs(wrapped(step_s[:-1] + step_s[1:], SEGMENT_S))
    return index[:-2], index[2:], jump_s > limit_s + hidden_m / SPEED_OF_LIGHT_M_S


def is_mirrored(tracks: Sequence[DirectTrack]) -> bool:
    """True if the codes run faster where the carriers run slower, as when Q has the wrong sign."""
    carrier, code = _rate_errors(tracks)
    if len(carrier) < 2:
        return False
    return bool(np.ptp(carrier) > 3e-7 and -1.3 < np.polyfit(carrier, code, 1)[0] < -0.7)


def code_drift(tracks: Sequence[DirectTrack]) -> float:
    """The share by which the codes run faster than their carriers: the sample rate's error."""
    carrier, code = _rate_errors(tracks)
    return float(np.median(code - carrier)) if len(code) else 0.0


def _rate_errors(tracks: Sequence[DirectTrack]) -> np.ndarray:
    """Each track's carrier and code rates, as shares above the nominal ones: shape (2, track)."""
    rates = []
    for track in tracks:
        if len(ticks := track.ticks[:100]) >= 3:
            code_rate = np.median(np.diff(ticks["code_s"]) / np.diff(ticks["index"])) / TICK_S
            rates.append((ticks["doppler_hz"].mean() / track.signal.carrier_hz, code_rate - 1))
    return np.reshape(rates, (-1, 2)).T
