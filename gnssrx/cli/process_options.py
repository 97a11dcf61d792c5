"""The options of `process`, which the commands that run the receiver many times take too."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from gnssrx.cli import layout_options as layout
from gnssrx.cli import surface_options as ground

_Command = TypeVar("_Command", bound=Callable[..., None])


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


def _switch(flag: str, text: str) -> Any:
    return Annotated[bool | None, typer.Option(flag, help=text)]


OPTIONS: dict[str, Any] = {
    "config": _option(Path, "FILE", "TOML with any of these options, and each channel described."),
    "orbits": _option(list[Path], "FILE", "RINEX navigation or SP3; repeat it to join files."),
    "trajectory": _option(Path, "FILE", "The direct antenna's path: CSV, SP3 or a mission file."),
    "position": _option(str, "LAT,LON,H", "A fixed antenna: degrees, and metres above WGS84."),
    "start": _option(str, "TIME", "The first sample, within 5 s: ISO 8601 or WEEK:SECONDS."),
    "duration": _option(float, "S", "Process only this many seconds."),
    "signal": _option(str, "S,...", "L1CA (default), L5, E1, E5a, B1I."),
    "reflections": _option(str, "G03:1,...", "Satellites and their channels (default: all)."),
    "azimuth": ground.Azimuth,
    "elevation": ground.Elevation,
    "surface": _option(str, "X", f"What to steer on: {ground.SURFACE_HELP} Default: terrain."),
    "surface_datum": ground.SurfaceDatum,
    "geoid": ground.Geoid,
    "predictor": _option(
        str, "P", "newton (default), slope, tarpp, quasi-spherical, wu, empirical, one-step, mpl."
    ),
    "slope_radius": _option(float, "M", "Radius of the slope predictor's fit (default 30000)."),
    "atmosphere": _option(str, "none", "Leave out troposphere, ionosphere and tide."),
    "technique": _option(str, "T", "clean (default) or interferometric."),
    "array": _option(Path, "FILE", "Interferometric: the antenna arrays to steer, in TOML."),
    "attitude": _option(Path, "FILE", "Their roll, pitch and yaw: CSV (default: level, on track)."),
    "calibrate_array": _switch("--calibrate-array", "Measure their elements' phases first."),
    "bandwidth": _option(
        float, "HZ", "Interferometric: the band to correlate (default: 24e6 or less)."
    ),
    "codes": _option(
        str, "C,...", "Those sent in it: all (default), open, or of PY, M, BOC61, E1A."
    ),
    "delays": _option(int, "N", "Delay bins of the DDM (default 128)."),
    "delay_step": _option(float, "CHIPS", "Their spacing (default 0.25)."),
    "dopplers": _option(int, "N", "Doppler bins of the DDM (default 20)."),
    "doppler_step": _option(float, "HZ", "Their spacing (default 500)."),
    "waveform_step": _option(float, "CHIPS", "Spacing of the fine waveforms (default 0.0625)."),
    "coherent": _option(
        float, "S", "Coherent integration time (default 0.001; interferometric 0.01)."
    ),
    "incoherent": _option(float, "S", "Length of an epoch (default 1)."),
    "coherent_channel": _switch("--coherent-channel", "Store the peak's complex value every ms."),
    "complex_waveforms": _switch("--complex-waveforms", "Store it at every lag: 4 MB a sample."),
    "notch": _option(str, "auto|F,...", "Remove interference: auto, or F or F:WIDTH in Hz."),
    "max_doppler": _option(float, "HZ", "Search this far for direct signals (default 50000)."),
    "threads": _option(int, "N", "Default: one for each core."),
    "reflected": layout.Reflected,
    "format": layout.Format,
    "sample_rate": layout.SampleRate,
    "if_hz": layout.IfHz,
    "channels": layout.Channels,
    "inverted": _switch("--inverted", "The spectrum is mirrored, as with I - jQ."),
    "header_bytes": layout.HeaderBytes,
}


def with_process_options(*left_out: str) -> Callable[[_Command], _Command]:
    """Give a command the options, in place of its `**options`. Those not typed arrive as None."""

    def decorate(command: _Command) -> _Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in OPTIONS.items()
            if name not in left_out and name not in signature.parameters
        ]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return command

    return decorate
