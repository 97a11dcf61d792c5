"""`gnssrx.track`: the receiver's first pass, over the direct signals."""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from gnssrx.analysis import rinex_obs
from gnssrx.api.support.config import read_config
from gnssrx.api.support.job import Job, open_job
from gnssrx.api.support.layout import RecordingLike
from gnssrx.data.output import check_output
from gnssrx.errors import InputError
from gnssrx.frontends.recording import warn_if_grown
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime
from gnssrx.options.declaration import takes_options
from gnssrx.options.process import TrackOptions
from gnssrx.receiver.first_pass import Tracked, track_recording
from gnssrx.receiver.prompts import prompts_of
from gnssrx.signals import parse_signals

if TYPE_CHECKING:
    import xarray as xr


class TrackedRecording:
    """What `track` gives: a recording whose direct signals are tracked, and whose time is solved.

    Give it to `correlate` any number of times. It lasts until the `with` block of `track` ends.
    """

    def __init__(self, job: Job, options: Mapping[str, Any], tracked: Tracked) -> None:
        self._job, self._options, self._tracked = job, options, tracked
        self._is_open = True

    @property
    def recording(self) -> Recording:
        """The samples that were tracked, after `skip` and `notch`."""
        return self._tracked.recording

    @property
    def start(self) -> GpsTime:
        """The time of their first sample, as solved."""
        return self._tracked.location.clock.first_sample

    @property
    def tracks(self) -> list[tuple[str, str]]:
        """Each satellite and signal that was held at some time, such as ("G05", "L1CA")."""
        return sorted({(track.satellite, track.signal.name) for track in self._tracked.tracks})

    def prompts(
        self,
        satellite: str,
        signal: str | None = None,
        *,
        start_s: float = 0.0,
        stop_s: float = math.inf,
    ) -> "xr.Dataset":
        """One satellite's prompt correlator, code and carrier, for every millisecond of its code.

        Args:
            satellite: Such as "G05".
            signal: By default the first of those asked for on which the satellite was held.
            start_s: From this time of the recording.
            stop_s: Up to this time. A minute takes 4 MB.

        Returns:
            Along `time_s`, at which the replica began each millisecond: `prompt`, `symbol`,
            `noise_power`, `code_phase_chips`, `code_error_chips`, `carrier_phase_cycles`,
            `doppler_hz` and `arc`. Each has its `units` and `long_name`.
        """
        tracked = self._open()
        signals = self._job.settings.signals if signal is None else parse_signals(signal, "signal")
        for each in signals:
            if own := [t for t in tracked.tracks if (t.satellite, t.signal) == (satellite, each)]:
                return prompts_of(own, start_s, stop_s)
        raise InputError(
            f"{self.recording.name}: {satellite} {signal or ''}".rstrip()
            + f" was not tracked; choose from {', '.join(map(' '.join, self.tracks))}"
        )

    def __repr__(self) -> str:
        held = ", ".join(map(" ".join, self.tracks))
        return f"<TrackedRecording of {self.recording.name} from {self.start}: {held}>"

    def _open(self) -> Tracked:
        if not self._is_open:
            raise InputError(
                f"{self.recording.name}: its tracks are gone; use them within the `with` block of "
                "gnssrx.track"
            )
        return self._tracked


@takes_options
def track(
    recording: RecordingLike, **options: Unpack[TrackOptions]
) -> AbstractContextManager[TrackedRecording]:
    """Track a recording's direct signals, and solve its time and, if need be, its position.

    Use it as `with gnssrx.track(...) as tracked:`. The tracks lie in a temporary file until the
    block ends. `recording` is a file's name or a `Recording`, which needs no reflected channel.
    The options are those of `process`. What `config` says of correlation holds for `correlate`.
    """
    return tracking(open_job(recording, options), options)


@contextmanager
def tracking(
    job: Job, given: Mapping[str, Any], scratch: Path | None = None
) -> Iterator[TrackedRecording]:
    """`job` was opened from the options `given`. The temporary file goes in `scratch`."""
    options = read_config(given.get("config")).overridden_by(given)
    rinex, interval_s = options.get("rinex"), options.get("rinex_interval", 1.0)
    if rinex is not None:
        check_output(rinex, job.inputs)
        rinex_obs.check_interval(interval_s)
    elif "rinex_interval" in options:
        raise InputError("--rinex-interval: is for --rinex; name that file, or leave it out")
    with track_recording(
        job.recording,
        job.settings,
        orbits=job.orbits,
        trajectory=job.trajectory,
        start=job.start,
        scratch=scratch,
    ) as tracked:
        if rinex is not None:
            rinex_obs.write_observations(rinex, tracked, job.inputs, interval_s)
        public = TrackedRecording(job, given, tracked)
        try:
            yield public
        finally:
            public._is_open = False
    warn_if_grown(job.recording)
