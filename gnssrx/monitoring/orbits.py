"""Orbits that stay current: from files and folders as those change, or from the sky."""

from collections.abc import Sequence
from pathlib import Path

from gnssrx.data.orbits import open_orbits
from gnssrx.data.output import PathLike
from gnssrx.errors import InputError, warn
from gnssrx.geometry.motion.ephemeris import BroadcastOrbits
from gnssrx.geometry.protocols import Orbits
from gnssrx.gpstime import GpsTime

_MARGIN_S = 900.0
_Stamp = tuple[int, int, Path]  # a file's time of change, its size, and the file


class OrbitFiles:
    """Each file is read once for its span, and again only while that holds the present."""

    def __init__(self, places: Sequence[PathLike]) -> None:
        self._places = [Path(place) for place in places]
        for place in self._places:
            if not place.exists():
                raise InputError(f"{place}: no such file or folder; check --orbits")
        self._spans: dict[_Stamp, tuple[GpsTime, GpsTime] | None] = {}
        self._open: tuple[list[_Stamp], Orbits] | None = None

    def at(self, time: GpsTime | None) -> Orbits | None:
        """With no time, those of the newest file. None if no file covers the time."""
        files = [
            f for place in self._places for f in (place.rglob("*") if place.is_dir() else [place])
        ]
        stamps = [
            (file.stat().st_mtime_ns, file.stat().st_size, file)
            for file in files
            if file.is_file() and not file.name.startswith(".")
        ]
        self._spans = {
            stamp: self._spans[stamp] if stamp in self._spans else _span(stamp[2])
            for stamp in stamps
        }
        spans = {stamp: span for stamp, span in self._spans.items() if span}
        if time is None:
            chosen = sorted(spans)[-1:]
        else:
            chosen = [s for s, (a, b) in spans.items() if min(time - a, b - time) > -_MARGIN_S]
        if not chosen:
            return None
        if self._open is None or self._open[0] != chosen:
            self._open = chosen, open_orbits([file for _, _, file in chosen])
        return self._open[1]


def _span(file: Path) -> tuple[GpsTime, GpsTime] | None:
    try:
        return open_orbits([file]).span
    except InputError as error:  # it may be half downloaded, and is read again once it changes
        warn(str(error))
        return None


def renewed(old: BroadcastOrbits | None, new: BroadcastOrbits, time: GpsTime) -> BroadcastOrbits:
    """The new records, and the old ones of other satellites for as long as those are valid."""
    if old is None:
        return new
    others = set(old.satellites(time)).difference(record.satellite for record in new.records)
    kept = [record for record in old.records if record.satellite in others]
    return BroadcastOrbits([*new.records, *kept], new.name, new.klobuchar or old.klobuchar)
