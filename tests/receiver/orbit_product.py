"""A simulated pass over a mirror, as a product, for the tests of what reads products."""

from gnssrx.simulation.drawn.products import Processing, write_product
from gnssrx.simulation.scenes.platforms import CircularOrbit
from gnssrx.simulation.scenes.scene import Reflection, RfChannel, Scene


def mirror_pass(path, height_m, duration_s=4):
    """Three satellites reflect at `height_m` on channel 1; the receiver steers on the ellipsoid."""
    scene = Scene(
        receiver=CircularOrbit(latitude_deg=20, longitude_deg=-30),
        duration_s=duration_s,
        satellites=3,
        channels=(RfChannel(role="direct"), RfChannel(), RfChannel()),
        reflections=(Reflection(channel=1, surface=height_m, cn0_dbhz=44),),
    )
    return write_product(scene, path, Processing(surface=0.0))
