"""`--align auto`: bring each reflected channel into step with the direct one.

Its reflections are tracked like direct signals, and compared with those.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gnssrx import progress
from gnssrx.data.product.schema import Flag
from gnssrx.errors import InputError, warn
from gnssrx.geometry.constants import SPEED_OF_LIGHT_M_S
from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.bands import SignalBand
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import Span, median_of_held, overlaps
from gnssrx.receiver.rig import matching
from gnssrx.receiver.rig.drift import Drift, Piece, measure_pieces
from gnssrx.receiver.rig.findings import Fault, Findings
from gnssrx.receiver.rig.realigned import Shift, realigned
from gnssrx.receiver.rig.reflections import ExpectedReflections, bands_by_channel
from gnssrx.receiver.settings import Settings
from gnssrx.tracking.acquisition.search_plan import SearchPlan
from gnssrx.tracking.correlators.mixing import Mixer
from gnssrx.tracking.direct.following import DirectTracker

_STEP_TICKS = 30  # on each side of a break, from which its size is measured
_NEAR_S = 20e-6  # a delay comes so close to whole milliseconds by chance once in 25
_RELIEF = 0.002  # of the extra path: by so much may real heights differ, where few satellites show


@dataclass(frozen=True)
class _Alignment:
    shifts: list[Shift]
    drift: Drift
    is_relative: bool  # the zero of delay rests on the predicted surface, not on the hardware
    is_certain: bool  # of the whole milliseconds


def align_channels(
    tracked: Tracked, settings: Settings, surface: Surface
) -> tuple[Tracked, list[Span], Findings]:
    """The recording in step, the spans in which all its channels have samples, and the record."""
    recording, bands = tracked.recording, bands_by_channel(tracked)
    with progress.stage("Aligning", tracked.duration_s * len(bands)) as advance:
        found = {i: _align(tracked, settings, surface, b, i, advance) for i, b in bands.items()}
    aligned = {index: alignment for index, alignment in found.items() if alignment}
    if not aligned:
        raise InputError(
            f"--align: no reflected channel of {recording.name} holds a signal that can be tracked "
            "and matched to the direct one's; they may start over a second apart, or be too weak "
            "(under 33 dB-Hz): check the files, or leave --align out"
        )
    faults = []
    for index, alignment in found.items():
        if alignment is None or not alignment.is_certain:
            cause = "its whole milliseconds are uncertain" if alignment else "it has no signal"
            warn(f"{recording.name}: channel {index} is flagged, as {cause} for --align")
            faults.append(Fault(Flag.CHANNEL_OFFSET, channel=index))

    channels, spans_s = list(recording.channels), [(0.0, tracked.duration_s)]
    for index, alignment in aligned.items():
        carrier_hz = bands[index].signal.carrier_hz
        channels[index] = realigned(channels[index], alignment.shifts, alignment.drift, carrier_hz)
        spans_s = overlaps(spans_s, [shift.span_s for shift in alignment.shifts])
    in_step = replace(tracked, recording=replace(recording, channels=tuple(channels)))
    return in_step, spans_s, Findings(_attributes(aligned), tuple(faults))


def _align(
    tracked: Tracked,
    settings: Settings,
    surface: Surface,
    band: SignalBand,
    index: int,
    advance: progress.Advance,
) -> _Alignment | None:
    channel, signal = tracked.recording.channels[index], band.signal
    expected = ExpectedReflections(tracked, signal, surface, (0.0, tracked.duration_s))
    plan = SearchPlan(settings.acquisition.max_doppler_hz, expected.dopplers_hz)
    mixer = Mixer(channel, signal.carrier_hz, ranging=True)
    using = tracked.store, tracked.workers, settings.acquisition
    tracks = DirectTracker(mixer, signal, plan, *using).run(tracked.duration_s, advance)
    pairs, sample_s = expected.paired_with(tracks), 1 / channel.sample_rate_hz
    measured = measure_pieces(pairs, expected.stretches_s, tracked.duration_s, sample_s)
    if measured is None:
        return None
    pieces, drift = measured
    sample_m = SPEED_OF_LIGHT_M_S * sample_s
    delay_m = median_of_held(pieces[0].delay_m)
    start_m, sigma_m = matching.common_delay_m(delay_m, pieces[0].per_height)
    path_m = np.nanmedian(np.hstack([pair.path.path_m for pair in pairs]))
    sigma_m = np.hypot(sigma_m, _RELIEF * path_m * (np.isfinite(delay_m).sum() < 5))

    # Whole samples leave a cable's delay as it was, for `heights` to take out or to solve.
    delays_m = [sample_m * round(start_m / sample_m) * (abs(start_m) > 3 * sigma_m)]
    for before, after in pairwise(pieces):
        step_m = _step_m(before, after)
        delays_m.append(
            delays_m[-1] + (step_m if drift.rate else sample_m * round(step_m / sample_m))
        )
    shifts = [
        _shift(piece, delay_m / SPEED_OF_LIGHT_M_S, drift)
        for piece, delay_m in zip(pieces, delays_m, strict=True)
    ]
    is_far = any(abs(shift.delay_s) > _NEAR_S for shift in shifts)
    return _Alignment(
        shifts,
        drift,
        is_relative=bool(delays_m[0] or (tracked.recording.is_split and 6 * sigma_m > sample_m)),
        is_certain=all(piece.is_certain for piece in pieces) or not is_far,
    )


def _step_m(before: Piece, after: Piece) -> float:
    """From the satellites that both pieces hold, whose surfaces and multipath then cancel."""
    for ticks in (_STEP_TICKS, before.delay_m.size + after.delay_m.size):
        early_m = median_of_held(before.delay_m[:, -ticks:])
        late_m = median_of_held(after.delay_m[:, :ticks])
        if np.isfinite(step_m := median_of_held(late_m - early_m)):
            return float(step_m)
    late, early = (
        matching.common_delay_m(delay_m, piece.per_height)[0]
        for delay_m, piece in ((late_m, after), (early_m, before))
    )
    return late - early


def _shift(piece: Piece, delay_s: float, drift: Drift) -> Shift:
    own_s = np.array(piece.own_s)
    start_s, stop_s = np.clip(own_s - delay_s - drift.delay_at(own_s), *piece.stretch_s)
    return Shift((float(start_s), float(stop_s)), delay_s)


def _attributes(aligned: dict[int, _Alignment]) -> dict[str, object]:
    each = aligned.values()
    breaks = [
        (index, (before.span_s[1] + after.span_s[0]) / 2, after.delay_s - before.delay_s)
        for index, alignment in aligned.items()
        for before, after in pairwise(alignment.shifts)
    ]
    attributes: dict[str, object] = {
        "align_channels": np.array(list(aligned), np.int32),
        "align_delay_m": SPEED_OF_LIGHT_M_S * np.array([one.shifts[0].delay_s for one in each]),
        "align_frequency_hz": np.array([one.drift.frequency_hz for one in each]),
        "align_rate_ppm": 1e6 * np.array([one.drift.rate for one in each]),
        "delay_is_relative": int(any(one.is_relative for one in each)),
    }
    if breaks:
        channels, times_s, steps_s = np.array(breaks).T
        attributes["align_break_channels"] = channels.astype(np.int32)
        attributes["align_breaks_s"] = times_s
        attributes["align_steps_m"] = SPEED_OF_LIGHT_M_S * steps_s
    return attributes
