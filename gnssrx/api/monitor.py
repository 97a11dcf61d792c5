"""`gnssrx.monitor`: heights and water levels from samples as they arrive."""

import math
import shutil
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from gnssrx.api.chains.journal import Journal
from gnssrx.api.chains.station import MESSAGE_S, Station
from gnssrx.api.support.config import read_config
from gnssrx.api.support.instrument import height_settings
from gnssrx.api.support.job import settings_of
from gnssrx.api.support.layout import layout_of
from gnssrx.data.output import PathLike
from gnssrx.errors import InputError, warn
from gnssrx.frontends import Layout
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.monitoring.feed import Feed, Place
from gnssrx.monitoring.ledger import OWN_FOLDER, claimed
from gnssrx.monitoring.pipe import Spool, is_pipe
from gnssrx.monitoring.repeats import Repeats
from gnssrx.options.chain import MonitorOptions, steps_of
from gnssrx.options.declaration import declared, takes_options
from gnssrx.options.recording import LayoutOptions

_STRETCH_S = 4.0  # with its own processing, a level is then out within 10 s
_CATCHING_UP = 4  # stretches at once, when so many wait: each costs a search and a fit
_POLL_S = 0.2
_PAUSE_S = 2.0  # with no new sample for so long, what there is gets processed
_SPOOL_FILES = 2 * round(MESSAGE_S) + 10  # a message behind and one ahead, at a second each
_TIMED_STRETCHES = 5


@takes_options
def monitor(
    source: PathLike, *, output: PathLike, **options: Unpack[MonitorOptions]
) -> dict[str, int]:
    """Follow samples as they arrive, and keep heights.csv, level.csv and level.png up to date.

    `source` is "-" for standard input, a named pipe, a growing file, a pattern of consecutive files
    or a folder of them. It runs until a pipe ends, `duration` or `idle` is reached, or Ctrl-C, and
    a second call with the same folder `output` resumes. `orbits` may name a folder that is kept
    filled; what no file covers comes from the navigation message. With `position`, the `preset` is
    mast. Returns the number of rows added to each table.
    """
    config = read_config(options.get("config"))
    chosen = config.overridden_by(options)
    if "position" in chosen:
        chosen.setdefault("preset", "mast")
    _check(chosen)
    layout, epoch_s = layout_of(chosen, config.channels), settings_of(chosen, config).incoherent_s
    # These describe the whole feed, so a stretch of it must not get them again.
    whole = {*declared(LayoutOptions), "orbits", "start", "skip", "duration"} - {"signal"}
    steps = steps_of({name: value for name, value in chosen.items() if name not in whole})
    height_settings(steps.heights)
    folder = Path(output).absolute()
    station = Station(steps, chosen.get("orbits"), config, folder / OWN_FOLDER)
    with claimed(folder):
        journal = Journal(folder, steps, chosen["interval"])
        run = _Run(station, journal, folder, epoch_s, chosen)
        for feed, is_spooled in _feeds(source, layout, journal.place, folder, chosen):
            run.follow(feed, deletes=is_spooled or bool(chosen.get("delete_samples")))
    if run.failure and not run.has_worked:
        raise run.failure
    return journal.counts


def _check(options: Mapping[str, Any]) -> None:
    if "rinex" in options:
        raise InputError("--rinex: is one file for a whole recording; write it with `process`")
    if not 0 < options["interval"] <= 3600:
        raise InputError(f"--interval: {options['interval']:g} cannot be used; give up to 3600 s")
    for name in ("keep_products", "keep_days", "idle", "skip"):
        if not options.get(name, 0) >= 0:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag}: {options[name]:g} cannot be used; give 0 or more")


def _feeds(
    source: PathLike, layout: Layout, last: Place | None, folder: Path, options: Mapping[str, Any]
) -> Iterator[tuple[Feed, bool]]:
    """What a killed run had taken from its pipe, then the source; and whether each is spooled."""
    spooled = folder / OWN_FOLDER / "pipe"
    bare = replace(layout, header_bytes=None)
    if last is not None and Path(last.source).parent == spooled and spooled.exists():
        yield Feed(last, bare, has_ended=True), True
    shutil.rmtree(spooled, ignore_errors=True)

    start = parse_time(options["start"], "--start") if "start" in options else None
    place = Place(
        _pattern(source),
        _pattern(layout.reflected) if layout.reflected else None,
        done_s=options.get("skip", 0.0),
        start=[start.week, start.tow_s] if start else None,
    )
    sources = {"direct": source, "reflected": layout.reflected}
    if not any(map(is_pipe, sources.values())):
        is_same = last is not None and (last.source, last.reflected) == (
            place.source,
            place.reflected,
        )
        yield Feed(last if last and is_same else place, layout), False
        return
    if not all(is_pipe(each) for each in sources.values() if each is not None):
        raise InputError("--reflected: one source is a pipe and one is not; give two of a kind")
    spooled.mkdir()
    spools = [
        Spool(each, spooled / role, layout, _SPOOL_FILES)
        for role, each in sources.items()
        if each is not None
    ]
    place.source, place.reflected = (
        str(spools[0].pattern),
        place.reflected and str(spools[-1].pattern),
    )
    try:
        yield Feed(place, bare, spools), True
    finally:
        for spool in spools:
            spool.close()
    shutil.rmtree(spooled, ignore_errors=True)


def _pattern(source: PathLike) -> str:
    path = Path(source).absolute()
    return str(path / "*" if path.is_dir() else path)


class _Run:
    """Takes a feed stretch by stretch. One that fails is an outage, and the next is tried."""

    def __init__(
        self,
        station: Station,
        journal: Journal,
        folder: Path,
        epoch_s: float,
        options: Mapping[str, Any],
    ) -> None:
        self._station, self._journal, self._folder = station, journal, folder
        self._epoch_s, self._options = epoch_s, options
        self._stretch_s = epoch_s * max(round(_STRETCH_S / epoch_s), 1)
        self._end_s = options.get("skip", 0.0) + options.get("duration", math.inf)
        self._repeats = Repeats()
        self._paces: deque[float] = deque(maxlen=_TIMED_STRETCHES)
        self.failure: InputError | None = None
        self.has_worked = False

    def follow(self, feed: Feed, deletes: bool) -> None:
        held_s, grown_s, is_shown = -1.0, time.monotonic(), False
        while True:
            with self._repeats.muted():
                feed.look()
                if feed.held_s != held_s:
                    held_s, grown_s = feed.held_s, time.monotonic()
                self._check_same_samples(feed)
                quiet_s = time.monotonic() - grown_s
                is_over = feed.has_ended or held_s >= self._end_s
                is_over |= quiet_s > self._options.get("idle", math.inf)
                if self._step(feed, is_over, quiet_s > _PAUSE_S, deletes):
                    is_shown = False
                    continue
                if (is_over or quiet_s > _PAUSE_S) and not is_shown:
                    self._journal.pause()
                    is_shown = True
            if is_over:
                return
            time.sleep(_POLL_S)

    @staticmethod
    def _check_same_samples(feed: Feed) -> None:
        place = feed.place
        if not place.first_files and place.start and 0 < feed.held_s < place.done_s - 1:
            warn(f"{place.source}: has been begun again, and is followed from its start")
            place.done_s, place.start = 0.0, None

    def _step(self, feed: Feed, is_over: bool, is_paused: bool, deletes: bool) -> bool:
        """Do what the samples allow. False if that is nothing."""
        place, station = feed.place, self._station
        ahead_s = min(feed.held_s, self._end_s) - place.done_s
        if ahead_s < self._epoch_s / 2:
            return False
        if place.start is None and (stated := feed.samples(place.done_s, ahead_s).start):
            first = stated + -place.done_s
            place.start = [first.week, first.tow_s]
        if message_s := station.listening_s(feed):
            from_s = max(place.done_s - message_s, place.first_files_s)
            if feed.held_s < from_s + message_s and not is_over:
                return False
            try:
                station.listen(feed, from_s, message_s)
            except InputError as error:
                warn(str(error))
        if ahead_s < self._stretch_s - 1e-6 and not is_over:
            ahead_s = self._epoch_s * math.floor(ahead_s / self._epoch_s + 1e-6) * is_paused
        if not ahead_s:
            return False
        count = _CATCHING_UP if ahead_s > _CATCHING_UP * self._stretch_s - 1e-6 else 1
        self._receive(feed, min(ahead_s, count * self._stretch_s), deletes)
        return True

    def _receive(self, feed: Feed, duration_s: float, deletes: bool) -> None:
        place, begun_s, rows = feed.place, time.monotonic(), {}
        product = self._product_path(self._station.time_at(feed))
        try:
            rows = self._station.receive(feed, duration_s, product, self._journal.last_fix)
            self.has_worked = True
        except InputError as error:
            self.failure = error
            warn(f"no heights from {place.done_s:.0f} s on: {error}")
        place.done_s += duration_s
        done_with = feed.forget_before(place.done_s - MESSAGE_S)
        self._journal.add(rows, place, self._station.time_at(feed))
        for path in done_with if deletes else ():
            path.unlink(missing_ok=True)
        if "keep_days" in self._options:
            self._journal.ledger.delete_archives(86_400 * self._options["keep_days"])
        self._paces.append((time.monotonic() - begun_s) / duration_s)
        self._warn_if_behind(feed)

    def _product_path(self, start: GpsTime | None) -> Path | None:
        """Where the next product is kept, if any is. The oldest makes room for it."""
        if start is None or not (most := self._options["keep_products"]):
            return None
        kept = self._folder / "products"
        kept.mkdir(exist_ok=True)
        for path in sorted(kept.glob("????????_??????.nc"), reverse=True)[most - 1 :]:
            path.unlink()
        return kept / f"{start.to_utc():%Y%m%d_%H%M%S}.nc"

    def _warn_if_behind(self, feed: Feed) -> None:
        behind_s, pace = feed.held_s - feed.place.done_s, sorted(self._paces)[len(self._paces) // 2]
        if len(self._paces) > 2 and pace > 1 and behind_s > 2 * self._stretch_s:
            warn(
                f"falling behind: {behind_s:.0f} s of samples wait, and a second of them takes "
                f"{pace:.1f} s; ask for fewer signals, or narrow --azimuth and --elevation"
            )
