"""Everything that is done about the rig between the two passes."""

from dataclasses import dataclass

from gnssrx.data.product.schema import Flag
from gnssrx.errors import warn
from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.navigation.observations import Span
from gnssrx.receiver.rig.channel_check import check_channels
from gnssrx.receiver.rig.findings import Fault, Findings
from gnssrx.receiver.rig.position import check_position, check_surface
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.tones import harmful_tones


@dataclass(frozen=True)
class CheckedRig:
    tracked: Tracked  # with its channels aligned, if that was asked for
    spans_s: list[Span]  # in which every channel has samples
    findings: Findings
    height_error_m: float  # of the antenna, as far as the ranges show one


def check_rig(tracked: Tracked, settings: Settings, surface: Surface) -> CheckedRig:
    """Each fault gets one warning."""
    findings, height_error_m = check_position(tracked, settings.atmosphere != "none")
    findings |= check_surface(tracked, surface) | _check_tones(tracked)
    spans_s = [(0.0, tracked.duration_s)]
    if settings.align:
        from gnssrx.receiver.rig.alignment import align_channels  # only some runs need it

        tracked, spans_s, applied = align_channels(tracked, settings, surface)
        findings |= applied
    elif settings.interferometry.arrays is None:  # an array's elements share one clock
        findings |= check_channels(tracked, settings, surface)
    return CheckedRig(tracked, spans_s, findings, height_error_m)


def _check_tones(tracked: Tracked) -> Findings:
    tones = harmful_tones(tracked.recording, tracked.bands)
    if not tones:
        return Findings()
    worst = max(tones.values())
    warn(f"{tracked.recording.name}: {worst}, and can bias heights; add --notch auto")
    spoilt = {c for band in tracked.bands if band.direct in tones for c in band.reflected}
    return Findings(
        {"tone_hz": worst.frequency_hz, "tone_db": worst.rise_db},
        tuple(Fault(Flag.TONE, channel=channel) for channel in sorted(spoilt | set(tones))),
    )
