import struct

import numpy as np
import pytest

from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.formats.cygnss import pack_header
from gnssrx.frontends.formats.headerless import pack
from gnssrx.frontends.stream import read_packed
from gnssrx.gpstime import GpsTime
from tests.frontends.samples import PLATEAU, two_bit_noise, whole

START = GpsTime(1963, 483_407)  # NASA's example, cyg08_raw_if_20170825_141629


def written(path, content):
    path.write_bytes(content)
    return path


def test_the_independent_file_decodes_as_plain_numpy_does(shared):
    recording = open_recording(shared / PLATEAU)
    assert recording.start == GpsTime(2190, 540_026)
    assert (shared / PLATEAU).read_bytes()[:35] == pack_header(recording.start, 3)
    port = recording.channels[2]
    assert (port.name, port.if_hz, port.duration_s) == ("port", 3_872_200, 2.3)
    packed = np.fromfile(shared / PLATEAU, np.uint8, offset=35)[2::3, None]
    plain = np.array([-1, -3, 1, 3], np.int8)[
        packed >> np.array([6, 4, 2, 0], np.uint8) & 3
    ].ravel()
    samples = whole(port).ravel()
    assert np.array_equal(samples[samples != 0], plain[samples != 0])
    assert np.sum(samples == 0) == pytest.approx(2 * 2048 * 4 / 3, abs=12)  # two lost packets


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("lost_at", [0, 1, 3001, 12_000 - 2048])
def test_lost_packets_are_blanked_however_reads_are_cut(tmp_path, channels, lost_at):
    raw = np.random.default_rng(1).integers(1, 256, 12_000, np.uint8)
    raw[6000 : 6000 + 2047] = 0  # a byte too short to be a packet
    raw[lost_at : lost_at + 2048] = 0
    recording = open_recording(
        written(tmp_path / "x", pack_header(START, channels) + raw.tobytes())
    )
    lost = (np.arange(12_000) >= lost_at) & (np.arange(12_000) < lost_at + 2048)
    for index, channel in enumerate(recording.channels):
        samples = whole(channel)
        assert np.array_equal(samples.ravel() == 0, np.repeat(lost[index::channels], 4))
        pieces = [read_packed(channel, start, 333) for start in range(0, channel.sample_count, 333)]
        assert np.array_equal(np.concatenate(pieces)[: len(samples)], samples)


def test_the_metadata_file_is_read_and_leads_to_the_data(tmp_path):
    header = pack_header(START, 3)
    data = written(tmp_path / "cyg08_data.bin", header + bytes(range(30)))
    table = struct.pack(">d10I", 483_408.0, *range(77, 87))
    meta = written(tmp_path / "cyg08_meta.bin", b"\x49" + header + table)
    recording = open_recording(meta)
    assert recording.paths == (data, meta)
    assert recording.start.iso_utc().startswith("2017-08-25T14:16:29")
    assert (recording.details["spacecraft"], recording.details["first_pps_sample"]) == (
        "CYGNSS 8",
        77,
    )
    written(meta, b"\x49" + pack_header(START + 60, 3) + table)
    with pytest.warns(GnssrxWarning, match="does not repeat the header"):
        assert open_recording(data).paths == (data,)


def test_the_if_comes_from_the_user_then_the_header_then_the_mission(tmp_path):
    stated = written(tmp_path / "a", pack_header(START, 1, if_hz=3_872_400) + b"abc")
    unstated = written(tmp_path / "b", pack_header(START, 1, if_hz=1575.42e6) + b"abc")
    assert open_recording(stated, Layout(if_hz=4e6)).channels[0].if_hz == 4e6
    assert open_recording(stated).channels[0].if_hz == 3_872_400
    assert open_recording(unstated).channels[0].if_hz == 3_872_200


@pytest.mark.parametrize(
    ("name", "size"), [("x", 31), ("cyg01_raw_if_s20200101_000000_e20200101_000100_data.bin", 30)]
)
def test_a_file_cut_in_its_samples_is_read_with_a_warning(tmp_path, name, size):
    with pytest.warns(GnssrxWarning, match="cut short"):
        recording = open_recording(written(tmp_path / name, pack_header(START, 3) + bytes(size)))
    assert recording.channels[0].sample_count == 40


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pack_header(START, 3)[:20], "cut short"),
        (pack_header(START, 3), "cut short"),
        (pack_header(START, 5) + bytes(99), "data format 4"),
        (pack_header(START, 3, sample_rate_hz=0) + bytes(99), "--sample-rate"),
    ],
    ids=["in header", "no samples", "format", "rate"],
)
def test_bad_headers_are_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        open_recording(written(tmp_path / "x", content))


@pytest.mark.parametrize(
    "header", [b"", pack_header(START, 2, 16_367_000, 1575.42e6)], ids=["bare", "DRT0"]
)
def test_the_tds1_preset(tmp_path, header):
    samples = two_bit_noise(2, 400)
    with pytest.warns(GnssrxWarning, match="no real file"):
        recording = open_recording(
            written(tmp_path / "x", header + pack(samples, "ri2")), Layout(format="tds1")
        )
    nadir = recording.channels[1]
    assert (nadir.name, nadir.sample_rate_hz, nadir.if_hz) == ("nadir", 16.367e6, 4.188e6)
    assert np.array_equal(whole(nadir), samples[1])
    assert recording.start == (START if header else None)


@pytest.mark.filterwarnings("error")
def test_each_channel_has_its_own_oscillator_and_whole_packets_are_no_damage(tmp_path):
    header = bytearray(pack_header(START, 3))
    struct.pack_into(">I", header, 21, 1_571_000_000)
    struct.pack_into(">I", header, 26, 1_172_450_000)
    channels = open_recording(written(tmp_path / "x", header + b"a" * (4096 - 35))).channels
    tunings = [(channel.carrier_hz, channel.if_hz) for channel in channels]
    assert tunings == [(1575.42e6, 3_872_200), (1575.42e6, 4.42e6), (1176.45e6, 4e6)]


def test_i_and_q_are_never_read_as_real_channels(tmp_path):
    with pytest.raises(InputError, match="data format 4"):
        open_recording(
            written(tmp_path / "x", pack_header(START, 5) + bytes(98)), Layout(channels=2)
        )
