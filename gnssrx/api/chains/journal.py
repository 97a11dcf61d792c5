"""A monitor's results: rows as they come, a level for each interval that ends, and a picture."""

import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gnssrx.analysis import water_level
from gnssrx.analysis.carrier import rows as carrier_rows
from gnssrx.api.level import level
from gnssrx.errors import InputError, warn
from gnssrx.gpstime import WEEK_S, GpsTime, leap_seconds
from gnssrx.monitoring.feed import Place
from gnssrx.monitoring.ledger import Ledger
from gnssrx.options.chain import Steps
from gnssrx.plots.monitor import draw_latest_levels
from gnssrx.plots.style import page

Row = dict[str, Any]

# What `level`, `calibrate` and `plot` read. All the columns of `heights` would be thrice the size.
_HEIGHTS = {
    **dict.fromkeys(["time_utc", "gps_week"], ""),
    "gps_seconds": ".3f",
    **dict.fromkeys(["satellite", "signal", "channel", "retracker"], ""),
    "elevation_deg": ".2f",
    "azimuth_deg": ".1f",
    **dict.fromkeys(["height_m", "reflector_height_m"], ".3f"),
    **dict.fromkeys(["height_sigma_m", "bias_sigma_m"], ".2f"),
    **dict.fromkeys(["quality", "flags"], ""),
}
_PLACE = dict.fromkeys(["latitude_deg", "longitude_deg"], ".6f")
_LEVELS_DRAWN = 1440
_REDRAW_S = 30.0  # a page takes half a second


class Journal:
    def __init__(self, folder: Path, steps: Steps, interval_s: float) -> None:
        self._folder, self._interval_s = folder, interval_s
        tables = {"heights": _HEIGHTS | ({} if "position" in steps.process else _PLACE)}
        if steps.phase is not None:
            tables["phase"] = carrier_rows.ABSOLUTE_COLUMNS
        self._columns = {name: [*columns, *_PLACE] for name, columns in tables.items()}
        self.ledger = Ledger(folder, tables | {"level": water_level.COLUMNS})
        notes = self.ledger.notes
        self.place = Place(**notes["place"]) if "place" in notes else None
        self.last_fix: list[Row] = notes.get("last_fix", [])
        self._last_row_s: float = notes.get("last_row_s", 0.0)
        self._waiting: dict[str, list[Row]] = notes.get("waiting", {})  # for their interval's end
        self.counts = dict.fromkeys([*tables, "level"], 0)
        self._drawn_s = -math.inf

    def add(self, rows: dict[str, list[Row]], place: Place, reached: GpsTime | None) -> None:
        """Record a stretch. `reached` is the time of its end."""
        # Samples that are piped in a second time give no row twice.
        new = {
            name: [
                {column: row.get(column) for column in self._columns[name]}
                for row in own
                if _gps_s(row) > self._last_row_s + 1e-3
            ]
            for name, own in rows.items()
        }
        self._last_row_s = max(
            [self._last_row_s, *(_gps_s(r) for own in new.values() for r in own)]
        )
        if fixed := [row for row in new.get("phase", []) if row["ambiguity"] == "fixed"]:
            self.last_fix = fixed
        for name, own in new.items():
            self._waiting.setdefault(name, []).extend(own)
        ended = self._take_before(reached) if reached else []
        new["level"] = self._levels(ended)
        notes = {"place": asdict(place), "last_row_s": self._last_row_s}
        self.ledger.commit(new, notes | {"last_fix": self.last_fix, "waiting": self._waiting})
        for name, own in new.items():
            self.counts[name] += len(own)
        if new["level"] and time.monotonic() - self._drawn_s > _REDRAW_S:
            self._draw()

    def pause(self) -> None:
        """Show the unfinished interval's level too, until more samples replace it."""
        self.ledger.pencil_in("level", self._levels(list(self._waiting.values())))
        self._draw()

    def _take_before(self, reached: GpsTime) -> list[list[Row]]:
        """The rows of the intervals that have ended. Intervals are of UTC, as those of `level`."""
        leap_s = leap_seconds(reached.to_utc())
        utc_s = reached.week * WEEK_S + reached.tow_s - leap_s
        end_s = math.floor(utc_s / self._interval_s + 1e-6) * self._interval_s + leap_s
        ended = [[row for row in own if _gps_s(row) < end_s] for own in self._waiting.values()]
        for own in self._waiting.values():
            own[:] = [row for row in own if _gps_s(row) >= end_s]
        return ended

    def _levels(self, tables: list[list[Row]]) -> list[Row]:
        if not any(tables):
            return []
        try:
            return level([rows for rows in tables if rows], interval=self._interval_s)["levels"]
        except InputError as error:
            warn(f"no level: {error}")
            return []

    def _draw(self) -> None:
        if rows := self.ledger.latest("level", _LEVELS_DRAWN):
            with page(self._folder / "level.png", "Water level", (9, 5)) as figure:
                draw_latest_levels(figure, rows)
            self._drawn_s = time.monotonic()


def _gps_s(row: Row) -> float:
    return row["gps_week"] * WEEK_S + row["gps_seconds"]
