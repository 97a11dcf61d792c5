"""Against the recordings that gps-sdr-sim made, which share no code with this simulator."""

import numpy as np
import pytest

import gnssrx
from gnssrx.data.orbits import open_orbits
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.tables import read_table
from gnssrx.data.trajectory import FixedPosition, open_trajectory
from gnssrx.frontends import open_recording
from gnssrx.geometry.wgs84 import to_ecef
from gnssrx.gpstime import GpsTime
from gnssrx.scattering import Sea
from gnssrx.signals import SIGNALS
from gnssrx.simulation.drawn.products import Processing, draw_product
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.truth import truth
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, RfChannel, Scene
from gnssrx.tracking.acquisition.search import AcquisitionSettings, search
from gnssrx.tracking.correlators.mixing import Mixer

SECOND = GpsTime(2190, 540026.0)


def rebuilt(shared, name, sea=None, **changes):
    """The scene of a reference recording, from its truth, and that truth."""
    folder = shared / "recordings" / name
    table = read_table(folder / "truth.csv")
    columns = ("channel", "height_m", "cn0_dbhz")
    described = set(zip(table.text("satellite"), *map(table.numbers, columns), strict=True))
    mast = FixedPosition(38.154, 119.066, 27.0)
    scene = {
        "receiver": mast if name == "coast" else open_trajectory(folder / "trajectory.csv"),
        "start": SECOND,
        "orbits": open_orbits(shared / "recordings" / "brdc0010.22n"),
        "channels": (RfChannel(role="direct"), RfChannel(), RfChannel()),
        "reflections": tuple(
            Reflection(satellite=s, channel=int(k), surface=float(h), cn0_dbhz=level, sea=sea)
            for s, k, h, level in sorted(described)
        ),
    }
    return Scene(**scene | changes), table


@pytest.mark.parametrize("name", ["plateau", "coast", "rough"])
def test_paths_and_points_equal_the_reference_truth(shared, name):
    scene, table = rebuilt(shared, name)
    offset_s = table.numbers("gps_second_of_week") - SECOND.tow_s
    ours = truth(scene, np.unique(offset_s))
    mine = np.lexsort((ours["gps_seconds"], ours["satellite"]))
    theirs = np.lexsort((offset_s, table.text("satellite")))
    path_m = np.abs(ours["extra_path_m"][mine] - table.numbers("extra_path_m")[theirs]).max()
    point_m = to_ecef(ours["latitude_deg"][mine], ours["longitude_deg"][mine], 0.0)
    point_m -= to_ecef(table.numbers("latitude_deg"), table.numbers("longitude_deg"), 0.0)[theirs]
    assert path_m < 0.001
    assert np.linalg.norm(point_m, axis=1).max() < 0.02  # the file has seven decimals


def test_codes_and_carriers_arrive_as_in_the_reference_recording(shared, tmp_path):
    scene, _ = rebuilt(
        shared,
        "plateau",
        start=SECOND + 0.3712,
        duration_s=0.11,
        satellites=("G03", "G04", "G16", "G22", "G26", "G31", "G32"),
        front_end=FrontEnd(oscillator_ppm=0.62),
    )
    (reference,) = (shared / "recordings" / "plateau").glob("*.bin")
    ours, theirs = map(open_recording, (write_scene(scene, tmp_path).recording, reference))
    signal, apart = SIGNALS["L1CA"], []
    for channel, prns in enumerate([(3, 4, 16, 22, 26, 31, 32), (3, 16), (4, 26)]):
        ranges_hz = dict.fromkeys(prns, (-35e3, 35e3))
        found = [
            search(
                Mixer(r.channels[channel], signal.carrier_hz),
                signal,
                0,
                ranges_hz,
                AcquisitionSettings(),
            )
            for r in (ours, theirs)
        ]
        assert len(found[0]) == len(found[1]) == len(prns)
        apart += [
            [getattr(a, k) - getattr(b, k) for k in ("code_offset_ms", "doppler_hz", "cn0_dbhz")]
            for a, b in zip(*found, strict=True)
        ]
    delay_ms, doppler_hz, level_db = np.transpose(apart)
    # Each is the difference of two 100 ms measurements. The oscillator is stated to ±8 Hz.
    assert np.abs(delay_ms * 3e5).max() < 15
    assert np.abs(doppler_hz).max() < 9
    assert np.ptp(doppler_hz) < 3
    assert np.abs(level_db).max() < 1


def test_a_drawn_ddm_has_the_shape_of_the_reference_rough_sea(shared, tmp_path):
    folder = shared / "recordings" / "rough"
    measured = gnssrx.process(
        folder / "direct.bin",
        reflected=folder / "reflected.bin",
        format="ci1",
        sample_rate=4.1e6,
        orbits=shared / "recordings" / "brdc0010.22n",
        trajectory=folder / "trajectory.csv",
        start="2190:540026",
        reflections="G32:1",
        surface="ellipsoid",
        output=tmp_path / "rough.nc",
    )
    with open_product(measured) as product:
        theirs = product["ddm"].values.mean(axis=0)
    scene, _ = rebuilt(shared, "rough", Sea(mss=0.02), start=SECOND + 0.563, duration_s=4.0)
    drawn = draw_product(scene, Processing(surface=0.0, noise=False))
    own = (drawn["satellite"] == "G32") & (drawn["channel"] == 1)
    ours = drawn["ddm"].values[own].mean(axis=0)
    scale, floor = np.polyfit(ours.ravel(), theirs.ravel(), 1)
    misfit = (theirs - floor - scale * ours) / (scale * np.ptp(ours))
    assert misfit[64:].std() < 0.02  # noise alone gives 0.013 ahead of the reflection
