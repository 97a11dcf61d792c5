"""Self-simulated rigs, taken through the receiver in memory."""

import warnings

import numpy as np

import gnssrx
from gnssrx.simulation.scenes.scene import Reflection, RfChannel
from gnssrx.simulation.scenes.sky import orbits_of
from tests.simulation.examples import floats, samples_of, small_scene

WATER_M = -60.0
RATE_HZ = 2.6e6
SAMPLE_M = 299_792_458.0 / RATE_HZ


def rig(direct=None, reflected=None, **changes):
    """A mast 90 m above calm water. `direct` and `reflected` are keywords of their channels."""
    usual = {
        "duration_s": 1.0,
        "satellites": 5,
        "front_end": floats(sample_rate_hz=RATE_HZ, bandwidth_hz=2.2e6),
        "channels": (RfChannel(role="direct", **direct or {}), RfChannel(**reflected or {})),
        "reflections": (Reflection(surface=WATER_M, cn0_dbhz=45.0),),
    }
    return small_scene(**usual | changes)


def recording_of(scene):
    direct, *others = samples_of(scene)
    if not scene.front_end.is_complex:
        direct, others = direct.real, [each.real for each in others]
    signal = getattr(scene.signals[0], "name", scene.signals[0])
    rate_hz, if_hz = scene.front_end.sample_rate_hz, scene.front_end.if_hz
    return gnssrx.Recording.from_arrays(
        direct, others or None, sample_rate=rate_hz, if_hz=if_hz, signal=signal, start=scene.start
    )


def tracked(scene, recording=None, **options):
    usual = {"orbits": orbits_of(scene), "trajectory": scene.receiver, "threads": 1}
    usual |= {"atmosphere": "default" if scene.atmosphere else "none"}
    return gnssrx.track(recording or recording_of(scene), **usual | options)


def correlated(direct_pass, **options):
    """The product, and the warnings that came with it."""
    usual = {"surface": WATER_M, "delays": 48, "dopplers": 3, "incoherent": 0.25}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        product = gnssrx.correlate(direct_pass, **usual | options)
    return product, [str(each.message) for each in caught]


def path_errors_m(product, surface_m=WATER_M):
    """Of every row that `heights` gives, whatever its quality, with no delay solved for."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gnssrx.GnssrxWarning)
        rows = gnssrx.heights(product.assign_attrs(delay_is_relative=0))
    per_height = 2 * np.sin(np.radians([row["elevation_deg"] for row in rows]))
    return per_height * [surface_m - row["height_m"] for row in rows]
