"""`gnssrx.reproduce`: run a paper's experiment and write its report."""

import contextlib
import inspect
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError
from gnssrx.experiments import EXPERIMENTS
from gnssrx.experiments.report import Report


def reproduce(
    name: str,
    inputs: PathLike | Sequence[PathLike] = (),
    *,
    output: PathLike | None = None,
    quick: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Run a paper's experiment, and set our figures beside the paper's.

    Args:
        name: The experiment, such as "song2022"; an unknown name lists them all.
        inputs: Your own data, for an experiment that takes some. Without, it is simulated.
        output: The folder for report.md, the CSV tables and the figures; `name` by default.
        quick: Fewer cases, for a first look.
        options: Those of the command line, such as `dem=`. One that the experiment does not
            take is refused.

    Returns:
        `title`, `data` (what the figures rest on), `tables` (rows by table name), `notes`,
        `figures` and `report` (paths), and `text`, the whole report in Markdown.
    """
    name = name.strip().lower()
    if name not in EXPERIMENTS:
        raise InputError(f"'{name}' is not an experiment; choose {', '.join(sorted(EXPERIMENTS))}")
    run = import_module(f"gnssrx.experiments.{EXPERIMENTS[name]}").run
    files = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(p) for p in inputs]
    given = {k: v for k, v in options.items() if v is not None and v is not False and v != []}
    named = (value for value in given.values() if isinstance(value, str | Path))
    sources: list[PathLike] = [*files, *named]
    if files and "passes" in inspect.signature(run).parameters:
        from gnssrx.api._passes import open_passes  # the receiver is slow to import

        given = {"passes": open_passes(files, {"surface": given.pop("dem", None), **given})}
        sources += [path for one in given["passes"] for path in one.inputs]
    elif files:
        given["inputs"] = files
    _check_options(name, run, given)
    folder = Path(name if output is None else output)
    report = run_in(folder, lambda: run(folder, quick=quick, **given))
    return deliver(report, folder, sources)


def deliver(report: Report, folder: Path, sources: Sequence[PathLike | None]) -> dict[str, Any]:
    """Write the report, and return it as plain data."""
    return {
        "title": report.title,
        "data": report.data,
        "tables": {table.name: [dict(row) for row in table.rows] for table in report.tables},
        "notes": list(report.notes),
        "figures": list(report.figures),
        "report": report.write(folder, sources),
        "text": report.markdown(),
    }


def _check_options(name: str, run: Callable[..., Report], given: dict[str, Any]) -> None:
    taken = inspect.signature(run).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    for option in given:
        if option not in taken and (option == "inputs" or not takes_any):
            flag = "--" + option.removesuffix("_hz").replace("_", "-")
            what = "input files" if option == "inputs" else flag
            raise InputError(f"{name} takes no {what}; run it without")


def run_in(folder: Path, run: Callable[[], Report]) -> Report:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give -o the name of a folder")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        return run()
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):  # it stays if it holds finished figures
                folder.rmdir()
        raise
