"""What numba's disk cache lacks: a key that covers other files, and a check for damage.

numba copies into a kernel the kernels that it calls and the constants that it reads, yet notices
only a change to the kernel's own file.
"""

import hashlib
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_CONSTANT_TYPES = (int, float, complex, str, bytes, np.generic, np.dtype)


def source_key(namespace: Mapping[str, Any]) -> str:
    """A digest of a module's source, its constants, and the same of the modules it compiles in."""
    digest = hashlib.sha256()
    with suppress(KeyError, OSError):  # typed at a prompt, and so not cached at all
        digest.update(Path(namespace["__file__"]).read_bytes())
    for name, value in namespace.items():
        if not name.startswith("__"):
            for part in _compiled_parts(value, namespace["__name__"]):
                digest.update(name.encode() + part)
    return digest.hexdigest()[:12]


def _compiled_parts(value: Any, importer: str) -> Iterator[bytes]:
    """What of a global value could end up in machine code."""
    if isinstance(value, _CONSTANT_TYPES):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _compiled_parts(item, importer)
    elif (home := _home_of(value)) != importer and home.partition(".")[0] == _PACKAGE:
        yield _module_key(home).encode()


def _home_of(value: Any) -> str:
    """The module that defines a kernel, an intrinsic or a named tuple, or that is the value."""
    if isinstance(value, ModuleType):
        return "" if hasattr(value, "__path__") else value.__name__
    is_named_tuple = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_named_tuple or type(value).__module__.startswith("numba") else ""


@cache
def _module_key(name: str) -> str:
    return source_key(vars(sys.modules[name]))


def checked(compile_for: Callable[[Any], Any], folder: Path, stem: str, key: str) -> Any:
    """`compile_for`, which loads or else compiles and saves, with the kernel's files guarded.

    Their names begin `stem.key`. Each gets a checksum beside it, as damaged machine code would
    crash or give wrong numbers.
    """

    def files() -> list[Path]:
        return list(folder.glob(f"{stem}.*.nb[ic]"))

    def compile_checked(signature: Any) -> Any:
        for path in files():
            if not (path.name.startswith(f"{stem}.{key}") and _is_whole(path)):
                with suppress(OSError):
                    path.unlink()
                    _checksum_path(path).unlink()
        try:
            compiled = compile_for(signature)
        except OSError:  # a full disk: the kernel is compiled, and only its saving failed
            return compile_for(signature)
        for path in files():
            with suppress(OSError):
                if not _is_whole(path):
                    _checksum_path(path).write_bytes(_checksum(path))
        return compiled

    return compile_checked


def _is_whole(path: Path) -> bool:
    try:
        return _checksum_path(path).read_bytes() == _checksum(path)
    except OSError:
        return False


def _checksum(path: Path) -> bytes:
    return b"%08x" % zlib.crc32(path.read_bytes())


def _checksum_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.crc")
