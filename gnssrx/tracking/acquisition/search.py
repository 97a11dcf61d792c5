"""Acquisition: which satellites a channel holds, with their Dopplers, delays and strengths."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.stream import Channel
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.code_search import Candidate, CodeSearch
from gnssrx.tracking.acquisition.refinement import Refined, log_chance, recurs, refine, refine_weak
from gnssrx.tracking.acquisition.search_plan import SLOW_SPREAD
from gnssrx.tracking.acquisition.synchronisation import COHERENT_MS, SignPattern
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S

Mapper = Callable[[Callable, Iterable], Iterable]  # `map`, or a thread pool's

_WORST_SIDELOBES = 0.01  # between those of a true match and of a cross-correlation peak
_SURE_LOG_CHANCE = -5.0  # that the best cell of pure noise is as high; then no second opinion
_SHORT_CODE_DELAYS = 4096
_ORBITAL_DOPPLER = 32e-6  # of the carrier: 26e-6 in low orbit, and the oscillator's error
_WEAK_SEARCH_MS, _WEAK_LEAST_MS = 400, 100
_WEAK_MOST_CHIPS = 1_500_000  # of a search, whose spectra then take 40 MB
_WEAK_CANDIDATES = 3  # cross-correlations of strong satellites may stand above the signal


@dataclass(frozen=True, kw_only=True)
class AcquisitionSettings:
    max_doppler_hz: float = 50_000.0
    search_ms: int = 20
    refine_ms: int = 100
    false_alarm_rate: float = 1e-5  # for each satellite searched, on noise

    def __post_init__(self) -> None:
        if not 0 < self.max_doppler_hz <= 250_000:
            raise InputError(
                f"--max-doppler: {self.max_doppler_hz:g} is out of range; give up to 250000 Hz"
            )
        if not 0 < self.false_alarm_rate < 1:
            raise InputError(
                f"--false-alarm-rate: {self.false_alarm_rate:g} is not a chance; give 1e-5, say"
            )


@dataclass(frozen=True, kw_only=True)
class Detection:
    satellite: str
    prn: int
    signal: str
    doppler_hz: float  # positive when approaching; the oscillator's error is included
    code_offset_ms: float  # from the start of the search to the next start of a code period
    cn0_dbhz: float  # of the tracked component
    # What the loops start from, at that start of a code period:
    code_start_s: float
    phase_cycles: float
    code_drift: float
    rate_hz_s: float = 0.0
    pattern: SignPattern | None = None  # for a weak signal


def acquire(
    channel: Channel,
    signal: Signal,
    settings: AcquisitionSettings = AcquisitionSettings(),
    first_sample: int = 0,
    mapper: Mapper = map,
) -> list[Detection]:
    """Search for every satellite of `signal`, over all Dopplers."""
    everywhere = dict.fromkeys(signal.prns, (-settings.max_doppler_hz, settings.max_doppler_hz))
    mixer, start_s = Mixer(channel, signal.carrier_hz), first_sample / channel.sample_rate_hz
    return search(mixer, signal, start_s, everywhere, settings, mapper)


def search(
    mixer: Mixer,
    signal: Signal,
    start_s: float,
    dopplers_hz: Mapping[int, tuple[float, float]],
    settings: AcquisitionSettings,
    mapper: Mapper = map,
) -> list[Detection]:
    """Search each PRN in its own range of Dopplers."""
    if mixer.channel.duration_s - start_s < SEGMENT_S or not dopplers_hz:
        return []
    sky = _Search(mixer, signal, start_s, dopplers_hz, settings, mapper)
    slow_hz, orbital_hz = SLOW_SPREAD * signal.carrier_hz, _ORBITAL_DOPPLER * signal.carrier_hz
    is_wide = all(low < -2 * slow_hz and high > 2 * slow_hz for low, high in dopplers_hz.values())
    if sky.is_short or not is_wide or sky.grid.delays <= _SHORT_CODE_DELAYS:
        return sky.look(dopplers_hz.keys(), 0, math.inf)

    # A long code is dear to search, so Dopplers that are unlikely get only a glance at first.
    # Were the platform in orbit, a glance that sees two satellites near zero would see others too.
    found = sky.look(dopplers_hz.keys(), 0, slow_hz)
    seems_slow = sum(map(sky.is_seen_at_a_glance, found)) >= 2
    for ring_hz in ((slow_hz, orbital_hz), (orbital_hz, math.inf)):
        missing = sorted(dopplers_hz.keys() - {detection.prn for detection in found})
        is_unlikely = seems_slow or (found and ring_hz[0] == orbital_hz)
        if not is_unlikely or sky.look(missing, *ring_hz, glance=True):
            found += sky.look(missing, *ring_hz)
    return sorted(found, key=lambda detection: detection.prn)


class _Search:
    """The samples of one search, and how a PRN is looked for in them."""

    def __init__(
        self,
        mixer: Mixer,
        signal: Signal,
        start_s: float,
        dopplers_hz: Mapping[int, tuple[float, float]],
        settings: AcquisitionSettings,
        mapper: Mapper,
    ) -> None:
        self._signal, self._dopplers_hz = signal, dopplers_hz
        self._settings, self._mapper = settings, mapper
        left_s, period_s = mixer.channel.duration_s - start_s, signal.period_ms * SEGMENT_S
        self._search_s = search_s = min(left_s, settings.search_ms * SEGMENT_S)
        self._span_s = start_s, start_s + min(left_s, max(settings.refine_ms * SEGMENT_S, search_s))
        self._baseband = _confined(mixer, self._span_s, 2.1 * period_s)
        self.is_short = search_s < settings.search_ms * SEGMENT_S / 2
        blocks = max(round(search_s / period_s), 1)
        self._glance_blocks = max(blocks // 4, 1)
        self.grid = CodeSearch(self._baseband, signal, start_s, blocks, self.is_short)

    def look(
        self, prns: Iterable[int], least_hz: float, most_hz: float, glance: bool = False
    ) -> list[Detection]:
        """Search those Dopplers of each PRN's range whose size lies between the two."""
        rings_hz = (
            [(-most_hz, -least_hz), (least_hz, most_hz)] if least_hz else [(-most_hz, most_hz)]
        )
        blocks = self._glance_blocks if glance else None

        def look_for(prn: int) -> Detection | None:
            low_hz, high_hz = self._dopplers_hz[prn]
            candidates = []
            for first_hz, last_hz in rings_hz:
                first_hz, last_hz = max(first_hz, low_hz), min(last_hz, high_hz)
                if first_hz <= last_hz:
                    candidates += self.grid.candidates(prn, first_hz, last_hz, blocks)
            candidates.sort(key=lambda candidate: -candidate.ratio)
            tried = map(self._confirm, candidates[: 6 if self.is_short else 1])
            return next(filter(None, tried), None)

        return [detection for detection in self._mapper(look_for, prns) if detection]

    def is_seen_at_a_glance(self, found: Detection) -> bool:
        step_hz = self.grid.doppler_step_hz
        near_hz = found.doppler_hz - step_hz, found.doppler_hz + step_hz
        best = self.grid.candidates(found.prn, *near_hz, self._glance_blocks)[0]
        return _by_chance(best, self.grid.log_cells(*self._dopplers_hz[found.prn])) < 0

    def _confirm(self, candidate: Candidate) -> Detection | None:
        signal, span_s, search_s = self._signal, self._span_s, self._search_s
        log_cells = self.grid.log_cells(*self._dopplers_hz[candidate.prn])
        by_chance = _by_chance(candidate, log_cells)
        if not self.is_short and by_chance > _SURE_LOG_CHANCE:
            if by_chance > 0:
                return None  # the best cell of pure noise is usually as high
            later_s = span_s[0] + search_s, span_s[1]
            has_time = later_s[1] - later_s[0] >= search_s
            if has_time and not recurs(self._baseband, signal, candidate, later_s):
                return None
        refined = _steady_part(self._baseband, signal, candidate, span_s, search_s)
        if not _is_signal(refined, self._settings, log_cells):
            return None
        return _detection(signal, candidate.prn, refined, span_s[0])


def search_weak(
    mixer: Mixer,
    signal: Signal,
    start_s: float,
    dopplers_hz: Mapping[int, tuple[float, float]],
    rates_hz_s: Mapping[int, float],
    settings: AcquisitionSettings,
    mapper: Mapper = map,
) -> list[Detection]:
    """As `search`, but longer and more coherent: for narrow ranges, and Dopplers' known rates."""
    span_ms = min((mixer.channel.duration_s - start_s) / SEGMENT_S, _WEAK_SEARCH_MS)
    if span_ms < _WEAK_LEAST_MS or not dopplers_hz:
        return []
    span_s = start_s, start_s + span_ms * SEGMENT_S
    proposals = _propose_weak(mixer, signal, span_s, dopplers_hz, mapper)

    def confirm(prn: int) -> Detection | None:
        for candidate, reach_hz, log_cells in proposals[prn]:
            refined = refine_weak(mixer, signal, candidate, span_s, rates_hz_s[prn], reach_hz)
            # Synchronising tries up to 100 edges at 60 frequencies.
            if refined and _is_signal(refined, settings, log_cells + math.log(6000)):
                return _detection(signal, prn, refined, start_s, rates_hz_s[prn])
        return None

    return [detection for detection in mapper(confirm, dopplers_hz) if detection]


def _propose_weak(
    mixer: Mixer,
    signal: Signal,
    span_s: tuple[float, float],
    dopplers_hz: Mapping[int, tuple[float, float]],
    mapper: Mapper,
) -> dict[int, list[tuple[Candidate, float, float]]]:
    """Each PRN's likely cells, with how far off their Dopplers may be, and their `log_cells`."""
    # A secondary code changes the sign from period to period, and data bits seldom do.
    overlays = (signal.components[0].overlay(prn) for prn in signal.prns)
    periods = COHERENT_MS // signal.period_ms if all(o.min() > 0 for o in overlays) else 1
    search_s = min(span_s[1] - span_s[0], _WEAK_MOST_CHIPS / signal.chip_rate_hz)
    blocks = int(search_s / (periods * signal.period_ms * SEGMENT_S) + 1e-6)
    grid = CodeSearch(mixer, signal, span_s[0], blocks, True, periods)

    def propose(prn: int) -> Iterator[tuple[Candidate, float, float]]:
        log_cells = grid.log_cells(*dopplers_hz[prn])
        for candidate in grid.candidates(prn, *dopplers_hz[prn])[:20]:
            if _by_chance(candidate, log_cells) < -2:
                # The forecast may know the Doppler better than the bin does.
                near_hz = candidate.doppler_hz + np.array([-1.5, 1.5]) * grid.doppler_step_hz
                low_hz, high_hz = np.clip(near_hz, *dopplers_hz[prn])
                middle = candidate._replace(doppler_hz=(low_hz + high_hz) / 2)
                yield middle, (high_hz - low_hz) / 2, log_cells

    found = mapper(lambda prn: list(propose(prn))[:_WEAK_CANDIDATES], dopplers_hz)
    return dict(zip(dopplers_hz, found, strict=True))


def _by_chance(candidate: Candidate, log_cells: float) -> float:
    """The logarithm of how many cells would be as high with no signal."""
    return log_chance(candidate.ratio, candidate.looks, 1e6) + log_cells


def _is_signal(refined: Refined, settings: AcquisitionSettings, log_cells: float) -> bool:
    # Refinement moves between the cells, so it has more chances than the search had.
    needed = math.log(settings.false_alarm_rate / 10) - log_cells
    return refined.log_chance < needed and refined.sidelobes < _WORST_SIDELOBES


def _confined(mixer: Mixer, span_s: tuple[float, float], margin_s: float) -> Baseband:
    """The baseband of the span, with nothing but zeros for a margin on each side."""
    baseband = mixer.block(span_s[0] - margin_s, span_s[1] + margin_s, keep=True)
    first, last = (round(s * baseband.sample_rate_hz) - baseband.first_sample for s in span_s)
    baseband.sums[:first], baseband.sums[last:] = baseband.sums[first], baseband.sums[last]
    return baseband


def _steady_part(
    baseband: Baseband,
    signal: Signal,
    candidate: Candidate,
    span_s: tuple[float, float],
    search_s: float,
) -> Refined:
    """Refine over the span, or over the searched part alone if the signal then breaks off."""
    whole = refine(baseband, signal, candidate, span_s)
    searched_snr = (candidate.ratio - 1) / signal.period_ms
    if whole.snr > searched_snr / 2 or searched_snr < 4 or span_s[1] - span_s[0] < 2 * search_s:
        return whole
    return refine(baseband, signal, candidate, (span_s[0], span_s[0] + search_s))


def _detection(
    signal: Signal, prn: int, refined: Refined, start_s: float, rate_hz_s: float = 0.0
) -> Detection:
    stretch = 1 / (1 + refined.doppler_hz / signal.carrier_hz) + refined.code_drift
    period_s = signal.period_ms * SEGMENT_S * stretch
    offset_s = (refined.code_start_s - start_s) % period_s
    moved_s = start_s + offset_s - refined.code_start_s
    if pattern := refined.pattern:
        pattern = pattern._replace(edge=pattern.edge - round(moved_s / SEGMENT_S))
    return Detection(
        satellite=signal.satellite(prn),
        prn=prn,
        signal=signal.name,
        doppler_hz=float(refined.doppler_hz),
        code_offset_ms=float(1e3 * offset_s),
        cn0_dbhz=float(10 * np.log10(refined.snr / SEGMENT_S)),
        code_start_s=start_s + offset_s,
        phase_cycles=refined.phase_cycles + refined.doppler_hz * moved_s,
        code_drift=refined.code_drift,
        rate_hz_s=rate_hz_s,
        pattern=pattern,
    )
