import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.stream import read_packed
from tests.frontends.samples import pocketsdr_tag, whole


def tagged(tmp_path, content, **fields):
    (tmp_path / "x.bin").write_bytes(bytes(content))
    (tmp_path / "x.bin.tag").write_text(pocketsdr_tag(**fields))
    return open_recording(tmp_path / "x.bin")


def test_a_tag_gives_the_real_file_the_layout_that_its_publisher_states(shared, tmp_path):
    real = shared / "real_if" / "pocketsdr_l1_4mhz_iq.bin"
    by_hand = open_recording(
        real, Layout(format="ci8", sample_rate_hz=4e6, inverted=True)
    ).channels[0]
    tagged(tmp_path, real.read_bytes()[:8000], FMT="INT8X2", F_LO="1575.42")
    recording = open_recording(tmp_path / "x.bin.tag")
    assert np.array_equal(whole(recording.channels[0]), read_packed(by_hand, 0, 4000))
    assert (recording.channels[0].sample_rate_hz, recording.channels[0].if_hz) == (4e6, 0)
    assert recording.start.iso_utc() == "2021-12-02T08:47:00.125000Z"


@pytest.mark.parametrize(
    ("content", "fields", "values"),
    [
        ([0b0111_1001], {"FMT": "RAW8"}, [[3, 1], [-3, -3]]),
        ([0b1001_0011], {"FMT": "RAW8", "IQ": "1,1", "BITS": "2,3"}, [[-3], [7]]),
        ([0, 0b0010_0001], {"FMT": "RAW16"}, [[1, -1], [1, -1], [3, -1], [-1, -1]]),
        ([0b1110_0100, 1], {"FMT": "RAW16I"}, [[1], [3], [-1], [-3], [3], [1], [1], [1]]),
        ([1, 2], {"FMT": "CS8"}, [[1, 2]]),
    ],
)
def test_packed_channels(tmp_path, content, fields, values):
    assert [whole(c)[0].tolist() for c in tagged(tmp_path, content, **fields).channels] == values


def test_each_band_has_its_own_direct_channel(tmp_path):
    channels = tagged(
        tmp_path, [0, 0], FMT="RAW16", F_LO="1568,1176.45,1568,1176.45", F_S=24
    ).channels
    assert [c.role for c in channels] == ["direct", "direct", "reflected", "reflected"]
    assert [round(c.if_hz) for c in channels] == [7_420_000, 0] * 2


def test_a_format_may_be_named_in_place_of_a_tag(tmp_path):
    (tmp_path / "x").write_bytes(bytes(4))
    assert (
        len(open_recording(tmp_path / "x", Layout(format="raw32", sample_rate_hz=4e6)).channels)
        == 8
    )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"FMT": "RAW7"}, "FMT is unknown"),
        ({"F_S": "x"}, "F_S = 'x'"),
        ({"NCH": 5}, "more channels"),
    ],
)
def test_bad_tags_are_refused(tmp_path, fields, words):
    with pytest.raises(InputError, match=words):
        tagged(tmp_path, [0, 0], **fields)


@pytest.mark.parametrize(("day", "utc"), [("2025/02/19", "12:00:18"), ("2025/02/20", "12:00:00")])
def test_the_time_is_utc_in_old_tags_and_gps_time_in_new(tmp_path, day, utc):
    (tmp_path / "x").write_bytes(bytes(8))
    (tmp_path / "x.tag").write_text(pocketsdr_tag(TIME=f"{day} 12:00:18.000"))
    assert open_recording(tmp_path / "x").start.iso_utc()[11:19] == utc
