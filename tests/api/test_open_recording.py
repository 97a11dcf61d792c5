import numpy as np
import pytest

import gnssrx
from gnssrx import InputError

WAVE = np.exp(0.3j * np.arange(50))


def test_samples_are_plain_values_whatever_the_format(tmp_path):
    (path := tmp_path / "x.bin").write_bytes(np.int8([1, 2, -3, 4]).tobytes())
    (channel,) = gnssrx.open_recording(path, format="ci8", sample_rate=4e6).channels
    values = channel.read(-1, 4)
    assert (values.dtype, values.tolist()) == (np.complex64, [0, 1 + 2j, -3 + 4j, 0])
    real = gnssrx.open_recording(path, format="ri8", sample_rate=4e6, if_hz=1e6, channels=2)
    values = real.channels[1].read(np.int64(0), 2)
    assert (values.dtype, values.tolist()) == (np.float32, [2, 4])
    for start, count in ((0.5, 2), (0, -1), (0, None)):
        with pytest.raises(InputError, match="not a number of samples"):
            channel.read(start, count)


def test_arrays_read_back_and_are_not_touched():
    echoes = [2 * WAVE, np.ma.masked_array(WAVE, np.arange(50) == 3)]
    recording = gnssrx.Recording.from_arrays(WAVE, echoes, sample_rate=4e6, signal="L5")
    direct, first, second = recording.channels
    assert [c.role for c in recording.channels] == ["direct", "reflected", "reflected"]
    assert (direct.carrier_hz, recording.duration_s) == (1176.45e6, 50 / 4e6)
    first.read(0, 50)[:] = 0
    np.testing.assert_allclose(first.read(0, 50), 2 * WAVE, rtol=1e-6)
    assert second.read(3, 1) == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"reflected": WAVE[1:]}, "49 samples, and direct 50"),
        ({"reflected": WAVE.real}, "real samples for both"),
        ({"direct": np.ones((50, 2))}, r"shape \(50, 2\)"),
        ({"direct": []}, r"shape \(0,\)"),
        ({"direct": "direct.bin"}, "open_recording"),
        ({"direct": [[1], [1, 2]]}, "not an array of numbers"),
        ({"direct": np.ones(50, np.uint8)}, "unsigned"),
        ({"reflected": np.where(np.arange(50) == 7, np.nan, WAVE)}, "reflected: sample 7"),
        ({"direct": WAVE.real}, "if_hz: real samples cannot have an IF of 0"),
        ({"sample_rate": 4.0}, "looks like MHz"),
        ({"sample_rate": "fast"}, "not a number"),
        ({"if_hz": np.nan}, "if_hz"),
    ],
)
def test_bad_arrays_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        gnssrx.Recording.from_arrays(**{"direct": WAVE, "sample_rate": 4e6} | given)
