from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.signal import lfilter

from gnssrx import GnssrxWarning, InputError
from gnssrx.api.support.layout import build_layout
from gnssrx.frontends import ChannelDescription, Layout, open_recording
from gnssrx.frontends.formats.headerless import pack
from gnssrx.frontends.stream import read_packed
from tests.frontends.samples import two_bit_noise, whole


def opened(path, content, **options):
    path.write_bytes(bytes(content))
    return open_recording(path, build_layout(**{"sample_rate": 4e6, "if_hz": 1e6} | options))


@pytest.mark.parametrize(
    ("name", "content", "values"),
    [
        ("ri2", [0x1B], [-1, -3, 1, 3]),
        ("ri2_lsb", [0x1B], [3, 1, -3, -1]),
        ("ri2_tc", [0x1B], [1, 3, -3, -1]),
        ("ri2_ob", [0x1B], [-3, -1, 1, 3]),
        ("ri2_ms", [0x1B], [-1, 1, -3, 3]),  # the NT1065's
        ("ci1", [0b10001101], [1, -1, -1, -1, 1, 1, -1, 1]),
        ("ci4", [0x7F], [15, -1]),
        ("ci8", [0x80, 3], [-128, 3]),
        ("cu8", [0, 128], [-127.5, 0.5]),
        ("ri16_le", [1, 0xFF], [-255]),
        ("ri16_be", [1, 0xFF], [511]),
        ("rf32_le", np.array([0.25, np.nan, np.inf], "<f4").tobytes(), [0.25, 0, 0]),
    ],
)
def test_known_bytes(tmp_path, name, content, values):
    assert (
        whole(opened(tmp_path / "x", content, format=name).channels[0]).ravel().tolist() == values
    )


@pytest.mark.parametrize(
    "name",
    [
        "ri8",
        "ci8",
        "cu8",
        "ci16_le",
        "ru16_be",
        "ci32_le",
        "cf32_le",
        "rf64_be",
        "ri2",
        "ci2_og_lsb",
        "ci4_sm",
    ],
)
@pytest.mark.parametrize("channels", [1, 3])
def test_what_is_packed_reads_back_from_any_sample(tmp_path, name, channels):
    samples = two_bit_noise(channels, 64, 1 + name.startswith("c")) + 0.5 * ("u" in name)
    content = b"head!" + pack(samples, name)
    recording = opened(tmp_path / "é x", content, format=name, channels=channels, header_bytes=5)
    last = recording.channels[-1]
    assert np.array_equal(read_packed(last, 3, 50), samples[-1, 3:53])
    assert np.array_equal(last.source.read(range(channels), 5, 7), samples[:, 5:12])
    assert not read_packed(last, -9, 9).any() and not read_packed(last, 64, 9).any()
    assert [c.role for c in recording.channels] == ["direct", "reflected", "reflected"][:channels]


def test_threads_share_a_channel(tmp_path):
    samples = two_bit_noise(2, 40_000)
    channel = opened(tmp_path / "x", pack(samples, "ri2"), format="ri2", channels=2).channels[1]
    with ThreadPoolExecutor(4) as pool:
        parts = list(
            pool.map(lambda start: read_packed(channel, start, 125), range(0, 40_000, 125))
        )
    assert np.array_equal(np.concatenate(parts), samples[1])


def test_a_mirror_is_undone(tmp_path):
    channel = opened(tmp_path / "x", [1, 2, 3, 0x80], format="ci8", inverted=True).channels[0]
    assert (whole(channel).tolist(), channel.if_hz) == ([[1, -2], [3, 127]], 1e6)
    assert opened(tmp_path / "x", [1, 2], format="ri8", inverted=True).channels[0].if_hz == -1e6


def test_the_if_is_that_of_the_first_signal(tmp_path):
    channel = opened(tmp_path / "x", [1, 2], format="ci8", if_hz=None, signal="B1I,L1CA").channels[
        0
    ]
    assert channel.if_of(1561.098e6) == 0
    assert channel.if_of(1575.42e6) == pytest.approx(14.322e6)


def test_files_of_unequal_length_are_cut_to_the_shorter(tmp_path):
    (tmp_path / "echo").write_bytes(bytes(1000))
    with pytest.warns(GnssrxWarning, match="echo: is shorter"):
        recording = opened(tmp_path / "x", bytes(4000), format="ri8", reflected=tmp_path / "echo")
    assert [(c.role, c.sample_count) for c in recording.channels] == [
        ("direct", 1000),
        ("reflected", 1000),
    ]


def test_a_file_cut_within_a_sample_is_read_with_a_warning(tmp_path):
    with pytest.warns(GnssrxWarning, match="cut short"):
        assert opened(tmp_path / "x", bytes(9), format="ci16_le").channels[0].sample_count == 2


@pytest.mark.parametrize(("stored", "typed"), [("cu8", "ci8"), ("ci8", "cu8")])
def test_the_wrong_signedness_is_named(tmp_path, stored, typed):
    noise = np.random.default_rng(0).normal(0, 20, (1, 4000, 2))
    with pytest.warns(GnssrxWarning, match=f"--format {stored}"):
        opened(tmp_path / "x", pack(noise, stored), format=typed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sigma", [3, 100, 1e6])
def test_weak_and_clipped_bytes_raise_no_alarm(tmp_path, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, (1, 4000, 2))
    assert opened(tmp_path / "x", pack(noise, "ci8"), format="ci8").channels[0].sample_count == 4000


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"", {}, "is empty"),
        (b"x", {}, "cut short"),
        (b"abcd", {"format": None}, "give --format"),
        (b"abcd", {"format": "ci16le"}, "did you mean ci16_le"),
        (b"abcd", {"sample_rate": None}, "give --sample-rate"),
        (b"abcd", {"sample_rate": 16.367667}, "looks like MHz.*16.367667e6"),
        (b"abcd", {"sample_rate": 16368}, "--sample-rate.*in Hz"),
        (b"abcd", {"sample_rate": float("nan")}, "--sample-rate"),
        (b"abcd", {"format": "ri8", "if_hz": None}, "give --if"),
        (b"abcd", {"format": "ri8", "if_hz": 4.092}, "looks like MHz"),
        (b"abcd", {"format": "ri8", "if_hz": 0}, "cannot have an IF of 0"),
        (b"abcd", {"if_hz": 1572.42e6}, "oscillator: --if 3000000"),
        (b"abcd", {"channels": 65}, "1 to 64"),
        (b"abcd", {"header_bytes": 4}, "--header-bytes"),
        (b"abcd", {"reflected": "nowhere.bin"}, "nowhere.bin: no such file"),
        (b"\n<!DOCTYPE html><html>", {}, "web page"),
        (np.random.default_rng(0).bytes(4000), {"format": "cf32_le"}, "check --format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named(tmp_path, content, options, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path / "x", content, **{"format": "ci8"} | options)


def test_four_described_channels_in_two_bands(tmp_path):
    described = [
        ChannelDescription(band=band, if_hz=if_hz)
        for band, if_hz in [("L1CA", 15.42e6), ("L1CA", 15.42e6), ("L5", 16.45e6), ("L5", 16.45e6)]
    ]
    options = {
        "format": "ri8",
        "sample_rate": 62e6,
        "if_hz": None,
        "channel_descriptions": described,
    }
    channels = opened(tmp_path / "x", range(8), **options).channels
    assert [c.role for c in channels] == ["direct", "reflected"] * 2
    assert (channels[3].carrier_hz, channels[3].if_hz) == (1176.45e6, 16.45e6)
    assert whole(channels[3]).ravel().tolist() == [3, 7]
    with pytest.raises(InputError, match="holds 2 channels, but 4 are described"):
        opened(tmp_path / "x", range(8), channels=2, **options)


@pytest.mark.parametrize("by_option", [False, True])
def test_described_channels_in_two_files(tmp_path, by_option):
    echo = tmp_path / "echo"
    echo.write_bytes(bytes([5, 6]))
    described = [
        ChannelDescription(role="reflected", file=None if by_option else echo),
        ChannelDescription(role="direct", inverted=True),
    ]
    options = {"channel_descriptions": described, "reflected": echo if by_option else None}
    recording = opened(tmp_path / "x", [1, 2], format="ci8", **options)
    assert [whole(c).tolist() for c in recording.channels] == [[[5, 6]], [[1, -2]]]
    assert recording.paths == (tmp_path / "x", echo)


def test_metadata_is_not_read_as_samples(tmp_path):
    with pytest.raises(InputError, match="is metadata"):
        opened(tmp_path / "x.sigmf-meta", b"{}", format="ci8")


def test_an_nt1065_byte_holds_a_sample_of_each_channel(tmp_path):
    """The values are those of gnss-sdr's unpacker: magnitude, then sign."""
    (tmp_path / "x").write_bytes(bytes([0b00_01_10_11, 0b11_11_00_01]))
    layout = Layout(format="nt1065", sample_rate_hz=53e6, if_hz=14.58e6)
    channels = open_recording(tmp_path / "x", layout).channels
    assert [c.read(0, 2).tolist() for c in channels] == [[-1, 3], [1, 3], [-3, -1], [3, 1]]


@pytest.mark.parametrize("name", ["ri1_mux", "ci1_lsb_mux", "ri2_tc_mux", "ri2_ms_lsb_mux"])
@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize("taps", [[1, 1], [0.5, 0, -0.7, 0, 0.7, 0, -0.5]], ids=["low", "fs/4"])
def test_channels_within_a_byte_read_back_and_are_not_mixed(tmp_path, name, channels, taps):
    noise = np.random.default_rng(0).normal(size=(channels, 40_008, 1 + (name[0] == "c")))
    filtered = lfilter(taps, 1, noise, axis=1)
    levels = np.sign(filtered) * (1 + 2 * (abs(filtered) > 1.4) * ("i2" in name))

    def read(written, given):
        (tmp_path / "x").write_bytes(pack(levels, written))
        layout = Layout(format=given, sample_rate_hz=16e6, if_hz=4e6, channels=channels)
        return whole(open_recording(tmp_path / "x", layout).channels[-1])

    assert np.array_equal(read(name, name), levels[-1])
    for written, given in ((name, name[:-4]), (name[:-4], name)):
        with pytest.raises(InputError, match=f"use --format {written},"):
            read(written, given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shared_part", [0.0, 0.25, 0.5, 3.0])
@pytest.mark.parametrize("name", ["ri1", "ri1_mux"])
def test_channels_that_share_white_noise_are_not_taken_for_mixed(tmp_path, name, shared_part):
    noise = np.random.default_rng(0).normal(size=(3, 80_000, 1))
    (tmp_path / "x").write_bytes(pack(noise[:2] + shared_part * noise[2], name))
    layout = Layout(format=name, sample_rate_hz=16e6, if_hz=4e6, channels=2)
    assert len(open_recording(tmp_path / "x", layout).channels) == 2
