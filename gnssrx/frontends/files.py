"""Checks on the files of a recording, shared by every format."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path

from gnssrx.errors import InputError, warn
from gnssrx.frontends.layout import NoSamplesYetError
from gnssrx.frontends.stream import Recording
from gnssrx.gpstime import GpsTime, parse_time

MAX_METADATA_BYTES = 16 << 20

_UNFINISHED_ENDS_ALLOWED = ContextVar("unfinished_ends_allowed", default=False)


def file_size(path: Path) -> int:
    """The size of a file that exists and is not empty."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the recording in it")
    if not path.is_file() and (path.exists() or str(path) == "-"):
        raise InputError(
            f"{path}: is a stream, not an ordinary file; follow it with `gnssrx monitor`, or save "
            "the samples first"
        )
    if not path.exists():
        raise NoSamplesYetError(f"{path}: no such file; check the path")
    if not (size := path.stat().st_size):
        raise NoSamplesYetError(f"{path}: is empty; copy or record it again")
    return size


def is_pattern(path: Path) -> bool:
    """Whether the name stands for consecutive files. A file may have such a name itself."""
    return any(mark in str(path) for mark in "*?[") and not path.exists()


def matching(path: Path) -> list[Path]:
    """The files of a pattern, in no order; or the one file."""
    folder = Path(glob.escape(str(path.parent))) if path.parent.is_dir() else path.parent
    names = glob.glob(str(folder / path.name)) if is_pattern(path) else [str(path)]  # noqa: PTH207
    return [file for file in map(Path, names) if file.is_file()]


def stored_bytes(path: Path) -> int:
    """The size of a file, or of all that a pattern matches; 0 if there is none."""
    with suppress(OSError):
        return sum(file.stat().st_size for file in matching(path))
    return 0


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def read_metadata(path: Path, limit_bytes: int = MAX_METADATA_BYTES) -> bytes:
    """The whole of a small file."""
    if file_size(path) > limit_bytes:
        raise InputError(
            f"{path}: is over the limit of {limit_bytes >> 20} MiB for metadata; "
            "shorten it, or describe the samples with --format"
        )
    return path.read_bytes()


def file_beside(metadata: Path, name: str) -> Path:
    """The sample file that metadata names. It must lie in the metadata's folder or below."""
    relative = Path(name.replace("\\", "/").replace("\0", ""))
    if relative.is_absolute() or ".." in relative.parts or ":" in name:
        relative = Path(relative.name)  # a path on the machine that made the recording
    path = metadata.parent / relative
    if len(str(relative).encode(errors="replace")) > 255 or not path.is_file():
        raise InputError(
            f"{metadata}: its sample file {name[:200]!r} is missing; put it in the same folder"
        )
    return path


def stated_time(text: object, path: Path) -> GpsTime | None:
    """A UTC time from metadata, in which fields may lack their leading zero."""
    if not text:
        return None
    padded = re.sub(r"(?<=[-:T ])(\d)(?!\d)", r"0\1", str(text).strip())
    fraction = re.search(r"(?<=:\d\d)\.\d+", padded)  # kept apart: a datetime ends at microseconds
    try:
        whole = parse_time(padded.replace(fraction[0], "", 1) if fraction else padded)
        return whole + float(fraction[0] if fraction else 0)
    except InputError:
        warn(f"{path}: its time {padded[:40]!r} cannot be read and is left out; give --start")
        return None


def unix_time(seconds: float) -> GpsTime | None:
    """None for a time before 2000 or after 2100: a radio's clock counts from 0 unless it is set."""
    if not 946_684_800 < seconds < 4_102_444_800:
        return None
    return GpsTime.from_utc(datetime.fromtimestamp(seconds, UTC))


def whole_frames(path: Path, payload_bytes: int, frame_bytes: int) -> int:
    """How many frames the bytes hold, with a warning if the last one is cut."""
    frames, spare = divmod(payload_bytes, frame_bytes)
    if frames < 1:
        raise NoSamplesYetError(f"{path}: is cut short before its first sample; copy it again")
    if spare:
        warn_cut_short(path, "in the middle of a sample")
    return frames


def are_unfinished_ends_allowed() -> bool:
    return _UNFINISHED_ENDS_ALLOWED.get()


def warn_cut_short(path: Path, where: str) -> None:
    if not are_unfinished_ends_allowed():
        warn(f"{path}: is cut short {where}; it is read as far as it goes")


@contextmanager
def unfinished_ends_allowed(allowed: bool = True) -> Iterator[None]:
    """For files that are still being written, or whose caller reports a short one itself."""
    token = _UNFINISHED_ENDS_ALLOWED.set(allowed)
    try:
        yield
    finally:
        _UNFINISHED_ENDS_ALLOWED.reset(token)


def check_same_start(parts: Sequence[Recording]) -> None:
    """For files that should be simultaneous."""
    first = parts[0]
    for other in parts[1:]:
        if first.start and other.start and abs(other.start - first.start) > 1e-6:
            warn(
                f"{other.name}: states a start {other.start - first.start:+.6g} s from that of "
                f"{first.name}; heights are right only if both begin at the same sample"
            )
