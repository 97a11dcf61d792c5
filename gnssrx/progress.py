"""Progress of long stages. The library reports it; the command line decides how to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: float) -> Iterator[Advance]:
    yield lambda amount: None


display: ContextVar[Display] = ContextVar("display", default=_silent)


def stage(description: str, total: float) -> AbstractContextManager[Advance]:
    """Open a stage of `total` units of work; call the yielded function with each amount done."""
    return display.get()(description, total)


# Called, from any thread, whenever a kernel has to be compiled.
on_compile: Callable[[], None] = lambda: None  # noqa: E731
