"""The table and the figure that a command writes of its rows."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product.blocks import name_of
from gnssrx.data.product.missions import find_mission
from gnssrx.data.product.netcdf import ProductLike
from gnssrx.data.tables.writer import check_table_output, write_table
from gnssrx.errors import InputError, warn

if TYPE_CHECKING:
    import xarray as xr


def files_of(product: ProductLike) -> list[Path]:
    """A Dataset that was opened from a file may still be reading it."""
    source = product if isinstance(product, str | os.PathLike) else name_of(product)
    path = Path(source)
    mission = find_mission(path)
    return mission.files_of(path) if mission else [path] * path.is_file()


def check_outputs(
    output: PathLike | None, plot: PathLike | None, inputs: Sequence[object], *more: PathLike | None
) -> None:
    """`output` and any `more` are tables."""
    paths = [check_table_output(path, inputs) for path in (output, *more) if path is not None]
    paths += [] if plot is None else [check_output(plot, inputs)]
    places = [path.resolve() for path in paths]
    for path, place in zip(paths, places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"{path}: is named for two outputs; give each its own name")


def write_rows(
    kind: str,
    product: "xr.Dataset",
    rows: list[dict[str, Any]],
    formats: Mapping[str, str],
    output: PathLike | None,
    plot: PathLike | None,
    inputs: Sequence[Any],
) -> None:
    """The figure is drawn by `draw_<kind>` of `plots.<kind>`."""
    if plot is not None and not rows:
        warn(f"{plot}: is not drawn, as there are no rows")
    elif plot is not None:
        from gnssrx.plots.style import page, title_of

        title = title_of(Path(name_of(product)), product.attrs.get("source", ""))
        with page(plot, title, (9, 7), inputs) as figure:
            getattr(import_module(f"gnssrx.plots.{kind}"), f"draw_{kind}")(figure, rows)
    if output is not None:
        write_table(output, rows, columns=list(formats), formats=formats, inputs=inputs)
