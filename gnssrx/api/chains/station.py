"""A monitor's receiver: one stretch of samples at a time, with the time and orbits carried on."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gnssrx.api.correlate import correlate
from gnssrx.api.heights import heights
from gnssrx.api.phase import phase
from gnssrx.api.support.config import Config
from gnssrx.api.support.job import open_job
from gnssrx.api.track import TrackedRecording, tracking
from gnssrx.data.orbits import open_orbits
from gnssrx.errors import InputError, warn
from gnssrx.frontends import Recording
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.geometry.protocols import Orbits, files_of
from gnssrx.gpstime import GpsTime
from gnssrx.monitoring.feed import Feed
from gnssrx.monitoring.orbits import OrbitFiles, renewed
from gnssrx.options.chain import Steps

Row = dict[str, Any]

MESSAGE_S = 37.0  # of L1 C/A, which hold a whole ephemeris wherever they begin
_TIME_S = 13.0  # which hold the time of week
_RENEWAL_S = 600.0  # so that a satellite that rises is not missed for long


class Station:
    """`steps.process` holds no option of the layout, the start or the orbits."""

    def __init__(self, steps: Steps, orbits: Any, config: Config, scratch: Path) -> None:
        self._steps, self._antennas, self._scratch = steps, config.antennas, scratch
        places = files_of(orbits)
        self._files = OrbitFiles(places) if places else None
        self._given = open_orbits(orbits) if orbits and not places else None
        self._decoded: BroadcastOrbits | None = None
        self._listened_s = -math.inf
        self._is_lost = False

    def listening_s(self, feed: Feed) -> float:
        """How much navigation message is due before the next stretch. Usually none."""
        time, since_s = self.time_at(feed), abs(feed.place.done_s - self._listened_s)
        if self._outside_orbits(time) is None:
            is_due = self._decoded is None or since_s >= _RENEWAL_S
            length_s = MESSAGE_S
        else:
            is_due, length_s = False, _TIME_S
        is_due |= time is None or self._is_lost
        return length_s if is_due and since_s >= length_s else 0.0

    def listen(self, feed: Feed, start_s: float, duration_s: float) -> None:
        """Take the time, and the orbits unless they are given, from the navigation message."""
        self._listened_s = feed.place.done_s
        orbits = self._outside_orbits(self.time_at(feed))
        with self._tracking(feed.samples(start_s, duration_s), orbits=orbits) as tracked:
            self._set_clock(feed, start_s, tracked.start)
            decoded = tracked._tracked.location.sky.orbits
            if orbits is None and isinstance(decoded, BroadcastOrbits):
                self._decoded = renewed(self._decoded, decoded, tracked.start)

    def receive(
        self, feed: Feed, duration_s: float, product: Path | None, last_fix: list[Row]
    ) -> dict[str, list[Row]]:
        """Process the next stretch, and return its rows by table. `product` is a file to keep."""
        start_s, time = feed.place.done_s, self.time_at(feed)
        orbits = self._outside_orbits(time) or self._decoded
        self._is_lost = True
        if time is None or orbits is None:
            raise InputError(
                f"{feed.place.source}: the {'time is' if time is None else 'orbits are'} not known "
                f"yet; give --start and --orbits, or {MESSAGE_S:g} s of GPS L1 C/A"
            )
        with self._tracking(
            feed.samples(start_s, duration_s), orbits=orbits, start=time
        ) as tracked:
            self._set_clock(feed, start_s, tracked.start)
            self._is_lost = False
            opened = correlate(tracked, output=product)
        opened.encoding["source"] = feed.place.source
        threads = self._steps.process.get("threads")
        rows = {"heights": heights(opened, threads=threads, **self._steps.heights)}
        if (carrier := self._steps.phase) is not None:
            try:
                previous = last_fix if carrier.get("absolute") else None
                rows["phase"] = phase(opened, previous=previous, **carrier)
            except InputError as error:  # the code's heights still stand
                warn(str(error))
        return rows

    def _tracking(
        self, samples: Recording, **known: Any
    ) -> AbstractContextManager[TrackedRecording]:
        options = self._steps.process | known
        job = open_job(samples, options)
        job = replace(job, settings=replace(job.settings, antennas=self._antennas))
        return tracking(job, options, self._scratch)

    @staticmethod
    def time_at(feed: Feed) -> GpsTime | None:
        """Of the first sample that is not done."""
        start = feed.place.start
        return GpsTime(int(start[0]), start[1]) + feed.place.done_s if start else None

    @staticmethod
    def _set_clock(feed: Feed, start_s: float, time: GpsTime) -> None:
        first = time + -start_s
        feed.place.start = [first.week, first.tow_s]

    def _outside_orbits(self, time: GpsTime | None) -> Orbits | None:
        return self._files.at(time) if self._files else self._given
