"""One look for every figure, and one way to save it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from gnssrx.data.output import PathLike, atomic_output, check_output
from gnssrx.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

_SUFFIXES = (".png", ".pdf", ".svg")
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
    path: PathLike | None,
    title: str,
    size_in: tuple[float, float] = (10, 6),
    inputs: Iterable[object] = (),
) -> Iterator[Figure]:
    """Yield a figure to draw on. Given a path, it is saved there, whole, when the block ends."""
    inputs = list(inputs)
    if path is not None and check_output(path, inputs).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: cannot draw this kind of file; end it in .png, .pdf or .svg")
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=size_in, layout="constrained")
        figure.suptitle(title, fontweight="bold")
        yield figure
        _make_text_plain(figure)
        if path is not None:
            with atomic_output(path, inputs) as scratch:
                figure.savefig(scratch)


def _make_text_plain(figure: Figure) -> None:
    """Names from files may hold dollar signs, which are no formula, and bytes that are no text."""
    for text in figure.findobj(Text):
        words = text.get_text().encode(errors="replace").decode()
        text.set_text(words)
        if "$" in words and r"\mathdefault" not in words:  # but a logarithmic axis writes formulas
            text.set_parse_math(False)


def title_of(path: Path, source: str = "") -> str:
    """The file's name, which must not pass a simulation off as real."""
    marked = "simulated" in source.lower() and "simulated" not in path.name.lower()
    return path.name + (" (simulated)" if marked else "")


def thinned(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` indices, in order: always the same, but in step with no pattern."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
