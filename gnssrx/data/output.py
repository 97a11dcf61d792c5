"""Outputs are written whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gnssrx.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[object] = ()) -> Path:
    """Refuse, before any work is done, a path that cannot or must not be written.

    Of `inputs`, those that name no file, such as a function or None, are passed over.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give -o the name of a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is read-only; write elsewhere")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file; give -o the name of one")
    if path.exists() and any(_names(source, path) for source in inputs):
        raise InputError(f"{path}: is also an input; give the output another name")
    return path


def _names(source: object, path: Path) -> bool:
    """An option may add to its file's name, as in dem.tif@5km or active.tle#CYGFM01."""
    source = getattr(source, "encoding", {}).get("source", source)  # a Dataset's file
    if not isinstance(source, str | os.PathLike):
        return False
    text = os.fspath(source)
    names = (text, text.rpartition("@")[0], text.rpartition("#")[0])
    return any(name and Path(name).exists() and path.samefile(name) for name in names)


@contextmanager
def atomic_output(path: PathLike, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, which replaces `path` if the block succeeds."""
    path = check_output(path, inputs)
    scratch = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.filename is not None and Path(error.filename) != scratch:
            raise  # an input failed, not this output
        cause = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
        raise InputError(
            f"{path}: could not be written ({cause}); free some space or write elsewhere"
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
