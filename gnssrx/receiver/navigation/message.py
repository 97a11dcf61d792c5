"""What the GPS navigation message of the tracked satellites tells: the time, and the orbits."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from gnssrx.geometry.motion.paths import TYPICAL_FLIGHT_S
from gnssrx.geometry.protocols import Orbits
from gnssrx.gpstime import WEEK_S, GpsTime
from gnssrx.signals import lnav
from gnssrx.tracking.correlators.replica import SEGMENT_S
from gnssrx.tracking.direct.track import DirectTrack

_AGREEMENT_S = 0.05  # flight times differ by less


@dataclass(frozen=True)
class Message:
    first_sent: dict[DirectTrack, GpsTime] = field(
        default_factory=dict
    )  # of each track's first segment
    first_sample: GpsTime | None = None  # to a few hundredths of a second
    orbits: Orbits | None = None


def read_message(tracks: Sequence[DirectTrack], near: GpsTime | None) -> Message:
    """`near` settles the week's era, or the week itself if no subframe 1 was received."""
    found = {
        track: subframes
        for track in tracks
        if track.signal.name == "L1CA"
        and track.symbol_edge is not None
        and (subframes := lnav.find_subframes(track.bits()))
    }
    near = lnav.date([subframe for own in found.values() for subframe in own], near) or near
    if near is None:
        return Message()

    first_sent, votes = {}, {}
    for track, subframes in found.items():
        sent_ms = Counter(_first_sent_ms(track, subframe) for subframe in subframes)
        tow_ms, votes[track] = sent_ms.most_common(1)[0]
        week = near.week + round((near.tow_s - tow_ms * SEGMENT_S) / WEEK_S)
        first_sent[track] = GpsTime(week, tow_ms * SEGMENT_S)
    starts = {
        track: sent + (TYPICAL_FLIGHT_S - track.start_s) for track, sent in first_sent.items()
    }
    # Sixty bits can pass for a subframe's start by chance, so a time needs two witnesses.
    trusted = [
        track
        for track, start in starts.items()
        if sum(votes[t] for t, other in starts.items() if abs(other - start) < _AGREEMENT_S) >= 2
    ]
    if not trusted:
        return Message()
    by_satellite: dict[str, list[lnav.Subframe]] = defaultdict(list)
    for track in trusted:
        by_satellite[track.satellite] += found[track]
    return Message(
        {track: first_sent[track] for track in trusted},
        starts[min(trusted, key=lambda track: track.start_s)],
        lnav.broadcast_orbits(by_satellite, near),
    )


def _first_sent_ms(track: DirectTrack, subframe: lnav.Subframe) -> int:
    segment = (track.symbol_edge or 0) + subframe.first_bit * len(track.overlay)
    return (1000 * subframe.tow_s - segment) % (1000 * WEEK_S)
