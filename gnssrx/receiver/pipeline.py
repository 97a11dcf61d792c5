"""The receiver: a first pass for the direct signals, and a second that writes the product."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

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
from gnssrx.receiver.left_out import why_left_out
from gnssrx.receiver.metadata import complete_samples, run_attributes, tracking_history
from gnssrx.receiver.navigation.observations import between, overlaps
from gnssrx.receiver.rig.checks import CheckedRig, check_rig
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import Epoch, schedule, steer
from gnssrx.receiver.techniques import find_technique, runs_of
from gnssrx.receiver.techniques.array_calibration import with_measured_phases
from gnssrx.receiver.untracked import with_other_direct_signals

_LOST_PACKETS_S = 0.02  # a shorter gap only takes a little of its epoch's power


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
    rig = check_rig(replace(tracked, bands=bands), settings, surface)
    tracked = with_other_direct_signals(rig.tracked, settings, surface)
    rig = replace(rig, tracked=tracked)
    if settings.interferometry.calibrate:
        settings = with_measured_phases(tracked, settings, surface)
    technique = find_technique(settings.technique)(tracked, settings)
    described = run_attributes(tracked, settings, surface) | technique.attributes
    described |= rig.findings.attributes | dict(attributes or {})
    epochs = _epochs(rig, settings)
    steered = steer(epochs, technique.satellites, tracked.location.sky, surface, settings)
    runs = runs_of(steered, settings.grid.delays * settings.grid.dopplers)

    def samples_of(run: list[Epoch]) -> tuple[list[Epoch], dict[str, np.ndarray] | None]:
        measured = technique.correlate_run(run)
        return run, complete_samples(measured, run, rig, settings) if measured else None

    finished, filled, satellites = 0, 0, set[str]()  # epochs, those with a sample, and of whom
    with atomic_output(output, recording.paths) as scratch:
        try:
            with (
                ProductWriter(scratch, technique.axes, described) as writer,
                progress.stage("Correlating", len(epochs)) as advance,
            ):
                writer.add_tracking(tracking_history(tracked.tracks))
                for run, samples in tracked.workers.map(samples_of, runs):
                    with uninterrupted():
                        if samples:
                            writer.append(samples)
                            filled += len(set(samples["epoch"].tolist()))
                            satellites.update(samples["satellite"].tolist())
                        finished += len(run)
                    advance(len(run))
        except KeyboardInterrupt:
            if filled:
                kept = scratch.replace(output.with_suffix(f".interrupted{output.suffix}"))
                warn(f"interrupted: the first {finished} of {len(epochs)} epochs are in {kept}")
            raise
        _report_missing(tracked, settings, surface, satellites)
    if filled < len(epochs) and not (settings.reflections or settings.region or settings.target):
        warn(
            f"{recording.name}: {len(epochs) - filled} of {len(epochs)} epochs have no sample: no "
            "satellite was tracked and within the masks, or the trajectory or orbits do not cover "
            "them"
        )
    return output


def _epochs(rig: CheckedRig, settings: Settings) -> list[Epoch]:
    recording, clock = rig.tracked.recording, rig.tracked.location.clock
    gaps_s = [(a, b) for a, b in recording.gaps_s if b - a > _LOST_PACKETS_S]
    spans_s = overlaps(rig.spans_s, between(gaps_s))
    epochs = schedule(clock, rig.tracked.duration_s, settings.incoherent_s, spans_s)
    if not (epochs and spans_s):
        raise InputError(
            f"{recording.name}: samples are dropped or missing so often that no epoch is half "
            "whole; give a shorter --incoherent"
        )
    return epochs


def _report_missing(
    tracked: Tracked, settings: Settings, surface: Surface, written: set[str]
) -> None:
    """Say why a satellite that was asked for has no sample, or why none has."""
    named = {satellite for satellite, _ in settings.reflections or ()}
    wanted = named or (set() if written else {track.satellite for track in tracked.tracks})
    by_reason = defaultdict(list)
    for satellite in sorted(wanted - written):
        by_reason[why_left_out(satellite, tracked, settings, surface)].append(satellite)
    reasons = "; ".join(f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())
    if not written:
        whose = "of --reflections" if named else "that was tracked"
        raise InputError(f"{tracked.recording.name}: no satellite {whose} has a sample ({reasons})")
    if reasons:
        warn(f"{tracked.recording.name}: some of --reflections are left out ({reasons})")
