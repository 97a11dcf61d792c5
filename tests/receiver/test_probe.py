import json

import numpy as np
import pytest

import gnssrx
from gnssrx.frontends.formats.cygnss import pack_header
from gnssrx.frontends.formats.headerless import pack
from gnssrx.frontends.formats.sigmf import pack_metadata
from gnssrx.gpstime import GpsTime
from gnssrx.receiver.probe.storage import header_length
from tests.frontends.samples import PLATEAU


@pytest.fixture(scope="module")
def sky(shared):
    """A quarter of a second of real I - jQ samples at 4 MHz, with values of ±1 and ±3."""
    path = shared / "real_if" / "pocketsdr_l1_4mhz_iq.bin"
    return np.fromfile(path, np.int8, 2_000_000).reshape(1, -1, 2)


def test_a_cygnss_file_with_its_header_cut_off(shared, tmp_path, cli):
    (tmp_path / "x").write_bytes((shared / PLATEAU).read_bytes()[35 : 35 + 3_000_000])
    outcome = cli("info", tmp_path / "x", "--probe", "-o", tmp_path / "x.png")
    assert "with: --format ri2 --sample-rate 16036200 --if 3872200 --channels 3\n" in outcome.stdout
    assert "G03 G04 G16 G22 G26 G31 G32" in outcome.stdout
    assert (tmp_path / "x.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pocketsdr_l1_12mhz_real.bin", "--format ri8 --sample-rate 12000000 --if 3000000"),
        ("pocketsdr_l1_4mhz_iq.bin", "--format ci8 --sample-rate 4000000 --if 0 --inverted"),
    ],
)
def test_real_files(shared, cli, name, options):
    found = json.loads(cli("info", shared / "real_if" / name, "--probe", "--json").stdout)
    assert found["options"] == options
    assert found["probe"][0]["notes"] == []


def test_a_header_an_odd_if_and_a_direct_channel_that_is_not_first(sky, tmp_path):
    upright = sky[0] @ [1, -1j] * np.exp(2j * np.pi * 617.3e3 / 4e6 * np.arange(sky.shape[1]))
    direct = np.stack([upright.real, upright.imag], axis=1)
    noise = np.random.default_rng(0).normal(0, 2, direct.shape)
    (tmp_path / "x").write_bytes(
        b"A header of 21 bytes\n" + pack(300 * np.array([noise, direct]), "ci16_le")
    )
    best = gnssrx.info(tmp_path / "x", probe=True, channels=2, header_bytes=21)["probe"][0]
    assert (best["format"], best["sample_rate_hz"], best["channel"]) == ("ci16_le", 4e6, 1)
    assert not best["inverted"]
    assert best["if_hz"] == pytest.approx(617.3e3, abs=1e3)  # the codes' drift gives it to 0.5 ppm


def test_stated_metadata_is_checked_for_a_mirror(sky, tmp_path):
    (tmp_path / "x.sigmf-data").write_bytes(sky.tobytes())
    (tmp_path / "x.sigmf-meta").write_text(
        pack_metadata("ci8", sample_rate_hz=4e6, carrier_hz=1575.42e6)
    )
    assert gnssrx.info(tmp_path / "x.sigmf-meta", probe=True)["options"] == "--inverted"


@pytest.mark.parametrize(
    "header", [b"", b"rate=4e6 gain=30\n".ljust(512, b"\0")], ids=["none", "text"]
)
def test_a_header_is_told_from_samples(sky, tmp_path, header):
    (tmp_path / "x").write_bytes(header + sky.tobytes())
    assert header_length(tmp_path / "x") == len(header)


@pytest.mark.parametrize(
    "content",
    [np.random.default_rng(0).bytes(6000), bytes(20_000), b"abc"],
    ids=["noise", "zeros", "tiny"],
)
def test_no_signal_gives_no_layout(tmp_path, cli, content):
    (tmp_path / "x").write_bytes(content)
    cli("info", tmp_path / "x", "--probe", "--format", "ci1", "--channels", 1).assert_refused(
        "no GPS L1 C/A satellite"
    )


@pytest.mark.parametrize("antenna", [1, 2])
def test_reversed_bits_are_told_from_a_mirrored_spectrum(shared, antenna):
    """Real samples with an IF of a quarter of the rate, where both orders show the satellites."""
    path = shared / "tart" / f"antenna{antenna}.bin"
    found = gnssrx.info(path, probe=True, sample_rate=16.368e6, channels=1)
    assert found["options"] == "--format ri1 --sample-rate 16368000 --if 4092000"
    with pytest.warns(gnssrx.GnssrxWarning, match="try --format ri1$"):
        gnssrx.info(path, format="ri1_lsb", sample_rate=16.368e6, if_hz=4.092e6)


def test_24_bits_in_32_after_an_empty_start(sky, tmp_path):
    words = (sky[0, :400_000].astype("<i4") * 70_001).tobytes()
    (tmp_path / "x").write_bytes(bytes(4_000_000) + words)
    best = gnssrx.info(tmp_path / "x", probe=True, sample_rate=4e6, channels=1)["probe"][0]
    assert (best["format"], best["header_bytes"]) == ("ci32_le", 0)


def test_layouts_that_the_samples_cannot_tell_apart_are_said_to_tie(sky, tmp_path):
    """With two complex samples to a byte, one from each antenna, either end may be the first."""
    noise = np.random.default_rng(0).choice([-3, -1, -1, 1, 1, 3], (400_000, 2))
    (tmp_path / "x").write_bytes(pack(np.array([sky[0, :400_000], noise]), "ci2_mux"))
    best = gnssrx.info(tmp_path / "x", probe=True, sample_rate=4e6, channels=2)["probe"][0]
    assert best["format"].endswith("_mux")
    assert any("ties with" in note for note in best["notes"])


def test_i_and_q_behind_a_cygnss_header_are_found(sky, tmp_path):
    header = pack_header(GpsTime(2190, 0), 5)
    (tmp_path / "x").write_bytes(header + pack(sky[:, :300_000], "ci2"))
    best = gnssrx.info(tmp_path / "x", probe=True, sample_rate=4e6, channels=1)["probe"][0]
    assert (best["format"], best["header_bytes"]) == ("ci2", 35)
