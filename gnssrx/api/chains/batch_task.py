"""One recording of a batch: its work, and the record by which a rerun knows that it is done."""

import glob
import json
import os
import secrets
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gnssrx
from gnssrx.analysis.carrier.rows import COLUMNS as PHASE_COLUMNS
from gnssrx.api.support.config import read_config
from gnssrx.api.support.layout import layout_of
from gnssrx.api.support.recordings import file_in
from gnssrx.data.json_files import read_json, write_json
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.tables import write_table
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.frontends import open_recording
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry.heights import COLUMNS, OPTIONAL_COLUMNS

RECORDS_FOLDER = ".batch"
TABLES = {"heights": COLUMNS, "phase": PHASE_COLUMNS}

_heard = threading.local()


@dataclass(frozen=True, kw_only=True)
class BatchTask:
    """Every path is absolute, as a worker may run in any folder."""

    recording: Path
    product: Path
    options: dict[str, dict[str, Any]]  # of each step, in order: process, heights, perhaps phase
    threads: int = 1  # no result depends on it

    @property
    def table_steps(self) -> list[str]:
        return [step for step in self.options if step in TABLES]

    def table_path(self, step: str) -> Path:
        ending = ".csv" if step == "heights" else f".{step}"
        return self.product.parent / RECORDS_FOLDER / f"{self.product.stem}{ending}"

    @property
    def record_path(self) -> Path:
        return self.table_path("heights").with_suffix(".json")

    def settings(self, step: str) -> str:
        settings = [gnssrx.__version__, self.recording, self.options[step]]
        text = json.dumps(settings, default=_as_text, sort_keys=True)
        return json.dumps(json.loads(text, parse_int=float))  # so that 1 is 1.0


def _as_text(value: object) -> str:
    """No text tells whether a user's function or object is the same, so it never matches."""
    is_plain = isinstance(value, os.PathLike | datetime | GpsTime | np.ndarray | np.generic)
    return str(value) if is_plain else secrets.token_hex()


def finished_steps(task: BatchTask) -> dict[str, dict[str, Any]]:
    """The records of those steps whose settings, inputs and outputs are as they were left."""
    steps: dict[str, dict[str, Any]] = {}
    with suppress(InputError, OSError, KeyError, TypeError):
        records = read_json(task.record_path)
        for step in task.options:
            record = records[step]
            files = record["files"]
            if record["settings"] != task.settings(step) or files != _stamps(map(Path, files)):
                break
            steps[step] = record
    return steps


def run_task(task: BatchTask) -> dict[str, dict[str, Any]]:
    """Do the steps that are not finished, and return the records of all."""
    steps = finished_steps(task)
    for step in task.options:
        if step not in steps:
            begun_s = time.perf_counter()
            with _collected_warnings() as messages:
                files, facts = _process(task) if step == "process" else _table(task, step)
            steps[step] = {
                "settings": task.settings(step),
                "files": files,
                "facts": facts,
                "warnings": list(dict.fromkeys(messages)),
                "seconds": time.perf_counter() - begun_s,
            }
            write_json(task.record_path, steps)
    return steps


def remove_leftovers(task: BatchTask) -> None:
    """The hidden, half-written product of a worker that was killed."""
    pattern = f".{glob.escape(task.product.stem[:100])}.{'[0-9a-f]' * 8}.partial.nc"
    for path in task.product.parent.glob(pattern):
        path.unlink(missing_ok=True)


def _process(task: BatchTask) -> tuple[dict[str, Any], dict[str, Any]]:
    given = task.options["process"]
    config = read_config(given.get("config"))
    options = config.overridden_by(given)
    recording = open_recording(task.recording, layout_of(options, config.channels))
    # Stamped first: a file that changes during the run must not pass for processed.
    files = _stamps([*recording.paths, *files_in(options)])
    gnssrx.process(task.recording, output=task.product, threads=task.threads, **given)
    with open_product(task.product) as product:
        facts = {
            "samples": product.sizes["sample"],
            "satellites": " ".join(sorted(set(product["satellite"].values))),
            "gps_week": int(product.attrs["first_sample_gps_week"]),
            "gps_seconds": float(product.attrs["first_sample_gps_seconds"]),
        }
    return files | _stamps([task.product]), facts


def _table(task: BatchTask, step: str) -> tuple[dict[str, Any], dict[str, Any]]:
    files = _stamps([task.product, *files_in(task.options[step])])
    rows = getattr(gnssrx, step)(task.product, **task.options[step])
    write_table(
        task.table_path(step),
        [row | {"product": task.product.name} for row in rows],
        columns=[*(rows[0] if rows else TABLES[step]), "product"],
        formats=TABLES[step] | OPTIONAL_COLUMNS,
    )
    return files | _stamps([task.table_path(step)]), {step: len(rows)}


def files_in(options: dict[str, Any]) -> list[Path]:
    """The files that the options name as inputs."""
    values = [
        v
        for name, value in options.items()
        if name != "rinex"
        for v in (value if isinstance(value, list | tuple) else [value])
    ]
    return [path.absolute() for path in map(file_in, values) if path is not None]


def _stamps(paths: Iterable[Path]) -> dict[str, Any]:
    """Each file's size and time of change; for a folder, those of the files in it."""
    stamps = {}
    for path in paths:
        found = sorted(path.iterdir()) if path.is_dir() else [path]
        stats = [each.stat() for each in found if each.is_file()]
        stamps[str(path)] = [[stat.st_size, stat.st_mtime_ns] for stat in stats]
    return stamps


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings. `catch_warnings` would mix up those of a worker's other threads."""
    _listen()
    messages: list[str] = []
    _heard.messages = messages
    try:
        yield messages
    finally:
        del _heard.messages


@cache
def _listen() -> None:
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, GnssrxWarning) and hasattr(_heard, "messages"):
            _heard.messages.append(str(message))
        else:
            show(message, category, *where, **more)

    warnings.simplefilter("always", GnssrxWarning)
    warnings.showwarning = collect
