"""The receiver: a first pass for the direct signals, and a second that writes the product."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.data.output import atomic_output, check_output
from gnssrx.data.product.guarded_file import uninterrupted
from gnssrx.data.product.netcdf import ProductInMemory, ProductWriter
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

if TYPE_CHECKING:
    import xarray as xr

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
    work = _SecondPass(tracked, settings, surface, attributes)
    with atomic_output(output, tracked.recording.paths) as scratch:
        try:
            with ProductWriter(scratch, work.technique.axes, work.attributes) as writer:
                writer.add_tracking(tracking_history(work.rig.tracked.tracks))
                work.run(writer.append)
        except KeyboardInterrupt:
            if work.filled:
                kept = scratch.replace(output.with_suffix(f".interrupted{output.suffix}"))
                share = f"{work.finished} of {len(work.epochs)}"
                warn(f"interrupted: the first {share} epochs are in {kept}")
            raise
    return output


def product_in_memory(
    tracked: Tracked,
    settings: Settings,
    surface: Surface,
    attributes: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """As `write_product`, with no file."""
    work = _SecondPass(tracked, settings, surface, attributes)
    product = ProductInMemory(work.technique.axes, work.attributes)
    work.run(product.append)
    return product.dataset()


class _SecondPass:
    """Checks the rig and plans the epochs. `run` then correlates them."""

    def __init__(
        self,
        tracked: Tracked,
        settings: Settings,
        surface: Surface,
        attributes: Mapping[str, Any] | None,
    ) -> None:
        recording = tracked.recording
        check_settings(recording, settings)
        bands = tuple(
            replace(band, reflected=reflected_channels(recording, band.signal, settings))
            for band in tracked.bands
        )
        warn_of_dead_channels(recording, bands)
        rig = check_rig(replace(tracked, bands=bands), settings, surface)
        tracked = with_other_direct_signals(rig.tracked, settings, surface)
        if settings.interferometry.calibrate:
            settings = with_measured_phases(tracked, settings, surface)
        self.rig, self._settings, self._surface = replace(rig, tracked=tracked), settings, surface
        self.technique = find_technique(settings.technique)(tracked, settings)
        self.attributes = run_attributes(tracked, settings, surface) | self.technique.attributes
        self.attributes |= rig.findings.attributes | dict(attributes or {})
        self.epochs = _epochs(self.rig, settings)
        self.finished = self.filled = 0  # epochs, and those of them that have a sample

    def run(self, append: Callable[[dict[str, np.ndarray]], None]) -> None:
        tracked, settings, satellites = self.rig.tracked, self._settings, set[str]()
        sky, surface, count = tracked.location.sky, self._surface, len(self.epochs)
        steered = steer(self.epochs, self.technique.satellites, sky, surface, settings)
        runs = runs_of(steered, settings.grid.delays * settings.grid.dopplers)
        with progress.stage("Correlating", count) as advance:
            for run, samples in tracked.workers.map(self._samples_of, runs):
                with uninterrupted():
                    if samples:
                        append(samples)
                        self.filled += len(set(samples["epoch"].tolist()))
                        satellites.update(samples["satellite"].tolist())
                    self.finished += len(run)
                advance(len(run))
        _report_missing(tracked, settings, surface, satellites)
        if self.filled < count and not (settings.reflections or settings.region or settings.target):
            warn(
                f"{tracked.recording.name}: {count - self.filled} of {count} epochs have no "
                "sample: no satellite was tracked and within the masks, or the trajectory or "
                "orbits do not cover them"
            )

    def _samples_of(self, run: list[Epoch]) -> tuple[list[Epoch], dict[str, np.ndarray] | None]:
        measured = self.technique.correlate_run(run)
        return run, complete_samples(measured, run, self.rig, self._settings) if measured else None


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
