"""The files here are built from the published description; no real one was at hand."""

import numpy as np
import pytest

from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.beamformer import Beam, SampleSpan
from gnssrx.frontends.notch import notch_recording
from gnssrx.frontends.stream import read_packed
from tests.frontends.memory import as_complex, channel_of

FILE_SAMPLES = 79_981_806


def write_spir(path, *, seed=0, biba=False):
    """A sparse file of full size, with samples in its first and last four blocks.

    Returns those samples' words.
    """
    words = np.random.default_rng(seed).integers(0, 2**32, (2, 4, 16_384), np.uint32)
    words[..., 0] = [np.arange(4) + 0x1230000, np.arange(4878, 4882)]
    with path.open("wb") as file:
        file.truncate(320_012_288)
        words[0].astype("<u4").tofile(file)
        file.seek(4878 * 65_536)
        words[1].astype("<u4").tofile(file)
        file.seek(319_946_752 + 0xC1)
        file.write(b"\x42" if biba else b"\x00")
    n = np.arange(4 * 16_383)
    return words.reshape(2, -1)[:, n + n // 16_383 + 1].astype(np.int64)


def element(words, k):
    return (2 * (words >> 2 * k & 1) - 1) + 1j * (2 * (words >> 2 * k + 1 & 1) - 1)


def test_a_file_is_recognised_and_read_across_its_labels(tmp_path):
    head, tail = write_spir(tmp_path / "a.bin")
    recording = open_recording(tmp_path / "a.bin")
    assert recording.format == "spir"
    assert [c.role for c in recording.channels] == ["direct"] * 8 + ["reflected"] * 8
    for k, channel in enumerate(recording.channels):
        assert (channel.sample_count, channel.if_hz) == (FILE_SAMPLES, 19.42e6)
        assert np.array_equal(
            as_complex(read_packed(channel, 5, 50_000)), element(head[5:50_005], k)
        )
        assert np.array_equal(
            as_complex(read_packed(channel, FILE_SAMPLES - 9, 9)), element(tail[-9:], k)
        )
    l5 = open_recording(tmp_path / "a.bin", Layout(carrier_hz=1176.45e6)).channels[0]
    assert l5.if_of(1176.45e6) == 19.3071e6


def test_biba_spir_holds_two_bands_of_four_bits(tmp_path):
    head, _ = write_spir(tmp_path / "a.bin", biba=True)
    channels = open_recording(tmp_path / "a.bin").channels
    nibbles = head[:20_000, None] >> np.arange(0, 32, 4) & 15
    values = np.where(nibbles > 7, nibbles - 16, nibbles)
    assert np.array_equal(np.hstack([read_packed(c, 0, 20_000) for c in channels]), values)
    assert [(c.role[0], c.carrier_hz // 1e6) for c in channels] == [
        *[("d", 1575), ("d", 1176), ("r", 1575), ("r", 1176)]
    ]


@pytest.mark.parametrize(("name", "gap"), [(None, 18_194), ("spir-gapless", 0)])
def test_a_folder_is_one_recording(tmp_path, name, gap):
    _, tail = write_spir(tmp_path / "second9.bin", seed=1)
    head, _ = write_spir(tmp_path / "second10.bin", seed=2)
    (tmp_path / "notes.txt").write_text("flight 1")
    channels = open_recording(tmp_path, Layout(format=name)).channels
    expected = np.concatenate([element(tail[-99:], 3), np.zeros(gap), element(head[:99], 3)])
    assert channels[3].sample_count == 2 * FILE_SAMPLES + gap
    assert np.array_equal(
        as_complex(read_packed(channels[3], FILE_SAMPLES - 99, 198 + gap)), expected
    )
    beam = SampleSpan(channels, FILE_SAMPLES - 999, 40_000).reader(Beam((3,), (2,)))
    assert np.array_equal(as_complex(beam(FILE_SAMPLES - 99, 198 + gap)), 2 * expected)


@pytest.mark.parametrize("elements", [range(8, 16), (1, 6, 12)])
def test_beams_from_words_and_from_samples_match_numpy(tmp_path, elements):
    head, _ = write_spir(tmp_path / "a.bin")
    weights = np.exp(1j * np.arange(len(elements)) ** 2)
    values = np.array([element(head, k) for k in range(16)])
    expected = weights @ values[list(elements), 1000:41_000]
    packed = notch_recording(open_recording(tmp_path / "a.bin"), "3e6")[0].channels
    plain = [channel_of(row, 80e6, dtype=np.int8) for row in values]
    real = [channel_of(row.real, 80e6, dtype=np.int8) for row in values]
    beam = Beam(tuple(elements), tuple(weights))
    for channels in (packed, plain):
        formed = SampleSpan(channels, -500, 50_000).reader(beam)(1000, 40_000)
        assert as_complex(formed) == pytest.approx(expected, abs=1e-5)
    formed = SampleSpan(real, 0, 99).reader(beam)(0, 99)
    assert as_complex(formed) == pytest.approx(weights @ values[list(elements), :99].real, abs=1e-5)


def test_damage_is_named(tmp_path):
    path = tmp_path / "a.bin"
    write_spir(path)
    with pytest.raises(InputError, match=r"a\.bin: block 4 has another's label"):
        open_recording(path).channels[0].read(0, 80_000)
    with path.open("r+b") as file:
        file.truncate(3 * 65_536 + 44)
    with pytest.warns(GnssrxWarning, match="cut short"):
        assert open_recording(path).channels[0].sample_count == 3 * 16_383 + 10
    path.write_bytes(bytes(200_000))
    with pytest.raises(InputError, match="no SPIR block labels"):
        open_recording(path, Layout(format="spir"))
