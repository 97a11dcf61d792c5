"""Printing: results on stdout; progress, warnings and errors on stderr."""

import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from gnssrx import progress
from gnssrx.errors import GnssrxWarning

DEBUG = "GNSSRX_DEBUG"  # the variable that shows tracebacks and the warnings of libraries


def say(message: str) -> None:
    """One line on stderr."""
    print("gnssrx:", " ".join(message.splitlines()), file=sys.stderr)


class _Remarks(logging.Handler):
    """What the library logs is no fault, but worth saying."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def reporting() -> Iterator[None]:
    """Show progress, and each of our warnings as it comes. Those of libraries help no user."""

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, GnssrxWarning) or os.environ.get(DEBUG):
            say(f"warning: {message}")

    log, remarks = logging.getLogger("gnssrx"), _Remarks()
    log.setLevel(logging.INFO)
    log.addHandler(remarks)
    shown, progress.on_compile = progress.display.set(_progress_bar), _announce_compilation
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        progress.display.reset(shown)
        log.removeHandler(remarks)
        log.setLevel(logging.NOTSET)


@cache
def _announce_compilation() -> None:
    if sys.stderr.isatty():
        say("compiling kernels for this machine; later runs start at once")


def print_json(value: Any) -> None:
    """One JSON value, with null for NaN."""
    print(json.dumps(_plain(value), indent=2, default=str))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Sequence[Mapping[str, Any]], formats: Mapping[str, str]) -> None:
    """Aligned columns. `formats` names the columns to show, each with its format, such as .1f."""
    lines = [list(formats)]
    for row in _plain(list(rows)):
        lines.append(["-" if row[k] is None else format(row[k], f) for k, f in formats.items()])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, formats.values(), strict=True)
        print("  ".join(c.rjust(w) if f else c.ljust(w) for c, w, f in cells).rstrip())


@contextmanager
def _progress_bar(description: str, total: float) -> Iterator[progress.Advance]:
    """A bar on a terminal; nothing in a log."""
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)
