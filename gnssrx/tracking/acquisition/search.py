"""Acquisition: which satellites a channel holds, with their Dopplers, delays and strengths."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gnssrx.errors import InputError
from gnssrx.frontends.stream import Channel
from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.code_search import Candidate, CodeSearch
from gnssrx.tracking.acquisition.refinement import Refined, log_chance, refine
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.replica import SEGMENT_S

Mapper = Callable[[Callable, Iterable], Iterable]  # `map`, or a thread pool's

_WORST_SIDELOBES = 0.01  # between those of a true match and of a cross-correlation peak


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
    left_s = mixer.channel.duration_s - start_s
    if left_s < SEGMENT_S or not dopplers_hz:
        return []
    period_s = signal.period_ms * SEGMENT_S
    search_s = min(left_s, settings.search_ms * SEGMENT_S)
    span_s = start_s, start_s + min(left_s, max(settings.refine_ms * SEGMENT_S, search_s))
    baseband = _confined(mixer, span_s, 2.1 * period_s)
    short = search_s < settings.search_ms * SEGMENT_S / 2
    grid = CodeSearch(baseband, signal, start_s, max(round(search_s / period_s), 1), short)

    def look_for(prn: int) -> Detection | None:
        candidates = grid.candidates(prn, *dopplers_hz[prn])
        log_cells = math.log(len(candidates) * grid.delays)
        # Refinement moves between the cells, so it has more chances than the search had.
        needed = math.log(settings.false_alarm_rate / 10) - log_cells
        for candidate in candidates[: 6 if short else 1]:
            if not short and log_chance(candidate.ratio, grid.looks, 1e6) + log_cells > 0:
                break  # the best cell of pure noise is usually as high
            refined = _steady_part(baseband, signal, candidate, span_s, search_s)
            if refined.log_chance < needed and refined.sidelobes < _WORST_SIDELOBES:
                return _detection(signal, prn, refined, start_s)
        return None

    return [detection for detection in mapper(look_for, dopplers_hz) if detection]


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


def _detection(signal: Signal, prn: int, refined: Refined, start_s: float) -> Detection:
    stretch = 1 / (1 + refined.doppler_hz / signal.carrier_hz) + refined.code_drift
    period_s = signal.period_ms * SEGMENT_S * stretch
    offset_s = (refined.code_start_s - start_s) % period_s
    moved_s = start_s + offset_s - refined.code_start_s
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
    )
