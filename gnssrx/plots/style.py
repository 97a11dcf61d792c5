"""One look for every figure, and one way to save it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from gnssrx.data.output import PathLike, atomic_output, check_output
from gnssrx.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": 150,
}


@contextmanager
def page(
    path: PathLike,
    title: str,
    size_in: tuple[float, float] = (10, 6),
    inputs: Iterable[PathLike | None] = (),
) -> Iterator[Figure]:
    """Yield a figure to draw on; it is saved, whole, when the block ends."""
    if check_output(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: cannot draw this kind of file; end it in .png, .pdf or .svg")
    with mpl.rc_context(_STYLE), atomic_output(path, inputs) as scratch:
        figure = Figure(figsize=size_in, layout="constrained")
        figure.suptitle(title, fontweight="bold")
        yield figure
        figure.savefig(scratch)


def title_of(path: Path, source: str = "") -> str:
    """The file's name, which must not pass a simulation off as real."""
    marked = "simulated" in source.lower() and "simulated" not in path.name.lower()
    return path.name.replace("$", r"\$") + (" (simulated)" if marked else "")


def thinned(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` indices, in order: always the same, but in step with no pattern."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
