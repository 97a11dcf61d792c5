"""A file for HDF5 to write through, which never fails under it.

HDF5 does not survive a failed write: it cannot close the file, and the process dies of a
segmentation fault as it exits. So a failure is kept from it, and raised once it has returned.
"""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_CACHE_BYTES = 1 << 18  # for each variable: two of a product's chunks
_STOP_SIGNALS = tuple(s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP"))


class GuardedFile(io.FileIO):
    """From the first failure on, writes go to memory, where HDF5 can still read them back."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while rest and self.failure is None:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self.failure = error
        if rest:
            self._unwritten.append((self.tell(), bytes(rest)))
            self.seek(len(rest), os.SEEK_CUR)
        return size

    def readinto(self, buffer: Any) -> int:
        view, first = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data in self._unwritten:
            start, stop = max(offset, first), min(offset + len(data), first + len(view))
            if start < stop:
                view[start - first : stop - first] = data[start - offset : stop - offset]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return self.tell() if size is None else size

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Put every call into HDF5 within this: Ctrl-C would fail a write too."""
        with uninterrupted():
            yield
        if self.failure is not None:
            raise self.failure


@contextmanager
def new_netcdf(path: Path) -> Iterator[tuple[Any, GuardedFile]]:
    """An open `h5netcdf.File`, and the file whose `writing` must surround each use of it."""
    import h5netcdf  # slow to import

    with GuardedFile(path) as stream, ExitStack() as opened:
        try:
            with stream.writing():
                file = opened.enter_context(h5netcdf.File(stream, "w", rdcc_nbytes=_CACHE_BYTES))
            yield file, stream
        finally:
            with stream.writing():
                opened.close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and its like back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in _STOP_SIGNALS
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received:
        signal.raise_signal(received[0])
