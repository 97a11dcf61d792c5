"""Follow every satellite of one signal through a direct channel: find, track, lose, find again."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from gnssrx.compute.workers import Workers
from gnssrx.progress import Advance
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.search import AcquisitionSettings, Detection, search, search_weak
from gnssrx.tracking.acquisition.search_plan import SearchPlan, Windows
from gnssrx.tracking.acquisition.synchronisation import LEAST_SYNC_MS, synchronise
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.loops import Loop, follow
from gnssrx.tracking.direct.track import DirectTrack, RowStore

_ROUND_S = 1.0
_STRIDE_S = 5.0  # the loops run so far ahead of the rounds, so that threads seldom wait
_SOON_S = 0.125  # between searches while a silence is young: a gap must not cost a whole round
_NARROW_SEARCH_EVERY_S = 10.0
_BLIND_SEARCH_EVERY_S = 30.0
_WEAK_SEARCH_EVERY_S = 30.0
_RETRY_FOR_S = 30.0
_RETRIES_IN_A_ROUND = 3
_FASTEST_DOPPLER_HZ_S = 70.0
_FADING_SNR = 10.0  # 40 dB-Hz: a signal may fade from there to need sums within a stride
_SYNC_S = 0.5
_TRUSTED_COUNT = 4  # with fewer satellites than this, a narrow search may have missed them all


@dataclass
class _Held:
    loop: Loop
    track: DirectTrack

    def end(self) -> DirectTrack:
        self.track.keep_first(self.loop.good_segments)
        return self.track


def follow_briefly(
    mixer: Mixer,
    signal: Signal,
    windows: Windows,
    start_s: float,
    stop_s: float,
    store: RowStore,
    workers: Workers,
    settings: AcquisitionSettings,
) -> list[DirectTrack]:
    """Track what one search of `windows` finds, until `stop_s` or until it is lost."""
    stop_s = min(stop_s, mixer.channel.duration_s - SEGMENT_S)
    held = [
        _Held(Loop(found), DirectTrack(signal, found.prn, store, stop_s - start_s))
        for found in search(mixer, signal, start_s, windows, settings, workers.map)
    ]
    _advance(held, signal, mixer, stop_s, workers)
    return [each.track for each in held if len(each.end().ticks)]


def _advance(
    held: Iterable[_Held], signal: Signal, mixer: Mixer, stop_s: float, workers: Workers
) -> None:
    behind = [each for each in held if not each.loop.lost and each.loop.next_start_s < stop_s]
    if not behind:
        return
    followed = follow([each.loop for each in behind], signal, mixer, stop_s, workers)
    for each, (rows, lags) in zip(behind, followed, strict=True):
        each.track.extend(rows, lags)
        recent = rows[-round(_SYNC_S / SEGMENT_S) :]
        is_fading = each.loop.snr < _FADING_SNR and not each.loop.is_synchronised
        if is_fading and len(recent) > LEAST_SYNC_MS + signal.period_ms:
            recent = recent[-recent["number"][0] % signal.period_ms :]
            pattern, _ = synchronise(signal, each.track.prn, recent["prompt"], 0.0)
            each.loop.synchronise(pattern, int(recent["number"][0]))


class DirectTracker:
    """Works in rounds of a second: track what is held, then look for what is not."""

    def __init__(
        self,
        mixer: Mixer,
        signal: Signal,
        plan: SearchPlan,
        store: RowStore,
        workers: Workers,
        settings: AcquisitionSettings,
    ) -> None:
        self._mixer, self._signal, self._plan = mixer, signal, plan
        self._store, self._workers, self._settings = store, workers, settings
        self._held: dict[int, _Held] = {}
        self._lost: dict[int, tuple[float, float]] = {}  # time and Doppler when last held
        self._tracks: list[DirectTrack] = []
        self._sought: dict[int, Detection | None] = {}  # the next search of the sky, made early
        self._next_weak_search_s, self._duration_s = 0.0, math.inf

    def run(self, stop_s: float, advance: Advance = lambda amount: None) -> list[DirectTrack]:
        """The tracks up to `stop_s`, in the order in which they began."""
        stop_s = self._duration_s = min(stop_s, self._mixer.channel.duration_s - SEGMENT_S)
        start_s = next_search_s = 0.0
        while start_s < stop_s:
            self._search_lost(start_s)
            if start_s >= next_search_s:
                self._search_sky(start_s)
                next_search_s = math.floor(start_s) + self._search_interval_s(start_s)
            end_s = min(math.floor(start_s) + _ROUND_S, stop_s)
            ahead_s = min((start_s // _STRIDE_S + 1) * _STRIDE_S, max(next_search_s, end_s), stop_s)
            for _ in range(_RETRIES_IN_A_ROUND):
                self._track_until(ahead_s, then_search=ahead_s == next_search_s < stop_s)
                if not self._replace_lost(end_s):
                    break
            end_s = min(end_s, self._early_retry_s(start_s))
            advance(end_s - start_s)
            start_s = end_s
        for held in self._held.values():
            held.end()
        return [track for track in self._tracks if len(track.ticks)]

    def _early_retry_s(self, time_s: float) -> float:
        """When to search again, if every signal has just gone or none has come yet."""
        silent_since_s = max((lost_s for lost_s, _ in self._lost.values()), default=0.0)
        if self._held or time_s - silent_since_s > _ROUND_S:
            return math.inf
        return max(time_s, silent_since_s) + _SOON_S

    def _search_interval_s(self, time_s: float) -> float:
        if not self._tracks:  # the signals may start late, but noise must fail fast
            return max(time_s, _ROUND_S) if time_s else _SOON_S
        narrow = self._plan.is_narrow(self._signal)
        return _NARROW_SEARCH_EVERY_S if narrow else _BLIND_SEARCH_EVERY_S

    def _search_sky(self, time_s: float) -> None:
        plan, signal, first_time = self._plan, self._signal, not self._tracks
        if not plan.is_narrow(signal):
            # One satellite gives the oscillator's error, and the highest are the surest.
            for prn, window in list(plan.in_view(signal, time_s).items())[:_TRUSTED_COUNT]:
                if self._search(time_s, {prn: window}):
                    self._learn(time_s)
                    break
        sought, self._sought = self._sought, {}
        if plan.is_narrow(signal):
            self._start([found for prn, found in sought.items() if found and prn not in self._held])
            in_view = plan.in_view(signal, time_s)
            self._search(time_s, {prn: in_view[prn] for prn in in_view if prn not in sought})
            self._learn(time_s)
        if not plan.is_narrow(signal) or (first_time and self._is_forecast_unproven()):
            self._search(time_s, plan.blind(signal))
        self._learn(time_s)
        if not self._tracks and not plan.is_narrow(signal):  # all may be weak
            highest = list(plan.in_view(signal, time_s))[:_TRUSTED_COUNT]
            if any(self._search_weak(time_s, [prn]) for prn in highest):
                self._learn(time_s)
        if plan.is_narrow(signal) and time_s >= self._next_weak_search_s:
            self._search_weak(time_s, plan.in_view(signal, time_s))
            self._learn(time_s)
            self._next_weak_search_s = time_s + _WEAK_SEARCH_EVERY_S

    def _is_forecast_unproven(self) -> bool:
        return len(self._held) < _TRUSTED_COUNT and not self._plan.is_confirmed

    def _learn(self, time_s: float) -> None:
        dopplers_hz = {prn: held.loop.doppler_hz for prn, held in self._held.items()}
        self._plan.learn(self._signal, time_s, dopplers_hz)

    def _search_lost(self, time_s: float) -> None:
        windows = {}
        for prn, (lost_s, doppler_hz) in self._lost.items():
            if time_s - lost_s < _RETRY_FOR_S:
                margin_hz = 750 + _FASTEST_DOPPLER_HZ_S * (time_s - lost_s)
                windows[prn] = doppler_hz - margin_hz, doppler_hz + margin_hz
        self._search(time_s, windows)
        ages_s = {prn: round(time_s - self._lost[prn][0]) for prn in windows}
        self._search_weak(time_s, [prn for prn in windows if ages_s[prn].bit_count() == 1])

    def _replace_lost(self, by_s: float) -> bool:
        """End the tracks whose signal has gone, and look for each again; True if any is back."""
        back = False
        for prn, held in list(self._held.items()):
            if held.loop.lost and held.loop.next_start_s < by_s + 1.5 * SEGMENT_S:
                del self._held[prn]
                lost_s, doppler_hz = held.end().stop_s + 2 * SEGMENT_S, held.loop.doppler_hz
                self._lost[prn] = lost_s, doppler_hz
                back |= self._search(lost_s, {prn: (doppler_hz - 1500, doppler_hz + 1500)})
                back |= self._search_weak(lost_s, [prn])
        return back

    def _search(self, time_s: float, windows: Windows) -> bool:
        wanted = {prn: window for prn, window in windows.items() if prn not in self._held}
        found = search(self._mixer, self._signal, time_s, wanted, self._settings, self._workers.map)
        return self._start(found)

    def _search_weak(self, time_s: float, prns: Iterable[int]) -> bool:
        """Only a forecast makes the ranges narrow enough."""
        if not (missing := [prn for prn in prns if prn not in self._held]):
            return False
        windows, rates_hz_s = self._plan.in_view_closely(self._signal, time_s)
        wanted = {prn: windows[prn] for prn in missing if prn in windows}
        how = self._settings, self._workers.map
        return self._start(search_weak(self._mixer, self._signal, time_s, wanted, rates_hz_s, *how))

    def _start(self, detections: list[Detection]) -> bool:
        for detection in detections:
            track = DirectTrack(self._signal, detection.prn, self._store, self._duration_s)
            self._held[detection.prn] = _Held(Loop(detection), track)
            self._tracks.append(track)
        return bool(detections)

    def _track_until(self, stop_s: float, then_search: bool) -> None:
        """A search that is due at `stop_s` runs alongside: on its own it would idle a core."""
        early = None
        if then_search and not self._sought and self._plan.is_narrow(self._signal):
            early = self._workers.start(partial(self._search_early, stop_s))
        _advance(self._held.values(), self._signal, self._mixer, stop_s, self._workers)
        if early:
            self._sought = early.result()

    def _search_early(self, time_s: float) -> dict[int, Detection | None]:
        in_view = self._plan.in_view(self._signal, time_s)
        wanted = {prn: window for prn, window in in_view.items() if prn not in self._held}
        found = search(self._mixer, self._signal, time_s, wanted, self._settings)
        return dict.fromkeys(wanted) | {detection.prn: detection for detection in found}
