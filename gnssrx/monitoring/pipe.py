"""Samples from a pipe, kept on disk as consecutive files until they are done with."""

import os
import sys
import threading
import time
from pathlib import Path

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.frontends import Layout
from gnssrx.frontends.formats.headerless import sample_format

_READ_BYTES = 1 << 20
_WAIT_S = 0.05


def is_pipe(source: PathLike | None) -> bool:
    return source is not None and (str(source) == "-" or Path(source).is_fifo())


class Spool:
    """Copies a pipe into files of a second each, on a thread, so that a radio never waits for us.

    Only when `most_files` lie there does the writer have to wait, which keeps the disk bounded.
    """

    def __init__(self, source: PathLike, stem: Path, layout: Layout, most_files: int) -> None:
        stored = sample_format(layout.format or "")
        if stored is None or layout.sample_rate_hz is None:
            raise InputError(
                f"{source}: a pipe carries bare samples; give their --format and --sample-rate, "
                "and --channels 2 if both antennas are in it"
            )
        if str(source) == "-" and sys.stdin.isatty():
            raise InputError("-: nothing is piped in; write as `recorder | gnssrx monitor - …`")
        channels = layout.channels or len(layout.channel_descriptions) or 1
        frame_bytes = stored.frame_bytes(channels)
        second_bytes = layout.sample_rate_hz * channels * stored.bits * stored.components / 8
        self.pattern = stem.with_name(f"{stem.name}_*.bin")
        self._file_bytes = frame_bytes * max(round(second_bytes / frame_bytes), 1)
        self._source, self._most_files = source, most_files
        self._header_bytes = layout.header_bytes or 0
        self._failure: OSError | None = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        if self._failure is not None:
            raise self._failure
        return not self._thread.is_alive()

    def close(self) -> None:
        self._is_closed = True

    def _run(self) -> None:
        try:
            is_stdin = str(self._source) == "-"
            # Unbuffered, or Python could not exit while this thread waits for input.
            with open(
                sys.stdin.fileno() if is_stdin else self._source, "rb", 0, closefd=not is_stdin
            ) as pipe:
                more, number = self._copy(pipe.fileno(), Path(os.devnull), self._header_bytes), 0
                while more:
                    self._wait_for_room()
                    path = self.pattern.with_name(self.pattern.name.replace("*", f"{number:09d}"))
                    more, number = self._copy(pipe.fileno(), path, self._file_bytes), number + 1
        except OSError as error:
            self._failure = error

    def _wait_for_room(self) -> None:
        folder, name = self.pattern.parent, self.pattern.name
        while len(list(folder.glob(name))) >= self._most_files and not self._is_closed:
            time.sleep(_WAIT_S)

    def _copy(self, pipe: int, path: Path, count: int) -> bool:
        """False once the pipe has ended."""
        with path.open("wb") as file:
            while count:
                if self._is_closed or not (data := os.read(pipe, min(count, _READ_BYTES))):
                    return False
                file.write(data)
                file.flush()
                count -= len(data)
        return True
