"""A software-defined GNSS reflectometry receiver: raw IF in, DDMs and surface heights out.

The names in `__all__` are the whole public API: one function for each command, the library that
the commands are built on, and the error and warning types. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gnssrx.errors import GnssrxWarning, InputError

__version__ = "0.2.0"

_COMMANDS_BY_JOB = {
    "Start here": ("demo", "info", "acquire"),
    "From samples to a product": ("process", "batch", "align"),
    "From a product to results": ("heights", "phase", "power", "plot"),
    "Water levels": ("level", "calibrate", "monitor"),
    "Studies": ("compress", "compare", "simulate", "reproduce"),
    "Planning and geometry": ("plan", "orbits", "specular", "dem", "array", "fetch"),
}
_COMMANDS = tuple(name for names in _COMMANDS_BY_JOB.values() for name in names)
_MODULES = {
    **{name: f"api.{name}" for name in _COMMANDS},
    "retrack": "api.retrack",
    "correlate": "api.correlate",
    "TrackedRecording": "api.track",
    "track": "api.track",
    "GpsTime": "gpstime",
    "SatelliteState": "geometry.protocols",
    "State": "geometry.protocols",
    "Trajectory": "geometry.protocols",
    "Orbits": "geometry.protocols",
    "Surface": "geometry.protocols",
    "Channel": "frontends.stream",
    "Recording": "frontends.stream",
    "open_recording": "api.open_recording",
    "open_product": "api.open_product",
}

# Editors and mypy read these imports. At run time each name loads on first use, since NumPy and
# numba would make `gnssrx --help` wait a second.
if TYPE_CHECKING:
    from gnssrx.api.acquire import acquire
    from gnssrx.api.align import align
    from gnssrx.api.array import array
    from gnssrx.api.batch import batch
    from gnssrx.api.calibrate import calibrate
    from gnssrx.api.compare import compare
    from gnssrx.api.compress import compress
    from gnssrx.api.correlate import correlate
    from gnssrx.api.dem import dem
    from gnssrx.api.demo import demo
    from gnssrx.api.fetch import fetch
    from gnssrx.api.heights import heights
    from gnssrx.api.info import info
    from gnssrx.api.level import level
    from gnssrx.api.monitor import monitor
    from gnssrx.api.open_product import open_product
    from gnssrx.api.open_recording import open_recording
    from gnssrx.api.orbits import orbits
    from gnssrx.api.phase import phase
    from gnssrx.api.plan import plan
    from gnssrx.api.plot import plot
    from gnssrx.api.power import power
    from gnssrx.api.process import process
    from gnssrx.api.reproduce import reproduce
    from gnssrx.api.retrack import retrack
    from gnssrx.api.simulate import simulate
    from gnssrx.api.specular import specular
    from gnssrx.api.track import TrackedRecording, track
    from gnssrx.frontends.stream import Channel, Recording
    from gnssrx.geometry.protocols import Orbits, SatelliteState, State, Surface, Trajectory
    from gnssrx.gpstime import GpsTime
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return getattr(import_module(f"gnssrx.{_MODULES[name]}"), name)
        raise AttributeError(f"module 'gnssrx' has no attribute {name!r}")


__all__ = [
    "Channel",
    "GnssrxWarning",
    "GpsTime",
    "InputError",
    "Orbits",
    "Recording",
    "SatelliteState",
    "State",
    "Surface",
    "TrackedRecording",
    "Trajectory",
    "__version__",
    "acquire",
    "align",
    "array",
    "batch",
    "calibrate",
    "compare",
    "compress",
    "correlate",
    "dem",
    "demo",
    "fetch",
    "heights",
    "info",
    "level",
    "monitor",
    "open_product",
    "open_recording",
    "orbits",
    "phase",
    "plan",
    "plot",
    "power",
    "process",
    "reproduce",
    "retrack",
    "simulate",
    "specular",
    "track",
]


def __dir__() -> list[str]:
    return sorted(__all__)
