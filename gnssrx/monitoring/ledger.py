"""Tables that grow, and the record by which a killed run resumes with no row lost or doubled.

Rows are appended first, and then the record is replaced with the tables' new lengths. A run that
resumes cuts each table back to its recorded length, and so repeats just what was not recorded.
"""

import csv
import gzip
import json
import os
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gnssrx.data.json_files import read_json
from gnssrx.data.output import atomic_output
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError

OWN_FOLDER = ".monitor"
ARCHIVE_BYTES = 16 << 20  # a longer table is packed into `archive`, and begins again

Rows = Sequence[Mapping[str, Any]]


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep a second monitor out of it. A kill releases it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give -o the name of a folder")
    (folder / OWN_FOLDER).mkdir(parents=True, exist_ok=True)
    with (folder / OWN_FOLDER / "lock").open("w") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another monitor writes here; stop it, or give another -o"
                ) from None
        for leftover in folder.rglob(".*.partial.*"):
            leftover.unlink()
        yield


class Ledger:
    """`tables` holds each table's columns and formats. `notes` is the caller's own record."""

    def __init__(self, folder: Path, tables: Mapping[str, Mapping[str, str]]) -> None:
        self._folder, self._tables = folder, tables
        self._record = folder / OWN_FOLDER / "record.json"
        record = read_json(self._record) if self._record.exists() else {}
        self.notes: dict[str, Any] = record.get("notes", {})
        self._lengths: dict[str, int] = record.get("lengths", {})
        self._archives: int = record.get("archives", 0)
        for name in tables:
            if name not in self._lengths and self.path(name).exists():
                raise InputError(
                    f"{self.path(name)}: was not written by a monitor; move it, or give another -o"
                )
            self._lengths.setdefault(name, 0)
        self._write_record()
        for name, columns in tables.items():
            self._append(name, [])
            with self.path(name).open(encoding="utf-8") as file:
                if file.readline().strip() != ",".join(columns):
                    self._archive(name)

    def path(self, name: str) -> Path:
        return self._folder / f"{name}.csv"

    def commit(self, rows: Mapping[str, Rows], notes: dict[str, Any]) -> None:
        for name, own in rows.items():
            if self._lengths[name] > ARCHIVE_BYTES:
                self._archive(name)
            self._lengths[name] = self._append(name, own)
        self.notes = notes
        self._write_record()

    def pencil_in(self, name: str, rows: Rows) -> None:
        """Append rows that the next commit replaces."""
        self._append(name, rows)

    def latest(self, name: str, count: int) -> list[dict[str, str]]:
        with self.path(name).open(newline="", encoding="utf-8") as file:
            return list(deque(csv.DictReader(file), count))

    def delete_archives(self, older_than_s: float) -> None:
        for path in (self._folder / "archive").glob("*.csv.gz"):
            if time.time() - path.stat().st_mtime > older_than_s:
                path.unlink()

    def _append(self, name: str, rows: Rows) -> int:
        """After the recorded length. Returns the new one."""
        columns, scratch = self._tables[name], self._record.with_name("rows.csv")
        write_table(scratch, rows, columns=list(columns), formats=columns)
        header, _, lines = scratch.read_bytes().partition(b"\n")
        with self.path(name).open("ab") as file:
            if file.tell() < self._lengths[name]:  # the user has moved it away, or cut it
                self._lengths[name] = file.tell()
            file.truncate(self._lengths[name])
            text = lines if self._lengths[name] else header + b"\n" + lines
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        return self._lengths[name] + len(text)

    def _archive(self, name: str) -> None:
        """Named by a recorded count, so that one repeated after a kill replaces itself."""
        os.truncate(self.path(name), min(self._lengths[name], self.path(name).stat().st_size))
        archive = self._folder / "archive" / f"{name}_{self._archives + 1:06d}.csv.gz"
        archive.parent.mkdir(exist_ok=True)
        with (
            atomic_output(archive) as scratch,
            self.path(name).open("rb") as table,
            gzip.open(scratch, "wb", compresslevel=6) as packed,
        ):
            shutil.copyfileobj(table, packed)
        self._archives, self._lengths[name] = self._archives + 1, 0
        self._write_record()
        self._append(name, [])

    def _write_record(self) -> None:
        record = {"lengths": self._lengths, "archives": self._archives, "notes": self.notes}
        with atomic_output(self._record) as scratch:
            scratch.write_text(json.dumps(record), encoding="utf-8")  # rows hold NaN
