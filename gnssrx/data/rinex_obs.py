"""Writes RINEX 3.04 observation files."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.gpstime import GpsTime

LOST_LOCK, HALF_CYCLE_UNKNOWN = 1, 2  # the bits of a carrier's loss-of-lock indicator

# The band and the attribute of the component that the receiver follows, in order of preference.
_CODES = {
    **{"L1CA": "1C", "L1C": "1L", "L5": "5Q", "E1": "1C", "E5a": "5Q"},
    **{"B1I": "2I", "B1C": "1P", "B2a": "5P"},
}
_KINDS = "CLDS"
_FIELD = 16
_GPS_EPOCH = datetime(1980, 1, 6)


@dataclass(frozen=True, kw_only=True, eq=False)
class SignalObservations:
    """One signal of one satellite, with a value for each epoch at which it was seen."""

    satellite: str
    signal: str
    epoch: np.ndarray  # in intervals from the file's origin
    pseudorange_m: np.ndarray
    carrier_cycles: np.ndarray  # grows with the range; NaN without phase lock
    doppler_hz: np.ndarray
    cn0_dbhz: np.ndarray
    loss_of_lock: np.ndarray


def write_rinex_observations(
    path: PathLike,
    observed: Sequence[SignalObservations],
    *,
    origin: GpsTime,
    interval_s: float,
    marker: str,
    position_m: np.ndarray,
    inputs: Iterable[object] = (),
) -> Path:
    """Write them whole or not at all. There must be at least one observation."""
    signals = {
        system: [
            name
            for name in _CODES
            if any((each.satellite[0], each.signal) == (system, name) for each in observed)
        ]
        for system in sorted({each.satellite[0] for each in observed})
    }
    observed = sorted(observed, key=lambda each: each.satellite)
    epoch = np.concatenate([each.epoch for each in observed])
    owner = np.repeat(np.arange(len(observed)), [len(each.epoch) for each in observed])
    index = np.concatenate([np.arange(len(each.epoch)) for each in observed])
    order = np.argsort(epoch, kind="stable")

    def calendar(number: int) -> datetime:
        return _GPS_EPOCH + timedelta(weeks=origin.week, seconds=origin.tow_s + number * interval_s)

    span = calendar(int(epoch.min())), calendar(int(epoch.max()))
    with atomic_output(path, inputs) as scratch, scratch.open("w", encoding="ascii") as file:
        for text, label in _header(signals, span, interval_s, marker, position_m):
            file.write(f"{text:<60.60}{label}\n")
        for rows in np.split(order, np.flatnonzero(np.diff(epoch[order])) + 1):
            fields: dict[str, dict[str, str]] = {}
            for row in rows.tolist():
                own = observed[owner[row]]
                fields.setdefault(own.satellite, {})[own.signal] = _fields(own, index[row])
            time = calendar(int(epoch[rows[0]]))
            file.write(f"> {time:%Y %m %d %H %M}{_seconds(time):11.7f}  0{len(fields):3d}\n")
            for satellite, seen in fields.items():
                cells = (
                    seen.get(name, " " * _FIELD * len(_KINDS)) for name in signals[satellite[0]]
                )
                file.write(f"{satellite}{''.join(cells)}".rstrip() + "\n")
    return Path(path)


def _header(
    signals: dict[str, list[str]],
    span: tuple[datetime, datetime],
    interval_s: float,
    marker: str,
    position_m: np.ndarray,
) -> Iterator[tuple[str, str]]:
    release = version("gnssrx")
    yield f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"
    yield f"{'gnssrx ' + release:40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"
    yield "".join(c if c.isascii() and c.isprintable() else "_" for c in marker), "MARKER NAME"
    yield "", "OBSERVER / AGENCY"
    yield f"{'':20}{'gnssrx':20}{release}", "REC # / TYPE / VERS"
    yield "", "ANT # / TYPE"
    yield "".join(f"{each:14.4f}" for each in position_m), "APPROX POSITION XYZ"
    yield f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"
    for system, names in signals.items():
        types = [f" {kind}{_CODES[name]}" for name in names for kind in _KINDS]
        yield f"{system}  {len(types):3d}{''.join(types)}", "SYS / # / OBS TYPES"
    yield "DBHZ", "SIGNAL STRENGTH UNIT"
    yield f"{interval_s:10.3f}", "INTERVAL"
    for time, which in zip(span, ("FIRST", "LAST"), strict=True):
        parts = "".join(f"{part:6d}" for part in time.timetuple()[:5])
        yield f"{parts}{_seconds(time):13.7f}{'':5}GPS", f"TIME OF {which} OBS"
    for system in signals:
        yield system, "SYS / PHASE SHIFT"  # blank: the signals' phases are not aligned
    yield "", "END OF HEADER"


def _seconds(time: datetime) -> float:
    return time.second + time.microsecond / 1e6


def _fields(own: SignalObservations, row: int) -> str:
    strength = int(np.clip(own.cn0_dbhz[row] // 6, 1, 9))
    cells = (
        (own.pseudorange_m[row], f" {strength}"),
        (own.carrier_cycles[row], f"{own.loss_of_lock[row] or ' '}{strength}"),
        (own.doppler_hz[row], "  "),
        (own.cn0_dbhz[row], "  "),
    )
    return "".join(f"{v:14.3f}{marks}" if np.isfinite(v) else " " * _FIELD for v, marks in cells)
