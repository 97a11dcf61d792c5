"""An aircraft at 3 km over a mirror, with a narrow front end that is quick to simulate."""

from contextlib import contextmanager
from dataclasses import replace

from gnssrx.frontends import open_recording
from gnssrx.receiver.first_pass import track_recording
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, Scene
from gnssrx.simulation.scenes.sky import orbits_of

SEA_M = 18.0
FRONT_END = FrontEnd(container="headerless", format="ci8", sample_rate_hz=2.6e6, if_hz=0)
OPTIONS = {"surface": SEA_M, "max_doppler": 5000, "threads": 1}


def flight(**changes):
    scene = Scene(
        receiver=LevelFlight(latitude_deg=60, longitude_deg=25, height_m=3000),
        front_end=FRONT_END,
        reflections=(Reflection(surface=SEA_M),),
    )
    return replace(scene, **changes)


@contextmanager
def tracked(scene, files, settings):
    recording, orbits = open_recording(files.recording, files.layout), orbits_of(scene)
    with track_recording(
        recording, settings, orbits=orbits, trajectory=scene.receiver, start=scene.start
    ) as found:
        yield found
