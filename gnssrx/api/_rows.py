"""The table and the figure that `phase` and `power` write."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnssrx.data.output import PathLike, check_output
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn

if TYPE_CHECKING:
    import xarray as xr


def check_outputs(
    output: PathLike | None, plot: PathLike | None, inputs: Sequence[PathLike]
) -> None:
    paths = [check_output(path, inputs).resolve() for path in (output, plot) if path is not None]
    if len(paths) > len(set(paths)):
        raise InputError(f"{plot}: is both --plot and -o; give the figure another name")


def write_rows(
    kind: str,
    product: "xr.Dataset",
    rows: list[dict[str, Any]],
    formats: Mapping[str, str],
    output: PathLike | None,
    plot: PathLike | None,
    inputs: Sequence[PathLike],
) -> None:
    """`inputs` starts with the product's path."""
    if plot is not None and not rows:
        warn(f"{plot}: is not drawn, as there are no rows")
    elif plot is not None:
        from gnssrx.plots.phase_and_power import PAGES
        from gnssrx.plots.style import page, title_of

        title = title_of(Path(inputs[0]), product.attrs.get("source", ""))
        with page(plot, title, (9, 7), inputs) as figure:
            PAGES[kind](figure, rows)
    if output is not None:
        write_table(output, rows, columns=list(formats), formats=formats, inputs=inputs)
