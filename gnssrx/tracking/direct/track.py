"""The record of one unbroken run of tracking: its segments, its symbols and its observables."""

import math
import tempfile
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnssrx.errors import InputError
from gnssrx.signals.description import Signal
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.loops import LAGS, ROW

TICK_S = 0.1
TICK = np.dtype(
    [
        ("index", "i8"),  # the tick's middle is (index + 0.5) * TICK_S into the recording
        ("code_s", "f8"),  # code received by then, since the track's first segment
        ("doppler_hz", "f8"),
        ("cn0_dbhz", "f4"),
        ("phase_lock", "f4"),  # cos(2 * phase error): near 1 in lock, near 0 without
        ("noise_power", "f4"),
    ]
)
PHASE_LOCKED = 0.6

_LEAST_SHARE_OF_TICK = 0.6  # so that no tick holds tracks from both sides of a break
_SYNC_S = 4.0
_LONGEST_SYMBOL_MS = 100  # summed to find its sign, which a slip of half a cycle changes
_LAG_ROW = np.dtype((np.complex64, LAGS))
_LEAST_PERIODS_TO_PLACE = 24
_CHUNK_S = 20.0
_EXTENT_ROWS = 1000  # the least that is read back


class RowStore:
    """Tracking rows in a nameless temporary file: an hour of them would fill the memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder or Path(tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()

    def write(self, rows: np.ndarray) -> int:
        with self._lock:
            offset = self._file.seek(0, 2)
            try:
                self._file.write(np.ascontiguousarray(rows).view(np.uint8).data)
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"{self._folder}: the temporary file of tracks could not be written "
                    f"({error.strerror}); free some space or write elsewhere"
                ) from error
        return offset

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def close(self) -> None:
        with suppress(OSError):  # what a full disk left in the buffer is of no more use
            self._file.close()


class _Extent(NamedTuple):
    """Where in the store some rows lie."""

    rows_at: int
    lags_at: int
    length: int


class DirectTrack:
    """Segment 0 starts a code period. Ask for symbols and ticks only once the track has ended.

    If the recording's `duration_s` is shorter than a tick, the one tick is made of what there is.
    """

    def __init__(
        self, signal: Signal, prn: int, store: RowStore, duration_s: float = math.inf
    ) -> None:
        self.signal, self.prn, self.satellite = signal, prn, signal.satellite(prn)
        self.start_s = self.stop_s = 0.0
        self.channel = 0  # its index in the recording
        self._store = store
        self._least_in_tick = round(_LEAST_SHARE_OF_TICK * min(TICK_S, duration_s) / SEGMENT_S)
        self._starts_s: list[float] = []
        self._extents: list[_Extent] = []

    def extend(self, rows: np.ndarray, lags: np.ndarray) -> None:
        if len(rows):
            rows_at, lags_at = self._store.write(rows), self._store.write(lags)
            for first in range(0, len(rows), _EXTENT_ROWS):
                self._starts_s.append(float(rows["start_s"][first]))
                places = rows_at + first * ROW.itemsize, lags_at + first * _LAG_ROW.itemsize
                self._extents.append(_Extent(*places, min(len(rows) - first, _EXTENT_ROWS)))
            self.start_s = self._starts_s[0]
            self.stop_s = float(rows["start_s"][-1]) + SEGMENT_S / 2

    def keep_first(self, segments: int) -> None:
        """End the track where its signal did."""
        tail = self.rows(self.stop_s - 1.0, self.stop_s)
        dropped = tail["start_s"][tail["number"] >= segments]
        if len(dropped):
            self.stop_s = float(dropped[0]) - SEGMENT_S / 2

    def rows(self, start_s: float, stop_s: float) -> np.ndarray:
        """The segments that start within the span."""
        _, rows, wanted = self._read(start_s, stop_s)
        return rows[wanted]

    def lags(self, start_s: float, stop_s: float) -> np.ndarray:
        """The loop's complex lags for each of those `rows`, with the prompt at `loops.PROMPT`."""
        extents, _, wanted = self._read(start_s, stop_s)
        parts = (self._store.read(e.lags_at, e.length * _LAG_ROW.itemsize) for e in extents)
        return np.frombuffer(b"".join(parts), _LAG_ROW)[wanted]

    def _read(self, start_s: float, stop_s: float) -> tuple[list[_Extent], np.ndarray, slice]:
        stop_s = min(stop_s, self.stop_s)
        first = max(bisect_right(self._starts_s, start_s) - 1, 0)
        extents = self._extents[first : bisect_left(self._starts_s, stop_s)]
        parts = (self._store.read(e.rows_at, e.length * ROW.itemsize) for e in extents)
        rows = np.frombuffer(b"".join(parts), ROW)
        return extents, rows, slice(*np.searchsorted(rows["start_s"], (start_s, stop_s)))

    @cached_property
    def overlay(self) -> np.ndarray:
        """The sign of each segment within one symbol."""
        return np.repeat(self.signal.components[0].overlay(self.prn), self.signal.period_ms)

    @cached_property
    def symbol_edge(self) -> int | None:
        """The first segment that starts a symbol, or None if the track is too short to tell."""
        for start_s in np.arange(self.start_s, self.stop_s, _SYNC_S):
            rows = self.rows(start_s, start_s + _SYNC_S)
            edge = _find_edge(rows, self.overlay, self.signal.period_ms)
            if edge is not None:
                return edge
        return None

    def signs(self, rows: np.ndarray) -> np.ndarray:
        """The sign that overlay and data gave each segment. Symbols at the ends may be partial."""
        edge, overlay = self.symbol_edge, self.overlay
        if edge is None:  # only a code period is sure to have one sign
            edge, overlay = 0, np.ones(self.signal.period_ms, np.int8)
        since_edge = rows["number"] - edge
        known = overlay[since_edge % len(overlay)]
        symbol = since_edge // min(len(overlay), _LONGEST_SYMBOL_MS)
        symbol = symbol - symbol[:1]
        return np.where(np.bincount(symbol, rows["prompt"].real * known) < 0, -1, 1)[symbol] * known

    def bits(self) -> np.ndarray:
        """Every whole symbol from `symbol_edge` on, as 0 or 1, in either polarity."""
        in_phase = np.concatenate([rows["prompt"].real.copy() for rows in self._chunks()])
        in_phase = in_phase[self.symbol_edge or 0 :]
        whole = in_phase[: len(in_phase) - len(in_phase) % len(self.overlay)]
        return (whole.reshape(-1, len(self.overlay)) @ self.overlay < 0).astype(np.uint8)

    @cached_property
    def ticks(self) -> np.ndarray:
        """The observables, every `TICK_S`."""
        least = self._least_in_tick
        return np.concatenate(
            [np.empty(0, TICK), *(_ticks_of(rows, least) for rows in self._chunks())]
        )

    def _chunks(self) -> Iterator[np.ndarray]:
        for index in range(int(self.start_s // _CHUNK_S), int(self.stop_s // _CHUNK_S) + 1):
            if len(rows := self.rows(index * _CHUNK_S, (index + 1) * _CHUNK_S)):
                yield rows


def _find_edge(rows: np.ndarray, overlay: np.ndarray, period_ms: int) -> int | None:
    """Try each code period as the symbol's start; accept the best if no other comes close."""
    length = len(overlay)
    if len(rows) < length:
        return _find_place_in_overlay(rows, overlay, period_ms)
    in_phase = rows["prompt"].real / np.sqrt(rows["noise"].mean() / 2)
    edges = np.arange(0, length, period_ms)
    scores = np.empty(len(edges))
    for trial, edge in enumerate(edges):
        symbol, place = np.divmod(rows["number"] - edge, length)
        scores[trial] = np.abs(np.bincount(symbol - symbol[0], in_phase * overlay[place])).sum()
    second, best = np.sort(scores)[-2:]
    amplitude = best / len(rows)
    # The gap is 2 n amplitudes where the two differ in n segments, and its noise is 2 √n. The cut
    # symbols at the ends can account for a segment or two by themselves.
    differing = (best - second) / (2 * amplitude) if amplitude > 0 else 0.0
    certain = differing > 2.5 and amplitude * np.sqrt(differing) > 5
    return int(edges[scores.argmax()]) if certain else None


def _find_place_in_overlay(rows: np.ndarray, overlay: np.ndarray, period_ms: int) -> int | None:
    """As `_find_edge`, for less than one run of the overlay: match its changes of sign."""
    skipped = -int(rows["number"][0]) % period_ms if len(rows) else 0
    periods = (len(rows) - skipped) // period_ms
    if periods < _LEAST_PERIODS_TO_PLACE:
        return None
    prompts = rows["prompt"][skipped:][: periods * period_ms].reshape(periods, -1).sum(axis=1)
    seen, chips = np.sign((prompts[1:] * prompts[:-1].conj()).real), overlay[::period_ms]
    changes = np.resize(chips * np.roll(chips, -1), len(chips) + len(seen) - 1)
    misses = (len(seen) - np.correlate(changes, seen)) / 2
    best, second = np.sort(misses)[:2]
    if second - best < 3 + best / 2:
        return None
    return int(rows["number"][skipped] - misses.argmin() * period_ms) % len(overlay)


def _ticks_of(rows: np.ndarray, least_segments: int) -> np.ndarray:
    index = (rows["start_s"] // TICK_S).astype(int)
    firsts = np.flatnonzero(np.diff(index, prepend=-1))
    counts = np.diff(firsts, append=len(rows))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts, dtype=float) / counts

    to_middle_s = (index + 0.5) * TICK_S - rows["start_s"] - rows["code_error_s"]
    noise = mean(rows["noise"])
    # For a weak signal in lock, the power in phase is the surer: it needs no floor.
    in_phase = mean((rows["prompt"] ** 2).real)
    signal = np.max([mean(np.abs(rows["prompt"]) ** 2) - noise, in_phase, 1e-3 * noise], axis=0)
    ticks = np.empty(len(firsts), TICK)
    ticks["index"] = index[firsts]
    ticks["code_s"] = SEGMENT_S * mean(rows["number"] + to_middle_s / rows["length_s"])
    ticks["doppler_hz"] = mean(rows["doppler_hz"])
    with np.errstate(invalid="ignore"):  # a tick of blanked samples has no noise either
        ticks["cn0_dbhz"] = 10 * np.log10(signal / noise / SEGMENT_S)
        ticks["phase_lock"] = np.maximum(in_phase / signal, -1)
    ticks["noise_power"] = noise
    return ticks[(counts >= least_segments) & (noise > 0)]
