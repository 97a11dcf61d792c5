"""A software-defined GNSS reflectometry receiver: raw IF in, DDMs and surface heights out.

The names in `__all__` are the whole public API: one function per command, and the error and
warning types. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import Any

from gnssrx.errors import GnssrxWarning, InputError

__version__ = "0.1.0"

_COMMANDS = (
    "demo",
    "info",
    "acquire",
    "process",
    "heights",
    "phase",
    "power",
    "plot",
    "batch",
    "calibrate",
    "level",
    "compress",
    "compare",
    "plan",
    "dem",
    "array",
    "orbits",
    "specular",
    "simulate",
    "reproduce",
)

__all__ = ["GnssrxWarning", "InputError", "__version__"]
__all__.extend(_COMMANDS)


def __getattr__(name: str) -> Any:
    # Loaded on first use: NumPy and numba would make `gnssrx --help` wait a second.
    if name in _COMMANDS:
        return getattr(import_module(f"gnssrx.api.{name}"), name)
    raise AttributeError(f"module 'gnssrx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
