"""`gnssrx.reproduce`: run a paper's experiment and write its report."""

import contextlib
import inspect
import os
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from gnssrx.api.support.gauge import open_gauge
from gnssrx.data.output import PathLike
from gnssrx.data.product.missions import find_mission
from gnssrx.data.sniff import is_netcdf
from gnssrx.errors import InputError
from gnssrx.experiments import EXPERIMENTS
from gnssrx.experiments.report import Report
from gnssrx.options.declaration import declared
from gnssrx.options.level import GaugeOptions
from gnssrx.options.process import ProcessOptions

_OF_RECORDINGS = declared(ProcessOptions)
_STRONGEST_WIND_M_S = 80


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
            zhang2021 and fabra2019 take recordings and products, and zhang2021 heights too.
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
    module = import_module(f"gnssrx.experiments.{EXPERIMENTS[name]}")
    run, taken = module.run, inspect.signature(module.run).parameters
    files = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(p) for p in inputs]
    given = {k: v for k, v in options.items() if v is not None and v is not False and v != []}
    named = (value for value in given.values() if isinstance(value, str | Path))
    sources: list[PathLike] = [*files, *named]
    if not 0 <= given.get("wind", 0) <= _STRONGEST_WIND_M_S:
        raise InputError(f"--wind: {given['wind']} is no wind; give metres a second, such as 7")
    if "gauge" in taken:
        given |= _gauge(given)
    recordings = [path for path in files if "products" in taken and _is_recording(path)]
    processing = {k: given.pop(k) for k in _OF_RECORDINGS if recordings and k in given}
    if files and "passes" in taken:
        from gnssrx.api.chains.passes import open_passes  # the receiver is slow to import

        _check_options(name, run, {k: v for k, v in given.items() if k not in _OF_RECORDINGS})
        given = {"passes": open_passes(files, {"surface": given.pop("dem", None), **given})}
        sources += [path for one in given["passes"] for path in one.inputs]
    elif files:
        given["products" if "products" in taken else "inputs"] = files
    _check_options(name, run, given)
    folder = Path(name if output is None else output)

    def run_all() -> Report:
        if recordings:
            made = _processed(recordings, folder, module.PROCESSING | processing)
            given["products"] = made + [path for path in files if path not in recordings]
            given.update({k: v for k, v in processing.items() if k in taken})
        return run(folder, quick=quick, **given)

    return deliver(run_in(folder, run_all), folder, sources)


def _gauge(given: dict[str, Any]) -> dict[str, Any]:
    """Turn the gauge's options into one function, which opens it beside the heights."""
    options: Any = {key: given.pop(key) for key in declared(GaugeOptions) if key in given}
    if options and "gauge" not in options:
        raise InputError(f"{_flag(next(iter(options)))}: describes a gauge; give one with --gauge")
    return {"gauge": partial(open_gauge, options)} if options else {}


def _is_recording(path: Path) -> bool:
    """Anything but a product, a mission's file or a table."""
    return not (path.suffix.lower() in (".csv", ".nc") or is_netcdf(path) or find_mission(path))


def _processed(recordings: list[Path], folder: Path, options: dict[str, Any]) -> list[Path]:
    from gnssrx.api.process import process  # the receiver is slow to import
    from gnssrx.api.support.recordings import distinct, for_recording, short_names

    paths, products = distinct(recordings), []
    for path, name in zip(paths, short_names(paths), strict=True):
        own = {key: for_recording(key, value, path) for key, value in options.items()}
        products.append(process(path, output=folder / f"{name}.nc", **own))
    return products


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
    for option in given:
        if option not in inspect.signature(run).parameters:
            what = "input files" if option == "inputs" else _flag(option)
            raise InputError(f"{name} takes no {what}; run it without")


def _flag(option: str) -> str:
    return "--" + option.removesuffix("_hz").replace("_", "-")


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
