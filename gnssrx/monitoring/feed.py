"""Samples as they arrive, in a growing file or in consecutive ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gnssrx.frontends import Layout, Recording, open_recording
from gnssrx.frontends.layout import NoSamplesYetError
from gnssrx.frontends.views import time_slice
from gnssrx.monitoring.pipe import Spool


@dataclass
class Place:
    """How far a feed has been processed. Times count from its first sample."""

    source: str
    reflected: str | None = None
    done_s: float = 0.0
    # The files before these are forgotten, so that opening the rest takes no longer as days pass.
    first_files: list[str] = field(default_factory=list)
    first_files_s: float = 0.0
    # GPS week and seconds of the first sample, as the latest stretch implies: crystals drift.
    start: list[float] | None = None


class Feed:
    """`spools` fill the files, if they come from pipes. `has_ended` says that no more will come."""

    def __init__(
        self, place: Place, layout: Layout, spools: Sequence[Spool] = (), has_ended: bool = False
    ) -> None:
        self.place, self.has_ended = place, has_ended
        self._layout, self._spools = layout, spools
        self._opened: Recording | None = None

    @property
    def held_s(self) -> float:
        """Up to where the samples had come at the last `look`."""
        return self.place.first_files_s + (self._opened.duration_s if self._opened else 0.0)

    def look(self) -> None:
        if self._spools:  # asked first, so that an end is never seen before the last samples are
            self.has_ended = all([spool.has_ended for spool in self._spools])  # noqa: C419
        place = self.place
        layout = replace(
            self._layout,
            reflected=Path(place.reflected) if place.reflected else None,
            growing=True,
            first_files=tuple(map(Path, place.first_files)),
        )
        try:
            self._opened = open_recording(place.source, layout)
        except NoSamplesYetError:
            self._opened = None

    def samples(self, start_s: float, duration_s: float) -> Recording:
        assert self._opened is not None
        return time_slice(self._opened, start_s - self.place.first_files_s, duration_s)

    def forget_before(self, time_s: float) -> list[Path]:
        """Move on to the last files that begin by then, and return those left behind."""
        opened, place = self._opened, self.place
        begun = (
            [join for join in opened.joins if join[0] <= time_s - place.first_files_s]
            if opened
            else []
        )
        if not begun:
            return []
        place.first_files = [str(path) for path in begun[-1][1]]
        place.first_files_s += begun[-1][0]
        self.look()
        return [path for _, paths in begun[:-1] for path in paths]
