"""A close look at one cell of the code search, with integrations aligned to the code.

It measures the Doppler, delay and strength well enough for the loops to start in lock.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnssrx.signals.description import Signal
from gnssrx.tracking.acquisition.code_search import Candidate
from gnssrx.tracking.acquisition.synchronisation import (
    LEAST_SYNC_MS,
    WEAK_SNR,
    SignPattern,
    synchronise,
)
from gnssrx.tracking.correlators.baseband import Baseband
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.correlators.open_loop import (
    Correlator,
    Window,
    complex_waveforms,
    doppler_axis_hz,
)
from gnssrx.tracking.correlators.replica import SEGMENT_S, elements_per_segment, steady_segments

_PER_ELEMENT = 8
_CENTRE = 256  # lags on each side of the candidate; the far ones give the floor
_DOPPLER_MS = 40
_MIXED_MS = 40  # at once, of a long span
_RECURS_LOG_CHANCE = -6.0  # which noise reaches for one candidate in 25
_MAX_DRIFT = 60e-6  # of the code against its carrier: a mirrored spectrum in orbit gives 50e-6


@dataclass(frozen=True)
class Refined:
    doppler_hz: float
    code_start_s: float
    phase_cycles: float  # at `code_start_s`, to within half a cycle
    code_drift: float  # seconds a second by which the code runs later than the carrier implies
    snr: float  # of one segment of the tracked component
    log_chance: float  # that noise alone gives such a peak in one cell
    sidelobes: float  # mean power that distant lags share with the peak, relative to it
    pattern: SignPattern | None  # from `code_start_s`, for a signal that needs coherent sums


def log_chance(ratio: float, looks: int, floor_looks: float) -> float:
    """ln P(a mean of `looks` noise powers exceeds `ratio` times a mean of `floor_looks`).

    That is the tail of the F distribution, a finite sum for whole `looks`.
    """
    if not ratio > 0:
        return 0.0
    odds = ratio * looks / floor_looks
    k = np.arange(1, looks)
    terms = np.cumsum(np.log((floor_looks + k - 1) / k * odds / (1 + odds)))
    return float(np.logaddexp.reduce(terms, initial=0.0) - floor_looks * math.log1p(odds))


def recurs(
    baseband: Baseband, signal: Signal, candidate: Candidate, span_s: tuple[float, float]
) -> bool:
    """Whether later samples hint at the candidate too, for a tenth of the cost of `refine`."""
    segments, used = _covering_segments(
        signal, candidate.code_start_s, candidate.doppler_hz, span_s
    )
    ddm = Correlator(
        signal,
        candidate.prn,
        Window(-16, 32, 2 * len(signal.subcarrier)),
        dopplers=3,
        doppler_step_hz=500 / signal.period_ms,
        coherent_ms=signal.period_ms,
    )
    ddm.add(baseband, segments)
    power, looks = ddm.power, max(int(used.sum() / signal.period_ms), 1)
    floor = float(np.delete(power, np.s_[12:21], axis=0).mean())
    ratio = float(power[13:20].max()) / floor if floor > 0 else 0.0
    return log_chance(ratio, looks, 20 * looks) < _RECURS_LOG_CHANCE


def refine(
    baseband: Baseband, signal: Signal, candidate: Candidate, span_s: tuple[float, float]
) -> Refined:
    """Measure the candidate over `span_s`. The baseband must reach a code period past each end."""
    doppler_hz = _coarse_doppler_hz(baseband, signal, candidate, span_s)
    segments, used = _covering_segments(signal, candidate.code_start_s, doppler_hz, span_s)
    short = used.sum() < _DOPPLER_MS
    waveforms = np.array(
        [
            complex_waveforms(baseband, signal, candidate.prn, _window(signal), segments, c)
            for c in range(len(signal.components) if short else 1)
        ]
    )
    by_period = waveforms.reshape(len(waveforms), -1, signal.period_ms, 2 * _CENTRE).sum(axis=2)
    power = (by_period.real**2 + by_period.imag**2).mean(axis=0)
    used_ms = used.reshape(-1, signal.period_ms).sum(axis=1)

    step_s = _lag_step_s(signal)
    slip = _code_slip(power, _MAX_DRIFT * signal.period_ms * SEGMENT_S / step_s)
    peak = _measure_peak(_aligned_sum(power, slip), used_ms, len(waveforms))
    lags = peak.lag + np.round(slip * np.arange(len(segments)) / signal.period_ms).astype(int)
    prompts = waveforms[0, np.arange(len(segments)), lags]
    offset_hz, phase_cycles = _carrier_of(prompts) if used.sum() >= 10 else (0.0, 0.0)
    pattern = None
    if peak.snr < WEAK_SNR and used.sum() >= LEAST_SYNC_MS:
        pattern, _ = synchronise(signal, candidate.prn, _turned(prompts, offset_hz), 0.0)
    return Refined(
        doppler_hz=doppler_hz + offset_hz,
        code_start_s=float(segments["start_s"][0] + peak.delay * step_s),
        phase_cycles=phase_cycles + doppler_hz * peak.delay * step_s,
        code_drift=slip * step_s / (signal.period_ms * SEGMENT_S),
        snr=peak.snr,
        log_chance=peak.log_chance,
        sidelobes=_sidelobes(by_period[0], lags[:: signal.period_ms], peak.far, peak.ratio),
        pattern=pattern,
    )


def refine_weak(
    mixer: Mixer,
    signal: Signal,
    candidate: Candidate,
    span_s: tuple[float, float],
    rate_hz_s: float,
    reach_hz: float,
) -> Refined | None:
    """As `refine`, with coherent sums, for a Doppler within `reach_hz` whose rate is known.

    None if the signal comes only later in the span, so that loops would start on noise.
    """
    segments, _ = _covering_segments(signal, candidate.code_start_s, candidate.doppler_hz, span_s)
    since_s = segments["start_s"] - segments["start_s"][0]
    segments["phase_cycles"] += rate_hz_s * since_s**2 / 2
    parts = []
    for part in np.array_split(segments, len(segments) // _MIXED_MS):
        baseband = mixer.block(part["start_s"][0] - SEGMENT_S, part["start_s"][-1] + 2 * SEGMENT_S)
        parts.append(complex_waveforms(baseband, signal, candidate.prn, _window(signal), part))
    waveforms = np.concatenate(parts)
    pattern, coarse_hz = synchronise(signal, candidate.prn, waveforms[:, _CENTRE], reach_hz)
    sums, firsts = pattern.sums(_turned(waveforms, coarse_hz))
    lengths_ms = np.diff(firsts, append=len(segments))
    peak = _measure_peak((sums.real**2 + sums.imag**2).sum(axis=0), lengths_ms)
    if _starts_late(np.abs(sums[2:-2, peak.lag]) ** 2, peak.ratio):
        return None

    spread = np.repeat(sums[:, peak.lag], lengths_ms)
    fine_hz, phase_cycles = _carrier_of(spread, 250 / pattern.coherent_ms)
    delay_s = peak.delay * _lag_step_s(signal)
    return Refined(
        doppler_hz=candidate.doppler_hz + coarse_hz + fine_hz,
        code_start_s=float(segments["start_s"][0] + delay_s),
        phase_cycles=phase_cycles - coarse_hz * SEGMENT_S / 2 + candidate.doppler_hz * delay_s,
        code_drift=0.0,
        snr=peak.snr,
        log_chance=peak.log_chance,
        sidelobes=_sidelobes(sums, np.full(len(sums), peak.lag), peak.far, peak.ratio),
        pattern=pattern,
    )


class _Peak(NamedTuple):
    lag: int
    delay: float  # in lags, from the candidate
    far: np.ndarray  # which lags hold the floor
    ratio: float
    snr: float
    log_chance: float


def _measure_peak(profile: np.ndarray, used_ms: np.ndarray, components: int = 1) -> _Peak:
    """`profile` is the power of coherent sums that each held `used_ms` of samples."""
    search = slice(_CENTRE - 2 * _PER_ELEMENT, _CENTRE + 2 * _PER_ELEMENT + 1)
    lag = search.start + int(profile[search].argmax())
    far = np.abs(np.arange(len(profile)) - lag) > 3 * _PER_ELEMENT
    floor = float(profile[far].mean())
    ratio = float(profile[lag]) / floor if floor > 0 else 0.0
    # Sums cut short by the span hold less noise, and so count as less than a look.
    looks = max(int(components * used_ms.sum() ** 2 / (used_ms**2).sum()), 1)
    return _Peak(
        lag=lag,
        delay=_balance_point(profile - floor, lag) - _CENTRE,
        far=far,
        ratio=ratio,
        snr=(ratio - 1) * used_ms.sum() / (used_ms**2).sum(),
        log_chance=log_chance(ratio, looks, looks * far.sum() / _PER_ELEMENT),
    )


def _starts_late(powers: np.ndarray, ratio: float) -> bool:
    """Whether the first few of a peak's powers fall short of the rest by over four sigmas."""
    if ratio <= 1:
        return False
    shortfall = np.cumsum(ratio * (1 - powers / powers.mean()))
    return bool(np.any(shortfall > 4 * np.sqrt((2 * ratio - 1) * np.arange(1, len(powers) + 1))))


def _window(signal: Signal) -> Window:
    return Window(-_CENTRE, 2 * _CENTRE, _PER_ELEMENT * len(signal.subcarrier))


def _lag_step_s(signal: Signal) -> float:
    return SEGMENT_S / (elements_per_segment(signal) * _PER_ELEMENT)


def _turned(values: np.ndarray, frequency_hz: float) -> np.ndarray:
    """A row for each segment, with this frequency taken out."""
    turn = np.exp(-2j * np.pi * frequency_hz * SEGMENT_S * np.arange(len(values)))
    return (values.T * turn.astype(np.complex64)).T


def _sidelobes(waveforms: np.ndarray, peaks: np.ndarray, far: np.ndarray, ratio: float) -> float:
    """Project the distant lags on the peak's own history of carrier and bits.

    A code matched to its signal leaves 0.001 there. Cross-correlation leaves 0.02 to 0.1, and
    a tone about 1, since they are as much at one lag as at another.
    """
    if ratio <= 1:
        return 1.0
    history = waveforms[np.arange(len(waveforms)), peaks].astype(complex)
    energy = np.vdot(history, history).real
    distant = waveforms[:, far]
    shared = np.mean(np.abs(history.conj() @ distant) ** 2) / energy**2
    by_chance = np.mean(np.abs(distant) ** 2, axis=1) @ np.abs(history) ** 2 / energy**2
    by_chance *= 1 + 3 / math.sqrt(far.sum() / _PER_ELEMENT)  # three sigma, in the signal's favour
    return float((shared - by_chance) / (1 - 1 / ratio) ** 2)


def _covering_segments(
    signal: Signal, code_start_s: float, doppler_hz: float, span_s: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Whole code periods that cover the span, and the share of each segment that holds samples."""
    period_s = signal.period_ms * SEGMENT_S / (1 + doppler_hz / signal.carrier_hz)
    start_s = code_start_s - period_s * math.ceil((code_start_s - span_s[0]) / period_s)
    periods = math.ceil((span_s[1] - start_s) / period_s)
    segments = steady_segments(signal, start_s, doppler_hz, periods * signal.period_ms)
    begins, lengths = segments["start_s"], segments["length_s"]
    used = (np.clip(begins + lengths, *span_s) - np.clip(begins, *span_s)) / lengths
    return segments, used


def _coarse_doppler_hz(
    baseband: Baseband, signal: Signal, candidate: Candidate, span_s: tuple[float, float]
) -> float:
    """The peak of a small DDM. A sign change within the search's period can put it a bin off."""
    span_s = span_s[0], min(span_s[1], span_s[0] + _DOPPLER_MS * SEGMENT_S)
    segments, _ = _covering_segments(signal, candidate.code_start_s, candidate.doppler_hz, span_s)
    axis_hz = doppler_axis_hz(13, 200 / signal.period_ms)
    ddm = Correlator(
        signal,
        candidate.prn,
        Window(-8, 16, _PER_ELEMENT * len(signal.subcarrier)),
        dopplers=len(axis_hz),
        doppler_step_hz=axis_hz[1] - axis_hz[0],
        coherent_ms=signal.period_ms,
    )
    ddm.add(baseband, segments)
    row = ddm.power[ddm.power.max(axis=1).argmax()]
    peak = int(np.clip(row.argmax(), 2, len(row) - 3))
    curve, slope, _ = np.polyfit(np.arange(-2, 3), row[peak - 2 : peak + 3], 2)
    offset = float(np.clip(-slope / (2 * curve), -2, 2)) if curve < 0 else 0.0
    return candidate.doppler_hz + axis_hz[peak] + offset * (axis_hz[1] - axis_hz[0])


def _aligned_sum(power: np.ndarray, slip: float) -> np.ndarray:
    """The sum over periods, each moved back by `slip` lags for every period since the first."""
    if slip == 0:
        return power.sum(axis=0)
    shifts = np.round(slip * np.arange(len(power))).astype(int)
    columns = (np.arange(power.shape[1]) + shifts[:, None]) % power.shape[1]
    return np.take_along_axis(power, columns, axis=1).sum(axis=0)


def _code_slip(power: np.ndarray, limit: float) -> float:
    """Lags a period by which the peak moves; 0 unless it clearly does."""
    if len(power) < 10:
        return 0.0
    reach = int(min(limit * len(power), _CENTRE - 3 * _PER_ELEMENT))
    slips = np.arange(-reach, reach + 1) / len(power)
    groups = np.array_split(np.arange(len(power)), 10)
    grouped = np.array([power[group].sum(axis=0) for group in groups])
    shifts = np.round(np.outer(slips, [group.mean() for group in groups])).astype(int)
    near = _CENTRE + np.arange(-_PER_ELEMENT, _PER_ELEMENT + 1)
    peaks = grouped[np.arange(10)[:, None], shifts[..., None] + near].sum(axis=1).max(axis=1)
    floor = np.median(grouped.sum(axis=0))
    gain = peaks.max() - peaks[reach]
    clear = gain > 5 * floor / math.sqrt(len(power)) and gain > 0.1 * (peaks.max() - floor)
    return float(slips[peaks.argmax()]) if clear else 0.0


def _balance_point(excess: np.ndarray, peak: int) -> float:
    """Where the early and late amplitudes are equal: unbiased for sharp and round peaks alike."""
    amplitude = np.sqrt(np.maximum(excess, 0))
    around = np.arange(peak - 1, peak + 2)
    falling = amplitude[around - 2] - amplitude[around + 2]
    return float(np.interp(0, falling, around)) if np.all(np.diff(falling) > 0) else float(peak)


def _carrier_of(prompts: np.ndarray, reach_hz: float = math.inf) -> tuple[float, float]:
    """Frequency, and phase at the first segment's start. Squaring removes the data bits."""
    size = 4096
    spectrum = np.fft.fft(prompts.astype(complex) ** 2, size)
    frequencies_hz = np.fft.fftfreq(size, SEGMENT_S) / 2
    peak = int((np.abs(spectrum) * (np.abs(frequencies_hz) <= reach_hz)).argmax())
    frequency_hz, phase_cycles = float(frequencies_hz[peak]), np.angle(spectrum[peak]) / (4 * np.pi)
    return frequency_hz, float(phase_cycles) - frequency_hz * SEGMENT_S / 2
