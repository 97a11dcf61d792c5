"""From the many ways to read a file to the few that repeat as GPS does, and then to satellites."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from gnssrx import progress
from gnssrx.frontends import Channel, Layout, Recording
from gnssrx.frontends.files import file_size
from gnssrx.frontends.plausibility import first_live_s
from gnssrx.frontends.stream import read_packed
from gnssrx.frontends.views import time_slice
from gnssrx.receiver.bands import channels_with
from gnssrx.receiver.probe.finding import Finding, total_cn0_hz
from gnssrx.receiver.probe.periodicity import RATE_STEP, Repetition, StreamAutocorrelation
from gnssrx.receiver.probe.storage import Storage, header_length, storages
from gnssrx.receiver.probe.tuning import COMMON_RATES_HZ, common_ifs_hz, measure_drift, settle
from gnssrx.signals.gps_l1ca import L1CA
from gnssrx.tracking.acquisition.search import AcquisitionSettings, Detection, acquire

_SAMPLE_COUNTS = (1 << 19, 1 << 21)  # the second only if the first shows nothing
_FEWEST_SAMPLES = 1 << 12
_MOST_LEADS = 12
_MOST_FINDINGS = 4
_NOISE_STRENGTH = 1.2
_LEAD_MARGIN = 1.0  # a lead this much weaker than the best is over 4 dB down
_TIE = 0.93  # of the best merit: 0.3 dB, which noise alone can make up
_QUICK = AcquisitionSettings(search_ms=8, refine_ms=20)
_WIDE = replace(_QUICK, max_doppler_hz=250e3)
_NOT_FIRST = (
    "the satellites are in channel {}, which is taken as reflected; give each channel's role in "
    "--config, or check --header-bytes"
)
_UNKNOWN_MIRROR = "the satellites are too few, or the file too short, to tell if it is --inverted"


@dataclass(frozen=True)
class _Lead:
    storage: Storage
    repetition: Repetition
    plausibility: float
    duration_s: float

    @property
    def merit(self) -> float:
        """The strength as if every lead had been seen for as long, in so far as it is not noise."""
        strength = self.repetition.strength
        longer = min(strength / 2.5, 1) * math.log(self.duration_s / 0.1)
        return strength - longer + math.log(self.plausibility)


def probe(path: Path, given: Layout) -> list[Finding]:
    """Layouts of a file of bare samples, the best first. What `given` states is kept."""
    if file_size(path) < _FEWEST_SAMPLES:
        return []
    header_bytes = header_length(path) if given.header_bytes is None else given.header_bytes
    options = list(storages(path, given, header_bytes))
    longest = max((storage.channel().sample_count for storage in options), default=0)
    for count in _SAMPLE_COUNTS[: 1 + (longest >= 2 * _SAMPLE_COUNTS[0])]:
        findings = _follow(_leads(options, given, count), given, header_bytes)
        ranked = sorted(findings, key=lambda finding: -finding.merit)
        if ranked:
            options_of = [finding.options for finding in ranked]
            return _with_ties([f for k, f in enumerate(ranked) if f.options not in options_of[:k]])
    return []


def _with_ties(ranked: list[Finding]) -> list[Finding]:
    best, *others = ranked
    ties = (
        f"it ties with {other.options}, and the samples cannot tell the two apart; see the front "
        "end's manual"
        for other in others
        if other.merit > _TIE * best.merit
    )
    return [replace(best, notes=(*best.notes, *ties)), *others]


def confirm(recording: Recording, given: Layout) -> Finding | None:
    """Check a recording that opens as it is: its satellites, and the sign of its spectrum."""
    for index in channels_with(recording, L1CA, range(len(recording.channels))):
        channel = time_slice(recording, first_live_s(recording.channels[index])).channels[index]
        if found := acquire(channel, L1CA):
            drift = measure_drift(channel, found)
            layout, notes = given, [_UNKNOWN_MIRROR] * (drift.mirrored is None)
            if drift.mirrored:
                layout = replace(given, inverted=not given.inverted)
                if channel.is_complex and channel.if_of(L1CA.carrier_hz):
                    layout = replace(layout, if_hz=-channel.if_of(given.carrier_hz))
            elif drift.mirrored is not None and abs(drift.common) > 5 * drift.common_sigma + 2e-6:
                notes.append(
                    f"the codes drift by {1e6 * drift.common:.1f} ppm against their carriers, so "
                    "the rate or the IF is a little off; probe with neither to find them"
                )
            notes += [_NOT_FIRST.format(index)] * (channel.role != "direct")
            return Finding(
                layout=layout, channel=index, detections=tuple(found), notes=tuple(notes)
            )
    return None


def _leads(options: list[Storage], given: Layout, count: int) -> list[_Lead]:
    """The storages that repeat most strongly, each with its rate and carrier."""
    leads = []
    with progress.stage("Trying layouts", len(options)) as advance:
        for storage in options:
            if storage.channel().sample_count >= _FEWEST_SAMPLES:
                leads.append(_lead(storage, given, count))
            advance(1)
    leads.sort(key=lambda lead: -lead.merit)
    # A stream dealt out to too many channels repeats as well in each, so every count has its turn.
    counts = [lead.storage.channels for lead in leads]
    turns = [lead.merit - 0.4 * counts[:k].count(counts[k]) for k, lead in enumerate(leads)]
    return [leads[k] for k in sorted(range(len(leads)), key=lambda k: -turns[k])[:_MOST_LEADS]]


def _follow(leads: list[_Lead], given: Layout, header_bytes: int) -> list[Finding]:
    """Search the leads for satellites, but not those far behind one that had some."""
    hits = []
    least_merit = -math.inf
    with progress.stage("Searching for satellites", len(leads)) as advance:
        for number, lead in enumerate(leads):
            is_clear = lead.repetition.strength > _NOISE_STRENGTH
            is_worth_it = lead.merit > least_merit and (is_clear or number < 2)
            if is_worth_it and (hit := _satellites(lead, given, thorough=is_clear and not number)):
                hits.append((lead.plausibility * total_cn0_hz(hit[1]), lead, hit))
                least_merit = max(least_merit, lead.merit - _LEAD_MARGIN)
            advance(1)
    hits.sort(key=lambda scored: -scored[0])
    return [_finding(lead, *hit, given, header_bytes) for _, lead, hit in hits[:_MOST_FINDINGS]]


def _lead(storage: Storage, given: Layout, count: int) -> _Lead:
    channel = storage.channel()
    count = min(count, 1 << (channel.sample_count.bit_length() - 1))
    correlation = StreamAutocorrelation(read_packed(channel, 0, count))
    best = (
        correlation.at(given.sample_rate_hz) if given.sample_rate_hz else _repetition(correlation)
    )
    # Real samples with an IF near a quarter of the rate pass for I and Q with one near the edge.
    is_odd = (channel.is_complex and abs(best.cycles_per_sample) > 0.42) or storage.shares_noise()
    # At that IF, reversed bits give a mirrored signal that is just as strong.
    plausibility = (0.5 if is_odd else 1.0) * (0.5 if storage.is_uneven() else 1.0)
    return _Lead(storage, best, plausibility, count / best.sample_rate_hz)


def _repetition(correlation: StreamAutocorrelation) -> Repetition:
    """At a common rate, unless another is clearly better."""
    common = correlation.fundamental(correlation.strongest(COMMON_RATES_HZ))
    other = correlation.fundamental(correlation.strongest(correlation.likely_rates_hz()))
    if other.strength < max(common.strength + 0.2, 1):
        return common
    return correlation.strongest(
        other.sample_rate_hz * (1 + RATE_STEP * k / 4) for k in range(-8, 9)
    )


def _satellites(
    lead: _Lead, given: Layout, thorough: bool
) -> tuple[Channel, list[Detection]] | None:
    """Search about the likely IFs in turn, and for the best lead, widely at last."""
    storage, repetition = lead.storage, lead.repetition
    rate_hz = repetition.sample_rate_hz
    channel = replace(storage.channel(), sample_rate_hz=rate_hz, carrier_hz=L1CA.carrier_hz)
    seen_hz = repetition.cycles_per_sample * rate_hz
    common_hz = common_ifs_hz(rate_hz) if given.if_hz is None else [given.if_hz, -given.if_hz]
    nearest_hz = min(common_hz, key=lambda hz: abs(hz - seen_hz))
    tries = [(nearest_hz, _QUICK)] if abs(nearest_hz - seen_hz) < 150e3 or given.if_hz else []
    if abs(nearest_hz - seen_hz) > 25e3:
        tries.append((round(seen_hz, -3), _QUICK))
    for if_hz, settings in tries + [(round(seen_hz, -3), _WIDE)] * thorough:
        if found := acquire(replace(channel, if_hz=if_hz), L1CA, settings):
            dopplers_hz = [detection.doppler_hz for detection in found]
            middle_hz = round((min(dopplers_hz) + max(dopplers_hz)) / 2, -3)
            if abs(middle_hz) > 15e3:  # some satellites may lie beyond the edge of the search
                if_hz += middle_hz
                found = acquire(replace(channel, if_hz=if_hz), L1CA, _QUICK)
            return (replace(channel, if_hz=if_hz), found) if found else None
    return None


def _finding(
    lead: _Lead, channel: Channel, found: list[Detection], given: Layout, header_bytes: int
) -> Finding:
    storage, drift = lead.storage, measure_drift(channel, found)
    if drift.mirrored is None and given.inverted:
        drift = replace(drift, mirrored=True)
    upright_hz = -channel.if_hz if drift.mirrored else channel.if_hz
    if_hz = given.if_hz and math.copysign(given.if_hz, upright_hz)
    rate_hz, if_hz, is_common = settle(channel, found, drift, given.sample_rate_hz, if_hz)
    first_byte, index = _first_channel(storage, given, header_bytes)
    # Half a sample out of step, Q and the next I are a mirrored stream that is nearly as good.
    doubts = (
        not is_common,
        first_byte > 0 and not header_bytes,
        (file_size(storage.path) - first_byte) % storage.frame_bytes > 0,
    )
    notes = {
        _UNKNOWN_MIRROR: drift.mirrored is None,
        _NOT_FIRST.format(index): index > 0,
        "the rate or the IF is measured, not a common one; prefer the maker's": not is_common,
    }
    layout = replace(
        given,
        format=storage.format.name,
        sample_rate_hz=float(rate_hz),
        if_hz=float(if_hz if channel.is_complex else abs(if_hz)),
        channels=storage.channels,
        inverted=bool(drift.mirrored),
        header_bytes=first_byte,
    )
    return Finding(
        layout=layout,
        channel=index,
        detections=tuple(found),
        notes=tuple(note for note, applies in notes.items() if applies),
        plausibility=lead.plausibility * 0.9 ** sum(doubts),
    )


def _first_channel(storage: Storage, given: Layout, header_bytes: int) -> tuple[int, int]:
    """The header's length, and the number of the channel that holds the satellites.

    That channel is taken as the first, unless whole frames fill the file from an earlier one:
    starting at the wrong channel would put the others a sample out of step.
    """
    turn_bytes, size = storage.format.turn_bytes, file_size(storage.path)
    if storage.format.is_muxed:
        return header_bytes, storage.slot
    if given.header_bytes is not None:
        return header_bytes, (storage.offset_bytes - header_bytes) // turn_bytes
    if (
        not header_bytes
        and not storage.offset_bytes % turn_bytes
        and not size % storage.frame_bytes
    ):
        return 0, storage.offset_bytes // turn_bytes
    return storage.offset_bytes, 0
