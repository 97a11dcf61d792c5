from dataclasses import replace

import numpy as np
import pytest

from gnssrx.api.support.job import open_job
from gnssrx.errors import InputError
from gnssrx.frontends import open_recording
from gnssrx.frontends.stream import read_packed
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.synthesis import Synthesizer
from gnssrx.simulation.scenes.scene import FrontEnd, RfChannel
from tests.simulation.examples import DIRECT, ORBIT, floats, small_scene

TWO_BANDS = tuple(
    RfChannel(role=role, signals=(name,))
    for name in ("L1CA", "L5")
    for role in ("direct", "reflected")
)
WIDE = floats(format="ri8", sample_rate_hz=62e6, if_hz=15.5e6, bandwidth_hz=20e6)
# The last number is the correlation of a Gaussian with its quantised self.
LAYOUTS = {
    "cygnss 1": (FrontEnd(), DIRECT, 0.939),
    "cygnss 4": (FrontEnd(header_error_s=-2.0), (*DIRECT, *[RfChannel()] * 3), 0.939),
    "sigmf": (floats(container="sigmf", format="ci16_le", if_hz=2e5), None, 1),
    "two files": (floats(format="ci1", file_per_channel=True), None, 0.798),
    "unsigned": (floats(format="cu8", rms_counts=30.0), None, 1),
    "two bands": (WIDE, TWO_BANDS, 1),
    "four files": (replace(WIDE, file_per_channel=True), TWO_BANDS, 1),
}


@pytest.mark.parametrize(("front_end", "channels", "alike"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_opens_with_its_options_and_holds_the_samples(
    tmp_path, front_end, channels, alike
):
    scene = small_scene(receiver=ORBIT, duration_s=0.01, front_end=front_end)
    scene = replace(scene, channels=channels or scene.channels)
    files = write_scene(scene, tmp_path / "a new" / "földer")
    job, made = open_job(files.recording, files.options), Synthesizer(scene).block(0)
    assert (job.start or job.recording.start) == scene.start + front_end.header_error_s
    for recording in (job.recording, open_recording(files.recording, files.layout)):
        for k, (channel, values) in enumerate(zip(recording.channels, made, strict=True)):
            band = scene.band(k)
            assert (channel.role, channel.if_of(band.carrier_hz)) == (
                scene.channels[k].role,
                band.if_hz,
            )
            assert channel.duration_s == pytest.approx(0.01, abs=1e-6)
            read = read_packed(channel, 0, len(values)).ravel()
            assert np.corrcoef(read, values.ravel())[0, 1] == pytest.approx(alike, abs=0.006)
    times_s = np.array([-5.0, 0.3, 5.0])
    true, written = (t.state(scene.start, times_s).position_m for t in (ORBIT, job.trajectory))
    np.testing.assert_allclose(written, true, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"front_end": FrontEnd(format="ci8")}, "CYGNSS file holds"),
        ({"front_end": FrontEnd(), "channels": TWO_BANDS}, "one tuning"),
        ({"front_end": floats(container="sigmf", format="ci1")}, "SigMF has no"),
        ({"front_end": floats(format="int8")}, "format is 'int8'"),
        ({"satellites": ("E01",)}, "E01 is not in view"),
        ({"duration_s": 2e6, "front_end": WIDE}, "no room"),
    ],
)
def test_what_cannot_be_written_is_refused_before_any_file(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        write_scene(small_scene(**changes), tmp_path)
    assert not list(tmp_path.iterdir())
