"""`align`, and `process` on a few tens of milliseconds, with real samples."""

import json

import numpy as np
import pytest

import gnssrx

TART = {"format": "ri1", "sample_rate": 16.368e6, "if_hz": 4.092e6}


@pytest.fixture
def tart(shared, tmp_path):
    """Two real antennas, the second delayed by 32 samples as a stand-in for a reflection."""
    first, second = ((shared / f"tart/antenna{k}.bin").read_bytes() for k in (0, 2))
    (tmp_path / "first.bin").write_bytes(first[4:])
    (tmp_path / "second.bin").write_bytes(second[:-4])
    return tmp_path / "first.bin", tmp_path / "second.bin"


def test_a_real_split_pair_has_no_delay_and_one_phase(shared, cli):
    done = cli("align", shared / "ion/IFEN/SX3_AltBOC_DualRF.smfx", "--max-doppler", 6e3, "--json")
    found = json.loads(done.stdout)
    assert found["channels"] == [1, 3]
    assert found["delay_m"] == pytest.approx(0, abs=2)
    assert found["frequency_hz"] == pytest.approx(0, abs=0.2)
    assert found["phase_agreement"] > 0.99


def test_separate_real_antennas_give_the_delay_that_was_put_in(tart):
    found = gnssrx.align(tart[0], reflected=tart[1], max_doppler=8e3, **TART)
    assert found["delay_m"] == pytest.approx(586.1, abs=12)
    assert found["phase_agreement"] < 0.8


def test_64_ms_of_real_samples_give_the_stand_in_surface(shared, tart, tmp_path):
    product = gnssrx.process(
        tart[0],
        reflected=tart[1],
        orbits=shared / "tart/fitted_orbits.sp3",
        position=(-18.8971446, 47.5551677, 1280),
        start="2026-06-12T11:20:40Z",
        atmosphere="none",
        output=tmp_path / "tart.nc",
        **TART,
    )
    heights_m = [row["height_m"] for row in gnssrx.heights(product)]
    assert len(heights_m) >= 7
    assert np.mean(heights_m) == pytest.approx(865.6, abs=10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], ["one channel", "--reflected"]),
        (["--pair", "0,3"], ["--pair", "0,1"]),
        (["--signal", "L1CA,E1"], ["--signal", "one at a time"]),
        (["--duration", 0.01], ["too few", "40 ms"]),
    ],
)
def test_bad_input_is_refused(tmp_path, cli, options, words):
    (tmp_path / "a.bin").write_bytes(np.random.default_rng(0).bytes(100_000))
    done = cli("align", tmp_path / "a.bin", "--format", "ci1", "--sample-rate", 4e6, *options)
    done.assert_refused(*words)
