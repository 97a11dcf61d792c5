"""What a receiver must be told to read a simulated recording."""

from pathlib import Path
from typing import Any

from gnssrx.data.output import atomic_output
from gnssrx.frontends import ChannelDescription, Layout
from gnssrx.gpstime import GpsTime
from gnssrx.signals import SIGNALS
from gnssrx.simulation.scenes.scene import Scene


def layout_of(scene: Scene, paths: list[Path]) -> Layout:
    """`paths` are the files of samples: one, or one for each channel."""
    descriptions = tuple(
        ChannelDescription(
            role=channel.role,
            carrier_hz=scene.band(k).carrier_hz,
            if_hz=scene.band(k).if_hz,
            bandwidth_hz=scene.band(k).bandwidth_hz,
            file=paths[k] if len(paths) > 1 else None,
        )
        for k, channel in enumerate(scene.channels)
    )
    if scene.front_end.container != "headerless":
        return Layout(carrier_hz=scene.band(0).carrier_hz, channel_descriptions=descriptions)
    return Layout(
        format=scene.front_end.format,
        sample_rate_hz=scene.front_end.sample_rate_hz,
        channels=len(scene.channels) // len(paths),
        carrier_hz=scene.band(0).carrier_hz,
        channel_descriptions=descriptions,
    )


def process_options(scene: Scene, paths: list[Path], stated: GpsTime) -> dict[str, Any]:
    """The keyword arguments of `process` that describe the samples."""
    bands = [scene.band(index) for index in range(len(scene.channels))]
    names = dict.fromkeys(s.name for band in bands for s in band.signals if s.name in SIGNALS)
    options: dict[str, Any] = {"signal": ",".join(names)}
    if not scene.atmosphere:
        options["atmosphere"] = "none"
    if scene.front_end.container == "headerless":
        options |= {
            "format": scene.front_end.format,
            "sample_rate": scene.front_end.sample_rate_hz,
            "if_hz": bands[0].if_hz,
            "channels": len(bands) // len(paths),
            "start": f"{stated.week}:{stated.tow_s:.6f}",
        }
    if scene.front_end.container == "spir":
        options["start"] = f"{stated.week}:{stated.tow_s:.6f}"
    return options | ({"reflected": paths[1]} if len(paths) == 2 else {})


def needs_channel_file(scene: Scene, paths: list[Path]) -> bool:
    """False if options alone describe the channels: one tuning, the direct one first."""
    if scene.front_end.container == "spir":
        return False
    tunings = {scene.band(k).carrier_hz - scene.band(k).if_hz for k in range(len(scene.channels))}
    direct = [k for k, channel in enumerate(scene.channels) if channel.role == "direct"]
    offset = any(any(_offset_enu_m(scene, k)) for k in range(len(scene.channels)))
    return len(tunings) > 1 or direct != [0] or len(paths) > 2 or offset


def write_channel_file(scene: Scene, paths: list[Path], path: Path) -> Path:
    """A file for `process --config`."""
    tables = []
    for k, channel in enumerate(scene.channels):
        band = scene.band(k)
        lines = ["[[channel]]", f'role = "{channel.role}"', f"carrier_hz = {band.carrier_hz}"]
        lines += [f"if_hz = {band.if_hz}", f"bandwidth_hz = {band.bandwidth_hz}"]
        if len(paths) > 1:
            lines.append(f'file = "{paths[k].name}"')
        if any(offset_m := _offset_enu_m(scene, k)):
            lines.append(f"offset_m = {offset_m}")
        tables.append("\n".join(lines) + "\n")
    with atomic_output(path) as scratch:
        scratch.write_text("\n".join(tables), "utf-8")
    return path


def _offset_enu_m(scene: Scene, channel: int) -> list[float]:
    return list(map(float, getattr(scene.channels[channel].antenna, "offset_enu_m", ())))
