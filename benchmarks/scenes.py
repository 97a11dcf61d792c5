"""Self-simulated recordings for the benchmarks. They are slow to make, so they are kept."""

import json
import tempfile
from pathlib import Path

from gnssrx.data.trajectory import FixedPosition
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.platforms import CircularOrbit
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, RfChannel, Scene
from gnssrx.simulation.scenes.sky import satellites_of

FOLDER = Path(tempfile.gettempdir()) / "gnssrx-benchmarks"
_ORBIT = CircularOrbit(latitude_deg=10, longitude_deg=-140)


def recorded(name, scene):
    """The recording's path, and the options of `process` for it."""
    index = FOLDER / name / "options.json"
    if not index.exists():
        files = write_scene(scene, index.parent)
        index.write_text(json.dumps([files.recording, files.options], default=str))
    return json.loads(index.read_text())


def flags(options):
    """Options as the command line takes them."""
    names = ("--if" if key == "if_hz" else f"--{key.replace('_', '-')}" for key in options)
    return [word for pair in zip(names, options.values(), strict=True) for word in pair]


def cygnss(duration_s=60.0):
    """Three 2-bit channels at 16.0362 MHz with 8 satellites, and the names of 4 reflections."""
    channels = (RfChannel(role="direct"), RfChannel(), RfChannel())
    sky = {"receiver": _ORBIT, "duration_s": duration_s, "satellites": 8, "channels": channels}
    named = list(zip(satellites_of(Scene(**sky)), (1, 2, 1, 2), strict=False))
    reflections = [
        Reflection(satellite=s, channel=c, surface="geoid", cn0_dbhz=42) for s, c in named
    ]
    recording, options = recorded(
        f"cygnss-{duration_s:g}", Scene(**sky, reflections=tuple(reflections))
    )
    return recording, options, ",".join(f"{satellite}:{channel}" for satellite, channel in named)


def mast(signals, rate_hz, duration_s):
    """8-bit real samples from a mast: a direct and a reflected channel for each signal."""
    channels = tuple(
        RfChannel(role=role, signals=(signal,), bandwidth_hz=20e6 if "5" in signal else 4e6)
        for signal in signals
        for role in ("direct", "reflected")
    )
    scene = Scene(
        receiver=FixedPosition(38.154, 119.066, 27.0),
        duration_s=duration_s,
        signals=signals,
        satellites=3,
        front_end=FrontEnd(
            container="headerless", format="ri8", sample_rate_hz=rate_hz, if_hz=15.42e6
        ),
        channels=channels,
        reflections=(Reflection(surface=2.5, cn0_dbhz=44),),
    )
    return recorded(f"mast-{'-'.join(signals)}-{duration_s:g}", scene)


def eight_satellites(duration_s):
    """One weak 8-bit channel at 16 MHz from the ground, which peers can read too."""
    scene = Scene(
        receiver=FixedPosition(38.154, 119.066, 27.0),
        duration_s=duration_s,
        satellites=8,
        front_end=FrontEnd(
            container="headerless", format="ri8", sample_rate_hz=16e6, if_hz=4e6, rms_counts=1.2
        ),
        channels=(RfChannel(role="direct"),),
    )
    recording, _ = recorded(f"eight-{duration_s:g}", scene)
    return recording, [int(satellite[1:]) for satellite in satellites_of(scene)]
