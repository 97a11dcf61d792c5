"""WAV, SDRangel and GNU Radio files, and others that must never be read as bare samples."""

import bz2
import io
import struct
import tempfile
import wave
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

import gnssrx
from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends.formats.cygnss import pack_header
from gnssrx.gpstime import GpsTime
from tests.frontends.containers import chunk, gnuradio_header, sdriq, wav

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = np.random.default_rng(0).integers(-100, 100, (60, 2))
VALUES = PAIRS @ [1, 1j]
WORDS, FLOATS = PAIRS.astype("<i2").tobytes(), PAIRS.astype("<f4").tobytes()
SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def opened(folder, content, name="x", **options):
    (folder / name).write_bytes(content)
    return gnssrx.open_recording(folder / name, **options)


def values_of(recording, index=0):
    channel = recording.channels[index]
    return channel.read(0, channel.sample_count)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_a_wav_that_scipy_wrote_holds_two_antennas(tmp_path, dtype):
    middle = 128 * (dtype == "u1")
    wavfile.write(tmp_path / "x", 4_000_000, (np.hstack([PAIRS, -PAIRS]) + middle).astype(dtype))
    recording = gnssrx.open_recording(tmp_path / "x")
    assert [(c.role, c.sample_rate_hz) for c in recording.channels][1] == ("reflected", 4e6)
    np.testing.assert_allclose(values_of(recording, 1), -VALUES, atol=0.71 * bool(middle))


def test_a_wav_of_24_bits_and_one_of_real_tracks(tmp_path):
    with wave.open(str(tmp_path / "x"), "wb") as file:
        file.setparams((2, 3, 4_000_000, 0, "NONE", ""))
        file.writeframes((70_001 * PAIRS).astype("<i4")[..., None].view("u1")[..., :3].tobytes())
    assert np.array_equal(values_of(gnssrx.open_recording(tmp_path / "x")), 70_001 * VALUES)
    real = gnssrx.open_recording(tmp_path / "x", channels=2, if_hz=1e6)
    assert np.array_equal(values_of(real, 1), 70_001 * PAIRS[:, 1])


@SEEDED
@given(
    kind=st.sampled_from([b"RIFF", b"RF64"]),
    coding=st.sampled_from([1, 0xFFFE]),
    before=st.binary(max_size=99),
    after=st.none() | st.binary(max_size=99),
    count=st.integers(1, 60),
)
def test_a_wavs_other_chunks_never_become_samples(kind, coding, before, after, count):
    others = {"before": chunk(b"JUNK", before), "after": chunk(b"LIST", after) if after else b""}
    with tempfile.TemporaryDirectory() as folder:
        content = wav(WORDS[: 4 * count], kind=kind, coding=coding, **others)
        assert np.array_equal(values_of(opened(Path(folder), content)), VALUES[:count])


@pytest.mark.parametrize(("stated", "words"), [(0, "not finished"), (999, "cut short")])
def test_a_wav_with_a_wrong_size_is_read_as_far_as_it_goes(tmp_path, stated, words):
    with pytest.warns(GnssrxWarning, match=words):
        assert np.array_equal(values_of(opened(tmp_path, wav(WORDS, stated=stated))), VALUES)


def test_a_wavs_tuning_comes_from_its_auxi_chunk_or_its_name(tmp_path):
    auxiliary = chunk(b"auxi", bytes(32) + struct.pack("<I", 1_575_000_000) + bytes(32))
    assert opened(tmp_path, wav(WORDS, before=auxiliary)).channels[0].if_hz == 420e3
    named = opened(tmp_path, wav(WORDS), "HDSDR_20220101_060008Z_1575320kHz_RF.wav")
    assert (named.channels[0].if_hz, named.start) == (100e3, GpsTime(2190, 540_026))


@pytest.mark.parametrize(
    ("bits", "dtype", "time", "utc"),
    [(16, "<i2", 1_700_000_000, "22:13:20.00"), (24, "<i4", 1_700_000_000_250, "22:13:20.25")],
)
def test_sdriq_states_its_width_tuning_and_time(tmp_path, bits, dtype, time, utc):
    recording = opened(tmp_path, sdriq(PAIRS.astype(dtype).tobytes(), bits, time))
    assert np.array_equal(values_of(recording), VALUES)
    assert (recording.channels[0].sample_rate_hz, recording.channels[0].if_hz) == (4e6, 420e3)
    assert recording.start.iso_utc().startswith(f"2023-11-14T{utc}")


@SEEDED
@given(
    segments=st.lists(st.tuples(st.integers(1, 12), st.integers(0, 3)), min_size=1, max_size=5),
    link=st.sampled_from([b"\x07", b"\x09"]),
    is_detached=st.booleans(),
    was_killed=st.booleans(),
)
def test_gnuradio_segments_lie_at_their_times(segments, link, is_detached, was_killed):
    headers, blocks, expected = [], [], []
    for number, (count, lost) in enumerate(segments):
        expected += [0] * (lost if number else 0)
        size = 0 if was_killed and number == len(segments) - 1 else 8 * count
        headers.append(gnuradio_header(size, 0.25 + len(expected) / 4e6, link=link))
        blocks.append(FLOATS[96 * number :][: 8 * count])
        expected += VALUES[12 * number :][:count].tolist()
    with tempfile.TemporaryDirectory() as folder:
        if is_detached:
            Path(folder, "x.hdr").write_bytes(b"".join(headers))
        parts = blocks if is_detached else map(bytes.__add__, headers, blocks)
        recording = opened(Path(folder), b"".join(parts))
        assert values_of(recording).tolist() == expected
    assert recording.start.iso_utc() == "2023-11-14T22:13:20.250000Z"


def test_gnuradio_vectors_are_channels_and_a_retuning_ends_the_recording(tmp_path):
    content = gnuradio_header(480, 0, 16) + FLOATS + gnuradio_header(480, 0, 16, 1176e6) + FLOATS
    with pytest.warns(GnssrxWarning, match="segment 1 has another tuning"):
        assert np.array_equal(values_of(opened(tmp_path, content), 1), VALUES[1::2])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (wav(WORDS), "ci16_le"),
        (sdriq(WORDS), "ci16_le"),
        (gnuradio_header(480, 0) + FLOATS, "cf32_le"),
    ],
    ids=["wav", "sdriq", "gnuradio"],
)
def test_a_header_is_heeded_whatever_format_is_given(tmp_path, content, name):
    assert np.array_equal(values_of(opened(tmp_path, content, format=name)), VALUES)
    for options in ({"format": "ci8"}, {"channels": 3}, {"format": "cs16"}):
        with pytest.raises(InputError, match="leave"):
            opened(tmp_path, content, **options)


def _saved_by_numpy():
    np.save(stream := io.BytesIO(), VALUES)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"# caf\xc3\xa9\n" + b"200, -200, 200, 200\r\n" * 300, "is text"),
        (("0.5 -0.25\n" * 300).encode("utf-16"), "is text"),
        (_saved_by_numpy(), "from_arrays"),
        (bz2.compress(WORDS, 3), "compressed"),
        (wav(WORDS, coding=7), "not plain integers"),
        (pack_header(GpsTime(2190, 0), 2) + WORDS, "2 x ri2"),
    ],
    ids=["csv", "utf-16", "npy", "bzip2", "mu-law", "DRT0"],
)
def test_what_is_not_bare_samples_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, content, format="ci16_le", sample_rate=4e6)


def test_samples_may_follow_a_header_of_text(tmp_path):
    header = b"rate = 4e6, gain = 30\n" * 50
    bare = {"format": "ci16_le", "sample_rate": 4e6, "header_bytes": len(header)}
    assert np.array_equal(values_of(opened(tmp_path, header + WORDS, **bare)), VALUES)
