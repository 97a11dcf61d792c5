"""The receiver: a first pass for the direct signals, and a second that writes the product."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gnssrx import progress
from gnssrx.data.output import atomic_output, check_output
from gnssrx.data.product.guarded_file import uninterrupted
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.errors import InputError, warn
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.protocols import Orbits, Surface, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.bands import check_reflected, reflected_channels, warn_of_dead_channels
from gnssrx.receiver.first_pass import Tracked, track_recording
from gnssrx.receiver.metadata import complete_sample, run_attributes, tracking_history
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch, schedule, steer
from gnssrx.receiver.techniques import find_technique
from gnssrx.receiver.techniques.array_calibration import with_measured_phases


def run(
    recording: Recording,
    output: Path,
    settings: Settings,
    *,
    orbits: Orbits | None,
    trajectory: Trajectory | None,
    surface: Surface,
    start: GpsTime | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> Path:
    """Process a recording into the product `output`, which also gets `attributes`."""
    output = check_output(output, recording.paths)
    check_settings(recording, settings)
    with track_recording(
        recording,
        settings,
        orbits=orbits,
        trajectory=trajectory,
        start=start,
        scratch=output.parent,
    ) as tracked:
        return write_product(tracked, output, settings, surface, attributes)


def check_settings(recording: Recording, settings: Settings) -> None:
    """Refuse what the second pass would, so that nobody waits for the first in vain."""
    find_technique(settings.technique)
    check_reflected(recording, settings)


def write_product(
    tracked: Tracked,
    output: Path,
    settings: Settings,
    surface: Surface,
    attributes: Mapping[str, Any] | None = None,
) -> Path:
    """Steer and correlate every epoch. After Ctrl-C, the finished ones are kept beside `output`."""
    recording = tracked.recording
    check_settings(recording, settings)
    bands = tuple(
        replace(band, reflected=reflected_channels(recording, band.signal, settings))
        for band in tracked.bands
    )
    warn_of_dead_channels(recording, bands)
    tracked = replace(tracked, bands=bands)
    if settings.interferometry.calibrate:
        settings = with_measured_phases(tracked, settings, surface)
    technique = find_technique(settings.technique)(tracked, settings)
    described = run_attributes(tracked, settings, surface) | technique.attributes
    epochs = schedule(tracked.location.clock, tracked.duration_s, settings.incoherent_s)
    if not epochs:
        raise InputError(
            f"{tracked.recording.name}: samples are dropped so often that no epoch is half whole; "
            "give a shorter --incoherent"
        )
    aimed = steer(epochs, technique.satellites, tracked.location.sky, surface, settings)

    def samples_of(epoch: Epoch) -> list[dict[str, Any]]:
        return [complete_sample(s, epoch, tracked, settings) for s in technique.correlate(epoch)]

    written: list[set[str]] = []  # the satellites of each finished epoch
    with atomic_output(output, tracked.recording.paths) as scratch:
        try:
            with (
                ProductWriter(
                    scratch, technique.axes, described | dict(attributes or {})
                ) as writer,
                progress.stage("Correlating", len(epochs)) as advance,
            ):
                writer.add_tracking(tracking_history(tracked.tracks))
                for samples in tracked.workers.map(samples_of, aimed):
                    with uninterrupted():
                        if samples:
                            writer.append({name: [s[name] for s in samples] for name in samples[0]})
                        written.append({sample["satellite"] for sample in samples})
                    advance(1)
        except KeyboardInterrupt:
            if any(written):
                kept = scratch.replace(output.with_suffix(f".interrupted{output.suffix}"))
                warn(f"interrupted: the first {len(written)} of {len(epochs)} epochs are in {kept}")
            raise
        _report_gaps(tracked, settings, epochs, written)
    return output


def _report_gaps(
    tracked: Tracked, settings: Settings, epochs: list[Epoch], written: list[set[str]]
) -> None:
    name, held = tracked.recording.name, sorted({track.satellite for track in tracked.tracks})
    if not any(written):
        raise InputError(
            f"{name}: none of the tracked satellites ({', '.join(held)}) has a reflection; "
            "check --reflections, the masks, and that the trajectory covers a whole epoch"
        )
    missing = sorted(
        {satellite for satellite, _ in settings.reflections or ()}.difference(*written)
    )
    if missing:
        warn(f"{name}: {', '.join(missing)} of --reflections not tracked, or with no reflection")
    if settings.reflections is None and (empty := sum(not satellites for satellites in written)):
        warn(
            f"{name}: {empty} of {len(epochs)} epochs have no sample: no satellite was tracked "
            "and within the masks, or the trajectory or orbits do not cover them"
        )
