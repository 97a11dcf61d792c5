"""`gnssrx.batch`: many recordings at once."""

import csv
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gnssrx import progress
from gnssrx.api.chains.batch_task import (
    RECORDS_FOLDER,
    TABLES,
    BatchTask,
    files_in,
    finished_steps,
    remove_leftovers,
    run_task,
)
from gnssrx.api.support.config import read_config
from gnssrx.api.support.instrument import height_settings
from gnssrx.api.support.layout import layout_of
from gnssrx.api.support.recordings import distinct, for_recording, short_names
from gnssrx.compute.cluster import run_tasks, share_cores
from gnssrx.data.output import PathLike, atomic_output, check_output
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn
from gnssrx.options.chain import ChainOptions, Steps, steps_of
from gnssrx.options.declaration import declared

_INDEX_COLUMNS = (
    *("recording", "product", "status", "gps_week", "gps_seconds", "satellites", "samples"),
    *("heights", "seconds", "message"),
)


def batch(
    recordings: PathLike | Sequence[PathLike],
    *,
    output: PathLike,
    scheduler: str | None = None,
    workers: int | None = None,
    retracker: str | Callable[..., Any] = "auto",
    correction: PathLike | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Run `process` and `heights` on each recording, on Dask, and return the rows of the index.

    The folder `output` gets a product for each recording, `index.csv` and a merged `heights.csv`.
    `options` are those of `process`, `heights` and `phase`; with `phase` or `absolute` there is a
    `phase.csv` too. In a file's name, {dir}, {name} and {stem} stand for each recording's own. A
    row's `status` is done, skipped (finished before, with the same inputs and settings) or failed,
    which raises nothing: its `message` has the cause. A step that takes your own function or
    object is never skipped, since that may have changed.

    `scheduler` is the address of a running cluster that sees the same files. Otherwise `workers`
    local processes are started, so a script must call this under `if __name__ == "__main__":`.
    """
    if unknown := options.keys() - declared(ChainOptions).keys():
        raise TypeError(f"batch() got an unexpected keyword argument '{min(unknown)}'")
    threads = options.pop("threads", None)
    if isinstance(options.get("orbits"), str | os.PathLike):
        options["orbits"] = [options["orbits"]]
    steps = steps_of(options | {"retracker": retracker, "correction": correction})
    _check(steps, scheduler, workers, threads)
    paths, folder = distinct(recordings), Path(output).absolute()
    if len(paths) > 1 and "{" not in str(steps.process.get("reflected", "{")):
        warn(
            "--reflected: every recording gets this one file; name each one's with {dir} or {stem}"
        )
    if len(paths) > 1 and "{" not in str(steps.process.get("rinex", "{")):
        raise InputError("--rinex: every recording would write this one file; name it with {stem}")
    tasks = [
        BatchTask(
            recording=path,
            product=folder / f"{name}.nc",
            options={
                step: {key: for_recording(key, value, path) for key, value in own.items()}
                for step, own in vars(steps).items()
                if own is not None
            },
        )
        for path, name in zip(paths, short_names(paths), strict=True)
    ]
    _prepare(folder, tasks)
    index = _run(tasks, scheduler, workers, threads)
    finished = [task for task, row in zip(tasks, index, strict=True) if row["status"] != "failed"]
    for step in tasks[0].table_steps:
        _merge([task.table_path(step) for task in finished], TABLES[step], folder / f"{step}.csv")
    write_table(folder / "index.csv", index, columns=_INDEX_COLUMNS, formats={"seconds": ".1f"})
    return index


def _check(
    steps: Steps,
    scheduler: str | None,
    workers: int | None,
    threads: int | None,
) -> None:
    """Refuse at once what would fail every recording."""
    for option, count in (("--workers", workers), ("--threads", threads)):
        if count is not None and not 1 <= count <= 1024:
            raise InputError(f"{option}: {count} cannot be used; give 1 to 1024")
    if scheduler is not None and workers is not None:
        raise InputError("--workers: a running cluster has its own; leave it or --scheduler out")
    if "{" not in str([value for value in steps.heights.values() if not isinstance(value, dict)]):
        height_settings({name: v for name, v in steps.heights.items() if name != "correction"})
    options = steps.process
    if "{" not in str(options.get("config")):
        config = read_config(options.get("config"))
        layout_of(config.overridden_by(options), config.channels)


def _prepare(folder: Path, tasks: list[BatchTask]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give -o the name of a folder")
    (folder / RECORDS_FOLDER).mkdir(parents=True, exist_ok=True)
    inputs = {task.recording for task in tasks}
    inputs |= {path for task in tasks for own in task.options.values() for path in files_in(own)}
    for name in ("index.csv", "heights.csv", "phase.csv"):
        check_output(folder / name, inputs)


def _run(
    tasks: list[BatchTask], scheduler: str | None, workers: int | None, threads: int | None
) -> list[dict[str, Any]]:
    rows, waiting = {}, []
    for task in tasks:
        if len(steps := finished_steps(task)) == len(task.options):
            rows[task.product] = _row(task, "skipped", steps)
        else:
            waiting.append(task)
    if scheduler is None:
        workers, threads = share_cores(len(waiting), workers, threads)
    # On a running cluster a task takes one of Dask's threads, so it uses one core.
    waiting = [replace(task, threads=threads or 1) for task in waiting]
    with progress.stage("Processing recordings", len(waiting)) as advance:
        for task, outcome in run_tasks(run_task, waiting, scheduler, workers or 1):
            remove_leftovers(task)
            failed = isinstance(outcome, Exception)
            rows[task.product] = row = _row(task, "failed" if failed else "done", outcome)
            if row["message"]:
                warn(f"{task.product.stem}{' failed' * failed}: {row['message']}")
            advance(1)
    return [rows[task.product] for task in tasks]


def _row(
    task: BatchTask, status: str, outcome: dict[str, dict[str, Any]] | Exception
) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(_INDEX_COLUMNS) | {
        "recording": str(task.recording),
        "status": status,
    }
    if isinstance(outcome, Exception):
        kind = "" if isinstance(outcome, InputError) else f"{type(outcome).__name__}: "
        return row | {"message": kind + " ".join(str(outcome).split())}
    steps = outcome.values()
    return row | {
        "product": task.product.name,
        **{name: fact for step in steps for name, fact in step["facts"].items()},
        "seconds": sum(step["seconds"] for step in steps),
        "message": " | ".join(message for step in steps for message in step["warnings"]),
    }


def _merge(parts: list[Path], usual: Iterable[str], merged: Path) -> None:
    """Join tables that we wrote, a row at a time: an archive's heights need not fit in memory."""
    columns = dict.fromkeys(usual)
    for part in parts:
        with part.open(newline="", encoding="utf-8") as file:
            columns |= dict.fromkeys(next(csv.reader(file)))
    with atomic_output(merged) as scratch, scratch.open("w", newline="", encoding="utf-8") as out:
        writer = csv.DictWriter(out, list(columns), lineterminator="\n")
        writer.writeheader()
        for part in parts:
            with part.open(newline="", encoding="utf-8") as file:
                writer.writerows(csv.DictReader(file))
